"""A radar request, checked and prepared once, and the way from each of its frames to points."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sercom.deadline import Deadline
from sercom.errors import InputError
from sercom.fit.cells import CellFit, Waves, only
from sercom.fmcw import doubts
from sercom.fmcw.aperture import Aperture
from sercom.fmcw.cube import Cube
from sercom.fmcw.detection import Peaks, detect
from sercom.fmcw.doubts import Found
from sercom.fmcw.points import Point, RadarFrame
from sercom.fmcw.transform import Transform, hann
from sercom.limits import Limits
from sercom.observe.frames import LOBE
from sercom.observe.intake import Intake
from sercom.priors import MISMATCH
from sercom.request.radar import RadarSettings
from sercom.request.settings import Capture
from sercom.types import Indices, Numbers, Real

# A frame as it was read, its windowed copy and its transform; and a map's cell in the detector.
_BYTES_A_SAMPLE, _BYTES_A_CELL = 40, 64
# Cells are fitted so many at a time that their beams, or their echoes, are this many numbers.
_BLOCK = 2**21


@dataclass(frozen=True, slots=True)
class Scales:
    """What one bin is."""

    range_m: float
    velocity_m_s: float
    coupling: float
    """The range bins by which a Doppler bin's shift moves the beat."""


class Chain:
    def __init__(self, settings: RadarSettings, cube: Cube, limits: Limits) -> None:
        self._settings, self._cube, self._limits, chirp = settings, cube, limits, settings.chirp
        hertz = settings.frequency_hz if chirp is None else chirp.middle_hz(cube.samples)
        if chirp is not None and not (
            chirp.middle_hz(2 * cube.samples) > 0 and cube.samples / chirp.sample_rate_hz < 1.01 * chirp.period_s
        ):
            raise InputError(
                f"The cube's {cube.samples:,} samples take {cube.samples / chirp.sample_rate_hz:.4g} s, but must fit "
                f"in a 'period_s' of {chirp.period_s:.4g} and above 0 Hz. Give 'chirp' in hertz and seconds, and "
                "check 'axes'.",
                "/chirp",
            )
        if hertz is None and getattr(settings.array, "in_metres", False):
            raise InputError("Lengths in metres need a frequency. Add 'chirp', a 'config' or 'frequency_hz'.", "/chirp")
        wave: dict[str, Any] = {"frequency_hz": hertz, "speed_m_s": settings.speed_m_s or "light"}
        self._capture = Capture.model_construct(array=settings.array, channels=settings.channels, **wave)
        self._intake = Intake(self._capture, limits)
        needed = cube.loops * cube.samples * (cube.channels * _BYTES_A_SAMPLE + _BYTES_A_CELL) + 32 * _BLOCK
        limits.check("max_memory_bytes", needed, "Bytes needed for one frame", "Send smaller frames", "/cube")
        if settings.remove_static and cube.loops < 2:
            raise InputError("One chirp cannot show what moves. Send more, or drop 'remove_static'.", "/remove_static")
        self._fits: dict[bytes, tuple[Aperture, CellFit]] = {}
        self._fit_for(np.arange(len(self._intake.sensors)))
        self.scales: Scales | None = None
        if chirp is not None and (wavelength := self._capture.wavelength_m) and (speed := self._capture.slowest_m_s):
            sampled_s, frame_s = cube.samples / chirp.sample_rate_hz, cube.loops * cube.transmitters * chirp.period_s
            coupling = math.copysign(sampled_s / frame_s, chirp.slope_hz_per_s)
            self.scales = Scales(
                speed / (2 * abs(chirp.slope_hz_per_s) * sampled_s), wavelength / (2 * frame_s), coupling
            )

    def run(self, index: int, deadline: Deadline) -> tuple[RadarFrame, Real]:
        """That frame's points, and its map: Doppler bins × range bins, in the data's units squared."""
        settings, cube, sensors = self._settings, self._cube, self._intake.sensors
        samples, unit = self._samples(index)
        notices = doubts.of_samples(samples, sensors)
        samples *= np.float32(1 / unit)
        transform = Transform(samples, remove_static=settings.remove_static)
        live = doubts.live_channels(transform.cells)
        notices += doubts.of_dead(np.delete(sensors, live))
        powers = transform.powers() * len(sensors) / len(live)
        shown = powers[:, : cube.samples // 2 if cube.is_real else None] * (1 + cube.is_real) * unit**2
        if len(live) < 2 or not powers.any():
            return RadarFrame(points=[], warnings=notices), shown
        peaks = detect(powers, len(live), settings.false_alarm, without_static=settings.remove_static)
        if cube.is_real:
            # The upper half mirrors the lower, and at either end a target's lobe overlaps its own image.
            kept = (peaks.range_bins >= LOBE) & (peaks.range_bins <= cube.samples // 2 - LOBE)
            peaks = only(peaks, kept)
        aperture, fit = self._fit_for(live)
        length = max(_BLOCK // max(cube.transmitters * aperture.steering.grid.size, cube.loops * len(sensors)), 1)
        found: list[Found] = []
        for start in range(0, len(peaks.ranges), length):
            some = only(peaks, slice(start, start + length))
            waves, dopplers = self._fitted(fit, transform, some, live, deadline)
            found += self._points(aperture, some, waves, dopplers, (1 + cube.is_real) * unit**2)
        points = sorted((wave.point for wave in found if wave.point), key=lambda point: -point.power_db)
        return RadarFrame(points=points, warnings=notices + doubts.of_points(found)), shown

    def _samples(self, index: int) -> tuple[Numbers, float]:
        """A copy of the included channels in single precision, and its peak. Gains wait until the noise is measured."""
        frame, channels, rows = self._cube.frame(index), self._settings.channels, self._intake.rows
        if self._settings.chirp is not None and self._settings.chirp.slope_hz_per_s < 0:
            frame = frame[:, :, ::-1]
        with np.errstate(all="ignore"):
            samples = np.array(frame[:, rows] if self._intake.selects else frame, np.complex64, order="C")
        parts = samples.view(np.float32)
        # Single precision ends at 3e38, and both the peak and its reciprocal must fit.
        if not (peak := float(np.maximum(parts.max(), -parts.min()))) < 1e37:
            raise InputError(f"Frame {index} has a value that is NaN, infinite or over 1e37. Mend or drop it.", "/cube")
        if (swapped := np.isin(self._intake.sensors, channels.conjugate_sensors) != channels.conjugate).any():
            samples.imag[:, swapped] *= -1
        if channels.remove_mean:
            # A plain mean would hold a strong target's sidelobe, and leave that at zero range.
            samples -= (hann(len(samples)) @ (samples @ hann(samples.shape[2])))[:, None]
        return samples, max(peak, 1e-37)

    def _fit_for(self, live: Indices) -> tuple[Aperture, CellFit]:
        if (key := live.tobytes()) not in self._fits:
            aperture = Aperture(self._capture, self._settings.grid, self._intake.sensors[live], self._limits)
            antennas = sum(len(set(part.tolist())) for part in self._antennas(live))
            self._fits = {key: (aperture, CellFit(aperture.steering, antennas))}
        return self._fits[key]

    def _antennas(self, live: Indices) -> tuple[Indices, Indices]:
        """Each channel's transmitter, in the order of their turns, and its receiver."""
        return np.divmod(self._intake.rows[live], self._cube.channels // self._cube.transmitters)

    def _fitted(
        self, fit: CellFit, transform: Transform, peaks: Peaks, live: Indices, deadline: Deadline
    ) -> tuple[Waves, Real]:
        """The waves, and each one's Doppler unwrapped. A moving target's phase grows from each turn to the next."""
        loops, count, turns = self._cube.loops, self._cube.transmitters, self._antennas(live)[0]
        wraps = np.arange(count if np.ptp(turns) and loops > 1 else 1)
        span = count * loops
        dopplers = (peaks.dopplers[:, None] + loops * wraps + span / 2) % span - span / 2
        snapshots, noises = transform.at(peaks.dopplers, peaks.ranges)[:, live], peaks.noises
        if (gains := self._settings.channels.gains) is not None:
            gains = gains.ravel()[self._intake.sensors[live]]
            snapshots, noises = snapshots / gains, noises * np.mean(np.abs(gains) ** -2.0)
        readings = snapshots[:, None] * np.exp(-2j * np.pi / span * dopplers[:, :, None] * turns)
        # A stronger target's skirt is a wave too, and must not be listed again here.
        noises = noises * (1 + len(live) * peaks.leaks / peaks.noises / 2)
        waves = fit.explain(readings.conj(), noises, np.abs(dopplers) > loops / 2 + 1, deadline)
        return waves, dopplers[waves.cells, waves.readings]

    def _points(self, aperture: Aperture, peaks: Peaks, waves: Waves, dopplers: Real, unit: float) -> list[Found]:
        cells, scales, heading, steering = (
            only(peaks, waves.cells),
            self.scales,
            self._settings.heading_deg,
            aperture.steering,
        )
        powers = waves.powers / (1 if steering.antennas is None else steering.antennas.gains(waves.places))
        columns = {
            "range_bin": cells.range_bins,
            "doppler_bin": cells.doppler_bins,
            "power_db": 10 * np.log10(np.maximum(powers * unit, 1e-300)),
            "snr_db": 10 * np.log10(np.maximum(waves.powers / cells.noises, 1e-300)),
        }
        for axis in steering.grid.axes:
            columns[("azimuth_std_deg", "elevation_std_deg")[axis]] = np.minimum(
                np.degrees(np.sqrt(waves.variances[:, axis])), 90
            )
        if scales is not None:
            columns["range_m"] = np.maximum(cells.ranges - scales.coupling * dopplers, 0) * scales.range_m
            columns |= {"velocity_m_s": dopplers * scales.velocity_m_s} if self._cube.loops > 1 else {}
        found: list[Found] = []
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        forced = (np.abs(dopplers - cells.dopplers) > 0.5) & (waves.misfits > MISMATCH / 10)
        unusual = forced | (np.bincount(waves.cells)[waves.cells] > 1)
        for row, place, *doubt in zip(
            rows, waves.places.tolist(), unusual.tolist(), waves.misfits.tolist(), strict=True
        ):
            fields, (direction, ambiguous) = dict(zip(columns, row, strict=True)), aperture.listed(*place[:2])
            if direction is not None:
                fields |= _placed(*direction, fields.get("range_m"), heading)
            found.append(Found(None if direction is None else Point(**fields), ambiguous, *doubt))
        return found


def _placed(
    azimuth_deg: float, elevation_deg: float, range_m: float | None, heading_deg: float | None
) -> dict[str, float]:
    fields = {"azimuth_deg": azimuth_deg, "elevation_deg": elevation_deg}
    if heading_deg is not None:
        fields["bearing_deg"] = (heading_deg % 360 - azimuth_deg) % 360 % 360
    if range_m is not None:
        azimuth, elevation = math.radians(azimuth_deg), math.radians(elevation_deg)
        level = range_m * math.cos(elevation)
        fields |= {
            "x_m": level * math.cos(azimuth),
            "y_m": level * math.sin(azimuth),
            "z_m": range_m * math.sin(elevation),
        }
    return fields

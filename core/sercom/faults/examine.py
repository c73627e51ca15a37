"""Which faults to look for in one item. A clean fit shows no sign of any, and costs a few comparisons."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sercom.array.geometry import Geometry
from sercom.deadline import Deadline
from sercom.faults import artefacts, drift, lags, signs
from sercom.faults.finding import Cause, Finding, Mend
from sercom.faults.wavefront import Wavefront
from sercom.faults.wiring import EVEN, LOST, MOST_SENSORS, Wiring
from sercom.fit.bins.field import Field
from sercom.fit.explain import Subject
from sercom.fit.explanation import Explanation
from sercom.observe.observation import Observation
from sercom.observe.samples import Samples
from sercom.priors import DEVIATIONS, MISMATCH, SURPRISE
from sercom.request.settings import Settings
from sercom.types import Complex, Numbers

# Wavelengths of aperture for each sensor. Most arrays have under one, and few have this.
_SPARSE = 5.0


class Examination:
    def __init__(
        self, settings: Settings, observation: Observation, subject: Subject, samples: Callable[[], Samples | None]
    ) -> None:
        self._settings, self._subject, self._samples = settings, subject, samples
        self._tuning = None if observation.band is None else observation.band.tuning
        self._observation = observation
        self._view = subject.view
        # Weighted snapshots no longer add up to the covariance, but still show what each channel did.
        self._adds_up = observation.samples is not None
        self._has_samples = self._adds_up or observation.tails is not None

    def oversize(self) -> Finding | None:
        """Before the fit, which on a hundred times the true array would take that much longer, and find nothing."""
        shape = self._view.shape
        if self._tuning is None or not isinstance(shape, Geometry) or shape.aperture < _SPARSE * len(shape.positions):
            return None
        finding = self._of_lags()
        return finding if finding is not None and finding.cause is Cause.SCALE else None

    def pickup(self, found: Explanation) -> Finding | None:
        return artefacts.pickup(found, self._tuning, lambda: self._opening)

    def wiring(self, found: Explanation, deadline: Deadline) -> Finding | None:
        shape, self._found = self._view.shape, found
        # A measured background is no part of the wavefront, and would be taken for it.
        if self._subject.background is not None or found.bins.backgrounds is not None:
            return None
        if isinstance(shape, Geometry) and signs.is_tiny(shape):
            return self._of_lags(is_tiny=True) or Finding(Cause.TINY, size=shape.aperture)
        if len(self._view.sensors) > MOST_SENSORS:
            return None
        return self._of_snapshots(deadline) if self._tuning is None else self._of_signal(deadline)

    def _of_snapshots(self, deadline: Deadline) -> Finding | None:
        found, white = self._found, self._subject.data
        assert not isinstance(white, Field)
        powers, count = found.powers / white.scale, round(white.snapshots)
        is_long = self._has_samples and count >= drift.LEAST_SNAPSHOTS
        unexplained = is_long and (not found.exact or signs.may_jump(powers, white.sensors))
        if unexplained and (jumps := drift.jumps(self._first_snapshots)):
            return self._conjugated() or jumps
        if not len(powers) and found.misfit is None and (count > 1 or found.freed):
            return None
        # No fault adds an eigenvalue, so the sources that stand in for one outnumber them.
        ghostly = len(powers) > 1 and not found.exact and len(powers) > white.signal_rank
        if ghostly and found.is_clear:
            ghostly = bool(signs.may_be_one_wave(powers, found.noise / white.scale, white.powers))
        is_plain = not (found.correlated or found.misfit or found.freed or ghostly)
        if is_plain and not (is_long and signs.may_drift(powers)):
            return None
        if is_long and self._adds_up and (finding := drift.drift(self._front, self._observation, self._subject.rows)):
            return finding
        if is_plain:
            return None
        return self._conjugated() or self._of_wavefront(
            self._first_snapshots[:, 0] if count == 1 and self._has_samples else None, deadline
        )

    def _of_signal(self, deadline: Deadline) -> Finding | None:
        found, shape = self._found, self._view.shape
        if not len(found.powers) or self._front.as_fitted > LOST:
            if finding := self._of_lags() or self._conjugated():
                return finding
        elif isinstance(shape, Geometry) and shape.is_level and not any(self._view.grid.poles):
            is_overhead = math.cos(found.places[found.powers.argmax(), 1]) < lags.OVERHEAD
            if is_overhead and (finding := self._of_lags()):
                return finding
        assert self._tuning is not None
        if not self._tuning.real and not found.exact and (jumps := drift.jumps(self._opening)):
            return self._conjugated() or jumps
        return self._of_wavefront(None, deadline) if len(found.powers) or not found.exact else None

    def _of_wavefront(self, snapshot: Complex | None, deadline: Deadline) -> Finding | None:
        front, channels = self._front, self._settings.channels
        if self._tuning is None:
            # A fit that is poor may have taken the fault for noise.
            by_noise = 0 if self._found.misfit else signs.BY_NOISE * front.noise_share
        else:
            # A mean over bins and spare dimensions scatters less. The 2 allows for picking coherent bins.
            by_noise = front.noise_share * (1 + 2 * DEVIATIONS / math.sqrt(len(front.vectors) * front.spare))
        material = (MISMATCH / 2 if self._found.misfit else signs.MATERIAL) + by_noise
        if front.as_fitted < max(material, front.uneven / EVEN) or front.spare < 2:
            return None
        # Whatever was measured for a sensor would have to move with its channel.
        may_reorder = channels.gains is None and channels.sample_times_s is None and not channels.conjugate_sensors
        in_metres, speed = getattr(self._settings.array, "in_metres", False), self._settings.slowest_m_s
        per_wavelength = self._settings.wavelength_m if in_metres else 1.0
        unit = per_wavelength if self._tuning is None else speed if in_metres else self._settings.frequency_hz
        return Wiring(front, self._tuning, unit or 1.0, may_reorder).likeliest(snapshot, deadline)

    def _of_lags(self, *, is_tiny: bool = False) -> Finding | None:
        if self._tuning is None or not isinstance(field := self._subject.data, Field):
            return None
        band = float(field.frequencies_hz.min() - field.width_hz), float(field.frequencies_hz.max() + field.width_hz)
        leads = lags.leads_of(self._opening, self._tuning, band)
        return None if leads is None else lags.of_leads(leads, self._view, self._tuning, is_tiny=is_tiny)

    def _conjugated(self) -> Finding | None:
        """Channels that follow the first one's conjugate, and not the first one itself."""
        if (self._tuning.real if self._tuning else not self._has_samples) or self._opening.shape[1] < 8:
            return None
        block = self._opening - self._opening.mean(axis=1, keepdims=True)
        block = block / (np.abs(block).max() or 1)
        block /= np.linalg.norm(block, axis=1, keepdims=True) + 1e-300
        same, opposite = np.abs(block @ block[0].conj()) ** 2, np.abs(block @ block[0]) ** 2
        # By chance each is exponential with a mean of 1/N. This is twice what any of the channels may then reach.
        chance = (SURPRISE + math.log(len(block))) * 2 / block.shape[1]
        # A first channel that follows its own conjugate, as a real modulation does, cannot tell the two apart.
        if (
            opposite[0] > 0.25
            or not (swapped := (opposite > 4 * same) & (opposite > min(chance, 0.8)) & (opposite > 0.1)).any()
        ):
            return None
        sensors = self._view.sensors
        swapped = swapped if 2 * swapped.sum() <= len(block) else ~swapped
        fewer, more = (
            Finding(Cause.CONJUGATED, tuple(sensors[side].tolist()), mend=Mend(sensors, conjugated=side))
            for side in (swapped, ~swapped)
        )
        return replace(fewer, doubt=math.pi, rival=more) if len(fewer.sensors) == len(more.sensors) else fewer

    @functools.cached_property
    def _front(self) -> Wavefront:
        return Wavefront(self._subject, self._found)

    @functools.cached_property
    def _first_snapshots(self) -> Complex:
        if self._subject.snapshots is not None:
            return next(iter(self._subject.snapshots()))
        samples = self._samples()
        assert samples is not None
        return next(samples.snapshots())[self._subject.rows]

    @functools.cached_property
    def _opening(self) -> Numbers:
        """The first of the samples, on the fitted sensors."""
        if self._tuning is None:
            return self._first_snapshots
        samples = self._samples()
        assert samples is not None
        return np.hstack(list(samples.blocks(slice(lags.MOST_SAMPLES))))[self._subject.rows]

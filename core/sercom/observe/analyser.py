"""A signal's covariance in each frequency bin that is worth having."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from sercom.errors import InputError
from sercom.limits import Limits
from sercom.observe import frames, losses
from sercom.observe.frames import LOBE, Spectra
from sercom.observe.intake import Intake, dc_offset
from sercom.observe.observation import OFFSET, PHASES, PLAIN, WEIGHTED, Band, Cells, Observation, Tails, Tuning
from sercom.observe.onsets import onset_weights, telling_cells
from sercom.observe.samples import Samples
from sercom.observe.spikes import Despiker
from sercom.observe.white import check_power
from sercom.request.settings import Capture
from sercom.result import Notice
from sercom.types import Complex, Indices, Numbers, Real

# A bin 70 dB below the loudest holds rounding and distortion, which have directions of their own.
_EMPTY = 1e-7
# Leakage has the direction of another bin's frequency, so three quarters of a bin's power must be its own.
_CLEAR_OF_LEAKAGE = 4.0
# In a frame shorter than this many crossings of the array, a bin blurs a source over most of a beam.
_LEAST_CROSSINGS = 2
# Frames of fewer crossings than this hold a click at one sensor and not at the next. A clip is transformed whole
# up to this many samples.
_BRIEF_CROSSINGS, _LONGEST_CLIP = 4, 2**16
# So is a sound that fits in one frame, if the clip has at most this many frames of noise to dilute it.
_FEW_FRAMES = 8
# A tone fills three bins of a padded clip, so a few tones fill no more than this.
_TONAL_BINS = 8
# Losing more of the energy than this would show in a source's power.
_WORTH_REACHING = 0.03
# A signal that frames this many times longer do not reach lies on the very edge.
_FINEST = 64
# Past these, neighbouring bins say the same and cost too much, so the loudest of each group stands for it.
_MOST_BINS, _LEAST_BINS, _MOST_ENTRIES = 256, 16, 2**19
# Stacks of bins × sensors × sensors alive at once in the fit, and a segment's samples and transforms.
_STACKS, _BYTES_A_SAMPLE = 20, 100


class Analyser:
    """Checks a request's rate and band, and turns its signals into bins."""

    def __init__(self, capture: Capture, intake: Intake, crossing_s: float, limits: Limits, *, phases: bool) -> None:
        """`crossing_s` is the longest that a wave takes to cross the array."""
        if capture.sample_rate_hz is None:
            raise InputError(
                "A 'signal' needs 'sample_rate_hz'. Add it, or send a file that holds its rate.",
                "/sample_rate_hz",
            )
        if capture.band_hz is not None and not 0 <= capture.band_hz[0] < capture.band_hz[1]:
            raise InputError(
                "'band_hz' is [low, high] in absolute hertz, never an offset from 'frequency_hz': low must "
                "be at least 0, and below high.",
                "/band_hz",
            )
        if capture.num_snapshots is not None:
            raise InputError("'num_snapshots' describes a covariance. Remove it.", "/num_snapshots")
        self._capture, self._intake, self._limits, self._phases = capture, intake, limits, phases
        self._rate, self._band = capture.sample_rate_hz, capture.band_hz
        self._crossing = crossing_s * self._rate

    def observe(self, samples: Samples, past: Band | None, forgetting: float) -> Observation:
        """A stream's `past` sets the frames, and has its say in which bins are chosen."""
        tuning, despiker = self._tuning(samples, past), Despiker(self._crossing)
        if not tuning.real:
            samples.balance(samples.blocks(slice(_LONGEST_CLIP)), min(len(samples), _LONGEST_CLIP))
        warnings = samples.warnings
        is_short = self._is_cramped(tuning) or len(samples) <= _FEW_FRAMES * tuning.length
        if past is None and is_short and len(samples) <= _LONGEST_CLIP:
            clip = np.hstack(list(samples.blocks()))
            if (whole := self._of_one_frame(clip, tuning, warnings)) is not None:
                return replace(whole, distortion=samples.distortion)
        for attempt in itertools.count():
            segments = self._segments(samples, tuning, despiker)
            density, steady, count = _density(segments(), tuning)
            can_lengthen = past is None and 8 * tuning.length <= len(samples)
            if not (can_lengthen and self._too_coarse(density, steady, tuning, first=attempt == 0)):
                break
            tuning = replace(tuning, length=4 * tuning.length)
        if not density.any() and self._lost_at_ends(samples, tuning, density, steady):
            raise InputError(losses.unused_samples(1, tuning.length).detail, "/signal")
        check_power(float(density.sum()), "signal")
        # Finer bins reach nearer to half the rate. They cost frames, so they are kept only if they reach the signal.
        finer, lost = tuning, self._lost_in_bins(density, steady, count, tuning)
        top = density[tuning.length // 2 - 1 :][: 2 * LOBE - 1].sum()
        at_top = top > _WORTH_REACHING * (density.sum() - _constant(steady, tuning))
        while lost > _WORTH_REACHING and at_top and past is None and 4 * finer.length <= len(samples):
            finer = replace(finer, length=2 * finer.length)
            trial = self._segments(samples, finer, despiker)
            measured = _density(trial(), finer)
            if (left := self._lost_in_bins(*measured, finer)) < lost / 2:
                tuning, segments, (density, steady, count), lost = finer, trial, measured, left
            elif finer.length >= _FINEST * tuning.length:
                break
        if lost > losses.MATERIAL:
            warnings += (losses.unused_band(lost, LOBE * tuning.width_hz),)
        if (lost := self._lost_at_ends(samples, tuning, density, steady)) > losses.MATERIAL:
            warnings += (losses.unused_samples(lost, tuning.length),)
        # A constant gives its bin 2/3 of its power. By chance the mean holds about 1/frames of that bin's.
        if not tuning.real and count >= 16 and steady > max(density[0] * max(0.5, 24 / count), 0.01 * density.sum()):
            warnings += (dc_offset(steady / density.sum()),)
        if tuning.length < _LEAST_CROSSINGS * self._crossing:
            warnings += (_TOO_SHORT,)
        # A constant lies exactly on its bin, and leaks into no others but these.
        constant = np.zeros(len(density))
        constant[[0, 1, -1]] = steady * np.array([2 / 3, 1 / 6, 0 if tuning.real else 1 / 6])
        density = np.maximum(density - constant, _EMPTY * constant)
        if past is not None:
            density = forgetting * past.density + (1 - forgetting) * density
        indices, shares = self._choose(density, tuning)
        matrices, squares, snapshots, cells = self._accumulate(segments(), indices)
        tails = Tails(despiker.count, 1.0) if despiker.count else None
        band = Band(tuning, density, indices, shares, squares, cells, is_coarse=cells is not None)

        def in_bins() -> Iterator[Complex]:
            return (np.sqrt(part.power_scale) * part.windowed(indices)[0] for part in segments())

        return Observation(matrices, snapshots, warnings, band, tails, in_bins, samples.distortion)

    def _is_cramped(self, tuning: Tuning) -> bool:
        return tuning.length < _BRIEF_CROSSINGS * self._crossing

    def _of_one_frame(self, clip: Numbers, tuning: Tuning, warnings: tuple[Notice, ...]) -> Observation | None:
        """The whole clip as one snapshot a bin. None for what frames serve better, such as tones.

        A click has no frames to average, and a window would weigh it differently at each sensor.
        """
        peak = float(np.abs(clip).max())
        check_power(peak * peak, "signal")
        self._check_memory(_BYTES_A_SAMPLE * clip.size)
        duration = frames.duration(clip / peak)
        if duration > tuning.length and not self._is_cramped(tuning):
            return None
        tuning, values = replace(tuning, length=2 * clip.shape[1]), frames.whole_transform(clip, real=tuning.real)
        density = np.mean(np.abs(values) ** 2, axis=0)
        relative = density / (density.max() or 1)
        if not relative.sum() ** 2 > _TONAL_BINS * (relative**2).sum():
            return None
        warnings += () if duration < clip.shape[1] / 2 else (_TOO_SHORT,)
        indices, shares = self._choose(density, tuning)
        chosen = values[:, indices].T
        plain, turns = (x[:, :, None] * x[:, None, :].conj() for x in (chosen, np.exp(1j * np.angle(chosen))))
        matrices = np.array([plain, plain, 0 * plain, turns][: 3 + self._phases])
        # A loud snapshot says more than a faint one. Its neighbours show what is usual, however the noise is coloured.
        window = np.ones(len(indices) // 4 + 1)
        usual = np.convolve(relative[indices], window, "same") / np.convolve(np.ones(len(indices)), window, "same")
        band = Band(tuning, density, indices, shares, np.zeros(len(indices)), one_frame=True)
        return Observation(matrices, np.clip(relative[indices] / usual, 0.1, 4), warnings, band)

    def backgrounds(self, noise: Samples, band: Band) -> Complex:
        """The covariances of a capture with no target present, in the same bins."""
        tuning, sensors = band.tuning, len(self._intake.sensors)
        # With twice as many frames as sensors, a measured background costs 3 dB; with fewer it soon has no inverse.
        if len(noise) < (needed := (sensors + 1) * tuning.length) or noise.is_real != tuning.real:
            raise InputError(
                f"'noise_signal' must be {'real' if tuning.real else 'complex'}, as 'signal' is, and hold at least "
                f"{needed:,} samples. It holds {len(noise):,}. Record the background alike, for as long as the signal.",
                "/noise_signal",
            )
        matrices: Complex = self._accumulate(self._segments(noise, tuning, Despiker(self._crossing))(), band.indices)[
            0
        ][PLAIN]
        check_power(float(np.linalg.trace(matrices).real.sum()), "noise_signal")
        return matrices

    def _tuning(self, given: Samples, past: Band | None) -> Tuning:
        samples, centre = len(given), None
        if not given.is_real:
            centre = self._capture.frequency_hz
            if centre is None:
                raise InputError(
                    "A complex 'signal' is baseband, and needs its centre as 'frequency_hz'. Add it. For an "
                    "analytic signal, send the real part.",
                    "/frequency_hz",
                )
        if past is not None and (past.tuning.real != (centre is None) or samples < past.tuning.length):
            raise InputError(
                "To be averaged with earlier frames, this one must be "
                f"{'real' if past.tuning.real else 'complex'} and hold at least {past.tuning.length} "
                "samples. Send frames that are alike.",
                "/signal",
            )
        if samples < max(frames.SHORTEST, self._crossing):
            raise InputError(
                f"'signal' holds {samples} samples, but needs at least {frames.SHORTEST}, and more than the "
                f"{self._crossing:.3g} that a wave takes to cross the array. Send more, and check "
                "'sample_rate_hz' and 'speed_m_s'.",
                "/signal",
            )
        lowest, highest = (0 if centre is None else centre - self._rate / 2), (centre or 0) + self._rate / 2
        low, high = self._band or (lowest, highest)
        width = min(high, highest) - max(low, lowest)
        if not width > 0:
            raise InputError(
                f"'band_hz' lies outside the {max(lowest, 0):.10g} to {highest:.10g} Hz that this signal "
                "holds. Give it in absolute hertz, and check 'sample_rate_hz'.",
                "/band_hz",
            )
        length = frames.frame_length(samples, len(self._intake.sensors), self._crossing, width / self._rate)
        return past.tuning if past is not None else Tuning(self._rate, centre, length)

    def _segments(self, samples: Samples, tuning: Tuning, despiker: Despiker) -> Callable[[], Iterable[Spectra]]:
        """A short signal is transformed once; a long one again for each pass, to bound the memory."""
        sensors = len(self._intake.sensors)
        self._check_memory(_BYTES_A_SAMPLE * sensors * min(len(samples), 5 * tuning.length))

        def transform() -> Iterable[Spectra]:
            return frames.transforms(despiker(samples.blocks()), tuning.length, samples.gaps, real=tuning.real)

        if sensors * len(samples) > 2**22:
            return transform
        kept = list(transform())
        return lambda: kept

    def _too_coarse(self, density: Real, steady: float, tuning: Tuning, *, first: bool) -> bool:
        """Whether a real signal's first few bins, beside 0 Hz, hide what longer frames would show."""
        if not tuning.real or (self._band is not None and self._band[0] >= LOBE * tuning.width_hz):
            return False
        excess = np.maximum(density - 2 * np.median(density), 0)
        # A constant is nothing to look at.
        lost = max(excess[:LOBE].sum() - _constant(steady, tuning), 0)
        crowded, rest = excess[LOBE : 4 * LOBE].sum(), excess[4 * LOBE :].sum()
        # Rumble would lengthen the frames for ever, so it does so only once.
        return bool(lost + crowded > 100 * rest + 1e-9 * steady or (first and 3 * lost > density[LOBE:].sum()))

    def _lost_in_bins(self, density: Real, steady: float, count: int, tuning: Tuning) -> float:
        """The share of the band's energy that lies in bins which cannot be used."""
        half, (low, high) = tuning.length // 2, self._band or (-math.inf, math.inf)
        bins = np.arange(0 if tuning.real else -half, half + 1)
        hertz = tuning.frequencies(bins)
        used = tuning.usable(self._band) % len(density)
        skipped = np.setdiff1d(bins[(low <= hertz) & (hertz <= high)] % len(density), used)
        constant = _constant(steady, tuning) * bool((skipped < LOBE).any())
        return losses.spectral_share(density, skipped, used, constant, count * len(self._intake.sensors))

    def _lost_at_ends(self, samples: Samples, tuning: Tuning, density: Real, steady: float) -> float:
        """The share of the energy above the noise that lies where the frames taper away or stop."""
        constant, ends = _constant(steady, tuning, slack=0), losses.ends(len(samples), tuning.length)
        return max(losses.temporal_share(samples.blocks(end), density, constant, len(samples)) for end in ends)

    def _below_hiss(self, bins: Indices, density: Real, tuning: Tuning) -> Indices:
        """Leave out a flat noise floor at frequencies where the sensors are two wavelengths apart or more."""
        reach = 2 * tuning.length * (len(self._intake.sensors) - 1) / max(self._crossing, 1e-9)
        loud = bins[density[bins] > 2 * np.quantile(density[bins], 0.1)]
        return np.asarray(bins[bins <= max(reach, loud.max(initial=0) + LOBE, bins[0])])

    def _choose(self, density: Real, tuning: Tuning) -> tuple[Indices, Real]:
        usable = tuning.usable(self._band)
        power = density[usable]
        least = max(_EMPTY * power.max(initial=0), 1e-12 * density.max())
        occupied = usable[power > least + _CLEAR_OF_LEAKAGE * frames.leakage(density, real=tuning.real)[usable]]
        if not len(occupied):
            raise InputError(
                "'signal' holds nothing in its band that is clear of 0 Hz and of half the sample rate. Check "
                "'band_hz' and 'sample_rate_hz', or send a longer capture.",
                "/signal" if self._band is None else "/band_hz",
            )
        if self._band is None and tuning.real:
            occupied = self._below_hiss(occupied, density, tuning)
        entries = len(self._intake.sensors) ** 2
        count = min(max(_MOST_ENTRIES // entries, _LEAST_BINS), _MOST_BINS, len(occupied))
        self._check_memory(_STACKS * 16 * count * entries)
        if count == len(occupied):
            return occupied, np.ones(count)
        groups = np.array_split(occupied, count)
        chosen = np.array([group[density[group].argmax()] for group in groups])
        return chosen, np.array([density[group].sum() for group in groups]) / density[chosen]

    def _accumulate(self, segments: Iterable[Spectra], indices: Indices) -> tuple[Complex, Real, Real, Cells | None]:
        sensors, total, cells = len(self._intake.sensors), 0, None
        matrices = np.zeros((3 + self._phases, len(indices), sensors, sensors), np.complex128)
        squares, masses, variances = np.zeros((3, len(indices)))
        for spectra in segments:
            values, offsets = spectra.windowed(indices)
            energy = frames.energies(values)
            weights, count = onset_weights(energy), np.full(len(indices), float(spectra.frames))
            # Sums in single precision end 60 dB down. Sound that comes in bursts has its echoes far above that.
            summed = values.astype(np.complex128) if weights is None else values
            adjoint = summed.conj().mT
            weighted = plain = summed @ adjoint
            moved = frames.energies(offsets)
            if weights is not None:
                adjoint = adjoint * weights[:, :, None]
                onsets = telling_cells(values, energy, weights)
                cells = onsets if cells is None else cells.merged(onsets)
                bursty = (weights != 1).any(axis=1)
                weighted = np.where(bursty[:, None, None], values @ adjoint, plain)
                moved, mass = moved * weights, (energy * weights).astype(np.float64) + 1e-100
                count = np.where(bursty, mass.sum(axis=1) ** 2 / (mass**2).sum(axis=1), count)
            scale = spectra.power_scale
            matrices[PLAIN] += scale * plain
            matrices[WEIGHTED] += scale * weighted
            matrices[OFFSET] += scale * (offsets @ adjoint)
            if self._phases:
                values /= np.maximum(np.abs(values), 1e-20)
                matrices[PHASES] += values @ values.conj().mT
            squares += scale * moved.sum(axis=1)
            # Segments count by their energy, so the snapshots are pooled as root sums of squares.
            energy_here = scale * energy.sum(axis=1)
            masses, variances = masses + energy_here, np.hypot(variances, energy_here / np.sqrt(count))
            total += spectra.frames
        matrices += matrices.conj().mT
        snapshots = (masses / np.maximum(variances, 1e-300)) ** 2 / frames.OVERLAP
        return matrices / (2 * total), squares / total, np.maximum(snapshots, 1), cells

    def _check_memory(self, needed: int) -> None:
        what = f"Bytes needed for a wideband signal on {len(self._intake.sensors):,} sensors"
        self._limits.check("max_memory_bytes", needed, what, "Use fewer sensors or a lower rate", "/signal")


def _density(segments: Iterable[Spectra], tuning: Tuning) -> tuple[Real, float, int]:
    """Each bin's power, the power of the mean, and the number of frames."""
    size = tuning.length // 2 + 1 if tuning.real else tuning.length
    density, mean, count = np.zeros(size), np.zeros(1, np.complex128), 0
    for spectra in segments:
        density += spectra.density(real=tuning.real)
        mean = mean + np.sqrt(1.5 * spectra.power_scale) * spectra.plain[:, :, 0].sum(axis=1)
        count += spectra.frames
    if not count:
        raise InputError(
            f"'signal' has no {tuning.length} samples in a row between its gaps. Send a stretch that has fewer.",
            "/signal",
        )
    density /= count
    return density, float(np.mean(np.abs(mean / count) ** 2)), count


def _constant(steady: float, tuning: Tuning, slack: float = 1e-4) -> float:
    """What the bins hold of a constant: 5/6 of a real one, whose mirror bin is left out. `slack` covers rounding."""
    return steady * ((5 / 6 if tuning.real else 1) + slack)


_TOO_SHORT = Notice(
    code="few_snapshots",
    detail="The signal lasts little longer than a wave takes to cross the array, so sources may be missed or "
    "misplaced. Send ten times as much.",
)

"""A time series cut into half-overlapping frames, and their Fourier transforms."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sercom.kernels.jit import kernel
from sercom.kernels.linalg import abs2
from sercom.observe.white import check_power
from sercom.types import Flags, Indices, Numbers, Real

SHORTEST = 8
"""The shortest frame with a bin that is clear of both 0 Hz and half the sample rate."""

LOBE = 2
"""Hann's main lobe reaches this many bins each way."""

REDUNDANCY = 35 / 18
"""Neighbouring Hann bins overlap, so that this many hold as much as one independent bin."""

OVERLAP = 19 / 18
"""The same for half-overlapping Hann frames."""

# A wave must cross the array in a small part of a frame, or the sensors' frames hold different sound.
_CROSSINGS_WANTED, _CROSSINGS_NEEDED = 16, 6
# Across the band: four main lobes, so that sources in different parts of it have different bins.
_BINS_WANTED = 16
# Samples transformed at a time, over all sensors.
_SEGMENT = 2**20
# Samples that show a channel's offset well enough.
_HEAD = 512


def frame_length(samples: int, sensors: int, crossing: float, band_share: float) -> int:
    """A power of two. `crossing` is in samples, and `band_share` is the band's width over the sample rate.

    Near √samples, frames and bins are about equally many. A large array or a narrow band takes longer ones,
    while enough frames are left to make a covariance.
    """
    comfortable = min(max(_CROSSINGS_WANTED * crossing, _BINS_WANTED / band_share), samples / sensors)
    # At the least, the band spans one main lobe.
    needed = min(max(_CROSSINGS_NEEDED * crossing, 2 * LOBE / band_share), samples / 2)
    wanted = max(math.sqrt(samples), comfortable, needed, SHORTEST)
    return 1 << min(round(math.log2(wanted)), samples.bit_length() - 1)


def segments(blocks: Iterable[Numbers], length: int) -> Iterator[Numbers]:
    """Consecutive blocks of sensors × samples, joined and cut again so that each frame is in just one."""
    held: list[Numbers] = []
    hop = length // 2
    for block in blocks:
        held.append(block)
        if sum(part.shape[1] for part in held) >= max(_SEGMENT // len(block), 4 * length):
            joined = _joined(held)
            held = [joined[:, (joined.shape[1] // hop - 1) * hop :].copy()]
            yield joined
    if sum(part.shape[1] for part in held) >= length:
        yield _joined(held)


def _joined(blocks: list[Numbers]) -> Numbers:
    """Row by row in memory, however the blocks were laid out."""
    if len(blocks) == 1:
        return np.ascontiguousarray(blocks[0])
    shape = (len(blocks[0]), sum(block.shape[1] for block in blocks))
    return np.concatenate(blocks, axis=1, out=np.empty(shape, np.result_type(*blocks)))


def framed(segment: Numbers, length: int) -> Numbers:
    """A view: sensors × frames × `length`."""
    return sliding_window_view(segment, length, axis=1)[:, :: length // 2]


@dataclass(frozen=True, slots=True)
class Spectra:
    """One segment's transforms with no window. Any cosine window is then a sum of three neighbours."""

    plain: Numbers
    """Sensors × frames × bins, in single precision, of the samples over their peak."""
    power_scale: np.float64
    """Turns squared Hann values into a bin's share of the signal's power."""

    @property
    def frames(self) -> int:
        return int(self.plain.shape[1])

    def density(self, *, real: bool) -> Real:
        """Each Hann bin's mean power at a sensor, summed over the frames."""
        rows = np.ascontiguousarray(self.plain).reshape(-1, self.plain.shape[2])
        return np.asarray(self.power_scale * _hann_powers(rows, real) / len(self.plain))

    def windowed(self, bins: Indices) -> tuple[Numbers, Numbers]:
        """Bins × sensors × frames under the Hann window; and under its derivative, which scales each
        frequency by its distance from the bin."""
        needed, places = np.unique([bins - 1, bins, bins + 1], return_inverse=True)
        gathered = np.ascontiguousarray(self.plain[:, :, needed].transpose(2, 0, 1))
        below, here, above = (gathered[place] for place in places.reshape(3, -1))
        return here - (below + above) * 0.5, (below - above) * 0.5


@kernel
def _hann_powers(rows: Numbers, real: bool) -> Real:
    """Each bin's, summed over the rows."""
    bins, half = rows.shape[1], np.float32(0.5)
    sums = np.zeros(bins)
    for row in rows:
        for b in range(bins - 2):
            x = row[b + 1].real - half * (row[b].real + row[b + 2].real)
            y = row[b + 1].imag - half * (row[b].imag + row[b + 2].imag)
            sums[b + 1] += x * x + y * y
        # Past each end lies a real signal's mirror image, or a complex one's other end.
        sums[0] += abs2(row[0] - half * (row[1] + (row[1].conjugate() if real else row[-1])))
        sums[-1] += abs2(row[-1] - half * (row[-2] + (row[-2].conjugate() if real else row[0])))
    return sums


def transforms(blocks: Iterable[Numbers], length: int, gaps: Flags | None, *, real: bool) -> Iterator[Spectra]:
    """`real` data may have been given complex gains; only its positive frequencies are used. Frames avoid `gaps`."""
    from scipy import fft

    start, whole = 0, None if gaps is None else ~framed(gaps[None], length)[0].any(axis=1)
    for segment in _centred(segments(blocks, length)) if real else segments(blocks, length):
        # Scaling first lets single precision, which is twice as fast, hold data in any units.
        parts = segment.view(np.float64)
        peak = float(np.maximum(parts.max(), -parts.min())) or 1.0
        check_power(peak * peak + 1, "signal")
        paired = np.iscomplexobj(segment)
        single = np.multiply(segment, 1 / peak, out=np.empty(segment.shape, "F" if paired else "f"))
        cut = framed(single, length)
        if whole is not None and not (cut := cut[:, whole[start : (start := start + cut.shape[1])]]).size:
            continue
        plain = np.ascontiguousarray(fft.fft(cut) if paired else fft.rfft(cut))
        plain = plain[..., : length // 2 + 1] if real else plain
        # The window is 1 − cos, whose mean square is 3/2. A real signal has as much again below 0 Hz.
        scale = (2 if real else 1) * peak * peak / (1.5 * length**2)
        yield Spectra(plain, np.float64(scale))


def _centred(parts: Iterable[Numbers]) -> Iterator[Numbers]:
    """Without an offset such as an unsigned converter's, beside which single precision would lose the sound."""
    offsets = None
    for part in parts:
        if offsets is None:
            head = part[:, :_HEAD]
            offsets = head.mean(axis=1, keepdims=True)
            swings = np.abs(head - offsets).max(axis=1, keepdims=True)
            offsets *= (np.abs(offsets) > swings) & (swings > 0)
        yield part - offsets if offsets.any() else part


def energies(values: Numbers) -> Numbers:
    """Bins × frames: the mean square over the sensors."""
    pairs = values.view(np.float32)
    squares = np.einsum("fmt,fmt->ft", pairs, pairs)
    return np.asarray((squares[:, ::2] + squares[:, 1::2]) / values.shape[1])


def leakage(density: Real, *, real: bool) -> Real:
    """A bound on what each bin takes through the window's sidelobes from bins that are louder than itself."""
    circle = np.concatenate([density, density[-2:0:-1]]) if real else density
    steps = np.arange(len(circle))
    distance = np.maximum(np.minimum(steps, len(circle) - steps) - 0.5, 2)
    sidelobes = np.where(distance > 2, (np.pi * distance * (distance**2 - 1)) ** -2.0, 0)
    taken = np.fft.irfft(np.fft.rfft(circle) * np.fft.rfft(sidelobes), len(circle))
    return np.asarray(np.maximum(taken - circle * sidelobes.sum(), 0)[: len(density)])


def duration(clip: Numbers) -> float:
    """The samples of steady Gaussian sound that would have the same kurtosis among silence, on the median sensor."""
    energies = np.abs(clip - clip.mean(axis=1, keepdims=True)) ** 2
    return float(np.median(3 * energies.sum(axis=1) ** 2 / ((energies**2).sum(axis=1) + 1e-300)))


def whole_transform(clip: Numbers, *, real: bool) -> Numbers:
    """Sensors × bins, whose squares add up to the power. Padding to twice the length overlaps bins as Hann's do."""
    from scipy import fft

    samples = clip.shape[1]
    # A cosine over the outer sixteenths keeps the cut ends from splashing across the band.
    taper = np.sin(
        np.pi / 2 * np.minimum(16 * (np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5) / samples, 1)
    )
    values = fft.fft((clip - clip.mean(axis=1, keepdims=True)) * taper, 2 * samples) / samples
    return np.asarray(values[:, : samples + 1] if real else values / math.sqrt(2))

"""One frame's range and Doppler transforms, on their bins and between them."""

import numpy as np

from sercom.types import Complex, Numbers, Real


def hann(length: int) -> Numbers:
    """Symmetric, so that phases are those of the middle; and with a sum of 1, so that an echo keeps its amplitude."""
    window = np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length) ** 2
    return np.asarray(window / window.sum())


def envelope(distance: Real, length: float) -> Real:
    """The most of its amplitude that a tone has so many bins away. The sidelobes are 1/(π d (d² − 1))."""
    apart = np.abs((distance + length / 2) % length - length / 2)
    # The window's two ends each make a skirt, and those meet on the far side.
    skirts = sum(1 / (np.pi * d * (d * d - 1)) for d in (np.maximum(apart, 1.5), np.maximum(length - apart, 1.5)))
    # Out to there, this Gaussian follows the main lobe to within a tenth.
    return np.where(apart < 1.5, np.exp(-0.75 * apart**2), skirts)


class Transform:
    def __init__(self, samples: Numbers, *, remove_static: bool) -> None:
        """`samples` is loops × channels × samples, in single precision and at most about 1. They are overwritten."""
        from scipy import fft

        loops, _, length = samples.shape
        slow = hann(loops)
        if remove_static:
            # Under the window, the mean holds no more of a moving target than that target's own sidelobe.
            samples -= np.tensordot(slow, samples, 1)
        samples *= slow[:, None, None] * hann(length)
        self._windowed = samples
        self.cells: Numbers = fft.fft2(samples, axes=(0, 2))
        """Doppler bins × channels × range bins."""

    def powers(self) -> Real:
        """Doppler bins × range bins: the mean over the channels."""
        parts = self.cells.view(np.float32)
        squares = np.einsum("dcr,dcr->dr", parts, parts)
        return np.asarray((squares[:, ::2] + squares[:, 1::2]).astype(np.float64) / self.cells.shape[1])

    def at(self, dopplers: Real, ranges: Real) -> Complex:
        """Peaks × channels. A target's range differs slightly between channels, so only a lobe's top is level."""
        loops, channels, length = self._windowed.shape
        echoes = self._windowed.reshape(-1, length) @ _turning_back(length, ranges)
        cells = np.einsum("lcp,lp->pc", echoes.reshape(loops, channels, -1), _turning_back(loops, dopplers))
        return np.asarray(cells, np.complex128)


def _turning_back(length: int, bins: Real) -> Numbers:
    turns = np.outer(np.arange(length), bins / length)
    phases = (-2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.stack([np.cos(phases), np.sin(phases)], axis=-1).view(np.complex64)[..., 0]

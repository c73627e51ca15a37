"""The bins as the fit sees them: in the band, on sound sensors, and each scaled to a mean power of 1."""

import copy

import numpy as np

from sercom.array.antennas import Antennas
from sercom.array.response import NO_AXES, path_leads, waves_in_bins
from sercom.observe import frames
from sercom.observe.observation import OFFSET, PHASES, PLAIN, WEIGHTED, Observation
from sercom.types import Complex, Flags, Indices, Real

# Of covariances that were summed in single precision; and of the rest, whose transforms are.
_ROUNDING, _FINE_ROUNDING = 1e-6, 1e-10
# An octahedron's corners average any first-order pattern's power exactly.
_ALL_ROUND = np.pi / 2 * np.array([[0, 0], [1, 0], [2, 0], [3, 0], [0, 1], [0, -1]])


class Field:
    def __init__(
        self,
        bins: Observation,
        delays: Real,
        antennas: Antennas | None,
        background: Complex | None,
        band_hz: tuple[float, float] | None,
    ) -> None:
        """`delays` is sensors × 3: positions from their centre, in seconds of travel."""
        assert bins.band is not None
        band, tuning, self.sensors, self.delays = bins.band, bins.band.tuning, len(delays), delays
        self.antennas = antennas
        traces = np.einsum("kfmm->kf", bins.matrices).real
        whole = np.maximum(traces[WEIGHTED], 1e-300)
        offsets = traces[OFFSET] / whole
        kept = _in_band(tuning.frequencies(band.indices) + offsets * tuning.width_hz, band_hz, tuning.width_hz)
        self.kept: Indices = kept
        """Which of `bins` lie in the band."""
        matrices = np.ascontiguousarray(bins.matrices[:, kept])
        levels = np.maximum(np.einsum("fmm->f", matrices[PLAIN]).real / self.sensors, _ROUNDING**3 * whole.max())
        self.phases, self.one_frame = matrices[PHASES:], band.one_frame
        self.samples = bins.samples
        # A background's steady cells would vote too.
        self.cells = band.cells.only(kept, slice(None)) if band.cells and bins.backgrounds is None else None
        matrices = matrices[:PHASES] / levels[:, None, None]

        self.width_hz, self.real = tuning.width_hz, tuning.real
        self.centres_hz = tuning.frequencies(band.indices[kept])
        self.offsets: Real = np.clip(offsets[kept], -2, 2)
        """From each bin's centre to the mean frequency of its power, in bins."""
        self.frequencies_hz: Real = np.maximum(self.centres_hz + self.offsets * self.width_hz, self.width_hz)
        squares = band.squared_offsets * self.sensors / whole
        self.spreads: Real = np.maximum(squares - offsets**2, 0)[kept]
        """The variance of those frequencies, in square bins: near zero for a tone."""
        self.powers: Real = levels * band.shares[kept]
        """What a power of 1 in each bin is in the data's units."""
        self.snapshots: Real = bins.snapshots[kept]
        self.frames: Real = np.ones(len(kept)) if band.one_frame else self.snapshots
        """The same, with no favour to a loud one."""
        self.extent_s = float(np.sqrt(np.linalg.eigvalsh(delays.T @ delays / self.sensors)[-1]))

        # What no model holds: other bins' leakage, and the second order of a bin's own width.
        self.blur: Real = (2 * np.pi * self.width_hz * self.extent_s) ** 2 * self.spreads
        """The share of a wave from endfire that its bin's width steers elsewhere."""
        leaked = frames.leakage(band.density, real=tuning.real)[band.indices[kept]] / levels
        # Leakage matters only as far as the array steers it otherwise, which across a radio channel is hardly at all.
        leaked *= min(2 * np.pi * tuning.rate_hz * self.extent_s, 1) ** 2
        leaked += bins.distortion * band.density.mean() / levels
        self.rounding = _ROUNDING if band.is_coarse or band.one_frame else _FINE_ROUNDING
        self.floor: Real = self.sensors * (leaked + self.rounding) + self.blur**2 * np.linalg.norm(
            matrices[WEIGHTED], axis=(1, 2)
        )
        self.identity: Complex = np.eye(self.sensors, dtype=np.complex128)
        loading = self.loading
        self.covariance: Complex = matrices[WEIGHTED] + loading
        self.unweighted: Complex = matrices[PLAIN] + loading
        self.bursty: Flags = (matrices[WEIGHTED] != matrices[PLAIN]).any(axis=(1, 2))
        self.offset_covariance: Complex = matrices[OFFSET]

        self.backgrounds = (
            None if bins.backgrounds is None else bins.backgrounds[kept] / levels[:, None, None] + loading
        )
        background = background if self.backgrounds is None else self.backgrounds
        self.measured = background is not None
        self.noise_shapes: tuple[Complex, Complex]
        """The noise in a bin is a sum of these: the sensors' own, and sound from all round. Or else the
        measured background, and white noise for the bins that it does not describe."""
        if background is None:
            self.noise_shapes = self.identity, self._diffuse()
        else:
            self.noise_shapes = (
                background * self.sensors / np.linalg.trace(background).real[..., None, None],
                self.identity,
            )

        self.gains: Complex | None = None
        """What each channel has been divided by."""
        self.levels: Real | None = None
        """Each receiver's own noise before that, where they differ."""

    @property
    def loading(self) -> Complex:
        """Each bin's floor, on a diagonal."""
        return self.floor[:, None, None] * self.identity

    @property
    def distances(self) -> Real:
        """Between each pair of sensors, in seconds of travel."""
        return np.asarray(np.linalg.norm(self.delays[:, None] - self.delays, axis=-1))

    def _diffuse(self) -> Complex:
        shape = np.asarray(np.sinc(2 * self.frequencies_hz[:, None, None] * self.distances), np.complex128)
        if (antennas := self.antennas) is None:
            return shape
        # Exact only for elements that are close together, where diffuse sound is most like a source.
        amplitudes = antennas.amplitudes(_ALL_ROUND) * np.sqrt(antennas.gains(_ALL_ROUND))
        shared = amplitudes @ amplitudes.T
        return antennas.coupled(antennas.coupled(shape * shared / shared.diagonal().mean()).conj().mT)

    def waves(self, places: Real, frequencies_hz: Real | None = None) -> Complex:
        """Bins × sensors × K, at each bin's own frequency unless others are given."""
        hertz = self.frequencies_hz[:, None] if frequencies_hz is None else frequencies_hz
        return self.received(waves_in_bins(self.delays, places, hertz), places)

    def received(self, bare: Complex, places: Real) -> Complex:
        """Waves from these places, or their derivatives in phase, after the elements."""
        return bare if self.antennas is None else self.antennas.coupled(bare * self.antennas.amplitudes(places))

    def with_flaws(self, gains: Complex | None, levels: Real | None) -> "Field":
        """With these in place of its own. Ambient sound passes through a gain, and receivers' noise does not."""
        twin, ones = copy.copy(self), np.ones(self.sensors, np.complex128)
        twin.gains, twin.levels = gains, levels
        divisors = ones if gains is None else gains
        change = divisors / (ones if self.gains is None else self.gains)
        factors = 1 / np.outer(change, change.conj())
        loading = self.loading
        twin.covariance, twin.unweighted = (
            (m - loading) * factors + loading for m in (self.covariance, self.unweighted)
        )
        twin.offset_covariance = self.offset_covariance * factors
        own = np.diag((ones if levels is None else levels) / np.abs(divisors) ** 2) + 0j
        first, second = self.noise_shapes
        twin.noise_shapes = (first * factors, own) if self.measured else (own, second)
        return twin

    def __len__(self) -> int:
        return len(self.centres_hz)

    def leads(self, angles: Real, axes: Indices = NO_AXES) -> Real:
        """`path_leads`, in seconds."""
        return path_leads(self.delays, np.ascontiguousarray(angles), axes)


def _in_band(frequencies_hz: Real, band_hz: tuple[float, float] | None, width_hz: float) -> Indices:
    """By where a bin's power lies: a tone just inside keeps all of its bins, and one outside has none."""
    low, high = band_hz or (0, np.inf)
    outside = np.maximum(low - frequencies_hz, frequencies_hz - high)
    return np.flatnonzero(outside <= max(outside.min(), 0) + 0.01 * width_hz)

"""What the channels hear in common, with no assumption about its shape; and how much of it a wave can hold."""

import functools
import itertools
import math

import numpy as np

from sercom.array.geometry import Geometry
from sercom.array.response import AZIMUTH, ELEVATION
from sercom.fit.bins.field import Field
from sercom.fit.explain import Subject
from sercom.fit.explanation import Explanation
from sercom.priors import MISMATCH
from sercom.types import Complex, Indices, Numbers, Real

# These bins, and these places below, bound the work: every fault is tried on each of both.
_BINS = 12
# A bin 40 dB below a source's loudest may hold only noise, which few frames make coherent by chance.
_FAINT = 1e-4
# RMS radians of phase between the places of a scan, which leaves 1% between two; and of a polish, which leaves nothing.
_SCAN_PHASE, _POLISH = 0.35, np.linspace(-1, 1, 9)
_MOST_PLACES = 1500
# Further paths than these would fit any fault of a usual array.
_MOST_PATHS = 2


class Wavefront:
    def __init__(self, subject: Subject, found: Explanation) -> None:
        self.view, self._found, data = subject.view, found, subject.data
        self.noise_share = 0.0
        """What noise moves out of the strongest source's wave."""
        if isinstance(data, Field):
            chosen, rank = _best_bins(data, found), 1
            self.frequencies_hz, matrices = data.frequencies_hz[chosen], data.covariance[chosen]
            levels = np.linalg.eigvalsh(matrices)
            top, rest = levels[:, -1], levels[:, :-1].mean(axis=1)
            shares = (data.sensors - 1) * top * rest / (data.snapshots[chosen] * (top - rest) ** 2 + 1e-300)
            self.noise_share = float(np.minimum(shares, 1).mean())
        else:
            self.frequencies_hz, matrices = np.ones(1), data.matrix[None]
            rank = max(min(data.signal_rank, data.sensors // 3), 1)
            if len(found.powers):
                self.noise_share = found.noise / (found.powers.sum() * data.snapshots)
        self.vectors: Complex = np.linalg.eigh(matrices)[1][:, :, -rank:].mT + 0j
        """Bins × rank × sensors, orthonormal in each bin."""
        self.spare = data.sensors - rank

    @functools.cached_property
    def as_fitted(self) -> float:
        """The share of the likeliest fitted source's wave that lies outside the vectors."""
        return float(self.left(self.vectors[None], self._found.places).min()) if len(self._found.places) else 1.0

    @functools.cached_property
    def uneven(self) -> float:
        """What must be left however phases are mended, since a wave is equally loud at all sensors."""
        if self.vectors.shape[1] > 1 or self.view.antennas is not None or not isinstance(self.view.shape, Geometry):
            return 0.0
        return max(float(1 - (np.abs(self.vectors).sum(axis=2) ** 2).mean() / self.vectors.shape[2]), 1e-12)

    def left_by_fitted_paths(self) -> list[float]:
        """The share of the vectors outside the fit's strongest waves: one more than the rank, two more, and so on."""
        rank, fitted = self.vectors.shape[1], self._found.places[np.argsort(-self._found.powers)]
        return [self._outside(fitted[: count + 1]) for count in range(rank, min(rank + self.spare // 2, len(fitted)))]

    def left_by_fresh_paths(self) -> list[float]:
        """The same from a search of one bin. Large gain errors can stand in for paths, and then the fit has none."""
        rank, places, lefts = self.vectors.shape[1], self.places[:0], []
        for _ in range(rank + min(self.spare // 2, _MOST_PATHS) if len(self.vectors) == 1 else 0):
            lefts.append(self._outside(places := self._with_one_more(places)))
        return lefts[rank:]

    def _outside(self, places: Real) -> float:
        held = (np.abs(self.vectors.conj() @ np.linalg.qr(self.waves(places))[0]) ** 2).sum(axis=2).mean()
        return max(1 - float(held), 0)

    def _with_one_more(self, places: Real) -> Real:
        """Each path in turn goes to its best place beside the others: anywhere, and at last close by."""
        level = self.places[self.places[:, ELEVATION] == self.places[0, ELEVATION]]
        places, everywhere = np.vstack([level[:1], places]), self.waves(level)[0]
        for is_fine, k in itertools.product((False, False, True, True), range(len(places))):
            choices = self.around(places[k]) if is_fine else level
            others = np.linalg.qr(self.waves(places)[0][:, np.arange(len(places)) != k])[0]
            waves = self.waves(choices)[0] if is_fine else everywhere
            waves = waves - others @ (others.conj().T @ waves)
            held = (np.abs(self.vectors[0].conj() @ waves) ** 2).sum(axis=0)
            places[k] = choices[(held / ((np.abs(waves) ** 2).sum(axis=0) + MISMATCH)).argmax()]
        return places

    def waves(self, places: Real) -> Complex:
        waves = self.view.waves(places, self.frequencies_hz[:, None])
        return np.asarray(waves / np.linalg.norm(waves, axis=1, keepdims=True))

    def left(self, vectors: Numbers, places: Real, waves: Numbers | None = None) -> Real:
        """Candidates × places, for `vectors` with a leading axis of candidates."""
        waves, held = self.waves(places) if waves is None else waves, np.zeros((len(vectors), len(places)))
        for in_bin, towards in zip(vectors.swapaxes(0, 1).astype(waves.dtype), waves.conj(), strict=True):
            beams = in_bin.reshape(-1, len(towards)) @ towards
            held += (beams.real**2 + beams.imag**2).reshape(len(vectors), -1, len(places)).sum(axis=1)
        return 1 - held / len(waves)

    @functools.cached_property
    def step(self) -> float:
        return min(_SCAN_PHASE / self.view.grid.spread, 0.1)

    @functools.cached_property
    def places(self) -> Real:
        """The grid's first elevation all round; then others, where the array has them and is small enough."""
        grid = (self.view.around or self.view).grid
        low, high = (0, math.tau) if grid.closed else grid.bounds[AZIMUTH].tolist()
        azimuths = np.linspace(low, high, min(math.ceil((high - low) / self.step) + 1, _MOST_PLACES))
        elevations, shape = grid.bounds[ELEVATION, :1], self.view.shape
        if isinstance(shape, Geometry) and (shape.dimensions > 1 or len(azimuths) == 1):
            lowest = 1.0 if shape.is_level else -1.0
            others = (
                np.arccos(np.arange(lowest - self.step, 0, -self.step))
                if lowest > 0
                else np.arcsin(np.arange(-1, 1, self.step))
            )
            elevations = np.append(elevations, others) if len(others) * len(azimuths) <= _MOST_PLACES else elevations
        return np.stack(np.meshgrid(azimuths, elevations), axis=-1).reshape(-1, 2)

    def around(self, place: Real) -> Real:
        """A finer grid, out to the scan's neighbours of `place`."""
        level = place[ELEVATION] == self.places[0, ELEVATION] and np.ptp(self.places[:, AZIMUTH]) > 0
        rise = np.zeros(1) if level else _POLISH / max(abs(math.sin(place[ELEVATION])), 0.3)
        return np.asarray(place + self.step * np.stack(np.meshgrid(_POLISH, rise), axis=-1).reshape(-1, 2))


def _best_bins(field: Field, found: Explanation) -> Indices:
    """Spread over the band as the strongest source is, or else as coherence is."""
    covariances = field.covariance
    weights = (
        np.maximum(
            (np.abs(covariances) ** 2).sum(axis=(1, 2)) / field.sensors - 1 - field.sensors / field.snapshots, 1e-9
        )
        ** 2
    )
    if len(found.powers) and (heard := found.bins.powers[:, found.powers.argmax()] * found.bins.units).any():
        weights = weights * (heard > _FAINT * heard.max())
    return np.unique(np.searchsorted(weights.cumsum(), (np.arange(_BINS) + 0.5) / _BINS * weights.sum()))

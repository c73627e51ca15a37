"""What a fit found, as numbers and flags. Only the report knows the words for them."""

import enum
import math
from dataclasses import dataclass, replace

import numpy as np

from sercom.array.aliases import aliases_of
from sercom.array.response import CURVATURE
from sercom.array.steering import Steering
from sercom.array.view import View
from sercom.priors import DEVIATIONS
from sercom.types import Complex, Flags, Indices, Real

SAME_BEAM = 0.5
"""The `likeness` at the edge of a source's half-power beam."""

# A grating lobe moves with frequency, so bandwidth rules it out; but a bin's frequency is itself only measured.
_LASTING = 0.9
# The relative bandwidth that takes even two sensors' lobe below that.
_WIDEST_TONE = math.sqrt(1 - _LASTING) / math.pi


class Freed(enum.Flag):
    """What a fit may use beyond far sources in the grid, in white noise, on a perfect array."""

    NOTHING = 0
    NOISE = enum.auto()
    """The level of the noise, although the request gives it."""
    AROUND = enum.auto()
    """Azimuths outside the grid's sector."""
    SKY = enum.auto()
    """Those, and elevations outside the grid."""
    NEAR = enum.auto()
    """The curvature of each source's wavefront."""
    DIFFUSE = enum.auto()
    LOBES = enum.auto()
    UNEQUAL = enum.auto()
    GAINS = enum.auto()


AMBIENT, WIDER = Freed.DIFFUSE | Freed.LOBES, Freed.AROUND | Freed.SKY
FREE_LEVEL = Freed.NOISE | Freed.UNEQUAL | AMBIENT
"""With any of these, a noise power in the request is not used."""


class Flaw(enum.Enum):
    """How a fit falls short."""

    MISFIT = enum.auto()
    BENT = enum.auto()
    """It takes channel errors past any calibrated array's. `Misfit.size` is their share of the power."""
    ANY_DATA = enum.auto()
    """It takes so many coherent paths that almost any data would fit."""
    NOT_PLANE = enum.auto()
    """One snapshot has the even level of one wave, but not a plane wave's phases."""


@dataclass(frozen=True, slots=True)
class Misfit:
    flaw: Flaw
    sources: Flags | None = None
    """Those that it concerns, unless that is the fit as a whole."""
    size: float = 0.0


@dataclass(slots=True)
class BinFits:
    """The fit in each bin, scaled to a mean power of about 1 there."""

    covariances: Complex
    """Bins × sensors × sensors, whitened by any background."""
    units: Real
    """What a power of 1 in each bin is in the data's units."""
    snapshots: Real
    noises: Real
    """The white part of the noise."""
    frequencies_hz: Real
    source_frequencies_hz: Real
    """Bins × K."""
    powers: Real
    """Bins × K; zero where a source is not heard."""
    shares: Real
    """Bins × K: each source's weight over the bins."""
    phases: Complex | None = None
    """The covariances of the phases alone, for a method that asks."""
    backgrounds: Complex | None = None
    """Each bin's own, where they were measured. `covariances` are not whitened by these."""
    variances_hz: Real | None = None
    """Of the frequencies within each bin: near zero for a tone."""

    def band_of(self, k: int) -> tuple[float, float]:
        """The centre of source `k`'s power, and the width of a flat band with the same deviation."""
        assert self.variances_hz is not None
        weights = self.units * self.powers[:, k] + 1e-300
        # Noise lends a source a little power in far bins, which would count by their distance squared.
        clear = self.covariances.shape[1] * self.powers[:, k] * np.sqrt(self.snapshots) > 2 * DEVIATIONS * self.noises
        weights = weights * clear if 2 * weights @ clear > weights.sum() else weights
        centre = float(np.average(hertz := self.source_frequencies_hz[:, k], weights=weights))
        return centre, float(np.sqrt(12 * np.average((hertz - centre) ** 2 + self.variances_hz, weights=weights)))


@dataclass(slots=True)
class Explanation:
    view: View
    places: Real
    """K × (azimuth, elevation, curvature). Curvature is per wavelength, or across a band per second of travel."""
    powers: Real
    """In the data's units."""
    variances: Real
    """K × 3; zero for a column that was not fitted."""
    noise: float
    """One sensor's whole noise in the data's units; zero if it cannot be told from none."""
    supported: int
    """How many of the strongest sources the data proves. There are more only if they were asked for."""
    bins: BinFits
    freed: Freed = Freed.NOTHING
    exact: bool = False
    """Whether what is left was checked, and is no more than sampling."""
    is_clear: bool = False
    """Whether the plain fit gave it, having found no sign that any term could do better."""
    correlated: bool = False
    misfit: Misfit | None = None
    rival_count: int | None = None
    """Another number of sources that explains the data nearly as well."""
    gains: Complex | None = None
    levels: Real | None = None
    """Each receiver's own noise, over `bins.noises`."""
    standing: Flags | None = None
    """Sources that are fitted but not listed: those that a measured background holds, and a receiver's artefacts."""
    spreads: Real | None = None
    """Each source's deviation in azimuth, in radians; zero for a point."""

    @property
    def angles(self) -> Real:
        return self.places[:, :CURVATURE]

    def doubting(self, ghosts: Flags | bool = False, radians: float = 0.0) -> "Explanation":
        """With these sources unlisted, and every fitted angle less sure by this much."""
        standing = np.zeros(len(self.powers), np.bool_) if self.standing is None else self.standing
        variances = self.variances + (self.variances > 0) * [radians**2, radians**2, 0]
        return replace(self, standing=standing | ghosts, variances=variances)

    def likeness(self, angles: Real) -> Real:
        return likeness(self.view, angles, self.angles, self.bins.source_frequencies_hz, self.bins.shares)

    def aliasing(self, k: int) -> Steering:
        """The array at a frequency where it has just the aliases that source `k` has in all of its bins."""
        view = self.view
        if view.highest_hz is None:
            return view.steering
        shares, hertz = self.bins.shares[:, k], self.bins.source_frequencies_hz[:, k]
        mean, plain = float(shares @ hertz), view.unambiguous
        if mean <= view.unambiguous_hz or shares @ (hertz / mean - 1) ** 2 > _WIDEST_TONE**2:
            return plain
        tuned = view.at(mean)
        images = np.reshape(aliases_of(tuned, *self.angles[k]), (-1, 2))
        lasting = (self.likeness(images)[:, k] > _LASTING).sum()
        return tuned if lasting > len(aliases_of(plain, *self.angles[k])) else plain

    def heard_at(self, view: View, rows: Indices) -> Real:
        """The power that the sources bring to each of `view`'s sensors, of which `rows` were fitted."""
        bins = self.bins
        waves = view.waves(self.places, bins.source_frequencies_hz) * (bins.powers > 0)[:, None, :]
        predictors = waves @ np.linalg.pinv(waves[:, rows], rtol=1e-3)
        signals = bins.covariances - bins.noises[:, None, None] * np.eye(len(rows))
        return np.asarray(bins.units @ np.maximum(np.vecdot(predictors, predictors @ signals).real, 0))


def likeness(view: View, angles: Real, sources: Real, frequencies_hz: Real, shares: Real) -> Real:
    """Directions × K: squared coherence with each source, over the bins where that source is heard."""
    columns = np.empty((len(angles), len(sources)))
    for k in range(len(sources)):
        waves = view.waves(np.vstack([sources[k], angles]), frequencies_hz[:, [k]]).mT
        norms, overlaps = np.vecdot(waves, waves).real, np.abs(np.vecdot(waves[:, :1], waves[:, 1:])) ** 2
        columns[:, k] = shares[:, k] @ (overlaps / (norms[:, :1] * norms[:, 1:]))
    return columns

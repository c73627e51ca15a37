"""A covariance in the form that every method and fit is given: white noise, unit scale, positive definite."""

import functools
import math

import numpy as np

from sercom.errors import InputError
from sercom.kernels.factors import eigenvalues, root_of, whiten_in_place
from sercom.kernels.jit import kernel, portable
from sercom.kernels.linalg import column_products, combine, outer
from sercom.types import Complex, Flags, Number, Real

# Added to the diagonal, so that noiseless data has a likelihood. It is 100 dB down, and leaves six digits.
FLOOR = 1e-10
# This share of the trace on the diagonal lets a singular covariance be factored: it is far above rounding.
RIDGE = 1e-9
# A negative eigenvalue within this share of the largest is rounding, as in a matrix typed to three digits.
_ROUNDING = 1e-2
# A source's eigenvalue is at least 3 dB above the noise, which is more than sound receivers differ by.
_EIGENVALUE_MARGIN = 2.0
# Sums over any array and any number of snapshots still fit a double.
LOUDEST_POWER = 1e290


class WhiteCovariance:
    """`matrix` is the data's covariance over `scale`, plus `floor` on the diagonal."""

    def __init__(self, covariance: Complex, num_snapshots: float | None, doubt: float = 1.0) -> None:
        self.doubt = doubt
        """How many times more the noise varies than `snapshots` would have it."""
        self.overstated = False
        """Whether the background that whitened it holds something that it lacks."""
        self.sensors = len(covariance)
        self.floor = FLOOR
        self.matrix, self.scale, self.log_determinant, self.precisions = condition(covariance, FLOOR)
        """`precisions` is the diagonal of the inverse: one over the error with which the others predict a sensor."""
        if math.isnan(self.log_determinant) or not self.scale > 0:
            self.floor = _floor_over_rounding(covariance)
            self.matrix, _, self.log_determinant, self.precisions = condition(covariance, self.floor)
        self._invertible = bool(is_invertible(self.precisions, self.floor))
        self._is_short = (num_snapshots or math.inf) < self.sensors and self.floor == FLOOR
        self.snapshots = float(num_snapshots or self._likely_snapshots())

    @property
    def full_rank(self) -> bool:
        return self._invertible and self.snapshots >= self.sensors

    @property
    def powers(self) -> Real:
        return self.matrix.diagonal().real.copy()

    @property
    def least_cost(self) -> float:
        """The cost of the matrix as its own model, which none can beat."""
        return least_cost(self.log_determinant, self.sensors, self.snapshots)

    @functools.cached_property
    def root(self) -> Complex:
        """With fewer snapshots than sensors, Z such that `matrix` is Zᴴ Z + `floor` I. Otherwise empty."""
        return unloaded_root(self.matrix) if self._is_short else self.matrix[:0]

    @property
    def usual_snapshots(self) -> int:
        """The most that is assumed of a covariance that comes without its count."""
        return max(100, 10 * self.sensors)

    def evened(self, levels: Real) -> "WhiteCovariance":
        """With each sensor's power divided by its level."""
        return WhiteCovariance(self.matrix / np.sqrt(np.outer(levels, levels)), self.snapshots, self.doubt)

    @functools.cached_property
    def eigenvalues(self) -> list[float]:
        """Largest first."""
        return levels_of(self.matrix, self.root, self.floor).tolist()  # type: ignore[no-any-return]

    @functools.cached_property
    def signal_rank(self) -> int:
        """How many eigenvalues stand out of the noise. No flaw in the array's model can add to this."""
        return signal_rank_of(np.array(self.eigenvalues), self.snapshots)

    @property
    def eigen_noise(self) -> float:
        """A first figure for the noise. A grid cannot give one, since a flat spectrum imitates it."""
        rank = self.signal_rank
        return sum(self.eigenvalues[rank:]) / (self.sensors - rank) / (1 - rank / self.snapshots)

    def _likely_snapshots(self) -> float:
        """The rank if that is short; else what the spread of the small eigenvalues suggests, within reason."""
        levels = self.eigenvalues
        # Single precision leaves eigenvalues of about 1e-7 where there should be none.
        rank = sum(level > max(3 * self.floor, 3e-7 * levels[0]) for level in levels)
        if rank < self.sensors:
            return max(rank, 1)
        # Noise eigenvalues reach down to (1 − √(M/N))² of their middle.
        reach = 1 - math.sqrt(levels[-1] / levels[self.sensors // 2])
        return round(min(self.sensors / max(reach**2, 1e-9), self.usual_snapshots))


def is_invertible(precisions: Real, floor: float) -> Flags:
    """For one matrix or a stack: whether no eigenvalue is within ten times the floor."""
    return np.asarray(precisions.sum(axis=-1) < 0.1 / floor)


def least_cost(log_determinant: Number, sensors: int, snapshots: float) -> Number:
    return snapshots * (log_determinant + sensors) - (math.inf if snapshots < sensors else 0)


@kernel
def unloaded_root(matrix: Complex) -> Complex:
    unloaded = matrix.copy()
    for m in range(len(matrix)):
        unloaded[m, m] -= FLOOR
    # What is a hundredth of the floor moves no fit.
    return root_of(unloaded, FLOOR / 100)


@kernel
def levels_of(matrix: Complex, root: Complex, floor: float) -> Real:
    """The eigenvalues, largest first. A root gives them from a smaller matrix."""
    rising = eigenvalues(outer(root, root) if len(root) else matrix)
    levels = np.full(root.shape[1] if len(root) else len(matrix), floor if len(root) else 0.0)
    for k in range(len(rising)):
        levels[k] = max(levels[k] + rising[len(rising) - 1 - k], floor / 2)
    return levels


@portable
def signal_rank_of(levels: Real, snapshots: float) -> int:
    """From every eigenvalue, largest first."""
    rest = 0.0
    size = min(len(levels), math.ceil(snapshots))
    for k in range(len(levels) - 2, -1, -1):
        rest += levels[k + 1]
        ratio = levels[k] / rest
        if ratio * (size - k - 1) > _EIGENVALUE_MARGIN and _beyond_chance(ratio, len(levels) - k, snapshots - k):
            return k + 1
    return 0


@portable
def _beyond_chance(ratio: float, sensors: float, snapshots: float) -> bool:
    """Whether noise would put its largest eigenvalue this far over the sum of the rest under once in 1,000.

    The level is the Tracy–Widom edge, whose law for complex data passes 1.3 that seldom. The logarithm allows for a
    rest that is itself uncertain, as an F test does.
    """
    width = math.sqrt(sensors) + math.sqrt(snapshots)
    edge = width**2 + 1.3 * width * (sensors**-0.5 + snapshots**-0.5) ** (1 / 3)
    return bool((sensors - 1) * (snapshots - 1) * math.log1p(ratio) > edge)


def _floor_over_rounding(covariance: Complex) -> float:
    levels = np.linalg.eigvalsh(covariance)
    if levels[0] < -_ROUNDING * levels[-1] or levels.sum() <= 0:
        raise InputError(
            "'covariance' has a negative eigenvalue, so no data could have given it. Form it as Y Yᴴ / N, "
            "keep its diagonal, and subtract no noise: a background goes in 'noise_covariance'.",
            "/covariance",
        )
    return float(FLOOR + 3 * abs(levels[0]) / levels.mean())


@kernel
def condition(covariance: Complex, floor: float) -> tuple[Complex, float, float, Real]:
    """The scaled and loaded matrix, the scale, log det R, and the diagonal of R⁻¹."""
    sensors, scale = len(covariance), 0.0
    for m in range(sensors):
        scale += covariance[m, m].real / sensors
    matrix = combine(1 / scale, covariance, 0.0, covariance)
    for m in range(sensors):
        matrix[m, m] = matrix[m, m].real + floor
    whitener = matrix.copy()
    log_determinant = whiten_in_place(whitener)
    return matrix, scale, log_determinant, column_products(whitener, whitener)


def check_power(power: float, name: str) -> float:
    """Refuse data by its total power, which any NaN or infinity in it has reached."""
    if not power < LOUDEST_POWER:
        raise InputError(
            f"'{name}' holds NaN, infinity or values too large to square. Remove them, and check the data type.",
            f"/{name}",
        )
    if power < 1 / LOUDEST_POWER:
        raise InputError(
            f"'{name}' is all zeros, after any 'channels' steps. Check that the front end was running.",
            f"/{name}",
        )
    return power

"""Adjacent points that may be one source, which is spread or moved during the capture, and the rule that decides."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sercom.array.ambient import BEAM
from sercom.array.geometry import shortest_turn
from sercom.array.response import AZIMUTH, ELEVATION
from sercom.kernels.jit import kernel, portable
from sercom.observe.frames import REDUNDANCY
from sercom.priors import CLOSE_CALL, DEVIATIONS, SURPRISE
from sercom.types import Indices, Numbers, Real

POINTS = 9
"""So many integrate a source exactly enough up to a deviation of two thirds of a beam. Wider is ambient noise."""

# The points that imitate such a source lie no further apart than this many beams.
_ADJACENT = 1.3
# They are its quadrature, so their powers share its moments: no skew, and a kurtosis nearer a Gaussian's 3 than the
# 1.5 to 1.8 of equal sources.
_MOST_SKEW, _LEAST_KURTOSIS = 0.8, 2.1
# A steady turn accounts for the whole of a cluster's width, and two sources that take turns for 87% of it.
_STEADY_TURN = 0.9


@dataclass(frozen=True, slots=True)
class Profile:
    """A distribution of power in azimuth, as points, with a deviation of 1."""

    nodes: Real
    weights: Real

    @classmethod
    def of(cls, nodes: Real, weights: Real) -> "Profile":
        return cls(nodes / math.sqrt(nodes**2 @ weights / weights.sum()), weights / weights.sum())


SPREAD = Profile.of(*np.polynomial.hermite_e.hermegauss(POINTS))
MOVING = Profile.of(*np.polynomial.legendre.leggauss(POINTS))


class Cluster:
    def __init__(self, members: list[int], places: Real, powers: Real) -> None:
        self.members, self.power, self._places = members, float(powers[members].sum()), places
        self._shares = powers[members] / self.power
        self._azimuth, self.width, self.is_skewed, self.is_peaked = shape_of(places, powers, np.array(members))
        self.offsets = (places[members, AZIMUTH] - self._azimuth + math.pi) % math.tau - math.pi

    @functools.cached_property
    def centre(self) -> Real:
        centre: Real = np.dot(self._shares, self._places.take(self.members, axis=0))
        centre[AZIMUTH] = self._azimuth
        return centre

    def halves(self, powers: Real) -> list["Cluster"]:
        """What lies on either side of its widest gap, unless that is a lone point."""
        gap = int(np.diff(self.offsets).argmax()) + 1
        sides = self.members[:gap], self.members[gap:]
        return [Cluster(side, self._places, powers) for side in sides if len(side) > 1]

    def row(self, profile: Profile) -> Real:
        """The places of one source's points, with this centre and width."""
        places = np.tile(self.centre, (POINTS, 1))
        places[:, AZIMUTH] += self.width * profile.nodes
        return places

    def is_turning(self, outputs: Iterable[Numbers], variances: Real) -> bool:
        """A covariance cannot tell motion from spread, but the order of the snapshots can.

        `outputs` are blocks of bins × 2 × time: the waveform, and the waveform times its offset from the centre.
        """
        sums, start = np.zeros((3, 3)), 0
        for block in outputs:
            times = np.arange(start, start := start + block.shape[2], dtype=np.float64)
            powers, pulls = (block * block[:, :1].conj()).real.swapaxes(0, 1).astype(np.float64)
            sums += np.sum([powers, pulls, pulls**2], axis=1) @ np.vander(times, 3, increasing=True)
        total = sums[0, 0] or 1
        (_, time, squared), (offset, both, _), scatter = sums / total
        trend, chance = abs(both - time * offset), scatter @ [time**2, -2 * time, 1] * REDUNDANCY / total
        # A trend that is beyond chance need match the width only as well as the points have measured that.
        error = math.sqrt(variances[self.members, AZIMUTH] @ self._shares) if trend**2 > DEVIATIONS**2 * chance else 0
        return bool(trend > (_STEADY_TURN * self.width - 2 * error) * math.sqrt(max(squared - time**2, 1e-30)))

    def verdict(self, gain: float, variances: Real, *, moving: bool) -> tuple[bool, int | None]:
        is_one, close = verdict_on(np.array(self.members), self.width, variances, gain, moving)
        return is_one, close or None


def clusters_of(places: Real, powers: Real, rates: Real) -> list[Cluster]:
    runs = runs_of(np.ascontiguousarray(places), rates).tolist()
    return [Cluster([k for k in run if k >= 0], places, powers) for run in runs]


@kernel
def runs_of(places: Real, rates: Real) -> Indices:
    """Two or more adjacent sources in each row, counter-clockwise, and then −1s.

    `rates` are RMS radians of phase for a radian of each one's azimuth.
    """
    count = len(places)
    order, joined = np.empty(count, np.int64), np.empty(count, np.int64)
    for k in range(count):
        n = k
        while n and places[order[n - 1], AZIMUTH] % math.tau > places[k, AZIMUTH] % math.tau:
            order[n], n = order[n - 1], n - 1
        order[n] = k
    first = 0
    for n in range(count - 1, -1, -1):
        k, before = order[n], order[n - 1]
        turn = (places[k, AZIMUTH] - places[before, AZIMUTH]) % math.tau
        rise = abs(places[k, ELEVATION] - places[before, ELEVATION])
        joined[n] = turn * max(rates[k], rates[before]) < _ADJACENT * BEAM and turn < 1 and rise <= turn
        first = n if not joined[n] else first
    runs, found, size = np.full((count // 2 + 1, count), -1), 0, 0
    for step in range(count):
        n = (first + step) % count
        if step and not joined[n]:
            found, size = found + (size > 1), 0
        runs[found, size], size = order[n], size + 1
    return runs[: found + (size > 1)]


@portable
def shape_of(places: Real, powers: Real, members: Indices) -> tuple[float, float, bool, bool]:
    """A run's mean azimuth and its deviation; and whether it is skewed, and peaked."""
    first, total, mean = places[members[0], AZIMUTH], 0.0, 0.0
    for k in members:
        total, mean = total + powers[k], mean + powers[k] * shortest_turn(first, places[k, AZIMUTH])
    mean /= total
    second = third = fourth = 1e-60
    for k in members:
        offset, share = shortest_turn(first, places[k, AZIMUTH]) - mean, powers[k] / total
        second, third, fourth = second + share * offset**2, third + share * offset**3, fourth + share * offset**4
    # A pair's third and fourth moments are mostly noise.
    is_skewed = len(members) > 2 and abs(third) > _MOST_SKEW * second**1.5
    return first + mean, math.sqrt(second), is_skewed, len(members) == 2 or fourth > _LEAST_KURTOSIS * second**2


@portable
def verdict_on(members: Indices, width: float, variances: Real, gain: float, moving: bool) -> tuple[bool, int]:
    """Whether a run is one source, given what that gains in log-likelihood; and the count that comes close, or 0.

    One source wins where it fits so nearly as well that the points' further parameters are a coincidence.
    """
    # The Occam factor of each parameter that the points have to spare: the room that it had, over its error.
    count, occam = len(members), 0.0
    for k in members:
        occam += (2 * count - 3) / count * math.log(max(width / math.sqrt(variances[k, AZIMUTH]), 1.0))
    if moving and occam + gain > -SURPRISE:
        return True, 0
    # Where the points are only roughly placed, any cluster of them agrees with some spread source.
    if not (occam + gain > CLOSE_CALL and occam + max(gain, 0.0) > SURPRISE):
        return False, int(occam + gain > -CLOSE_CALL)
    # Where two points did, the data holds a width and no shape, and three points would have that width too.
    return True, count + int(gain > CLOSE_CALL) if occam + gain < SURPRISE or count == 2 else 0

"""Where a fit with one source more may start. The likelihood has many peaks, so several are tried."""

import math
from typing import NamedTuple

import numpy as np

from sercom.array.response import CURVATURE, Response
from sercom.fit.covariance.likelihood import excess
from sercom.fit.covariance.lobes import coherence
from sercom.fit.covariance.model import Fit, Sample, gain_matrix
from sercom.fit.covariance.refine import inside
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import through
from sercom.types import Complex, Indices, Real

# Squared coherence of a start with a fitted source past which refining would only find that source again.
_SAME_BASIN = 0.85
# Where nothing is left, a new source starts 30 dB below the noise, which changes no cost.
_TRACE = 1e-3

POWER, RANK = 3, 4
"""The columns of a listed source after its place: its power, and the rank of the fit that it is in."""


class Field(NamedTuple):
    """Where to look for sources."""

    places: Real
    columns: Complex
    norms: Real
    """‖a‖² over the grid."""
    beams: Real
    """aᴴR̂a over the grid."""
    looks: float
    """How many independent directions the grid holds."""
    lobes: Indices
    lobe_powers: Real
    guides: Real
    """The sources of an earlier search's fits of 1, 2, 3 … sources, one after another."""
    start: Real
    """Sources to refine, listed in the same way, in place of a search."""


@kernel
def scan(sample: Sample, field: Field, fit: Fit) -> tuple[Real, Real]:
    """`excess` over the grid."""
    gains = gain_matrix(sample, fit.terms)
    return excess(
        sample, fit, through(gains, field.columns), field.norms, field.beams[: 0 if len(gains) else len(field.beams)]
    )


@kernel
def with_new_source(sample: Sample, response: Response, field: Field, last: Fit) -> tuple[Real, Real, float]:
    """A source where most is unexplained. Also gives the `excess` there."""
    return one_added(
        response, last.places, last.powers, last.noise, field.places, field.norms, *scan(sample, field, last)
    )


@kernel
def one_added(
    response: Response, places: Real, powers: Real, noise: float, grid: Real, norms: Real, ratios: Real, gaps: Real
) -> tuple[Real, Real, float]:
    peak, highest = 0, ratios[0]
    for d in range(len(ratios)):
        if ratios[d] > highest:
            peak, highest = d, ratios[d]
    power = gaps[peak] if highest > 1 else _TRACE * noise / norms[peak]
    return (*one_longer(response.bounds, places, powers, grid[peak], power), highest)


@kernel
def with_split_source(sample: Sample, response: Response, last: Fit, source: int) -> tuple[Real, Real, float]:
    """Split `source`, or with K for it the one that most needs splitting."""
    if len(last.places) == 0:
        return last.places, last.powers, 0.0
    return one_split(
        response, last.places, last.powers, source, *excess(sample, last, last.waves, last.powers[:0], last.powers[:0])
    )


@kernel
def one_split(
    response: Response, whole: Real, shares: Real, source: int, ratios: Real, gaps: Real
) -> tuple[Real, Real, float]:
    """From the `excess` along the waves and their derivatives, where two sources fitted as one leave power."""
    count = len(whole)
    peak = count + source % count
    for i in range(count, len(ratios) - count * (response.axes[-1] == CURVATURE)):
        peak = i if ratios[i] > ratios[peak] and source in (count, i % count) else peak
    k, axis = peak % count, response.axes[peak // count - 1]
    # Halves at ±δ put p δ² along the derivative.
    beam = 1 / max(response.spread, 1.0)
    offset = min(math.sqrt(gaps[peak] / shares[k]), beam) if ratios[peak] > 1 else beam / 10
    places, powers = one_longer(response.bounds, whole, shares, whole[k], shares[k] / 2)
    places[k, axis] = inside(response.bounds, axis, places[k, axis] - offset)
    places[count, axis] = inside(response.bounds, axis, places[count, axis] + offset)
    powers[k] /= 2
    return places, powers, ratios[peak]


@kernel
def is_worth_splitting(widest: float, strongest: float) -> bool:
    """By the two moves' `excess`. A split gains more than its own shows, since both halves then move."""
    return widest > (1 + strongest) / 2


@kernel
def from_lobes(bounds: Real, field: Field, count: int) -> tuple[Real, Real]:
    """The spectrum's strongest lobes."""
    places, powers = np.empty((0, 3)), np.empty(0)
    for k in range(count):
        places, powers = one_longer(bounds, places, powers, field.places[field.lobes[k]], field.lobe_powers[k])
    return places, powers


@kernel
def from_list(bounds: Real, listed: Real) -> tuple[Real, Real]:
    places, powers = np.empty((0, 3)), np.empty(0)
    for k in range(len(listed)):
        places, powers = one_longer(bounds, places, powers, listed[k], listed[k, POWER])
    return places, powers


@kernel
def without_faintest(bounds: Real, all_places: Real, all_powers: Real) -> tuple[Real, Real]:
    places, powers, faintest = np.empty((0, 3)), np.empty(0), 0
    for k in range(len(all_places)):
        faintest = k if all_powers[k] < all_powers[faintest] else faintest
    for k in range(len(all_places)):
        if k != faintest:
            places, powers = one_longer(bounds, places, powers, all_places[k], all_powers[k])
    return places, powers


@kernel
def one_longer(bounds: Real, places: Real, powers: Real, direction: Real, power: float) -> tuple[Real, Real]:
    count = len(places)
    more_places, more_powers = np.empty((count + 1, 3)), np.empty(count + 1)
    for k in range(count + 1):
        for axis in range(3):
            angle = places[k, axis] if k < count else direction[axis] if axis < len(direction) else 0.0
            more_places[k, axis] = inside(bounds, axis, angle)
        more_powers[k] = powers[k] if k < count else power
    return more_places, more_powers


@kernel
def covers_lobes(field: Field, waves: Complex, count: int) -> bool:
    """Whether each of the `count` strongest lobes has one of these waves to itself."""
    taken = np.zeros(count)
    for n in range(count):
        nearest, closeness = -1, _SAME_BASIN
        for k in range(count):
            near = coherence(field.columns, field.lobes[n], waves, k)
            if near > closeness and not taken[k]:
                nearest, closeness = k, near
        if nearest < 0:
            return False
        taken[nearest] = 1
    return True

"""Sources added while each pays its price, for a whole stack of items in one call."""

import math
from typing import NamedTuple

import numpy as np

from sercom.array.response import Response
from sercom.array.sweep import Sweep, beam_powers, beamform
from sercom.fit.covariance.likelihood import excess_from
from sercom.fit.covariance.model import UNCORRELATED, Sample
from sercom.fit.covariance.moves import is_worth_splitting, one_added, one_split
from sercom.fit.covariance.prices import dispersion, overfit, source_price, tempered
from sercom.fit.covariance.search import FINAL_TOLERANCE, PATIENCE, TOLERANCE
from sercom.fit.covariance.thresholds import split_discount
from sercom.fit.covariance.uncertainty import variances_from
from sercom.fit.explanation import SAME_BEAM
from sercom.fit.plain.climb import climb
from sercom.fit.plain.doubts import as_spread, is_doubtful
from sercom.fit.plain.likelihood import PlainFit, evaluate, probes, score, times_covariance
from sercom.fit.plain.rules import Rules
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import abs2, column_products, outer
from sercom.kernels.references import by_reference
from sercom.kernels.vectors import row_dot
from sercom.observe.white import FLOOR, unloaded_root
from sercom.priors import CLOSE_CALL
from sercom.types import Complex, Flags, Indices, Real

MOST_SOURCES = 8
"""More than this are seldom all plain, and data that no plain fit explains would be climbed for nothing."""


class Fits(NamedTuple):
    """A row an item. Its sources are the first of `MOST_SOURCES`, strongest first, in the units of its matrix."""

    counts: Indices
    """−1 where the fit is not clear, or was not wanted."""
    places: Real
    powers: Real
    variances: Real
    noises: Real
    inflations: Real
    spares: Real
    """These two are its `overfit`."""
    rivals: Indices
    """A count that came close, or −1."""
    adjacent: Flags
    """Whether some sources could be one that moved, which only the snapshots can show."""


@kernel
def search_each(
    blank: Sample, rules: Rules, matrices: Complex, least_costs: Real, noises: Real, wanted: Indices, fits: Fits
) -> None:
    """Fills in `fits` for each `wanted` item that is clear. `matrices` are conditioned covariances, or else roots."""
    shared = by_reference(rules.response), by_reference(rules.sweep), by_reference(rules), by_reference(fits)
    for item in wanted:
        if not blank.stop[0]:
            _search(_filled(blank, matrices[item], least_costs[item], noises[item]), *shared, item)


@kernel
def _filled(blank: Sample, matrix: Complex, least_cost: float, noise: float) -> Sample:
    sensors = matrix.shape[1]
    is_root = len(matrix) < sensors
    covariance = blank.covariance if is_root else matrix
    root = matrix if is_root else unloaded_root(matrix) if blank.snapshots < sensors else blank.root
    powers = column_products(root, root) if is_root else np.empty(sensors)
    for m in range(sensors):
        powers[m] = powers[m] + FLOOR if is_root else matrix[m, m].real
    sample = by_reference(blank)
    sample.covariance, sample.root, sample.powers = covariance, root, powers  # type: ignore[misc]
    sample.known_noise, sample.least_noise, sample.least_cost = noise, FLOOR, least_cost  # type: ignore[misc]
    return sample


@kernel
def _search(sample: Sample, response: Response, sweep: Sweep, rules: Rules, fits: Fits, item: int) -> None:
    beams, axes = _beams(sample, sweep), len(response.axes)
    fewer = fit = last = evaluate(sample, response, np.empty((0, 3)), np.empty(0), sample.known_noise or 1 + FLOOR)
    over_grid, rival, spent = beams, -1, 0.0
    while True:
        (more, ratios), tried = _one_more(sample, response, sweep, beams, last), len(last.powers) + 1
        spent += source_price(sample, tried, UNCORRELATED, axes) if tried <= rules.most else math.inf
        if fit.cost - more.cost > spent:
            if tried > MOST_SOURCES:
                return
            fewer, fit, spent = last, more, 0.0
        else:
            if tried == len(fit.powers) + 1:
                over_grid, rival = ratios, _rival_count(sample, axes, fewer, fit, more, spent)
            if not _may_hide_more(
                sample, axes, min(rules.most, len(fit.powers) + PATIENCE), last, more, fit.cost - spent
            ):
                break
        last = more
    count = len(fit.powers)
    if dispersion(sample, fit.cost) > 1 or rules.asked not in (-1, count):
        return
    fit = climb(sample, response, fit, sample.nodes, FINAL_TOLERANCE)
    if sample.stop[0] or is_doubtful(sample, response, rules, fit, fewer, over_grid):
        return
    snrs = np.empty(count)
    for k in range(count):
        snrs[k] = fit.powers[k] * fit.gram[k, k].real / fit.noise
    variances = variances_from(sample, response, fit.places, score(sample, fit)[1], len(fit.gram), snrs, 1.0)
    adjacent, is_spread, merged = as_spread(sample, response, fit, variances) if rules.asked < 0 else (False, False, -1)
    if is_spread:
        return
    if rules.asked < 0:
        fits.rivals[item], fits.adjacent[item] = rival if merged < 0 else merged, adjacent
    fits.counts[item], fits.noises[item] = count, fit.noise
    fits.inflations[item], fits.spares[item] = overfit(sample, count, UNCORRELATED, axes)
    for k in range(count):
        place = 0
        for j in range(count):
            place += fit.powers[j] > fit.powers[k] or (fit.powers[j] == fit.powers[k] and j < k)
        fits.powers[item, place] = fit.powers[k]
        for axis in range(3):
            fits.places[item, place, axis], fits.variances[item, place, axis] = fit.places[k, axis], variances[k, axis]


@kernel
def _beams(sample: Sample, sweep: Sweep) -> Real:
    """aᴴR̂a over the sweep."""
    if not len(sample.root):
        return beam_powers(sweep, sample.covariance)
    beams, norms = np.zeros(len(sweep.norms)), sweep.norms
    # A few rows at a time, since each takes a whole table.
    for first in range(0, len(sample.root), MOST_SOURCES):
        heard = beamform(sweep, sample.root[first : first + MOST_SOURCES])
        for d, power in enumerate(column_products(heard, heard)):
            beams[d] += power if first else power + FLOOR * norms[d]
    return beams


@kernel
def _one_more(sample: Sample, response: Response, sweep: Sweep, beams: Real, last: PlainFit) -> tuple[PlainFit, Real]:
    """The better of a new source and a split one; and the `excess` that `last` leaves over the sweep."""
    (factor, cross), count, waves = probes(sample, last), len(last.powers), last.waves
    ratios, gaps = excess_from(beamform(sweep, factor), beamform(sweep, cross), sweep.norms, beams, last.noise)
    places, powers, strongest = one_added(
        response, last.places, last.powers, last.noise, sweep.places, sweep.norms, ratios, gaps
    )
    best = climb(sample, response, evaluate(sample, response, places, powers, last.noise), sample.nodes, TOLERANCE)
    if count:
        pulled, norms, own = times_covariance(sample, waves), np.empty(len(waves)), np.empty(len(waves))
        for i in range(len(waves)):
            norms[i], own[i] = last.gram[i, i].real, row_dot(pulled, i, waves, i, waves.shape[1]).real
        along = excess_from(outer(factor, waves), outer(cross, waves), norms, own, last.noise)
        places, powers, widest = one_split(response, last.places, last.powers, count, *along)
        if is_worth_splitting(widest, strongest):
            split = climb(
                sample, response, evaluate(sample, response, places, powers, last.noise), sample.nodes, TOLERANCE
            )
            best = split if split.cost < best.cost else best
    return best, ratios


@kernel
def _may_hide_more(sample: Sample, axes: int, most: int, last: PlainFit, more: PlainFit, to_beat: float) -> bool:
    """Whether up to `most` sources could bring the cost below `to_beat` and their prices, where no misfit would show.

    Equal sources hide each other, and may pay only together. But none takes more of the noise than the one before.
    """
    further, taken = most - len(more.powers), max(1 - _residual(more) / _residual(last), 0.0)
    if further <= 0 or sample.tolerated < math.inf or sample.stop[0] or not more.cost < math.inf:
        return False
    for count in range(len(more.powers) + 1, most + 1):
        to_beat -= source_price(sample, count, UNCORRELATED, axes)
    # At best each takes as much, which is a larger share of what is left.
    left = 1 - (further + 1) * taken
    bonus = (further + 1) * math.log1p(-taken) - math.log(left) if left > 0 else math.inf
    return more.cost - further * (last.cost - more.cost) - sample.snapshots * len(sample.powers) * bonus < to_beat


@kernel
def _residual(fit: PlainFit) -> float:
    """The power outside the sources' span. Each source leaves one noise within it."""
    return max(fit.left - len(fit.powers), 0.0) * fit.noise + FLOOR


@kernel
def _rival_count(sample: Sample, axes: int, fewer: PlainFit, fit: PlainFit, more: PlainFit, price: float) -> int:
    """A count that came close, with one source fewer or with one split in two; or −1."""
    count, merit = len(fit.powers), tempered(sample, fit.cost)
    if not count:
        return -1
    if (
        0
        < tempered(sample, fewer.cost) - merit - source_price(sample, count, UNCORRELATED, axes)
        < sample.doubt * CLOSE_CALL
    ):
        return count - 1
    if not more.cost + price - merit < split_discount(sample, count, axes):
        return -1
    for j in range(count + 1):
        nearest = 0.0
        for k in range(count):
            overlap = abs2(row_dot(more.waves, j, fit.waves, k, len(sample.powers)))
            nearest = max(nearest, overlap / (more.gram[j, j].real * fit.gram[k, k].real))
        if nearest <= SAME_BEAM / 2:
            return -1
    return count + 1

"""How many sources, and where, for one choice of terms: the count whose fit gains most over what it costs."""

import math
from typing import NamedTuple

import numpy as np

from sercom.array.response import Response
from sercom.fit.covariance.likelihood import evaluate
from sercom.fit.covariance.lobes import SAME_LOBE, coherence
from sercom.fit.covariance.model import UNCORRELATED, Fit, Sample, Terms
from sercom.fit.covariance.moves import (
    POWER,
    RANK,
    Field,
    covers_lobes,
    from_list,
    from_lobes,
    is_worth_splitting,
    with_new_source,
    with_split_source,
    without_faintest,
)
from sercom.fit.covariance.prices import (
    bend,
    demerit,
    dispersion,
    fainter_than,
    ghosts,
    outlay,
    overfit,
    source_price,
    tempered,
)
from sercom.fit.covariance.refine import refine
from sercom.fit.covariance.score import score
from sercom.fit.covariance.symptoms import symptoms
from sercom.fit.covariance.uncertainty import is_sound, is_too_loud, variances
from sercom.kernels.factors import invert_factor_in_place
from sercom.kernels.jit import kernel
from sercom.kernels.references import by_reference
from sercom.priors import CLOSE_CALL, POOR_MISMATCH
from sercom.types import Real

# Fits are compared on gains of a few units, so this much of one may be left on the way. The last steps leave a
# three-hundredth of a standard deviation.
TOLERANCE, FINAL_TOLERANCE = 0.1, 5e-6
# Equal sources hide each other: with few snapshots, or more sources than sensors, the gain comes only with
# the last of them. So the search goes this far past a count that failed, unless the model already fits. A
# search with further terms has the first one's fits to guide it, and needs less.
PATIENCE, _GUIDED_PATIENCE = 6, 2
# A path may have an echo on either side. More faint copies than that, with a misfit left, are the array's flaws.
_MOST_GHOSTS = 2
# The prior on the sources' shares of the power is Dirichlet. At 2 it is the mildest whole order that
# vanishes at zero: a source that was asked for has some power.
_DIRICHLET_ORDER = 2.0
# How many sources are tried split in two, for one that the data does not prove.
_MOST_SPLIT = 4

_NEW, _LOBES, _SPLIT, _GUIDE = range(4)


class Outcome(NamedTuple):
    """A search's best fit, as `Fit` and `Terms` name its parts, and how it stands."""

    places: Real
    powers: Real
    noise: float
    rank: int
    cost: float
    tempered: float
    ambient: Real
    flaws: Real
    bend: float
    credible: bool
    price: float
    """Of its sources, correlations and flaws."""
    supported: int
    """How many of its sources the data proves. It has more only if they were asked for."""
    inflation: float
    spare: float
    """These two are its `overfit`."""
    variances: Real
    symptoms: Real
    merits: Real
    """For each count that was tried, its fit's demerit and the price of its sources."""
    rungs: Real
    """Those fits' sources, as `Field.guides`."""


@kernel
def search(
    sample: Sample, response: Response, field: Field, terms: Terms, least: int, most: int, ceiling: float
) -> Outcome:
    """The best fit with `least` to `most` sources. None is tried whose sources alone cost more than `ceiling`."""
    return _climb(
        by_reference(sample), by_reference(response), by_reference(field), by_reference(terms), least, most, ceiling
    )


@kernel
def _climb(
    sample: Sample, response: Response, field: Field, terms: Terms, least: int, most: int, ceiling: float
) -> Outcome:
    noise = sample.known_noise or 1 + sample.least_noise
    places, powers = from_list(response.bounds, field.start)
    last = evaluate(sample, response, terms, places, powers, noise, False)
    best = leader = last = refine(sample, response, last, TOLERANCE) if len(last.base) or len(places) else last
    merits, rungs = np.full(most + 1, math.inf), np.empty((most * (most + 1) // 2, RANK + 1))
    merits[0], patience = demerit(sample, last), _GUIDED_PATIENCE if len(field.guides) else PATIENCE
    expected = min(sample.signal_rank, PATIENCE)
    spent = leader_spent = 0.0
    count = failures = 0
    while count < most and not sample.stop[0] and (count < least or spent + sample.source_price < ceiling):
        fit = _one_more(sample, response, field, terms, last)
        if not fit.cost < math.inf:
            break
        count += 1
        price = source_price(sample, count, fit.rank, len(response.axes))
        gains = last.cost + outlay(sample, last) - fit.cost - outlay(sample, fit) > price
        spent += price
        merits[count] = demerit(sample, fit) + spent
        if lead(sample, fit, leader) > spent - leader_spent and _is_credible(sample, fit):
            best, leader, leader_spent, failures = fit, fit, spent, 0
        elif count <= least:
            best = fit = fit if gains else _likeliest(sample, response, field, last, fit)
        else:
            failures += 1
        _record(rungs, fit)
        if failures and not gains and explains(sample, last):
            break
        if (
            failures >= patience
            and count >= expected
            and not (gains and (failures > patience or _is_crowded(sample, response, field, fit, most)))
        ):
            break
        if count >= least and _is_chasing_ghosts(sample, fit):
            break
        last = fit
    best = refine(sample, response, _pruned(sample, response, best, least), FINAL_TOLERANCE)
    return _outcome(
        sample, response, field, best, len(leader.places), merits[: count + 1], rungs[: count * (count + 1) // 2]
    )


@kernel
def _outcome(
    sample: Sample, response: Response, field: Field, fit: Fit, proven: int, merits: Real, rungs: Real
) -> Outcome:
    price = outlay(sample, fit)
    for k in range(len(fit.places)):
        price += source_price(sample, k + 1, min(fit.rank, k + 1), len(response.axes))
    parts = (
        fit.places,
        fit.powers,
        fit.noise,
        fit.rank,
        fit.cost,
        tempered(sample, fit.cost),
        fit.terms.ambient,
        fit.terms.flaws,
    )
    measures = variances(sample, response, fit), symptoms(sample, field, fit)
    return Outcome(
        *parts,
        bend(fit.terms, len(fit.waves)),
        _is_credible(sample, fit),
        price,
        min(proven, len(fit.places)),
        *overfit(sample, len(fit.places), fit.rank, len(response.axes)),
        *measures,
        merits,
        rungs,
    )


@kernel
def explains(sample: Sample, fit: Fit) -> bool:
    """Whether what is left was checked, and is no more than sampling."""
    return sample.tolerated < math.inf and dispersion(sample, fit.cost) == 1


@kernel
def lead(sample: Sample, fit: Fit, rival: Fit) -> float:
    """Gains are tempered for fear of flaws in the model. Uncorrelated sources that leave no misfit show it has none."""
    if fit.rank == UNCORRELATED and explains(sample, fit):
        return rival.cost + outlay(sample, rival) - fit.cost - outlay(sample, fit)
    return demerit(sample, rival) - demerit(sample, fit)


@kernel
def _one_more(sample: Sample, response: Response, field: Field, fresh: Terms, last: Fit) -> Fit:
    """The best of several starts, each refined as uncorrelated sources and then, where that shows, as correlated."""
    count = len(last.places) + 1
    new_places, new_powers, strongest = with_new_source(sample, response, field, last)
    split_places, split_powers, widest = with_split_source(sample, response, last, count - 1)
    guide = field.guides[count * (count - 1) // 2 :][:count]
    can_correlate = 1 < count < len(sample.covariance) and sample.correlation_price < math.inf
    best, promising = last, True
    for attempt in range(8 if can_correlate else 4):
        correlated, start = attempt >= 4, attempt % 4
        places, powers, terms = new_places, new_powers, last.terms
        if start == _GUIDE:
            if not len(guide) or (correlated and guide[0, RANK] == UNCORRELATED):
                continue
            # Gains may have bent to stand in for the source that was missing, so these start afresh.
            (places, powers), terms = from_list(response.bounds, guide), fresh if fresh.gains else terms
        elif not promising or (start == _SPLIT and not is_worth_splitting(widest, strongest)):
            continue
        elif start == _SPLIT:
            places, powers = split_places, split_powers
        elif attempt == 4:
            places, terms = best.places, best.terms
        elif attempt == _LOBES:
            if count > len(field.lobes) or covers_lobes(field, best.waves, count):
                continue
            places, powers = from_lobes(response.bounds, field, count)
        fit = evaluate(sample, response, terms, places, powers, last.noise, correlated)
        # Correlation must show at the directions in hand, by a third of its price, before its own are sought.
        if attempt == 4 and last.rank == UNCORRELATED:
            promising = not demerit(sample, fit) - (outlay(sample, fit) - outlay(sample, best)) * 2 / 3 > demerit(
                sample, best
            )
            if not promising:
                continue
        fit = refine(sample, response, fit, TOLERANCE)
        sound = not correlated or is_sound(sample, response, fit)
        if attempt == 0 or (sound and not demerit(sample, fit) >= demerit(sample, best) and fit.cost < math.inf):
            best = fit
        if attempt == 4 and sound and last.rank == UNCORRELATED and dispersion(sample, fit.cost) == 1:
            promising = False
    return best


@kernel
def _likeliest(sample: Sample, response: Response, field: Field, last: Fit, highest: Fit) -> Fit:
    """Where to put a source that the caller says is there, but that the data does not prove.

    The likelihood's `highest` peak is then often a ripple of noise far from anything: there are many ripples, and
    each is narrow and faint. So rivals are compared by the probability under each peak, not by its height.
    """
    count = len(last.places)
    if highest.rank != UNCORRELATED or not count:
        return highest
    best, most = highest, -math.inf
    for start in range(-3, count):
        fit, favour = highest, 0.0
        if start > -3:
            if start == -2:
                places, powers, _ = with_new_source(sample, response, field, last)
            elif start == -1 and count < len(field.lobes):
                (places, powers), favour = from_lobes(response.bounds, field, count + 1), CLOSE_CALL
            elif start >= 0 and fainter_than(last.powers, last.powers[start]) >= count - _MOST_SPLIT:
                places, powers, _ = with_split_source(sample, response, last, start)
            else:
                continue
            fit = refine(
                sample, response, evaluate(sample, response, last.terms, places, powers, last.noise, False), TOLERANCE
            )
        evidence = _log_evidence(sample, response, fit) + favour
        if evidence > most:
            best, most = fit, evidence
    return best


@kernel
def _log_evidence(sample: Sample, response: Response, fit: Fit) -> float:
    """Laplace's approximation. Two unproven sources in one lobe are one source, and have none."""
    count, total, evidence = len(fit.places), 0.0, -fit.cost
    for k in range(count):
        total += fit.powers[k]
        for j in range(k):
            evidence -= math.inf if coherence(fit.waves, k, fit.waves, j) > SAME_LOBE**2 else 0.0
    for k in range(count):
        evidence += _DIRICHLET_ORDER * math.log(fit.powers[k] / total)
    # A peak is no wider than half a beam in angle, or a factor of e in power, however flat its top.
    root = score(sample, fit)[1]
    for i in range(len(root)):
        root[i, i] += max(response.spread, 1.0) ** 2 if i < count * len(response.axes) else 1.0
    if not invert_factor_in_place(root):
        return -math.inf
    for i in range(len(root)):
        evidence += math.log(root[i, i])
    return evidence


@kernel
def _pruned(sample: Sample, response: Response, fit: Fit, least: int) -> Fit:
    """A fit may have won by finding a better peak for its other sources, and not need its faintest."""
    while len(fit.places) > max(least, 1) and ghosts(fit.powers):
        places, powers = without_faintest(response.bounds, fit.places, fit.powers)
        smaller = evaluate(
            sample, response, fit.terms, places, powers, fit.noise, fit.rank != UNCORRELATED and len(places) > 1
        )
        smaller = refine(sample, response, smaller, TOLERANCE)
        if not lead(sample, fit, smaller) < source_price(sample, len(fit.places), fit.rank, len(response.axes)):
            break
        fit = smaller
    return fit


@kernel
def _is_credible(sample: Sample, fit: Fit) -> bool:
    """Gains past any calibrated array's can bend a source into almost anything, so they must leave no misfit."""
    if is_too_loud(sample, fit):
        return False
    return bend(fit.terms, len(fit.waves)) < POOR_MISMATCH or dispersion(sample, fit.cost) == 1


@kernel
def _is_crowded(sample: Sample, response: Response, field: Field, fit: Fit, most: int) -> bool:
    """Whether all the spectrum's lobes together remove most of the misfit, as many equal sources would."""
    count = min(len(field.lobes), most)
    if len(field.guides) or not (dispersion(sample, fit.cost) > 1 and count > len(fit.places)):
        return False
    places, powers = from_lobes(response.bounds, field, count)
    crowd = refine(sample, response, evaluate(sample, response, fit.terms, places, powers, fit.noise, False), TOLERANCE)
    return crowd.cost - sample.least_cost < (fit.cost - sample.least_cost) / 2


@kernel
def _is_chasing_ghosts(sample: Sample, fit: Fit) -> bool:
    """Faint coherent copies that still leave a misfit are fitting the array's flaws, and would go on long."""
    if fit.rank == UNCORRELATED or dispersion(sample, fit.cost) == 1:
        return False
    return min(ghosts(fit.powers), len(fit.places) - max(fit.rank, sample.signal_rank)) > _MOST_GHOSTS


@kernel
def _record(rungs: Real, fit: Fit) -> None:
    count = len(fit.places)
    for k in range(count):
        row = rungs[count * (count - 1) // 2 + k]
        for axis in range(POWER):
            row[axis] = fit.places[k, axis]
        row[POWER], row[RANK] = fit.powers[k], fit.rank

"""Whether any richer account could rival a plain fit. Each test errs towards doubt, which costs only time."""

import math

import numpy as np

from sercom.array.response import AZIMUTH, ELEVATION, Response
from sercom.fit.clusters import POINTS, SPREAD, runs_of, shape_of, verdict_on
from sercom.fit.covariance.likelihood import best_rank, correlations, excess_from
from sercom.fit.covariance.model import UNCORRELATED, Sample
from sercom.fit.covariance.moves import one_longer, without_faintest
from sercom.fit.covariance.prices import ghosts, source_price, tempered
from sercom.fit.covariance.refine import inside
from sercom.fit.covariance.search import TOLERANCE
from sercom.fit.covariance.symptoms import BENT, BROAD, UNEVEN, is_on_edge, is_tiled, is_too_even, symptoms_from
from sercom.fit.covariance.uncertainty import LOUDEST
from sercom.fit.plain.climb import climb
from sercom.fit.plain.likelihood import PlainFit, evaluate, probes, times_covariance, total_power
from sercom.fit.plain.rules import Rules
from sercom.kernels.factors import eigenvalues, whiten_in_place
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import abs2, outer, product
from sercom.kernels.references import by_reference
from sercom.observe.white import levels_of, signal_rank_of
from sercom.priors import DEVIATIONS, SURPRISE
from sercom.types import Indices, Real

# An eigenvalue 70 dB down may be only single precision's rounding, as where channels copy each other.
_LEAST_LEVEL = 1e-7
# In one snapshot each wave takes three numbers. With a third as many waves as sensors, half are left to check them.
# Waves too faint to imitate a fault are not counted.
_SENSORS_A_WAVE = 3
_NODES, _WEIGHTS = SPREAD.nodes[None].copy(), SPREAD.weights


@kernel
def is_doubtful(
    sample: Sample, response: Response, rules: Rules, fit: PlainFit, fewer: PlainFit, over_grid: Real
) -> bool:
    """`fewer` is the fit before its last source, and `over_grid` the `excess` that it leaves."""
    count = len(fit.powers)
    for k in range(count):
        if fit.powers[k] * fit.gram[k, k].real > LOUDEST * total_power(sample):
            return True
    return (
        not _rounding(sample, fit) < TOLERANCE
        or is_too_even(sample.powers, fit.noise, rules.least_scatter)
        or (rules.is_sector and is_on_edge(response.bounds, fit.places))
        or is_tiled(response.positions, fit.places, rules.looks)
        or _has_symptoms(sample, rules.looks, fit, over_grid)
        or (count > 1 and (_may_be_correlated(sample, fit) or _may_spare_one(sample, response, fit)))
        or (sample.tolerated == math.inf and _may_be_ghosts(sample, response, rules, fit, fewer))
    )


@kernel
def _rounding(sample: Sample, fit: PlainFit) -> float:
    """The error in the cost of two close sources. AᴴR̂A reaches M², C reaches 1/σ², and the cost divides by σ² again."""
    return sample.snapshots * 2.0**-53 * (len(sample.powers) / fit.noise) ** 2


@kernel
def _has_symptoms(sample: Sample, looks: float, fit: PlainFit, over_grid: Real) -> bool:
    count, sensors, noise, powers, waves = len(fit.powers), len(sample.powers), fit.noise, fit.powers, fit.waves
    (factor, cross), bend = probes(sample, fit), 0.0
    pulled = times_covariance(sample, factor)
    for m in range(sensors if count else 0):
        leverage, heard, left = 0.0, 0.0, 0j
        for k in range(count):
            leverage, heard = leverage + abs2(factor[k, m]), heard + powers[k] * abs2(waves[k, m])
            left += (cross[k, m] - pulled[k, m]).conjugate() * factor[k, m]
        information = abs((heard / noise - leverage) * (1 - leverage))
        bend += abs2(leverage - left * (1 / noise)) / (information + 1e-300) / sensors
    at_sensors = excess_from(factor, cross, np.full(sensors, 1.0), sample.powers, noise)[0]
    found = symptoms_from(sample, fit.cost, looks, over_grid, at_sensors, bend)
    # One snapshot cannot show the shape of its noise.
    return not max(found[BROAD] * (sample.snapshots >= 2), found[UNEVEN], found[BENT]) <= DEVIATIONS


@kernel
def _may_be_correlated(sample: Sample, fit: PlainFit) -> bool:
    """Correlation must show at the directions in hand: by a third of its price, if moving them could add the rest."""
    count, overlap = len(fit.powers), 0.0
    if count >= len(sample.powers) or sample.correlation_price == math.inf:
        return False
    unmix, gram = np.empty((count, count), np.complex128), fit.gram
    for k in range(count):
        for j in range(k + 1):
            unmix[k, j] = gram[k, j]
            for i in range(j, len(gram) if j < k else 0, count):
                overlap = max(overlap, abs2(gram[i, k]) / (gram[i, i].real * gram[k, k].real))
    if not whiten_in_place(unmix) < math.inf:
        return True
    rising, levels = eigenvalues(outer(product(unmix, fit.seen), unmix)), np.empty(count)
    for k in range(count):
        levels[k] = rising[count - 1 - k]
    rank, _, cost = best_rank(sample, levels, total_power(sample))
    # A direction can imitate only as much of a correlation as its derivative overlaps the other wave.
    share = max(1 - 2 * overlap, 1 / 3)
    return fit.cost - sample.snapshots * cost > share * sample.correlation_price * correlations(count, rank)


@kernel
def _may_spare_one(sample: Sample, response: Response, fit: PlainFit) -> bool:
    """A fit may have won by finding a better peak for its other sources, and not need its faintest."""
    if not ghosts(fit.powers):
        return False
    smaller = evaluate(sample, response, *without_faintest(response.bounds, fit.places, fit.powers), fit.noise)
    lead = climb(sample, response, smaller, sample.nodes, TOLERANCE).cost - fit.cost
    return not lead > source_price(sample, len(fit.powers), UNCORRELATED, len(response.axes))


@kernel
def _may_be_ghosts(sample: Sample, response: Response, rules: Rules, fit: PlainFit, fewer: PlainFit) -> bool:
    """Too few snapshots cannot check a fit. Its eigenvalues vouch for the count, but one snapshot has only one."""
    count = len(fit.powers)
    if sample.snapshots >= 2:
        levels = levels_of(sample.covariance, sample.root, sample.least_noise)
        rank = signal_rank_of(levels, sample.snapshots)
        return not (rank <= count <= max(rank, 1) and levels[int(sample.snapshots / 2)] > _LEAST_LEVEL)
    if count < 2:
        return False
    if rules.has_sky or _SENSORS_A_WAVE * (count - ghosts(fit.powers)) > len(sample.powers):
        return True
    if rules.focal_depths == 1:
        return False
    price = source_price(sample, count, UNCORRELATED, len(response.axes))
    return not min(_curved_cost(sample, rules, fewer) - price, _curved_cost(sample, rules, fit)) > fit.cost


@kernel
def _curved_cost(sample: Sample, rules: Rules, fit: PlainFit) -> float:
    """With a range for each source, and the least that ranges pay. They pay more than the one unit left on the way."""
    curved, places, powers = by_reference(rules.curved), np.empty((0, 3)), np.empty(0)
    for k in range(len(fit.powers)):
        places, powers = one_longer(curved.bounds, places, powers, fit.places[k], fit.powers[k])
    cost = climb(sample, curved, evaluate(sample, curved, places, powers, fit.noise), sample.nodes, 1.0).cost
    return cost + SURPRISE + len(powers) * math.log(rules.focal_depths)


@kernel
def as_spread(sample: Sample, response: Response, fit: PlainFit, variances: Real) -> tuple[bool, bool, int]:
    """Whether any sources are adjacent; whether some are one spread source; and a count that comes close, or −1."""
    count, adjacent, rival = len(fit.powers), False, -1
    rates = np.empty(count if response.axes[0] == AZIMUTH else 0)
    for k in range(len(rates)):
        rates[k] = math.sqrt(fit.gram[count + k, count + k].real / fit.gram[k, k].real)
    runs = runs_of(fit.places[: len(rates)], rates)
    for n in range(len(runs)):
        size = 0
        while size < count and runs[n, size] >= 0:
            size += 1
        members = runs[n, :size]
        azimuth, width, is_skewed, is_peaked = shape_of(fit.places, fit.powers, members)
        adjacent |= not is_skewed
        if is_peaked and not is_skewed:
            cost = climb(
                sample, response, _spread(sample, response, fit, members, azimuth, width), _NODES.copy(), TOLERANCE
            ).cost
            gain = (tempered(sample, fit.cost) - tempered(sample, cost)) / sample.doubt
            is_one, close = verdict_on(members, width, variances, gain, False)
            if is_one:
                return True, True, -1
            rival = count + close - size if close else rival
    return adjacent, False, rival


@kernel
def _spread(
    sample: Sample, response: Response, fit: PlainFit, members: Indices, azimuth: float, width: float
) -> PlainFit:
    """With one source's points first, in place of the `members`."""
    places, powers, power, others = np.zeros((POINTS, 3)), np.empty(POINTS), 0.0, np.full(len(fit.powers), 1.0)
    for k in members:
        power, others[k] = power + fit.powers[k], 0.0
    for n in range(POINTS):
        places[n, AZIMUTH], powers[n] = (
            inside(response.bounds, AZIMUTH, azimuth + width * _NODES[0, n]),
            power * _WEIGHTS[n],
        )
        for k in members:
            places[n, ELEVATION] += fit.places[k, ELEVATION] * fit.powers[k] / power
    for k in range(len(others)):
        if others[k]:
            places, powers = one_longer(response.bounds, places, powers, fit.places[k], fit.powers[k])
    return evaluate(sample, response, places, powers, fit.noise)

"""What fits are compared by: the cost, and a price for each freedom that was used to lower it."""

import math

from sercom.fit.covariance.likelihood import correlations
from sercom.fit.covariance.model import UNCORRELATED, Fit, Sample, Terms, flaw_prior
from sercom.kernels.factors import invert_factor_in_place
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import mix_rows
from sercom.kernels.references import by_reference
from sercom.priors import MISMATCH, SCALE_DOUBT
from sercom.types import Real


@kernel
def dispersion(sample: Sample, cost: float) -> float:
    """How many times further the model is from the data than sampling can explain; at least 1."""
    return max((cost - sample.least_cost) / sample.tolerated, 1.0) if sample.tolerated < math.inf else 1.0


@kernel
def tempered(sample: Sample, cost: float) -> float:
    """The cost, growing only as the logarithm of a misfit.

    No model is quite true, and with enough snapshots any flaw is significant. So tempered, a parameter must
    remove a share of the misfit rather than a fixed amount.
    """
    ratio = dispersion(sample, cost)
    return sample.least_cost + sample.tolerated * (1 + math.log(ratio)) if ratio > 1 else cost


@kernel
def parameter_price(sample: Sample, fit: Fit) -> float:
    """The price of a fit's correlations and flaws."""
    flaws, parameters = fit.terms.occam, correlations(len(fit.places), fit.rank)
    for i in range(len(fit.terms.flaws)):
        flaws += flaw_prior(fit.terms, len(fit.waves), i)[1] * fit.terms.flaws[i] ** 2 / 2
    return sample.doubt * flaws + (sample.correlation_price * parameters if parameters else 0.0)


@kernel
def outlay(sample: Sample, fit: Fit) -> float:
    """`parameter_price`, and the Occam factor of each path that shares another source's waveform.

    Such a path's amplitude, phase and direction could each fit a flaw of the array instead, whose Occam factor
    grows with the signal-to-noise ratio. Unless the path's does too, ghosts are the cheaper way to fit flaws.
    """
    count, price = len(fit.places), parameter_price(sample, fit)
    for k in range(count if 0 < fit.rank < count else 0):
        if fainter_than(fit.powers, fit.powers[k]) < count - fit.rank:
            gain = len(fit.waves) * fit.powers[k] / fit.noise
            price += sample.doubt * (1 + fit.waves.shape[1] / count) / 2 * math.log1p(gain)
    return price


@kernel
def fainter_than(powers: Real, limit: float) -> int:
    count = 0
    for power in powers:
        count += power < limit
    return count


@kernel
def ghosts(powers: Real) -> int:
    """How many sources are faint enough for the usual channel errors to have made them."""
    strongest = 0.0
    for power in powers:
        strongest = max(strongest, power)
    return fainter_than(powers, MISMATCH * strongest)


@kernel
def bend(terms: Terms, sensors: int) -> float:
    """The share of a source's power that the gains' errors move elsewhere."""
    total = 0.0
    for flaw in terms.flaws[: 2 * sensors * terms.gains]:
        total += flaw * flaw / sensors
    return total


@kernel
def demerit(sample: Sample, fit: Fit) -> float:
    return tempered(sample, fit.cost) + outlay(sample, fit)


@kernel
def source_price(sample: Sample, count: int, rank: int, axes: int) -> float:
    """What the last of `count` sources must gain.

    When the noise comes from few samples, fitting some of them away inflates every gain. And with few
    snapshots the likelihood has already charged for the source's power, about 2 at the threshold.
    """
    return sample.doubt * sample.source_price * overfit(sample, count, rank, axes)[0] - 2 / sample.snapshots


@kernel
def overfit(sample: Sample, count: int, rank: int, axes: int) -> tuple[float, float]:
    """The factor by which a fit underrates the noise, and the complex samples that it leaves free."""
    if sample.known_noise:
        return 1.0, math.inf
    sensors = len(sample.powers)
    rank = min(count, sensors - 1) if rank == UNCORRELATED else rank
    nominal = sample.snapshots * (sensors - rank)
    spare = max(nominal - (count - rank) * rank - count * axes / 2, 0.5)
    return nominal / spare, spare


@kernel
def add_priors(terms: Terms, sensors: int, weight: float, gradient: Real, information: Real) -> None:
    """The flaws' pull towards zero, `weight` times over."""
    first = len(gradient) - len(terms.flaws)
    for i in range(len(terms.flaws)):
        stiffness = weight * flaw_prior(terms, sensors, i)[1]
        gradient[first + i] += stiffness * terms.flaws[i]
        information[first + i, first + i] += stiffness


@kernel
def rescaled(terms: Terms, sensors: int, weight: float, gradient: Real, information: Real) -> Terms:
    """The scales that make the data likeliest, a step nearer, with the Occam factor by Laplace's approximation.

    The step is MacKay's: a scale fits the flaws' squares, shared among as many of them as the data determines.
    """
    size, first = len(gradient), len(gradient) - len(terms.flaws)
    pull, root = gradient.copy(), information.copy()
    add_priors(terms, sensors, weight, pull, root)
    for i in range(size):
        root[i, i] = root[i, i] * (1 + 1e-10) + 1e-300
    if not invert_factor_in_place(root):
        return terms
    for i in range(size):
        for j in range(i):
            root[j, i] = 0.0
    for i in range(size - 1, -1, -1):
        pull[i] *= root[i, i]
        for j in range(i):
            pull[i] += root[i, j] * pull[j]
    step, occam = mix_rows(pull, root), 0.0
    gain_scale, level_scale = terms.scales
    for group in range(2):
        squares = determined = 0.0
        for i in range(first, size):
            member, stiffness = flaw_prior(terms, sensors, i - first)
            if member == group:
                squares += stiffness * (terms.flaws[i - first] - step[i]) ** 2
                occam -= math.log(root[i, i] * math.sqrt(weight * stiffness))
                determined += 1
                for j in range(i, size):
                    determined -= weight * stiffness * root[j, i] ** 2
        scale = _likeliest_scale(terms.scales[group], squares, determined)
        occam += determined * (scale - terms.scales[group]) + (scale / SCALE_DOUBT) ** 2 / 2
        gain_scale, level_scale = (gain_scale, scale) if group else (scale, level_scale)
    return by_reference(Terms(terms.gains, terms.unequal, terms.ambient, terms.flaws, (gain_scale, level_scale), occam))


@kernel
def _likeliest_scale(scale: float, squares: float, determined: float) -> float:
    """Newton steps on ½ squares e^(−2δ) + determined δ + ½ ((scale + δ)/doubt)², within a factor of e."""
    change = 0.0
    for _ in range(4):
        left = squares * math.exp(-2 * change)
        slope = determined - left + (scale + change) / SCALE_DOUBT**2
        change = min(max(change - slope / (2 * left + SCALE_DOUBT**-2), -1.0), 1.0)
    return scale + change

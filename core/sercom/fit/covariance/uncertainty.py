"""A fit's error bars, from the information of all that was freed, and whether its sources are resolved."""

import math

import numpy as np

from sercom.array.response import CURVATURE, Response, path_leads
from sercom.fit.covariance.model import Fit, Sample
from sercom.fit.covariance.prices import add_priors, dispersion
from sercom.fit.covariance.score import noise_index, score
from sercom.fit.covariance.ties import tied
from sercom.kernels.factors import solve_in_place
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import abs2, column_products, inner, trace
from sercom.types import Complex, Real

# Two coherent sources can merge into a huge pair that cancels, imitating one steering vector's derivative.
# A real pair in antiphase, half a beam apart, cancels no more than this.
_CANCELLATION = 3.0
# A pair that cancels more has a power that goes as 1/separation², so the separation must be proven.
_DEVIATIONS_APART = 3.0
# No source has this many times the data's power. In antiphase, a real pair a quarter of a beam apart has five.
LOUDEST = 6.0
# So many times its own information holds a parameter still.
_KNOWN = 1e12


@kernel
def variances(sample: Sample, response: Response, fit: Fit) -> Real:
    count, noise, misfit = len(fit.places), noise_index(fit), dispersion(sample, fit.cost)
    gradient, information = tied(sample.nodes, count, fit.waves.shape[1], *score(sample, fit))
    add_priors(fit.terms, len(fit.waves), misfit, gradient, information)
    snrs, level = column_products(fit.waves, fit.waves), fit.noise
    for j in range(len(fit.terms.ambient)):
        information[noise + 1 + j, noise + 1 + j] *= _KNOWN if fit.terms.ambient[j] == 0 else 1.0
        level *= 1 + fit.terms.ambient[j]
    for k in range(count):
        snrs[k] *= fit.powers[k] / level
    return variances_from(sample, response, fit.places, information, noise, snrs, misfit)


@kernel
def variances_from(
    sample: Sample, response: Response, places: Real, information: Real, noise: int, snrs: Real, misfit: float
) -> Real:
    """K × 3 variances of the places, widened for any misfit; zero for an axis not searched.

    `noise` is where σ² stands among the parameters, and `snrs` are over the whole array.
    """
    count, size, leads = len(places), len(information), path_leads(response.positions, places, response.axes[:0])
    rows, widening = np.zeros((count * len(response.axes), size)), np.empty(size)
    for i in range(size):
        known = i == noise and sample.known_noise > 0
        information[i, i] = information[i, i] * (_KNOWN if known else 1 + 1e-10) + 1e-300
        if i < len(rows):
            rows[i, i] = 1.0
            # Near endfire the cosine has the Gaussian error, so the angle's 95% interval is longer on the
            # inner side. Once that side reaches endfire, the interval is as long as it gets.
            reaching = 4 * 1.96 * _curved_information(sample, snrs[i % count], leads, i % count)
            reaching *= response.axes[i // count] != CURVATURE
            information[i, i] = max(information[i, i], reaching)
            widening[i] = 4 * misfit / (1 + math.sqrt(max(1 - reaching / information[i, i], 0.0))) ** 2
    solved = solve_in_place(information, rows)
    out = np.zeros((count, 3))
    for i in range(len(rows)):
        out[i % count, response.axes[i // count]] = rows[i, i] * widening[i] if solved else math.inf
    return out


@kernel
def _curved_information(sample: Sample, snr: float, leads: Real, k: int) -> float:
    """What the second derivative tells where the first vanishes: at endfire, an angle's error is √(2 δu)."""
    depth = 0.0
    for m in range(len(leads)):
        depth += (2 * math.pi * leads[m, k]) ** 2 / len(leads)
    return math.sqrt(2 * sample.snapshots * snr * snr / (1 + snr) * depth) / 2


@kernel
def is_sound(sample: Sample, response: Response, fit: Fit) -> bool:
    """With a free P, some fits explain any data: those that are not unique, and those whose sources cancel."""
    count = len(fit.places)
    if not (fit.cost < math.inf and 2 * count < len(sample.covariance) + fit.rank) or is_too_loud(sample, fit):
        return False
    gram, spread = inner(fit.waves, fit.waves), np.empty((0, 3))
    for k in range(count):
        for j in range(k):
            apart = fit.powers[k] * gram[k, k].real + fit.powers[j] * gram[j, j].real
            if apart > _CANCELLATION * (apart + 2 * (fit.sources[k, j] * gram[j, k]).real):
                spread = spread if len(spread) else variances(sample, response, fit)
                blur = _phase_error(response, gram, spread, k) + _phase_error(response, gram, spread, j)
                gap = 1 - abs2(gram[k, j]) / (gram[k, k].real * gram[j, j].real)
                if not gap > (_DEVIATIONS_APART * blur) ** 2:
                    return False
    return True


@kernel
def is_too_loud(sample: Sample, fit: Fit) -> bool:
    for k in range(len(fit.places)):
        heard = 0.0
        for m in range(len(fit.waves)):
            heard += fit.powers[k] * abs2(fit.waves[m, k])
        if heard > LOUDEST * trace(sample.covariance):
            return True
    return False


@kernel
def _phase_error(response: Response, gram: Complex, spread: Real, k: int) -> float:
    """Source k's error bar, as RMS radians of phase across the array."""
    total = 0.0
    for j in range(len(response.axes)):
        column = (1 + j) * len(spread) + k
        total += spread[k, response.axes[j]] * gram[column, column].real / gram[k, k].real
    return math.sqrt(total)

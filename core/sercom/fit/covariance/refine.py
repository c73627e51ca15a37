"""Moving a fit to the likelihood's nearest peak, by damped Fisher scoring."""

import math

import numpy as np

from sercom.array.response import AZIMUTH, CURVATURE, ELEVATION, Response
from sercom.fit.covariance.likelihood import evaluate
from sercom.fit.covariance.model import UNCORRELATED, Fit, Sample, Terms
from sercom.fit.covariance.prices import add_priors, dispersion, parameter_price, rescaled
from sercom.fit.covariance.score import noise_index, score
from sercom.fit.covariance.ties import tied, untied
from sercom.kernels.factors import solve_in_place
from sercom.kernels.jit import kernel
from sercom.kernels.references import by_reference
from sercom.types import Real

# Scoring settles in under ten steps. Six retries shorten one four-thousandfold, past which rounding decides.
STEPS, RETRIES = 40, 6
# Damping eases more slowly than it tightens, so that it cannot swing between two values.
EASING, TIGHTENING = 3.0, 4.0
# At endfire and the horizon the derivative vanishes, so a source placed exactly there could never leave.
_MARGIN = 1e-7
# One step shrinks a power or the noise to no less than this share.
LEAST_SHARE = 0.02
# A prior's scale has settled when its logarithm moves by less than this.
_SETTLED = 0.1


@kernel
def refine(sample: Sample, response: Response, fit: Fit, tolerance: float) -> Fit:
    """Stop once a step is predicted to gain under `tolerance` in log-likelihood."""
    damping, count, owned = 1.0, len(fit.places), fit.waves.shape[1]
    for _ in range(STEPS):
        if sample.stop[0] or not fit.cost < math.inf:
            break
        gradient, information = tied(sample.nodes, count, owned, *score(sample, fit))
        hold_fixed(sample, response, fit, gradient, information)
        misfit, before = dispersion(sample, fit.cost), fit.terms.scales
        if len(fit.terms.flaws):
            terms = rescaled(fit.terms, len(fit.waves), sample.doubt, gradient, information)
            add_priors(terms, len(fit.waves), sample.doubt, gradient, information)
            fit = _with_terms(fit, terms)
        moved = abs(fit.terms.scales[0] - before[0]) + abs(fit.terms.scales[1] - before[1]) > _SETTLED
        for _ in range(RETRIES):
            step, gain = _damped_step(sample, response, fit, gradient, information, damping)
            if 0 <= gain < tolerance * misfit:
                break
            trial = _advance(sample, response, fit, untied(sample.nodes, count, owned, step))
            if trial.cost + parameter_price(sample, trial) < fit.cost + parameter_price(sample, fit):
                fit, damping, moved = trial, max(damping / EASING, 1.0), True
                break
            damping *= TIGHTENING
        if not moved:
            break
    return fit


@kernel
def inside(bounds: Real, axis: int, angle: float) -> float:
    low, high = bounds[axis, 0], bounds[axis, 1]
    return float(min(max(angle, low + _MARGIN), high - _MARGIN) if high > low else low)


@kernel
def hold_fixed(sample: Sample, response: Response, fit: Fit, gradient: Real, information: Real) -> None:
    """Take out of the step each parameter that is known, takes no part, or is pressing on its bound."""
    count, size, noise = len(fit.places), len(gradient), noise_index(fit)
    for i in range(size - len(fit.terms.flaws)):
        held = information[i, i] == 0
        if i < count * len(response.axes):
            axis = response.axes[i // count]
            held = held or is_pressing(response.bounds, axis, fit.places[i % count, axis], gradient[i])
        elif i == noise:
            held = held or sample.known_noise > 0 or (fit.noise <= sample.least_noise and gradient[i] > 0)
        if held:
            hold(i, gradient, information)


@kernel
def hold(i: int, gradient: Real, information: Real) -> None:
    for j in range(len(gradient)):
        information[i, j] = information[j, i] = 0.0
    gradient[i], information[i, i] = 0.0, 1.0


@kernel
def is_pressing(bounds: Real, axis: int, angle: float, slope: float) -> bool:
    return inside(bounds, axis, angle - math.copysign(_MARGIN, slope)) == angle


@kernel
def beams_per_unit(spread: float, axis: int, elevation: float) -> float:
    """One over the longest step along an axis: half a beam, which keeps a source in its lobe."""
    # Curvature bends the phase by half of each sensor's squared distance.
    reach = spread / (4 * math.pi) if axis == CURVATURE else math.cos(elevation) if axis == AZIMUTH else 1.0
    return max(spread * reach, 1.0)


@kernel
def stiffened(curvature: float, slope: float, stiffness: float, damping: float) -> float:
    """Adding |g|/r to a diagonal entry keeps that step within r, and costs nothing near the peak, where g vanishes.

    Where g is zero that adds nothing, so each retry also stiffens the entry by a few hundredths of itself.
    """
    return curvature * (1 + 1e-10 + 0.02 * (damping - 1)) + abs(slope) * stiffness + 1e-300


@kernel
def _damped_step(
    sample: Sample, response: Response, fit: Fit, gradient: Real, information: Real, damping: float
) -> tuple[Real, float]:
    """The step and its predicted gain."""
    count, size, noise = len(fit.places), len(gradient), noise_index(fit)
    damped, pull = information.copy(), np.empty((1, size))
    for i in range(size):
        stiffness = damping - 1
        if i < count * len(response.axes):
            stiffness = damping * beams_per_unit(
                response.spread, response.axes[i // count], fit.places[i % count, ELEVATION]
            )
        elif noise < i <= noise + len(fit.terms.ambient):
            stiffness *= math.sqrt(abs(information[i, i]) / sample.snapshots)
        damped[i, i] = stiffened(damped[i, i], gradient[i], stiffness, damping)
        pull[0, i] = -gradient[i]
    # The kinds of noise stand in for each other, so one that meets its bound is pinned there and the rest adapt.
    step = pull
    for _ in range(len(fit.terms.ambient) + 2):
        step = pull.copy()
        if not solve_in_place(damped.copy(), step):
            return np.zeros(size), 0.0
        blocker, bound = _first_bound(fit, step[0])
        if blocker < 0:
            break
        damped[blocker, blocker] *= 1e20
        pull[0, blocker] = damped[blocker, blocker] * bound
    gain = 0.0
    for i in range(size):
        gain -= gradient[i] * step[0, i] / 2
    return step[0], gain


@kernel
def _first_bound(fit: Fit, step: Real) -> tuple[int, float]:
    """The weight of noise that this step takes to its bound soonest, or −1; and the step that just reaches it."""
    noise, ambient, blocker, bound, soonest = noise_index(fit), fit.terms.ambient, -1, 0.0, 1 - 1e-6
    for j in range(len(ambient) + (len(ambient) > 0)):
        room = ambient[j - 1] if j else 1 - LEAST_SHARE
        if step[noise + j] < -1e-9 and room < -soonest * step[noise + j]:
            blocker, bound, soonest = noise + j, -room, -room / step[noise + j]
    return blocker, bound


@kernel
def _advance(sample: Sample, response: Response, fit: Fit, step: Real) -> Fit:
    count, terms, at = len(fit.places), fit.terms, noise_index(fit)
    places, powers, turned = fit.places.copy(), fit.powers.copy(), count * len(response.axes)
    for i in range(turned):
        axis = response.axes[i // count]
        places[i % count, axis] = inside(response.bounds, axis, places[i % count, axis] + step[i])
    for i in range(turned, at):
        powers[i - turned] *= max(1 + step[i], LEAST_SHARE)
    noise = max(fit.noise * max(1 + step[at], LEAST_SHARE), sample.least_noise)
    ambient, flaws = terms.ambient.copy(), terms.flaws.copy()
    for j in range(len(ambient)):
        weight = ambient[j] + step[at + 1 + j]
        ambient[j] = weight * fit.noise / noise if weight > 1e-6 * (ambient[j] + 1e-3) else 0.0
    for n in range(len(flaws)):
        change = step[at + 1 + len(ambient) + n]
        is_phase = terms.gains and n // len(fit.waves) == 1
        flaws[n] += change if is_phase else math.log(max(1 + change, LEAST_SHARE))
    terms = by_reference(Terms(terms.gains, terms.unequal, ambient, flaws, terms.scales, terms.occam))
    return evaluate(sample, response, terms, places, powers, noise, fit.rank != UNCORRELATED)


@kernel
def _with_terms(fit: Fit, terms: Terms) -> Fit:
    """For a change of the priors alone, which leaves the likelihood as it is."""
    matrices = fit.waves, fit.sources, fit.base, fit.factor, fit.pulled, fit.within
    return by_reference(Fit(fit.places, fit.powers, fit.noise, terms, fit.rank, fit.cost, *matrices))

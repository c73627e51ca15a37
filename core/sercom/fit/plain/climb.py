"""Moving a plain fit to the likelihood's nearest peak, by the steps of `covariance/refine.py`."""

import math

import numpy as np

from sercom.array.response import ELEVATION, Response
from sercom.fit.covariance.model import Sample
from sercom.fit.covariance.prices import dispersion
from sercom.fit.covariance.refine import (
    EASING,
    LEAST_SHARE,
    RETRIES,
    STEPS,
    TIGHTENING,
    beams_per_unit,
    hold,
    inside,
    is_pressing,
    stiffened,
)
from sercom.fit.covariance.ties import tied, untied
from sercom.fit.plain.likelihood import PlainFit, evaluate, score
from sercom.kernels.factors import solve_in_place
from sercom.kernels.jit import kernel
from sercom.types import Real


@kernel
def climb(sample: Sample, response: Response, fit: PlainFit, nodes: Real, tolerance: float) -> PlainFit:
    """Stop once a step is predicted to gain under `tolerance` in log-likelihood. `nodes` ties sources together."""
    damping, count, owned = 1.0, len(fit.powers), len(fit.gram)
    for _ in range(STEPS):
        if sample.stop[0] or not fit.cost < math.inf:
            break
        gradient, information = tied(nodes, count, owned, *score(sample, fit))
        enough, moved = tolerance * dispersion(sample, fit.cost), False
        for _ in range(RETRIES):
            step, gain = _damped_step(sample, response, fit, gradient, information, damping)
            if 0 <= gain < enough:
                break
            trial = _advance(sample, response, fit, untied(nodes, count, owned, step))
            if trial.cost < fit.cost:
                fit, damping, moved = trial, max(damping / EASING, 1.0), True
                break
            damping *= TIGHTENING
        if not moved:
            break
    return fit


@kernel
def _damped_step(
    sample: Sample, response: Response, fit: PlainFit, gradient: Real, information: Real, damping: float
) -> tuple[Real, float]:
    """The step and its predicted gain."""
    count, size, places, axes, bounds = len(fit.powers), len(gradient), fit.places, response.axes, response.bounds
    damped, step, gain = information.copy(), np.empty((1, size)), 0.0
    for i in range(size):
        stiffness, held = damping - 1, information[i, i] == 0 or (i == size - 1 and sample.known_noise > 0)
        if i < count * len(axes):
            axis, k = axes[i // count], i % count
            stiffness = damping * beams_per_unit(response.spread, axis, places[k, ELEVATION])
            held = held or is_pressing(bounds, axis, places[k, axis], gradient[i])
        if held:
            hold(i, gradient, damped)
        damped[i, i], step[0, i] = stiffened(damped[i, i], gradient[i], stiffness, damping), -gradient[i]
    if solve_in_place(damped, step):
        for i in range(size):
            gain -= gradient[i] * step[0, i] / 2
    return step[0], gain


@kernel
def _advance(sample: Sample, response: Response, fit: PlainFit, step: Real) -> PlainFit:
    places, powers, axes, bounds = fit.places.copy(), fit.powers.copy(), response.axes, response.bounds
    count = len(powers)
    for k in range(count):
        for j in range(len(axes)):
            places[k, axes[j]] = inside(bounds, axes[j], places[k, axes[j]] + step[j * count + k])
        powers[k] *= max(1 + step[len(axes) * count + k], LEAST_SHARE)
    return evaluate(
        sample, response, places, powers, max(fit.noise * max(1 + step[-1], LEAST_SHARE), sample.least_noise)
    )

"""The active-set Newton solver.

The minimiser is sparse, so each step works on a small set of directions: those that hold power, and the
dips of the gradient where power is wanted. Only the gradient is ever taken over the whole grid.
"""

import numpy as np

from sercom.kernels.dictionary import Dictionary, gather, quadratic_forms
from sercom.kernels.factors import solve_in_place
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import column_forms, outer, scale_columns
from sercom.matching.criteria import Criterion, Point, curvatures, evaluate, slope
from sercom.matching.quadratic import RIDGE, minimise
from sercom.types import Complex, Flags, Indices, Real

# Armijo's usual share of the predicted gain; and halvings that leave a billionth of a step.
_SUFFICIENT_DECREASE, _BACKTRACKS = 1e-4, 30
# Caution falls fourfold with each full step, so the Hessian comes in once the first few have found the lobes.
_FIRST_CAUTION, _LEAST_CAUTION = 16.0, 1e-3
# A predicted gain this small, which the line search cannot find, is lost in the criterion's rounding.
_ROUNDING = 1e-4


@kernel
def working_set_limit(sensors: int) -> int:
    """A noise figure far too low would otherwise fill the grid with power, at a cubic cost.

    There is room for a source at every beam, each on two directions with a dip beside each.
    """
    return min(128 + 4 * sensors, 2048)


@kernel
def solve_each(
    kind: int,
    samples: Complex,
    fixed: Complex,
    dictionary: Dictionary,
    max_iterations: int,
    tolerance: float,
    stop: Flags,
) -> tuple[Real, Indices, Flags]:
    """`solve` for each of a stack of criteria."""
    powers = np.empty((len(samples), dictionary.columns.shape[1]))
    steps, converged = np.empty(len(samples), np.int64), np.empty(len(samples), np.bool_)
    for item in range(len(samples)):
        criterion = Criterion(kind, samples[item], fixed[item])
        power, steps[item], converged[item] = solve(criterion, dictionary, max_iterations, tolerance, stop)
        for d in range(len(power)):
            powers[item, d] = power[d]
    return powers, steps, converged


@kernel
def solve(
    criterion: Criterion, dictionary: Dictionary, max_iterations: int, tolerance: float, stop: Flags
) -> tuple[Real, int, bool]:
    """Powers over the noise, the steps taken, and whether the predicted gain fell below `tolerance`."""
    power = np.zeros(dictionary.columns.shape[1])
    limit = working_set_limit(len(dictionary.columns))
    point = evaluate(criterion, model(gather(dictionary.columns, np.empty(0, np.int64)), np.empty(0)))
    caution = _FIRST_CAUTION
    for iteration in range(max_iterations):
        if stop[0]:
            break
        derivative = slope(criterion, point)
        gradient = quadratic_forms(dictionary, derivative)
        chosen, complete = working_set(power, gradient, dictionary.width, limit)
        columns, start, downhill = gather(dictionary.columns, chosen), power[chosen], gradient[chosen]
        if len(dictionary.spreading) and len(chosen):
            # Beside a strong source, the gradient is smaller than the error of spreading it.
            downhill = column_forms(derivative, columns)
        safe, exact = curvatures(criterion, point, columns)
        goal = minimise(_blend(safe, exact, caution), downhill, start, tolerance * 1e-4)
        gain = 0.0
        for k in range(len(chosen)):
            gain -= downhill[k] * (goal[k] - start[k])
        if gain < tolerance:
            return power, iteration, complete
        point, length = _line_search(criterion, point, columns, start, goal, gain)
        if length == 0:
            return power, iteration, complete and gain < _ROUNDING
        caution = max(caution / 4, _LEAST_CAUTION) if length == 1 else 1.0
        for k in range(len(chosen)):
            power[chosen[k]] = goal[k]
    return power, max_iterations, False


@kernel
def model(columns: Complex, power: Real) -> Complex:
    """A diag(p) Aᴴ + I"""
    covariance = outer(scale_columns(columns, power), columns)
    for i in range(len(covariance)):
        covariance[i, i] += 1
    return covariance


@kernel
def _line_search(
    criterion: Criterion, point: Point, columns: Complex, start: Real, goal: Real, gain: float
) -> tuple[Point, float]:
    """Pull `goal` back towards `start`, in place, until the criterion falls. Gives the share of the step left."""
    length = 1.0
    for _ in range(_BACKTRACKS):
        trial = evaluate(criterion, model(columns, goal))
        if trial.value < point.value - _SUFFICIENT_DECREASE * gain * length:
            return trial, length
        length /= 2
        for k in range(len(goal)):
            goal[k] = (goal[k] + start[k]) / 2
    return point, 0.0


@kernel
def _blend(safe: Real, exact: Real, caution: float) -> Real:
    """The Hessian, moved towards the Gauss–Newton matrix by `caution`, or further until it is definite.

    Where the model cannot reach the sample, the Gauss–Newton matrix alone is far too stiff, and steps creep.
    """
    while caution < 1:
        mixed = np.empty(safe.shape)
        for i in range(len(safe)):
            for j in range(len(safe)):
                mixed[i, j] = exact[i, j] + caution * (safe[i, j] - exact[i, j])
            mixed[i, i] += RIDGE * safe[i, i]
        if solve_in_place(mixed.copy(), mixed[:0]):
            return mixed
        caution *= 4
    return safe


@kernel
def working_set(power: Real, gradient: Real, width: int, limit: int) -> tuple[Indices, bool]:
    """The support and the gradient's deepest dips; and whether the limit left room for the deepest."""
    size = len(power)
    chosen, dips = np.empty(min(size, limit), np.int64), np.empty(size, np.int64)
    count = found = 0
    for first in range(0, size, width):
        for d in range(first, first + width):
            here = gradient[d]
            if power[d] > 0:
                chosen[count] = d
                count += 1
            elif (
                here < 0
                and (d == first or here <= gradient[d - 1] or power[d - 1] > 0)
                and (d + 1 == first + width or here <= gradient[d + 1] or power[d + 1] > 0)
                and (d < width or here <= gradient[d - width] or power[d - width] > 0)
                and (d + width >= size or here <= gradient[d + width] or power[d + width] > 0)
            ):
                dips[found] = d
                found += 1
    room = len(chosen) - count
    for k in range(min(found, room)):
        deepest = k
        if found > room:
            for other in range(k + 1, found):
                if gradient[dips[other]] < gradient[dips[deepest]]:
                    deepest = other
        chosen[count] = dips[deepest]
        dips[deepest] = dips[k]
        count += 1
    return chosen[:count], room > 0 or found == 0

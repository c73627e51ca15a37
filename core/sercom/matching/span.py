"""JBLD on a large array, solved in the span of the few directions that want power.

JBLD sees the sample only through AᴴJA, where J = (I + R̂)⁻¹. So the directions where the gradient dips make a small
problem of the same kind. Its answer gives the gradient over the whole grid, and any dips that are left join the rest.
"""

import numpy as np

from sercom.array.steering import Steering
from sercom.deadline import Deadline
from sercom.kernels.dictionary import NO_LINE, Dictionary
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import (
    adjoint,
    beside,
    combine,
    gram_of_rows,
    identity,
    inner,
    outer,
    product,
    scale_columns,
    whiten_in_place,
)
from sercom.matching import newton
from sercom.matching.criteria import JBLD
from sercom.types import Complex, Real

LEAST_SENSORS = 48
"""With fewer, a dozen steps on the whole matrix cost less than three small problems."""

# Past this share of the dimensions the small problems add up to the whole one. Each round adds a direction or more,
# and three or four settle, so ten show a spectrum that is not sparse.
_MOST_SPANNED, _MOST_ROUNDS = 0.6, 10


def solve_in_span(
    sample: Complex, steering: Steering, limits: tuple[int, float], deadline: Deadline
) -> tuple[Real, int, bool]:
    """As `newton.solve`. The steps are those of the last problem."""
    grid, most = steering.grid, int(_MOST_SPANNED * steering.sensors)
    power, chosen, steps, converged = np.zeros(grid.size), np.empty(0, np.int64), 0, True
    joint, columns = _joint_inverse(sample), np.empty((steering.sensors, 0), np.complex128)
    for _ in range(_MOST_ROUNDS):
        deadline.check()
        gradient = steering.forms(_slope(joint, columns, np.sqrt(power[chosen])))
        gradient[chosen] = 0
        dips, _ = newton.working_set(0 * power, gradient, grid.shape[1], most)
        if not (len(dips) and converged):
            return power, steps, converged
        # A source shares its power between neighbours, so they come in with it.
        chosen = np.union1d(chosen, (dips[:, None] + [-1, 0, 1]).clip(0, grid.size - 1))
        if len(chosen) > most:
            break
        columns = steering.towards(grid.angles[chosen])
        basis, small = np.linalg.qr(columns)
        reduced = np.array([np.linalg.inv(basis.conj().T @ (joint @ basis)) - np.eye(len(chosen))], np.complex128)
        dictionary = Dictionary(np.ascontiguousarray(small), NO_LINE, len(chosen))
        (power[chosen],), (steps,), (converged,) = newton.solve_each(
            JBLD, reduced, reduced, dictionary, *limits, deadline.flag
        )
    (power,), (steps,), (converged,) = newton.solve_each(
        JBLD, sample[None], sample[None], steering.dictionary, *limits, deadline.flag
    )
    return power, steps, converged


@kernel
def _joint_inverse(sample: Complex) -> Complex:
    joint = combine(1.0, sample, 1.0, identity(len(sample)))
    whiten_in_place(joint)
    return gram_of_rows(adjoint(joint))


@kernel
def _slope(joint: Complex, columns: Complex, amplitudes: Real) -> Complex:
    """(R + R̂)⁻¹ − ½ R⁻¹, by Woodbury's identity."""
    scaled = scale_columns(columns, amplitudes)
    of_joint, of_model = _taken(scaled, product(joint, scaled)), _taken(scaled, scaled)
    slope = outer(
        beside(of_joint, of_model),
        beside(combine(-1.0, of_joint, 0.0, of_joint), combine(0.5, of_model, 0.0, of_model)),
    )
    for m in range(len(slope)):
        for n in range(len(slope)):
            slope[m, n] += joint[m, n]
        slope[m, m] -= 0.5
    return slope


@kernel
def _taken(scaled: Complex, weighted: Complex) -> Complex:
    """F such that adding B Bᴴ to a matrix takes F Fᴴ from its inverse, given B and that inverse times B."""
    core = combine(1.0, inner(scaled, weighted), 1.0, identity(scaled.shape[1]))
    whiten_in_place(core)
    return outer(weighted, core)

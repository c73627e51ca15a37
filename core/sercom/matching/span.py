"""JBLD on a large array, solved in the span of the few directions that want power.

JBLD sees the sample only through AᴴJA, where J = (I + R̂)⁻¹. So the directions where the gradient dips make a small
problem of the same kind. Its answer gives the gradient over the whole grid, and any dips that are left join the rest.
"""

import numpy as np

from sercom.array.steering import Steering
from sercom.deadline import Deadline
from sercom.kernels.dictionary import NO_LINE, Dictionary
from sercom.kernels.factors import whiten_in_place
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import adjoint, combine, gram_of_rows, identity, inner, outer
from sercom.matching import newton
from sercom.matching.criteria import JBLD
from sercom.priors import DEVIATIONS
from sercom.types import Complex, Real

LEAST_SENSORS = 48
"""With fewer, a dozen steps on the whole matrix cost less than three small problems."""

# Past this share of the dimensions the small problems add up to the whole one. Three or four rounds settle, so ten
# show a spectrum that is not sparse.
_MOST_SPANNED, _MOST_ROUNDS = 0.6, 10
# A dip this much shallower than the deepest may be only its sidelobe, which on a line is 5% of it. It waits a round.
_SIDELOBE = 0.1


def solve_in_span(
    sample: Complex, steering: Steering, ripple: float, limits: tuple[int, float], deadline: Deadline
) -> tuple[Real, int, bool] | None:
    """As `newton.solve`, with the steps of the last problem; or None if too many directions want power.

    `ripple` is the relative deviation that sampling gives a beam's power. No dip that it explains gets any.
    """
    grid, most = steering.grid, int(_MOST_SPANNED * steering.sensors)
    power, chosen, steps, converged = np.zeros(grid.size), np.empty(0, np.int64), 0, True
    joint, unit = _joint_inverse(sample), np.eye(steering.sensors, dtype=np.complex128)
    sources = heard = np.empty((steering.sensors, 0), np.complex128)
    for _ in range(_MOST_ROUNDS):
        deadline.check()
        # The gradient, in units in which it is minus the share by which the data's power exceeds the model's.
        slopes = 4 * steering.forms(_after(joint, sources, heard)) / steering.forms(_after(unit, sources, sources)) - 2
        slopes[slopes > max(float(np.median(slopes)), 0) - DEVIATIONS * ripple] = slopes[chosen] = 0
        slopes[slopes > _SIDELOBE * slopes.min()] = 0
        dips, _ = newton.working_set(0 * power, slopes, grid.shape[1], most)
        if not (len(dips) and converged):
            return power, steps, converged
        # A source shares its power between neighbours, so they come in with it.
        chosen = np.union1d(chosen, (dips[:, None] + [-1, 0, 1]).clip(0, grid.size - 1))
        if len(chosen) > most:
            break
        columns = steering.towards(grid.angles[chosen])
        basis, small = np.linalg.qr(columns)
        reduced = np.array([np.linalg.inv(basis.conj().T @ (joint @ basis)) - np.eye(len(chosen))], np.complex128)
        problem = JBLD, reduced, reduced, Dictionary(np.ascontiguousarray(small), NO_LINE, len(chosen))
        (power[chosen],), (steps,), (converged,) = newton.solve_each(*problem, *limits, deadline.flag)
        sources = np.ascontiguousarray((columns * np.sqrt(power[chosen]))[:, power[chosen] > 0])
        heard = joint @ sources
    return None


@kernel
def _joint_inverse(sample: Complex) -> Complex:
    joint = combine(1.0, sample, 1.0, identity(len(sample)))
    whiten_in_place(joint)
    return gram_of_rows(adjoint(joint))


@kernel
def _after(inverse: Complex, added: Complex, solved: Complex) -> Complex:
    """The inverse of a matrix once B Bᴴ is added, by Woodbury's identity. `solved` is the old one times B."""
    core = combine(1.0, inner(added, solved), 1.0, identity(added.shape[1]))
    whiten_in_place(core)
    taken = outer(solved, core)
    return combine(1.0, inverse, -1.0, outer(taken, taken))

"""A stack of problems, solved in the smallest space that holds them."""

import numpy as np

from sercom.array.steering import Steering
from sercom.deadline import Deadline
from sercom.kernels.factors import whiten_in_place, whitened_by
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import inner
from sercom.matching import newton
from sercom.matching.criteria import AIRM, JBLD, LOG_EUCLIDEAN, SPICE
from sercom.matching.span import LEAST_SENSORS, solve_in_span
from sercom.types import Complex, Flags, Indices, Real


def minimise_each(
    kind: int,
    samples: Complex,
    ripples: Real,
    steering: Steering,
    full_rank: bool,
    limits: tuple[int, float],
    deadline: Deadline,
) -> tuple[Real, Indices, Flags]:
    """Each one's powers, steps, and whether it converged. `samples` are covariances over their noise.

    `ripples` are for `solve_in_span`, and `limits` the most steps and the tolerance. Reducing changes a criterion by a
    constant only.
    """
    fixed = samples
    if kind == SPICE and full_rank:
        fixed = np.linalg.inv(samples).astype(np.complex128)
    elif kind == SPICE:
        samples, fixed = samples @ samples, np.zeros_like(samples) + np.eye(steering.sensors)
    elif kind == LOG_EUCLIDEAN:
        levels, vectors = np.linalg.eigh(samples)
        fixed = (vectors * np.log(levels)[:, None]) @ vectors.conj().mT

    if kind not in (AIRM, LOG_EUCLIDEAN) and steering.reduced is not None:
        basis, dictionary = steering.reduced
        if kind == JBLD:
            samples = fixed = np.array([schur_complement(sample, basis) for sample in samples])
        else:
            samples, fixed = basis.conj().T @ samples @ basis, basis.conj().T @ fixed @ basis
        return newton.solve_each(kind, samples, fixed, dictionary, *limits, deadline.flag)
    if kind != JBLD or steering.sensors < LEAST_SENSORS:
        return newton.solve_each(kind, samples, fixed, steering.dictionary, *limits, deadline.flag)
    powers, steps, converged = (
        np.empty((len(samples), steering.grid.size)),
        np.empty(len(samples), np.int64),
        np.empty(len(samples), np.bool_),
    )
    for item, sample in enumerate(samples[:, None]):
        if solved := solve_in_span(sample[0], steering, ripples[item], limits, deadline):
            powers[item], steps[item], converged[item] = solved
        else:
            whole = newton.solve_each(kind, sample, sample, steering.dictionary, *limits, deadline.flag)
            (powers[item],), (steps[item],), (converged[item],) = whole
    return powers, steps, converged


@kernel
def schur_complement(sample: Complex, basis: Complex) -> Complex:
    """JBLD sees the sample only through Aᴴ(I + R̂)⁻¹A, so (Uᴴ(I + R̂)⁻¹U)⁻¹ − I stands in for it."""
    joint = sample.copy()
    for m in range(len(joint)):
        joint[m, m] += 1
    white = whitened_by(joint, basis)
    small = inner(white, white)
    whiten_in_place(small)
    small = inner(small, small)
    for m in range(len(small)):
        small[m, m] -= 1
    return small

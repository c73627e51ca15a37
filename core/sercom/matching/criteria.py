"""The five criteria, as the Newton solver sees them: a value, a slope and a curvature.

The model is R = A diag(p) Aᴴ + I, and the sample R̂ has been divided by the noise. The slope G gives the
gradient aᴴGa of each power. Each Gauss–Newton matrix is positive semi-definite, and is the Hessian where R = R̂.
"""

import math
from typing import NamedTuple

import numpy as np

from sercom.kernels.factors import eigen, whiten_in_place
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import combine, inner, outer, product, scale_columns, trace_product
from sercom.types import Complex, Real

JBLD, LIKELIHOOD, SPICE, AIRM, LOG_EUCLIDEAN = range(5)


class Criterion(NamedTuple):
    """A criterion with its data.

    JBLD            logdet(R + R̂) − ½ logdet R
    LIKELIHOOD      logdet R + tr(R⁻¹R̂)
    SPICE           tr(R⁻¹R̂) + tr(F R), where `fixed` is F
    AIRM            ‖log(R^-½ R̂ R^-½)‖²
    LOG_EUCLIDEAN   ‖log R − F‖², where `fixed` is F = log R̂
    """

    kind: int
    sample: Complex
    fixed: Complex


class Point(NamedTuple):
    """A criterion's value at one model, and the factors that its derivatives reuse."""

    value: float
    whitener: Complex
    """L⁻¹, where R = L Lᴴ; for LOG_EUCLIDEAN, the eigenvectors of R."""
    other: Complex
    """JBLD: the whitener of R + R̂. AIRM: the eigenvectors of L⁻¹R̂L⁻ᴴ. LOG_EUCLIDEAN: the residual in the
    eigenbasis of R. Otherwise R⁻¹."""
    logs: Real
    """Logarithms of the eigenvalues, where some were taken."""


@kernel
def evaluate(criterion: Criterion, model: Complex) -> Point:
    """The value is NaN where rounding has left the model indefinite."""
    kind, sample = criterion.kind, criterion.sample
    if kind == LOG_EUCLIDEAN:
        logs, vectors = _log_eigen(model)
        residual = inner(vectors, product(criterion.fixed, vectors))
        for i in range(len(logs)):
            residual[i, i] -= logs[i]
        return Point(trace_product(residual, residual), vectors, residual, logs)

    whitener = model.copy()
    log_determinant = whiten_in_place(whitener)
    if kind == JBLD:
        joint = combine(1.0, model, 1.0, sample)
        return Point(whiten_in_place(joint) - log_determinant / 2, whitener, joint, np.empty(0))
    if kind == AIRM:
        logs, vectors = _log_eigen(outer(product(whitener, sample), whitener))
        value = 0 * log_determinant
        for level in logs:
            value += level * level
        return Point(value, whitener, vectors, logs)
    inverse = inner(whitener, whitener)
    size = log_determinant if kind == LIKELIHOOD else trace_product(criterion.fixed, model) + 0 * log_determinant
    return Point(size + trace_product(inverse, sample), whitener, inverse, np.empty(0))


@kernel
def slope(criterion: Criterion, point: Point) -> Complex:
    """G, the derivative of the criterion in R."""
    kind, whitener, other = criterion.kind, point.whitener, point.other
    if kind == JBLD:
        return combine(1.0, inner(other, other), -0.5, inner(whitener, whitener))
    if kind == AIRM:
        basis = inner(whitener, other)
        gradient = outer(scale_columns(basis, point.logs), basis)
        return combine(-2.0, gradient, 0.0, gradient)
    if kind == LOG_EUCLIDEAN:
        weighted = other.copy()
        for i in range(len(other)):
            for j in range(len(other)):
                weighted[i, j] *= -2 * _log_slope(point.logs[i], point.logs[j])
        return outer(product(whitener, weighted), whitener)
    explained = product(other, product(criterion.sample, other))
    return combine(1.0, other if kind == LIKELIHOOD else criterion.fixed, -1.0, explained)


@kernel
def curvatures(criterion: Criterion, point: Point, columns: Complex) -> tuple[Real, Real]:
    """The Gauss–Newton matrix and the Hessian, over the directions whose steering vectors are `columns`.

    For AIRM and LOG_EUCLIDEAN the first stands in for the second.
    """
    kind, size = criterion.kind, columns.shape[1]
    safe = np.zeros((size, size))
    if kind == LOG_EUCLIDEAN:
        _add_log_curvature(safe, point.logs, inner(point.whitener, columns))
        return safe, safe
    white = product(point.whitener, columns)
    gram = inner(white, white)
    if kind == AIRM:
        _add_products(safe, 2.0, gram, gram)
        return safe, safe
    exact, solved = np.zeros((size, size)), product(point.other, columns)
    second = inner(solved, solved if kind == JBLD else product(criterion.sample, solved))
    if kind == JBLD:
        # Pairing R⁻¹ with (R + R̂)⁻¹ makes the step exact for one source of any strength, where
        # (R + R̂)⁻¹ twice overshoots by the signal-to-noise ratio.
        _add_products(safe, 0.5, gram, second)
        _add_products(exact, 0.5, gram, gram)
        _add_products(exact, -1.0, second, second)
        return safe, exact
    _add_products(exact, 2.0, gram, second)
    if kind == SPICE:
        return exact, exact
    _add_products(safe, 1.0, gram, gram)
    _add_products(exact, -1.0, gram, gram)
    return safe, exact


@kernel
def _add_products(out: Real, weight: float, a: Complex, b: Complex) -> None:
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] += weight * (a[i, j].real * b[i, j].real + a[i, j].imag * b[i, j].imag)


@kernel
def _add_log_curvature(out: Real, logs: Real, rotated: Complex) -> None:
    """2 ⟨D log R[a aᴴ], D log R[b bᴴ]⟩, one row of the eigenbasis at a time to keep memory small."""
    rows = np.empty(rotated.shape, np.complex128)
    for i in range(len(logs)):
        for j in range(len(logs)):
            weight = _log_slope(logs[i], logs[j])
            for d in range(len(out)):
                rows[j, d] = weight * rotated[i, d].conjugate() * rotated[j, d]
        gram = inner(rows, rows)
        for d in range(len(out)):
            for e in range(len(out)):
                out[d, e] += 2 * gram[d, e].real


@kernel
def _log_slope(log_a: float, log_b: float) -> float:
    """The divided difference (log a − log b) / (a − b), which stays exact as a meets b."""
    gap = log_a - log_b
    return math.exp(-log_b) * (gap / math.expm1(gap) if gap != 0 else 1.0)


@kernel
def _log_eigen(matrix: Complex) -> tuple[Real, Complex]:
    values, vectors = eigen(matrix)
    for i in range(len(values)):
        values[i] = math.log(values[i])
    return values, vectors

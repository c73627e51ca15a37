"""The cost's gradient and its Fisher information, for every parameter that is free.

A parameter enters only through ∂R. For most, that is a pair of columns, c u vᴴ + c̄ v uᴴ; for the weight of a kind
of noise, it is a matrix. The gradient is N tr(E ∂R) with E = R⁻¹ − R⁻¹R̂R⁻¹, and the information N tr(R⁻¹∂R R⁻¹∂R).

The order is: the angles, an axis at a time; each uncorrelated source's power; σ²; the ambient weights; the flaws.
A power's, σ²'s and a level's step is relative, and an ambient weight's is in units of σ².
"""

import math
from typing import NamedTuple

import numpy as np

from sercom.fit.covariance.likelihood import precision_times
from sercom.fit.covariance.model import UNCORRELATED, Fit, Sample, covariance_times, gain_matrix, noise_shape
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import (
    beside,
    columns_from,
    combine,
    complex_zeros,
    identity,
    inner,
    outer,
    product,
    scale_columns,
    through,
    trace,
    trace_product,
)
from sercom.kernels.references import by_reference
from sercom.types import Complex, Indices, Real

# Each ambient shape in the information costs M³, so only this many that are at zero may enter in one step.
_MOST_ENTERING = 3


class Pairs(NamedTuple):
    """Each parameter's ∂R = c u vᴴ + c̄ v uᴴ. c is zero for a parameter that has a matrix instead."""

    columns: Complex
    left: Indices
    right: Indices
    weights: Complex


@kernel
def noise_index(fit: Fit) -> int:
    """Where σ² stands among the parameters."""
    return int(fit.waves.shape[1] - (0 if fit.rank == UNCORRELATED else len(fit.places)))


@kernel
def score(sample: Sample, fit: Fit) -> tuple[Real, Real]:
    """A parameter that takes no part in this step has a zero row."""
    gains = gain_matrix(sample, fit.terms)
    pairs = _pairs(sample, fit, gains)
    size, solved = len(pairs.weights), precision_times(fit, pairs.columns)
    gradient, information = np.zeros(size), np.zeros((size, size))
    # Every v comes after the waves, so only those columns need meet the covariance.
    width = fit.waves.shape[1]
    seen = covariance_times(sample, columns_from(solved, width))
    residual = combine(1.0, columns_from(pairs.columns, width), -1.0, seen)
    for i in range(size):
        if pairs.weights[i] != 0:
            overlap = _dot(residual, pairs.right[i] - width, solved, pairs.left[i])
            gradient[i] = 2 * sample.snapshots * (pairs.weights[i] * overlap).real

    rows, shapes = np.empty(0, np.int64), np.empty((0, 0, 0), np.complex128)
    if len(fit.base):
        rows, shapes = _noise_matrices(sample, fit, gains, gradient)
    elif fit.rank == UNCORRELATED:
        _add_white_noise(sample, fit, pairs, solved, gradient, information)
    # P is at its best for any step, so what a change of P could imitate is taken out again.
    for part in range(1 if fit.rank == UNCORRELATED else 2):
        solved = _metric_times(fit, part, pairs.columns) if part else solved
        weight = -sample.snapshots if part else sample.snapshots
        _add_pairs(information, weight, pairs, inner(pairs.columns, solved))
        _add_matrices(information, weight, fit, part, pairs, solved, rows, shapes)
    return gradient, information


@kernel
def _pairs(sample: Sample, fit: Fit, gains: Complex) -> Pairs:
    terms, count, sensors, width = fit.terms, len(fit.places), len(fit.waves), fit.waves.shape[1]
    first = noise_index(fit) + 1 + len(terms.ambient)
    size = first + len(terms.flaws)
    left, right, weights = np.zeros(size, np.int64), np.zeros(size, np.int64), complex_zeros(1, size)[0]
    steering = scale_columns(fit.waves, np.full(count, 1.0))
    heard = product(steering, fit.sources)
    columns = beside(fit.waves, heard)
    for i in range(noise_index(fit)):
        turns = i < width - count
        left[i], right[i], weights[i] = (count + i if turns else i % count), width + i % count, (1.0 if turns else 0.5)
    if len(terms.flaws):
        columns = beside(columns, sample.whitener[:sensors])
    if terms.gains:
        field = combine(1.0, outer(heard, steering), fit.noise, noise_shape(sample, terms, gains, terms.ambient, 0.0))
        columns = beside(columns, product(field, sample.whitener[sensors:]))
    for n in range(len(terms.flaws)):
        i, channel = first + n, width + count + n % sensors
        if terms.gains and n < 2 * sensors:
            left[i], right[i], weights[i] = channel, channel + sensors, (1 + 0j if n < sensors else 1j)
        else:
            left[i], right[i], weights[i] = channel, channel, fit.noise * math.exp(terms.flaws[n]) / 2
    # A source's pairs have no columns to point at when there is no source.
    return by_reference(Pairs(columns if columns.shape[1] else complex_zeros(sensors, 1), left, right, weights))


@kernel
def _add_pairs(information: Real, weight: float, pairs: Pairs, gram: Complex) -> None:
    for i in range(len(information)):
        u, v, c = pairs.left[i], pairs.right[i], 2 * weight * pairs.weights[i]
        for j in range(i + 1):
            other_u, other_v, other_c = pairs.left[j], pairs.right[j], pairs.weights[j]
            crossed = other_c * gram[v, other_u] * gram[other_v, u]
            information[i, j] += (c * (crossed + other_c.conjugate() * gram[v, other_v] * gram[other_u, u])).real
            information[j, i] = information[i, j]


@kernel
def _add_white_noise(
    sample: Sample, fit: Fit, pairs: Pairs, solved: Complex, gradient: Real, information: Real
) -> None:
    """∂R = σ²I, by way of F alone."""
    row, sensors = noise_index(fit), len(solved)
    overlap, captured = inner(fit.factor, fit.factor), inner(fit.factor, fit.pulled)
    left = trace(sample.covariance) - 2 * trace(captured) + trace_product(overlap, captured)
    gradient[row] = sample.snapshots * (sensors - trace(overlap) - left / fit.noise)
    information[row, row] = sample.snapshots * (sensors - 2 * trace(overlap) + trace_product(overlap, overlap))
    add_cross_terms(information, row, sample.snapshots * fit.noise, pairs, solved, solved)


@kernel
def _noise_matrices(sample: Sample, fit: Fit, gains: Complex, gradient: Real) -> tuple[Indices, Complex]:
    """Fills in the gradient of σ² and the ambient weights, and gives the row and ∂R of those that take part."""
    terms, first, sensors = fit.terms, noise_index(fit), len(fit.waves)
    precision = precision_times(fit, identity(sensors))
    slope = combine(1.0, precision, -1.0, product(precision, covariance_times(sample, precision)))
    own = noise_shape(sample, terms, gains, terms.ambient[:0], 1.0)
    gradient[first] = sample.snapshots * fit.noise * trace_product(slope, own)
    if len(gains):
        slope = inner(gains, through(slope, gains))
    rows, used = np.full(1 + len(terms.ambient), first), 1
    for j in range(len(terms.ambient)):
        shape = sample.shapes[j].reshape(sensors, sensors)
        gradient[first + 1 + j] = sample.snapshots * fit.noise * trace_product(slope, shape)
    for j in range(len(terms.ambient)):
        steeper = 0
        for other in range(len(terms.ambient)):
            steeper += terms.ambient[other] == 0 and gradient[first + 1 + other] < gradient[first + 1 + j]
        if terms.ambient[j] > 0 or (gradient[first + 1 + j] < 0 and steeper < _MOST_ENTERING):
            rows[used], used = first + 1 + j, used + 1
    shapes = np.empty((used, sensors, sensors), np.complex128)
    for n in range(used):
        weights = np.zeros(len(terms.ambient))
        if n:
            weights[rows[n] - first - 1] = fit.noise
        _copy(noise_shape(sample, terms, gains, weights, 0.0 if n else fit.noise), shapes[n])
    return rows[:used], shapes


@kernel
def _add_matrices(
    information: Real, weight: float, fit: Fit, part: int, pairs: Pairs, solved: Complex, rows: Indices, shapes: Complex
) -> None:
    weighted = np.empty(shapes.shape, np.complex128)
    for n in range(len(rows)):
        _copy(_metric_times(fit, part, shapes[n]), weighted[n])
        add_cross_terms(information, rows[n], weight, pairs, solved, product(shapes[n], solved))
        for other in range(n + 1):
            total = 0.0
            for i in range(len(solved)):
                for j in range(len(solved)):
                    total += (weighted[n, i, j] * weighted[other, j, i]).real
            information[rows[n], rows[other]] += weight * total
            information[rows[other], rows[n]] = information[rows[n], rows[other]]


@kernel
def add_cross_terms(information: Real, row: int, weight: float, pairs: Pairs, solved: Complex, shaped: Complex) -> None:
    """Between a matrix B and every pair, from R⁻¹Z and B R⁻¹Z."""
    for i in range(len(information)):
        if pairs.weights[i] != 0:
            overlap = _dot(solved, pairs.right[i], shaped, pairs.left[i])
            information[row, i] += 2 * weight * (pairs.weights[i] * overlap).real
            information[i, row] = information[row, i]


@kernel
def _metric_times(fit: Fit, part: int, columns: Complex) -> Complex:
    """R⁻¹ Z, or for part 1 what of that lies within the sources' span."""
    return product(fit.within, inner(fit.within, columns)) if part else precision_times(fit, columns)


@kernel
def _dot(a: Complex, i: int, b: Complex, j: int) -> complex:
    total = 0j
    for m in range(len(a)):
        total += a[m, i].conjugate() * b[m, j]
    return total


@kernel
def _copy(source: Complex, target: Complex) -> None:
    for i in range(len(source)):
        for j in range(len(source)):
            target[i, j] = source[i, j]

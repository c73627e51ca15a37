"""A grid's steering vectors, and quadratic forms over all of them."""

from typing import NamedTuple

import numpy as np

from sercom.kernels.jit import kernel
from sercom.kernels.linalg import column_forms, mix_rows
from sercom.types import Complex, Indices, Real

# A hundred times a double's rounding; and the random forms past the rank with which a miss is all but impossible.
_ROUNDING, _SPARE_FORMS = 1e-14, 10


class Line(NamedTuple):
    """Sensors on a uniform line, with or without gaps. Empty for any others."""

    turns: Real
    """The cosine and sine of one step's phase: 2 × directions."""
    places: Indices
    """Each sensor's place, in steps."""


NO_LINE = Line(np.empty((0, 0)), np.empty(0, np.int64))


class Dictionary(NamedTuple):
    columns: Complex
    """Sensors × directions."""
    line: Line
    width: int
    """Directions in one row of the grid."""
    skeleton: Complex = np.empty((0, 0), np.complex128)
    spreading: Real = np.empty((0, 0))
    """Where they are not empty, any quadratic form over the grid is that over the `skeleton` times this."""


def with_skeleton(columns: Complex, width: int) -> Dictionary:
    """A form over r dimensions is a smooth function of direction, which along one axis some 2r directions fix."""
    from scipy.linalg import qr, solve_triangular

    rows, size = columns.shape
    if (tried := 3 * rows) > size // 2:
        return Dictionary(columns, NO_LINE, width)
    # Random forms span them all, if there are more than enough.
    forms = np.abs(np.random.default_rng(0).normal(size=(tried, rows, 2)) @ [1, 1j] @ columns) ** 2
    factor, order = qr(forms, mode="r", pivoting=True)
    if (rank := int((np.abs(factor.diagonal()) > _ROUNDING * abs(factor[0, 0])).sum())) > tried - _SPARE_FORMS:
        return Dictionary(columns, NO_LINE, width)
    spreading = solve_triangular(factor[:rank, :rank], factor[:rank]).take(np.argsort(order), axis=1)
    return Dictionary(columns, NO_LINE, width, columns.take(order[:rank], axis=1), np.ascontiguousarray(spreading))


@kernel
def quadratic_forms(dictionary: Dictionary, matrix: Complex) -> Real:
    """aᴴ G a for every direction, for a Hermitian G. A line needs no columns for it."""
    turns, places = dictionary.line
    if len(dictionary.spreading):
        return mix_rows(column_forms(matrix, dictionary.skeleton), dictionary.spreading)
    if not len(places):
        return column_forms(matrix, dictionary.columns)
    # Only the sum of G over each lag matters, and those sums are a polynomial in one step's phase.
    longest, total = 0, 0.0
    for place in places:
        longest = max(longest, place)
    sums = np.zeros(longest + 1, np.complex128)
    for i in range(len(matrix)):
        total += matrix[i, i].real
        for j in range(i):
            lag = places[j] - places[i]
            sums[abs(lag)] += 2 * (matrix[i, j] if lag > 0 else matrix[i, j].conjugate())
    sums[0] += total
    real, imag = np.zeros(turns.shape[1]), np.zeros(turns.shape[1])
    for lag in range(longest, -1, -1):
        term = sums[lag]
        for d in range(len(real)):
            x, y = real[d], imag[d]
            real[d], imag[d] = (
                x * turns[0, d] - y * turns[1, d] + term.real,
                x * turns[1, d] + y * turns[0, d] + term.imag,
            )
    return real


@kernel
def gather(columns: Complex, chosen: Indices) -> Complex:
    out = np.empty((len(columns), len(chosen)), np.complex128)
    for i in range(len(columns)):
        for k in range(len(chosen)):
            out[i, k] = columns[i, chosen[k]]
    return out

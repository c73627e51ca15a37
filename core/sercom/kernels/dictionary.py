"""A grid's steering vectors, and quadratic forms over all of them."""

from typing import NamedTuple

import numpy as np

from sercom.kernels.jit import kernel
from sercom.kernels.linalg import column_forms
from sercom.types import Complex, Indices, Real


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


@kernel
def quadratic_forms(dictionary: Dictionary, matrix: Complex) -> Real:
    """aᴴ G a for every direction, for a Hermitian G. A line needs no columns for it."""
    turns, places = dictionary.line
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

"""Beams all over a grid, as far apart as a fit can climb. On a large uniform line or plane they are an FFT."""

import math
from typing import NamedTuple

import numpy as np

from sercom.array.geometry import unit_vectors
from sercom.array.response import NO_MATRIX
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import column_products, complex_zeros, product
from sercom.types import Complex, Indices, Real

# Bins from a beam's peak to its null, at least. A wave is then 95% coherent with the nearest.
_PADDING = 4
_NO_INDICES = np.empty(0, np.int64)


class Sweep(NamedTuple):
    places: Real
    """Directions × (azimuth, elevation)."""
    norms: Real
    """‖a‖² for each."""
    columns: Complex
    """Sensors × directions; empty where the FFT stands in."""
    bins: Indices
    """Each direction's, in a table that is flattened row by row."""
    cells: Indices
    """Each sensor's place in that table."""
    reversal: Indices
    """Where each entry of the table goes before the butterflies."""
    twiddles: Complex
    """From entry h, those of the butterflies that span h."""
    width: int


def sweep_by_products(angles: Real, columns: Complex) -> Sweep:
    table = _NO_INDICES, _NO_INDICES, _NO_INDICES, np.empty(0, np.complex128), 0
    return Sweep(angles, column_products(columns, columns), columns, *table)


def sweep_by_fft(angles: Real, cells: Indices, steps: Real) -> Sweep:
    """For a `Geometry.lattice`. Each bin that the grid reaches stands for the direction nearest to it."""
    sizes = 2 ** np.ceil(np.log2(_PADDING * (cells.max(axis=0) + 1))).astype(np.int64)
    exact = unit_vectors(*angles.T) @ steps.T * sizes
    nearest = np.argsort(((exact - exact.round()) ** 2).sum(axis=1), kind="stable")
    bins = np.ravel_multi_index(tuple(exact[nearest].round().astype(np.int64).T), sizes, mode="wrap")
    bins, first = np.unique(bins, return_index=True)
    reversal, twiddles = np.zeros(1, np.int64), [np.zeros(1, np.complex128)]
    for size in sizes[::-1].tolist():
        order = np.zeros(1, np.int64)
        while len(order) < size:
            twiddles.append(np.repeat(np.exp(1j * math.pi * np.arange(len(order)) / len(order)), len(reversal)))
            order = np.concatenate([2 * order, 2 * order + 1])
        reversal = np.add.outer(order * len(reversal), reversal).ravel()
    table = bins, np.ravel_multi_index(tuple(cells.T), sizes), reversal, np.concatenate(twiddles), int(sizes[-1])
    return Sweep(angles[nearest[first]], np.full(len(bins), float(len(cells))), NO_MATRIX, *table)


@kernel
def beamform(sweep: Sweep, rows: Complex) -> Complex:
    """Each row times each direction's a, up to a phase that is the direction's own."""
    if len(sweep.columns):
        return product(rows, sweep.columns)
    tables, cells, reversal = complex_zeros(len(rows), len(sweep.reversal)), sweep.cells, sweep.reversal
    for j in range(len(rows)):
        for m in range(len(cells)):
            tables[j, reversal[cells[m]]] += rows[j, m]
    return _transformed(sweep, tables)


@kernel
def beam_powers(sweep: Sweep, covariance: Complex) -> Real:
    """aᴴRa for each direction."""
    if len(sweep.columns):
        return column_products(sweep.columns, product(covariance, sweep.columns))
    cells, out = sweep.cells, np.empty(len(sweep.norms))
    # Only the sum over each lag matters, and a lag has the conjugate of its opposite.
    table, reversal, column = complex_zeros(1, len(sweep.reversal)), sweep.reversal, sweep.width - 1
    row = len(reversal) - 1 - column
    for m in range(len(cells)):
        for n in range(m + 1):
            lag = (((cells[n] & row) - (cells[m] & row)) & row) | ((cells[n] - cells[m]) & column)
            table[0, reversal[lag]] += covariance[m, n] if n < m else covariance[m, n] / 2
    halves = _transformed(sweep, table)
    for d in range(len(out)):
        out[d] = 2 * halves[0, d].real
    return out


@kernel
def _transformed(sweep: Sweep, tables: Complex) -> Complex:
    """Radix 2, in place. Compiled code cannot call SciPy's, and with these twiddles a plane is no special case."""
    twiddles, bins, size = sweep.twiddles, sweep.bins, np.uint64(tables.shape[1])
    out = np.empty((len(tables), len(bins)), np.complex128)
    for j in range(len(tables)):
        # Unsigned indices cannot wrap round, which lets the loop vectorise.
        half = np.uint64(1)
        while half < size:
            for start in range(np.uint64(0), size, half + half):
                for k in range(half):
                    low, high = tables[j, start + k], twiddles[half + k] * tables[j, start + half + k]
                    tables[j, start + k], tables[j, start + half + k] = low + high, low - high
            half += half
        for d in range(len(bins)):
            out[j, d] = tables[j, bins[d]]
    return out

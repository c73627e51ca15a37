"""Factors, solutions and eigenvalues of row-major Hermitian matrices, for compiled code.

Fortran sees each matrix transposed, so its upper triangle is our lower one.
"""

import math

import numpy as np

from sercom.kernels.fortran import PLAIN, RIGHT, UPPER, VECTORS, routine
from sercom.kernels.jit import kernel
from sercom.kernels.linalg import abs2
from sercom.kernels.vectors import mix_into_row, row_dot
from sercom.types import Complex, Real

_ztrsm = routine("blas", "ztrsm")
_zpotrf = routine("lapack", "zpotrf")
_ztrtri = routine("lapack", "ztrtri")
_zheev = routine("lapack", "zheev")
_dposv = routine("lapack", "dposv")
_dpotrf = routine("lapack", "dpotrf")
_dtrtri = routine("lapack", "dtrtri")
# Up to so many rows, our own loops are done before the library has set itself up. It inverts a triangle slowly.
_FEW_ROWS, _FEW_TO_WHITEN = 24, 48


@kernel
def whiten_in_place(a: Complex) -> float:
    """Replace A = L Lᴴ by L⁻¹ and return log det A, which is NaN unless A is positive definite."""
    n = len(a)
    if n <= _FEW_TO_WHITEN:
        return _whiten_by_rows(a)
    status = np.zeros(1, np.int32)
    _zpotrf((UPPER, n, a, max(n, 1), status))
    if status[0] != 0:
        return math.nan
    log_determinant = 0.0
    for i in range(n):
        log_determinant += 2 * math.log(a[i, i].real)
        for j in range(i + 1, n):
            a[i, j] = 0
    _ztrtri((UPPER, PLAIN, n, a, max(n, 1), status))
    return log_determinant


@kernel
def whitened_by(a: Complex, columns: Complex) -> Complex:
    """L⁻¹ B, spoiling A = L Lᴴ, which must be positive definite. For few columns it is far cheaper than L⁻¹."""
    (m, n), out = columns.shape, columns.copy()
    _zpotrf((UPPER, m, a, m, np.zeros(1, np.int32)))
    _ztrsm((RIGHT, UPPER, PLAIN, PLAIN, n, m, 1 + 0j, a, m, out, n))
    return out


@kernel
def _whiten_by_rows(a: Complex) -> float:
    """Each row of L comes from the rows of L⁻¹ above it, and then gives its own."""
    n, determinant, log_determinant = len(a), 1.0, 0.0
    row = np.empty((1, n), np.complex128)
    for i in range(n):
        for j in range(i):
            row[0, j] = row_dot(a, i, a, j, j + 1)
        pivot = a[i, i].real - row_dot(row, 0, row, 0, i).real
        if not pivot > 0:
            return math.nan
        scale, determinant = 1 / math.sqrt(pivot), determinant * pivot
        if not 1e-10 < determinant < 1e10:
            determinant, log_determinant = 1.0, log_determinant + math.log(determinant)
        mix_into_row(a[i : i + 1], 0, row, a, i, False)
        for j in range(i):
            a[i, j] = complex(-scale * a[i, j].real, -scale * a[i, j].imag)
        a[i, i] = scale
    return log_determinant + math.log(determinant)


@kernel
def root_of(a: Complex, negligible: float) -> Complex:
    """Z with Zᴴ Z = A and a row for each of its dimensions, by Cholesky's steps from the largest pivot left."""
    n, rank = len(a), 0
    root, left = np.empty((n, n), np.complex128), np.empty(n)
    for m in range(n):
        left[m] = a[m, m].real
    while rank < n:
        pivot = 0
        for m in range(n):
            pivot = m if left[m] > left[pivot] else pivot
        if not left[pivot] > negligible:
            break
        known, scale = np.empty((1, rank), np.complex128), 1 / math.sqrt(left[pivot])
        for k in range(rank):
            known[0, k] = root[k, pivot].conjugate()
        mix_into_row(root[rank : rank + 1], 0, known, root, rank, False)
        for m in range(n):
            root[rank, m] = (a[pivot, m] - root[rank, m]) * scale
            left[m] -= abs2(root[rank, m])
        rank += 1
    return root[:rank]


@kernel
def eigenvalues(a: Complex) -> Real:
    """Of a Hermitian matrix, smallest first."""
    n = len(a)
    values, work, status = np.empty(n), np.empty(32 * n + 1, np.complex128), np.zeros(1, np.int32)
    _zheev((PLAIN, UPPER, n, a.copy(), n, values, work, len(work), np.empty(3 * n + 1), status))
    return values


@kernel
def eigen(a: Complex) -> tuple[Real, Complex]:
    """Eigenvalues of a Hermitian matrix, largest first, and the eigenvectors as columns."""
    n = len(a)
    rows, rising = a.copy(), np.empty(n)
    work, status = np.empty(32 * n + 1, np.complex128), np.zeros(1, np.int32)
    _zheev((VECTORS, UPPER, n, rows, max(n, 1), rising, work, len(work), np.empty(3 * n + 1), status))
    values, vectors = np.empty(n), np.empty((n, n), np.complex128)
    for j in range(n):
        values[j] = rising[n - 1 - j] if status[0] == 0 else math.nan
        for i in range(n):
            vectors[i, j] = rows[n - 1 - j, i].conjugate()
    return values, vectors


@kernel
def solve_in_place(a: Real, rows: Real) -> bool:
    """Replace each row b by A⁻¹ b, spoiling A. False unless A is positive definite."""
    n = len(a)
    if n <= _FEW_ROWS:
        return _solve_by_rows(a, rows)
    status = np.zeros(1, np.int32)
    _dposv((UPPER, n, len(rows), a, n, rows, n, status))
    return bool(status[0] == 0)


@kernel
def _solve_by_rows(a: Real, rows: Real) -> bool:
    """By L D Lᵀ, which takes no roots. L goes below the diagonal, 1/D on it, and L D above."""
    n = len(a)
    for i in range(n):
        for j in range(i + 1):
            value = a[i, j]
            for k in range(j):
                value -= a[j, k] * a[k, i]
            a[j, i], a[i, j] = value, value * a[j, j] if j < i else 1 / value
        if not 0 < a[i, i] < math.inf:
            return False
    for r in range(len(rows)):
        for i in range(n):
            value = rows[r, i]
            for k in range(i):
                value -= a[i, k] * rows[r, k]
            rows[r, i] = value
        for i in range(n - 1, -1, -1):
            value = rows[r, i] * a[i, i]
            for k in range(i + 1, n):
                value -= a[k, i] * rows[r, k]
            rows[r, i] = value
    return True


@kernel
def invert_factor_in_place(a: Real) -> bool:
    """Replace the lower triangle of A = L Lᵀ by L⁻¹. False unless A is positive definite."""
    n = len(a)
    status = np.zeros(1, np.int32)
    _dpotrf((UPPER, n, a, max(n, 1), status))
    if status[0] == 0:
        _dtrtri((UPPER, PLAIN, n, a, max(n, 1), status))
    return bool(status[0] == 0)

"""Dense linear algebra on row-major matrices, for compiled code.

Fortran sees each matrix transposed, which is why operands and triangles are swapped below.
"""

import math

import numpy as np

from sercom.kernels.fortran import routine
from sercom.kernels.jit import kernel
from sercom.kernels.vectors import mix_into_row, row_dot
from sercom.types import Complex, Real

_zgemm = routine("blas", "zgemm")
_zherk = routine("blas", "zherk")
_ztrsm = routine("blas", "ztrsm")
_ztrmm = routine("blas", "ztrmm")
_dgemv = routine("blas", "dgemv")
_zpotrf = routine("lapack", "zpotrf")
_ztrtri = routine("lapack", "ztrtri")
_zheev = routine("lapack", "zheev")
_dposv = routine("lapack", "dposv")
_dpotrf = routine("lapack", "dpotrf")
_dtrtri = routine("lapack", "dtrtri")
_PLAIN, _ADJOINT, _UPPER, _VECTORS, _RIGHT = map(ord, "NCUVR")
_BLOCK = 2**13
# Up to this many multiplications, or rows to factor, our own loops are done before the library has set itself up.
_FEW_PRODUCTS, _FEW_ROWS = 8192, 24
# The library inverts a triangle slowly, so there our loops keep up for longer.
_FEW_TO_WHITEN = 48
# Adding up a dot product's lanes takes as long as this many multiplications.
_FOLDING = 16
# The library first copies both matrices, which a product with no more rows than this does not repay.
_THIN = 4


@kernel
def complex_zeros(rows: int, columns: int) -> Complex:
    return np.zeros((rows, columns), np.complex128)


@kernel
def identity(size: int) -> Complex:
    out = complex_zeros(size, size)
    for i in range(size):
        out[i, i] = 1
    return out


@kernel
def trace(matrix: Complex) -> float:
    """Re tr A"""
    total = 0.0
    for i in range(len(matrix)):
        total += matrix[i, i].real
    return total


@kernel
def beside(a: Complex, b: Complex) -> Complex:
    """[A B]"""
    out = np.empty((len(a), a.shape[1] + b.shape[1]), np.complex128)
    for i in range(len(a)):
        for j in range(a.shape[1]):
            out[i, j] = a[i, j]
        for j in range(b.shape[1]):
            out[i, a.shape[1] + j] = b[i, j]
    return out


@kernel
def adjoint(a: Complex) -> Complex:
    """Aᴴ"""
    out = np.empty((a.shape[1], len(a)), np.complex128)
    for i in range(len(a)):
        for j in range(len(out)):
            out[j, i] = a[i, j].conjugate()
    return out


@kernel
def columns_from(a: Complex, first: int) -> Complex:
    out = np.empty((len(a), a.shape[1] - first), np.complex128)
    for i in range(len(a)):
        for j in range(first, a.shape[1]):
            out[i, j - first] = a[i, j]
    return out


@kernel
def abs2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def product_into(out: Complex, a: Complex, b: Complex, is_adjoint: bool) -> None:
    """A B or Aᴴ B, from as many rows of B as A needs."""
    (m, n), k = out.shape, a.shape[0 if is_adjoint else 1]
    if m * n * k > _FEW_PRODUCTS:
        _zgemm((_PLAIN, _ADJOINT if is_adjoint else _PLAIN, n, m, k, 1 + 0j, b, n, a, a.shape[1], 0j, out, n))
    else:
        for i in range(m):
            mix_into_row(out, i, a, b, k, is_adjoint)


@kernel
def product(a: Complex, b: Complex) -> Complex:
    """A B"""
    out = np.empty((len(a), b.shape[1]), np.complex128)
    product_into(out, a, b, False)
    return out


@kernel
def through(matrix: Complex, columns: Complex) -> Complex:
    """`product`, where an empty matrix stands for the identity."""
    return product(matrix, columns) if len(matrix) else columns


@kernel
def inner(a: Complex, b: Complex) -> Complex:
    """Aᴴ B"""
    out = np.empty((a.shape[1], b.shape[1]), np.complex128)
    product_into(out, a, b, True)
    return out


@kernel
def outer(a: Complex, b: Complex) -> Complex:
    """A Bᴴ"""
    (m, k), n = a.shape, b.shape[0]
    out = np.empty((m, n), np.complex128)
    if m * n * (k + _FOLDING) > _FEW_PRODUCTS and m > _THIN and k:
        _zgemm((_ADJOINT, _PLAIN, n, m, k, 1 + 0j, b, k, a, k, 0j, out, n))
        return out
    for j in range(n):
        for i in range(m):
            out[i, j] = row_dot(a, i, b, j, k)
    return out


@kernel
def gram_of_rows(a: Complex) -> Complex:
    """A Aᴴ, for half the price of `outer` where it is large."""
    m, k = a.shape
    if m <= _FEW_ROWS:
        return outer(a, a)
    out = np.empty((m, m), np.complex128)
    _zherk((_UPPER, _ADJOINT, m, k, 1.0, a, k, 0.0, out, m))
    for i in range(m):
        for j in range(i):
            out[j, i] = out[i, j].conjugate()
    return out


@kernel
def whitened_columns(whitener: Complex, columns: Complex) -> Complex:
    """`product`, for the triangle that `whiten_in_place` leaves."""
    m, n = columns.shape
    if m <= _FEW_ROWS:
        return product(whitener, columns)
    out = columns.copy()
    _ztrmm((_RIGHT, _UPPER, _PLAIN, _PLAIN, n, m, 1 + 0j, whitener, m, out, n))
    return out


@kernel
def combine(weight_a: float, a: Complex, weight_b: float, b: Complex) -> Complex:
    """αA + βB"""
    out = np.empty(a.shape, np.complex128)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            x, y = a[i, j], b[i, j]
            out[i, j] = complex(weight_a * x.real + weight_b * y.real, weight_a * x.imag + weight_b * y.imag)
    return out


@kernel
def make_hermitian(a: Complex) -> tuple[float, float]:
    """Replace A by (A + Aᴴ)/2. Gives about the largest entry of A, NaN if any is not finite, and of A − Aᴴ."""
    size = skew = poison = 0.0
    for i in range(len(a)):
        for j in range(i + 1):
            x, y = a[i, j], a[j, i].conjugate()
            gap = abs(x.real - y.real) + abs(x.imag - y.imag)
            size, skew, poison = max(size, abs(x.real) + abs(x.imag)), max(skew, gap), poison + 0 * gap
            a[i, j] = complex((x.real + y.real) / 2, (x.imag + y.imag) / 2)
            a[j, i] = a[i, j].conjugate()
    return size + poison, skew


@kernel
def scale_columns(a: Complex, weights: Real) -> Complex:
    """A diag(w), keeping as many columns as there are weights."""
    out = np.empty((len(a), len(weights)), np.complex128)
    for i in range(len(a)):
        for j in range(len(weights)):
            out[i, j] = complex(a[i, j].real * weights[j], a[i, j].imag * weights[j])
    return out


@kernel
def column_products(a: Complex, b: Complex) -> Real:
    """Re diag(Aᴴ B)"""
    out = np.zeros(a.shape[1])
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[j] += a[i, j].real * b[i, j].real + a[i, j].imag * b[i, j].imag
    return out


@kernel
def trace_product(a: Complex, b: Complex) -> float:
    """Re tr(Aᴴ B)"""
    total = 0.0
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            total += a[i, j].real * b[i, j].real + a[i, j].imag * b[i, j].imag
    return total


@kernel
def column_forms(matrix: Complex, columns: Complex) -> Real:
    """Re diag(Aᴴ G A), a block of columns at a time so that G A never leaves the processor's cache."""
    rows, count = columns.shape
    width = min(count, max(_BLOCK // rows, 64))
    block, out, flat = np.empty((rows, width), np.complex128), np.zeros(count), columns.reshape(rows * count)
    for start in range(0, count, width):
        n = min(width, count - start)
        _zgemm((_PLAIN, _PLAIN, n, rows, rows, 1 + 0j, flat[start:], count, matrix, rows, 0j, block, width))
        sums = out[start:]
        for i in range(rows):
            left, right = flat[i * count + start :], block[i]
            for j in range(n):
                sums[j] += left[j].real * right[j].real + left[j].imag * right[j].imag
    return out


@kernel
def mix_rows(weights: Real, rows: Real) -> Real:
    """wᵀ X"""
    k, n = rows.shape
    out = np.empty(n)
    _dgemv((_PLAIN, n, k, 1.0, rows, n, weights, 1, 0.0, out, 1))
    return out


@kernel
def whiten_in_place(a: Complex) -> float:
    """Replace A = L Lᴴ by L⁻¹ and return log det A, which is NaN unless A is positive definite."""
    n = len(a)
    if n <= _FEW_TO_WHITEN:
        return _whiten_by_rows(a)
    status = np.zeros(1, np.int32)
    _zpotrf((_UPPER, n, a, max(n, 1), status))
    if status[0] != 0:
        return math.nan
    log_determinant = 0.0
    for i in range(n):
        log_determinant += 2 * math.log(a[i, i].real)
        for j in range(i + 1, n):
            a[i, j] = 0
    _ztrtri((_UPPER, _PLAIN, n, a, max(n, 1), status))
    return log_determinant


@kernel
def whitened_by(a: Complex, columns: Complex) -> Complex:
    """L⁻¹ B, spoiling A = L Lᴴ, which must be positive definite. For few columns it is far cheaper than L⁻¹."""
    (m, n), out = columns.shape, columns.copy()
    _zpotrf((_UPPER, m, a, m, np.zeros(1, np.int32)))
    _ztrsm((_RIGHT, _UPPER, _PLAIN, _PLAIN, n, m, 1 + 0j, a, m, out, n))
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
    _zheev((_PLAIN, _UPPER, n, a.copy(), n, values, work, len(work), np.empty(3 * n + 1), status))
    return values


@kernel
def eigen(a: Complex) -> tuple[Real, Complex]:
    """Eigenvalues of a Hermitian matrix, largest first, and the eigenvectors as columns."""
    n = len(a)
    rows, rising = a.copy(), np.empty(n)
    work, status = np.empty(32 * n + 1, np.complex128), np.zeros(1, np.int32)
    _zheev((_VECTORS, _UPPER, n, rows, max(n, 1), rising, work, len(work), np.empty(3 * n + 1), status))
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
    _dposv((_UPPER, n, len(rows), a, n, rows, n, status))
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
    _dpotrf((_UPPER, n, a, max(n, 1), status))
    if status[0] == 0:
        _dtrtri((_UPPER, _PLAIN, n, a, max(n, 1), status))
    return bool(status[0] == 0)

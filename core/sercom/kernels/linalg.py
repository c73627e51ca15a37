"""Products and sums of row-major matrices, for compiled code.

Fortran sees each matrix transposed, which is why operands and triangles are swapped below.
"""

import numpy as np

from sercom.kernels.fortran import ADJOINT, PLAIN, RIGHT, UPPER, routine
from sercom.kernels.jit import kernel
from sercom.kernels.vectors import mix_into_row, row_dot
from sercom.types import Complex, Real

_zgemm = routine("blas", "zgemm")
_zherk = routine("blas", "zherk")
_ztrmm = routine("blas", "ztrmm")
_dgemv = routine("blas", "dgemv")
# Entries that fit a core's own cache, with room for the matrix.
_BLOCK = 2**13
# Up to this many multiplications, or rows of a triangle, our own loops are done before the library has set itself up.
_FEW_PRODUCTS, _FEW_ROWS = 8192, 24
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
        _zgemm((PLAIN, ADJOINT if is_adjoint else PLAIN, n, m, k, 1 + 0j, b, n, a, a.shape[1], 0j, out, n))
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
        _zgemm((ADJOINT, PLAIN, n, m, k, 1 + 0j, b, k, a, k, 0j, out, n))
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
    _zherk((UPPER, ADJOINT, m, k, 1.0, a, k, 0.0, out, m))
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
    _ztrmm((RIGHT, UPPER, PLAIN, PLAIN, n, m, 1 + 0j, whitener, m, out, n))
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
        _zgemm((PLAIN, PLAIN, n, rows, rows, 1 + 0j, flat[start:], count, matrix, rows, 0j, block, width))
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
    _dgemv((PLAIN, n, k, 1.0, rows, n, weights, 1, 0.0, out, 1))
    return out

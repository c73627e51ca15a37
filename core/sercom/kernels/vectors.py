"""The two inner loops of a small complex product, written in the processor's vectors.

The compiler vectorises only loops of sixteen or more, and a BLAS call takes longer to set up than these take to run.
A complex number is two adjacent lanes. Nothing here checks a bound.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sercom.types import Complex

# Complex numbers taken at once. Four keep both of a core's multipliers busy, and the others finish a row.
_WIDTHS = (4, 2, 1)
_FUSED = ("contract", "reassoc", "nsz")


class _Lanes:
    """Emits arithmetic on `width` complex numbers."""

    def __init__(self, builder: Any, width: int) -> None:
        self.builder, self.width, self.kind = builder, width, ir.VectorType(ir.DoubleType(), 2 * width)

    def at(self, row: Any, index: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(row, [index]), self.kind.as_pointer())

    def load(self, row: Any, index: Any) -> Any:
        return self.builder.load(self.at(row, index), align=8)

    def zeros(self) -> Any:
        return cgutils.alloca_once_value(self.builder, ir.Constant(self.kind, [0.0] * self.kind.count))

    def pick(self, vector: Any, lanes: list[int]) -> Any:
        return self.builder.shuffle_vector(
            vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
        )

    def swapped(self, vector: Any) -> Any:
        return self.pick(vector, [lane ^ 1 for lane in range(self.kind.count)])

    def accumulate(self, total: Any, left: Any, right: Any) -> None:
        builder = self.builder
        builder.store(builder.fadd(builder.load(total), builder.fmul(left, right, flags=_FUSED), flags=_FUSED), total)

    def folded(self, vector: Any) -> Any:
        """The sum of its numbers."""
        while (half := vector.type.count // 2) > 1:
            vector = self.builder.fadd(*(self.pick(vector, list(range(at, at + half))) for at in (0, half)))
        return vector

    def whole(self, start: Any, length: Any) -> Any:
        """Where the last whole step from `start` ends."""
        return self.builder.sub(length, self.builder.urem(self.builder.sub(length, start), length.type(self.width)))


def _row(context: Any, builder: Any, kind: Any, value: Any, index: Any) -> tuple[Any, Any]:
    """Its first element, and the length of a row."""
    array = context.make_array(kind)(context, builder, value)
    length = builder.extract_value(array.shape, 1)
    return builder.gep(array.data, [builder.mul(index, length)]), length


def _are_matrices(*kinds: Any) -> bool:
    return all(kind.layout == "C" and kind.ndim == 2 and kind.dtype == types.complex128 for kind in kinds)


def _dot(typing_context: Any, a: Any, i: Any, b: Any, j: Any, length: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = _row(context, builder, a, *values[:2])[0], _row(context, builder, b, *values[2:4])[0]
        one, start = _Lanes(builder, 1), values[4].type(0)
        totals = one.zeros(), one.zeros()
        for lanes in (_Lanes(builder, _WIDTHS[0]), one):
            stop = lanes.whole(start, values[4])
            with builder.if_then(builder.icmp_signed("<", start, stop)):
                sums = lanes.zeros(), lanes.zeros()
                with cgutils.for_range_slice(builder, start, stop, start.type(lanes.width)) as (index, _):
                    x, y = lanes.load(left, index), lanes.load(right, index)
                    lanes.accumulate(sums[0], x, y)
                    lanes.accumulate(sums[1], x, lanes.swapped(y))
                for total, part in zip(totals, sums, strict=True):
                    builder.store(builder.fadd(builder.load(total), lanes.folded(builder.load(part))), total)
            start = stop
        (rr, ii), (ri, ir_) = (
            [builder.extract_element(builder.load(total), start.type(lane)) for lane in (0, 1)] for total in totals
        )
        out = context.make_complex(builder, types.complex128)
        out.real, out.imag = builder.fadd(rr, ii), builder.fsub(ir_, ri)
        return out._getvalue()

    return (types.complex128(a, types.intp, b, types.intp, types.intp), generate) if _are_matrices(a, b) else None


def _mix(typing_context: Any, out: Any, i: Any, a: Any, b: Any, depth: Any, adjoint: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row, start, is_adjoint = values[1], values[1].type(0), values[5]
        target, columns = _row(context, builder, out, values[0], row)
        weights, length = _row(context, builder, a, values[2], start)
        source, pitch = _row(context, builder, b, values[3], start)
        weights = builder.gep(weights, [builder.select(is_adjoint, row, builder.mul(row, length))])
        stride, one = builder.select(is_adjoint, length, length.type(1)), _Lanes(builder, 1)
        signs = builder.select(is_adjoint, ir.Constant(one.kind, [1.0, -1.0]), ir.Constant(one.kind, [-1.0, 1.0]))
        for lanes in (_Lanes(builder, width) for width in _WIDTHS):
            stop = lanes.whole(start, columns)
            with cgutils.for_range_slice(builder, start, stop, start.type(lanes.width)) as (column, _):
                sums = lanes.zeros(), lanes.zeros()
                with cgutils.for_range(builder, values[4]) as step:
                    weight = one.load(weights, builder.mul(step.index, stride))
                    numbers = lanes.load(source, builder.add(builder.mul(step.index, pitch), column))
                    for part in (0, 1):
                        lanes.accumulate(sums[part], lanes.pick(weight, [part] * lanes.kind.count), numbers)
                lanes.accumulate(sums[0], lanes.pick(signs, [0, 1] * lanes.width), lanes.swapped(builder.load(sums[1])))
                builder.store(builder.load(sums[0]), lanes.at(target, column), align=8)
            start = stop
        return context.get_dummy_value()

    signature = types.void(out, types.intp, a, b, types.intp, types.boolean)
    return (signature, generate) if _are_matrices(out, a, b) else None


row_dot: Callable[[Complex, int, Complex, int, int], complex] = intrinsic(_dot)
"""(A, i, B, j, n): entry i, j of A Bᴴ, over the first n columns of each."""

mix_into_row: Callable[[Complex, int, Complex, Complex, int, bool], None] = intrinsic(_mix)
"""(C, i, A, B, n, adjoint): sets row i of C to that of A B, or of Aᴴ B, over the first n rows of B."""

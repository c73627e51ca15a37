"""Calling SciPy's BLAS and LAPACK from compiled code.

Numba's own `np.dot` and `np.linalg` copy to transpose and take seconds to compile. These calls do neither,
and they are linked by name, so code that uses them can be cached.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

PLAIN, ADJOINT, UPPER, VECTORS, RIGHT = map(ord, "NCUVR")


def routine(library: str, name: str) -> Callable[[tuple[Any, ...]], None]:
    """A routine of `blas` or `lapack`, to be called with one tuple of its arguments.

    Arrays must be contiguous. Letters are passed as `ord(letter)`, and integers become 32-bit.
    """
    symbol = f"sercom_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True)
        pointers = [_address(context, builder, kind, value) for kind, value in arguments]
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), pointers)
        return context.get_dummy_value()

    def call(typing_context: Any, arguments: Any) -> Any:
        if any(isinstance(kind, types.Array) and kind.layout != "C" for kind in arguments):
            return None
        return types.void(arguments), generate

    return cast(Callable[[tuple[Any, ...]], None], intrinsic(call))


def _address(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        pointer = context.make_array(kind)(context, builder, value).data
    else:
        # A letter is the low byte of its integer, which comes first on every platform that Numba supports.
        narrow = context.cast(builder, value, kind, types.int32) if isinstance(kind, types.Integer) else value
        pointer = cgutils.alloca_once_value(builder, narrow)
    return builder.bitcast(pointer, cgutils.voidptr_t)

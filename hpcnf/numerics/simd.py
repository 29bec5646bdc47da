"""Vectors of eight doubles for compiled kernels.

Numba vectorises simple loops only; it cannot keep a block of accumulators in registers. These
operations can, and LLVM maps them onto whatever vector instructions the processor has. They work
only inside compiled functions, index a C-contiguous float64 array as if it were flat, and check
no bounds.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from hpcnf.model.arrays import Real
from hpcnf.numerics.jit import inlined

WIDTH = 8

MANY_REGISTERS = bool(binding.get_host_cpu_features().get("avx512f"))
"""Whether eight vectors of sums fit the registers, and are needed to keep the arithmetic units busy."""

_MACHINE_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_VECTOR = _VectorType("float64x8")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _MACHINE_VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _MACHINE_VECTOR.as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _VECTOR(array, types.intp), generate


def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, _VECTOR), generate


def _in_every_lane(builder: Any, value: Any) -> Any:
    empty = ir.Constant(_MACHINE_VECTOR, None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _splat(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _in_every_lane(builder, arguments[0])

    return _VECTOR(types.float64), generate


def _spread(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return _in_every_lane(builder, builder.load(builder.gep(data, [arguments[1]])))

    return _VECTOR(array, types.intp), generate


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        builder.call(hint, [address, word(0), word(3), word(1)])  # For reading, to be kept, and of data.

    return types.void(array, types.intp), generate


def _times_j(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = [lane - 1 if lane % 2 else WIDTH + lane + 1 for lane in range(WIDTH)]
        lanes = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order)
        return builder.shuffle_vector(arguments[0], builder.fneg(arguments[0]), lanes)

    return _VECTOR(_VECTOR), generate


def _where_equal(_: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        is_equal = builder.fcmp_ordered("==", arguments[0], arguments[1])
        return builder.select(is_equal, arguments[2], arguments[3])

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR, _VECTOR), generate


def _arithmetic(instruction: str) -> Any:
    def operation(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return _VECTOR(_VECTOR, _VECTOR), generate

    return intrinsic(operation)


load: Callable[[Any, int], Any] = intrinsic(_load)
"""load(array, index) is the vector that starts at that index."""

store: Callable[[Any, int, Any], None] = intrinsic(_store)
"""store(array, index, vector) writes the vector from that index on."""

splat: Callable[[float], Any] = intrinsic(_splat)
"""splat(value) has that value in every lane."""

spread: Callable[[Any, int], Any] = intrinsic(_spread)
"""spread(array, index) has the array's value at that index in every lane."""

prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)
"""prefetch(array, index) asks the processor to cache that place. Any index is safe."""

times_j: Callable[[Any], Any] = intrinsic(_times_j)
"""times_j(vector) multiplies four complex numbers, whose real and imaginary parts alternate, by j."""

where_equal: Callable[[Any, Any, Any, Any], Any] = intrinsic(_where_equal)
"""where_equal(left, right, chosen, otherwise) is np.where(left == right, chosen, otherwise)."""

add: Callable[[Any, Any], Any] = _arithmetic("fadd")
subtract: Callable[[Any, Any], Any] = _arithmetic("fsub")
multiply: Callable[[Any, Any], Any] = _arithmetic("fmul")


@inlined
def scratch(size: int) -> Real:
    """Within a kernel: an empty array that starts on a cache line, so that no vector straddles two."""
    values = np.empty(size + WIDTH)
    first = -np.int64(values.ctypes.data // 8) % WIDTH
    return values[first : first + size]


def aligned(*shape: int, zeros: bool = False) -> Real:
    """Outside a kernel: an array that starts on a cache line. It is empty, or with `zeros` cleared."""
    size = math.prod(shape)
    values = np.zeros(size + WIDTH) if zeros else np.empty(size + WIDTH)
    first = -values.__array_interface__["data"][0] // 8 % WIDTH
    return values[first : first + size].reshape(shape)

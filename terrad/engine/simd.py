"""Sums of table rows, and arithmetic on a whole group of periods, in vector registers.

numba vectorises a loop only when it is long, and the loops here are short. So they are written in
LLVM's terms, with vectors that LLVM maps onto the machine's own. Arrays are flat, contiguous and in
single precision, and bounds are not checked.
"""

import operator
from collections.abc import Callable
from math import gcd
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

#: The periods that one table holds side by side.
GROUP = 12
#: LLVM breaks a vector into scalars unless its length is a power of two.
_VECTORS = [ir.VectorType(ir.FloatType(), lanes) for lanes in (8, 4)]
_STRUCT = ir.LiteralStructType(_VECTORS)


class _PeriodsType(types.Type):
    """`GROUP` values, which add, subtract, multiply and compare like an array."""


_PERIODS = _PeriodsType("periods")


@register_model(_PeriodsType)
class _PeriodsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _STRUCT)


def _pointers(builder: Any, first: Any, vectors: list[Any]) -> list[Any]:
    """To consecutive vectors, from the float at ``first``."""
    starts = [sum(vector.count for vector in vectors[:n]) for n in range(len(vectors))]
    return [
        builder.bitcast(cgutils.gep(builder, first, start), vector.as_pointer())
        for start, vector in zip(starts, vectors, strict=True)
    ]


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A pointer into the array that is the first argument, at the second."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic
def load(typing_context: Any, array: Any, start: Any) -> Any:
    """The `GROUP` values from ``array[start]`` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _pointers(builder, _element(context, builder, signature, arguments), _VECTORS)
        return cgutils.make_anonymous_struct(builder, [builder.load(p, align=4) for p in pointers])

    return _PERIODS(array, types.intp), generate


@intrinsic
def store(typing_context: Any, array: Any, start: Any, values: Any) -> Any:
    """Put ``values`` where `load` would find them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _pointers(builder, _element(context, builder, signature, arguments), _VECTORS)
        for n, pointer in enumerate(pointers):
            builder.store(builder.extract_value(arguments[2], n), pointer, align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _PERIODS), generate


def _vectors(builder: Any, kind: Any, value: Any) -> list[Any]:
    """The vectors of a group of periods, or of one number repeated."""
    if kind == _PERIODS:
        return [builder.extract_value(value, n) for n in range(len(_VECTORS))]
    lane, repeated = ir.IntType(32), []
    for vector in _VECTORS:
        first = builder.insert_element(vector(None), value, lane(0))
        repeated.append(
            builder.shuffle_vector(first, first, ir.VectorType(lane, vector.count)(None))
        )
    return repeated


def _define(symbol: Any, instruction: Callable[[Any, Any, Any], Any]) -> None:
    @intrinsic
    def apply(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            a, b = (
                _vectors(builder, *pair) for pair in zip(signature.args, arguments, strict=True)
            )
            results = [instruction(builder, *pair) for pair in zip(a, b, strict=True)]
            return cgutils.make_anonymous_struct(builder, results)

        return _PERIODS(*(k if k == _PERIODS else types.float32 for k in (left, right))), generate

    @overload(symbol, jit_options={"forceinline": True})
    def choose(left: Any, right: Any) -> Any:
        def on_periods(left: Any, right: Any) -> Any:
            return apply(left, right)

        return on_periods if _PERIODS in (left, right) else None


_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=["contract"]))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_define(operator.ne, lambda builder, a, b: builder.uitofp(builder.fcmp_ordered("!=", a, b), a.type))


def row_adder(width: int) -> Any:
    """A function ``add(table, starts, out)`` for kernels.

    It sets ``out[:width]`` to the sum of ``table[start:start + width]`` over ``starts``.
    """
    lanes = gcd(width, 16)
    vectors = [ir.VectorType(ir.FloatType(), lanes)] * (width // lanes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table, starts, out = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        totals = [cgutils.alloca_once_value(builder, vector(None)) for vector in vectors]
        with cgutils.for_range(builder, starts.nitems) as loop:
            start = builder.load(builder.gep(starts.data, [loop.index]))
            row = _pointers(builder, builder.gep(table.data, [start]), vectors)
            for total, part in zip(totals, row, strict=True):
                builder.store(builder.fadd(builder.load(total), builder.load(part, align=4)), total)
        for total, part in zip(totals, _pointers(builder, out.data, vectors), strict=True):
            builder.store(builder.load(total), part, align=4)
        return context.get_dummy_value()

    @intrinsic
    def add(typing_context: Any, table: Any, starts: Any, out: Any) -> Any:
        return types.void(table, starts, out), generate

    return add

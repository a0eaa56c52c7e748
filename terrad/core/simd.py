"""Sixteen floats at once, for kernels: `Lanes` add, multiply and compare like a small array.

numba vectorises a loop only when it is long and simple, and most here are neither. So they are
written in LLVM's terms, with vectors that LLVM maps onto the machine's own. Arrays are contiguous
and counted as if flat, and bounds are not checked.
"""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from terrad.core.arrays import Array, Values
from terrad.core.jit import helper

LANES = 16
#: A *square* has lanes for so many places, or for so many periods.
SQUARE = LANES * LANES
#: Each lane's own number.
LANE_NUMBERS = np.arange(LANES, dtype=np.float32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, LANES)


class Lanes(types.Type):
    """Their type. A number that meets them is repeated, and a comparison gives 1 or 0."""


_LANES = Lanes("lanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def whole_lanes(count: int) -> int:
    """The least multiple of `LANES` that holds so many."""
    return -(-count // LANES) * LANES


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float32) -> Array:
    """Numbers that start on a cache line, so that no `load` straddles two."""
    size = int(np.prod(shape))
    buffer: Array = np.zeros(size + 4 * LANES, dtype)
    start = -buffer.ctypes.data % (4 * LANES) // buffer.itemsize
    return buffer[start : start + size].reshape(shape)


@intrinsic
def scratch(typing_context: Any, size: Any, dtype: Any) -> Any:
    """A small array on the stack, not yet filled, which starts on a cache line."""
    kind = types.Array(dtype.instance_type, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = context.get_data_type(kind.dtype)
        count = arguments[0]
        data = builder.alloca(element, count)
        width = count.type(context.get_abi_sizeof(element))
        data.align = 4 * LANES
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array, data=data, shape=[count], strides=[width], itemsize=width, meminfo=None
        )
        return array._getvalue()

    return kind(types.intp, dtype), generate


def _pointer(
    context: Any, builder: Any, kind: Any, array: Any, start: Any, count: int = LANES
) -> Any:
    """To ``count`` elements of an array, from ``start`` on."""
    if kind.layout != "C":
        raise TypeError("lanes need a contiguous array")
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [start])
    vector = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(first, vector.as_pointer())


@intrinsic
def load(typing_context: Any, array: Any, start: Any) -> Any:
    """The floats, or the bytes, from ``array[start]`` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = builder.load(_pointer(context, builder, array, *arguments), align=1)
        return lanes if array.dtype == types.float32 else builder.uitofp(lanes, _FLOATS)

    known = array.dtype in (types.float32, types.uint8)
    return (_LANES(array, types.intp), generate) if known else None


@intrinsic
def store(typing_context: Any, array: Any, start: Any, values: Any) -> Any:
    """Put ``values`` where `load` would find them. For an array of integers they are truncated."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = arguments[2]
        if array.dtype != types.float32:
            lanes = builder.fptosi(lanes, _INTS)
        if array.dtype.bitwidth < 32:
            lanes = builder.trunc(lanes, ir.VectorType(ir.IntType(array.dtype.bitwidth), LANES))
        builder.store(lanes, _pointer(context, builder, array, *arguments[:2]), align=1)
        return context.get_dummy_value()

    return types.void(array, types.intp, _LANES), generate


def _in_row(context: Any, builder: Any, kind: Any, arguments: Any, use: Any, storing: bool) -> Any:
    """Call ``use`` on a pointer to lanes of a row. At its end, they pass through a buffer."""
    array, row, first = arguments[:3]
    length = builder.extract_value(context.make_array(kind)(context, builder, array).shape, 1)
    start = builder.add(builder.mul(row, length), first)
    left = builder.sub(length, first)
    place = _pointer(context, builder, kind, array, start, LANES)
    spare = cgutils.alloca_once(builder, _FLOATS)
    short = builder.icmp_signed("<", left, left.type(LANES))
    found = use(builder.select(short, spare, place)) if storing else None
    with builder.if_then(short, likely=False):
        cgutils.raw_memcpy(builder, *((place, spare) if storing else (spare, place)), left, 4)
    return found if storing else use(builder.select(short, spare, place))


@intrinsic
def load_row(typing_context: Any, array: Any, row: Any, first: Any) -> Any:
    """``array[row, first:]`` of floats, which may be shorter than the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _in_row(context, builder, array, arguments, partial(builder.load, align=4), False)

    return _LANES(array, types.intp, types.intp), generate


@intrinsic
def store_row(typing_context: Any, array: Any, row: Any, first: Any, values: Any) -> Any:
    """Put ``values`` where `load_row` would find them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _in_row(
            context, builder, array, arguments, partial(builder.store, arguments[3], align=4), True
        )
        return context.get_dummy_value()

    return types.void(array, types.intp, types.intp, _LANES), generate


@intrinsic
def transpose(
    typing_context: Any, source: Any, start: Any, pitch: Any, out: Any, at: Any, out_pitch: Any
) -> Any:
    """Copy a square of `LANES` elements a side, whose rows are ``pitch`` apart, as its columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def row(n: int, kind: Any, array: Any, first: Any, apart: Any) -> Any:
            start = builder.add(first, builder.mul(apart, apart.type(n)))
            return _pointer(context, builder, kind, array, start)

        rows = [builder.load(row(n, source, *arguments[:3]), align=1) for n in range(LANES)]
        half = LANES // 2
        zips = [_INTS([h + n // 2 + LANES * (n % 2) for n in range(LANES)]) for h in (0, half)]
        for _ in range(4):  # Four perfect shuffles swap the bits of row and column.
            rows = [
                builder.shuffle_vector(rows[n], rows[n + half], zipped)
                for n in range(half)
                for zipped in zips
            ]
        for n, values in enumerate(rows):
            builder.store(values, row(n, out, *arguments[3:]), align=1)
        return context.get_dummy_value()

    return types.void(source, types.intp, types.intp, out, types.intp, types.intp), generate


def _typed(instruction: Callable[..., Any], *kinds: Any) -> Any:
    """An intrinsic's signature and code, for an instruction on lanes or repeated numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = []
        for kind, value in zip(signature.args, arguments, strict=True):
            if kind != _LANES:
                value = builder.insert_element(_FLOATS(None), value, _INT(0))
                value = builder.shuffle_vector(value, value, _INTS(None))
            vectors.append(value)
        return instruction(builder, *vectors)

    return _LANES(*(kind if kind == _LANES else types.float32 for kind in kinds)), generate


def _call(name: str, builder: Any, *arguments: Any) -> Any:
    """One of LLVM's functions whose result is of the type of its first argument."""
    kind = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def repeat(typing_context: Any, number: Any) -> Any:
    """A number in every lane."""
    return _typed(lambda builder, a: a, number)


@intrinsic
def floor(typing_context: Any, values: Any) -> Any:
    return _typed(partial(_call, f"llvm.floor.v{LANES}f32"), values)


@intrinsic
def sqrt(typing_context: Any, values: Any) -> Any:
    return _typed(partial(_call, f"llvm.sqrt.v{LANES}f32"), values)


@intrinsic
def where(typing_context: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """As `numpy.where`."""

    def instruction(builder: Any, c: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered("!=", c, _FLOATS(None)), a, b)

    return _typed(instruction, condition, chosen, otherwise)


@intrinsic
def larger(typing_context: Any, one: Any, other: Any) -> Any:
    """The larger of two, or the ``other`` if either is NaN."""
    return _typed(lambda x, a, b: x.select(x.fcmp_ordered(">", a, b), a, b), one, other)


@intrinsic
def smaller(typing_context: Any, one: Any, other: Any) -> Any:
    """Likewise the smaller."""
    return _typed(lambda x, a, b: x.select(x.fcmp_ordered("<", a, b), a, b), one, other)


@intrinsic
def take(typing_context: Any, values: Any, lanes: Any) -> Any:
    """Those of ``values`` that are in these ``lanes``."""
    features = cpu_target.target_context.codegen().magic_tuple()[2]

    def instruction(builder: Any, a: Any, index: Any) -> Any:
        index = builder.fptosi(index, _INTS)
        # LLVM does not find the processors' own permutations, which are ten times as fast.
        if "+avx512f" in features:
            return _call("llvm.x86.avx512.permvar.sf.512", builder, a, index)
        if "+avx2" in features:
            return _permute_halves(builder, a, index)
        taken = _FLOATS(None)
        for n in map(_INT, range(LANES)):
            one = builder.extract_element(a, builder.extract_element(index, n))
            taken = builder.insert_element(taken, one, n)
        return taken

    return _typed(instruction, values, lanes)


def _permute_halves(builder: Any, values: Any, index: Any) -> Any:
    """`take` for a processor that permutes eight floats at a time."""
    eight = ir.VectorType(_INT, LANES // 2)

    def halves(vector: Any) -> list[Any]:
        masks = (eight(list(range(first, first + eight.count))) for first in (0, eight.count))
        return [builder.shuffle_vector(vector, vector, mask) for mask in masks]

    def from_half(half: Any) -> Any:
        low, high = (_call("llvm.x86.avx2.permps", builder, half, own) for own in halves(index))
        return builder.shuffle_vector(low, high, _INTS(list(range(LANES))))

    in_first = builder.icmp_signed("<", index, _INTS([eight.count] * LANES))
    return builder.select(in_first, *map(from_half, halves(values)))


def _define(symbol: Any, instruction: Callable[[Any, Any, Any], Any]) -> None:
    @type_callable(symbol)
    def declare(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            return _typed(instruction, left, right)[0] if _LANES in (left, right) else None

        return typer

    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(symbol, *kinds)(_typed(instruction)[1])


def _comparison(sign: str) -> Callable[[Any, Any, Any], Any]:
    ones = _FLOATS([1.0] * LANES)
    zeros = _FLOATS(None)
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), ones, zeros)


_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=["contract"]))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define(operator.eq, _comparison("=="))
_define(operator.ne, _comparison("!="))
_define(operator.gt, _comparison(">"))
_define(operator.le, _comparison("<="))


@intrinsic
def bits(typing_context: Any, condition: Any) -> Any:
    """A number whose bits are 1 for the lanes that are not 0, the lowest for the first."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.fcmp_ordered("!=", arguments[0], _FLOATS(None))
        return builder.zext(builder.bitcast(chosen, ir.IntType(LANES)), ir.IntType(64))

    return types.uint64(_LANES), generate


@helper
def magnitude(values: Values) -> Values:
    """As `numpy.abs`."""
    return larger(values, 0 - values)


@helper
def gather(values: Array, start: Values, index: Values) -> Values:
    """For each lane, the value of a flat array at ``start`` plus its ``index``."""
    at, found = scratch(LANES, np.uint32), scratch(LANES, np.float32)
    store(at, 0, index)
    for lane in range(LANES):
        found[lane] = values.flat[np.uint64(start) + at[lane]]
    return load(found, 0)


@helper
def gather_three(values: Array, start: Values, apart: Values, index: Values) -> Values:
    """`gather` from ``start``, and from the next two starts that are so far ``apart``."""
    first, second = gather(values, start, index), gather(values, start + apart, index)
    return first, second, gather(values, start + 2 * apart, index)


def row_adder(width: int) -> Any:
    """A function ``add(table, starts, chosen, out, at)`` for kernels.

    It sets ``width`` floats of ``out``, from ``at`` on, to the sum of the table's rows that begin
    at some of ``starts``: those whose bit is 1 in the 64-bit words of ``chosen``. A table may
    be of 16-bit integers, which are added twice as fast. Their sum must fit, but no part of it.
    """

    @intrinsic
    def add(typing_context: Any, table: Any, starts: Any, chosen: Any, out: Any, at: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            is_whole = table.dtype == types.int16
            count = min(width, 2 * LANES if is_whole else LANES)
            vector = ir.VectorType(context.get_data_type(table.dtype), count)

            def row(kind: Any, array: Any, start: Any) -> list[Any]:
                shifted = (builder.add(start, start.type(n)) for n in range(0, width, count))
                return [_pointer(context, builder, kind, array, n, count) for n in shifted]

            results = row(out, *arguments[3:])
            totals = [cgutils.alloca_once_value(builder, vector(None)) for _ in results]
            plus = builder.add if is_whole else builder.fadd
            listed = context.make_array(starts)(context, builder, arguments[1])
            words = context.make_array(chosen)(context, builder, arguments[2])
            with cgutils.for_range(builder, words.nitems) as word:
                left = builder.load(builder.gep(words.data, [word.index]))
                first = builder.mul(word.index, left.type(64))
                with _each_bit(builder, left) as bit:
                    start = builder.load(builder.gep(listed.data, [builder.add(first, bit)]))
                    parts = row(table, arguments[0], builder.zext(start, bit.type))
                    for total, part in zip(totals, parts, strict=True):
                        builder.store(plus(builder.load(total), builder.load(part, align=2)), total)
            for total, part in zip(totals, results, strict=True):
                found = builder.load(total)
                found = builder.sitofp(found, part.type.pointee) if is_whole else found
                builder.store(found, part, align=4)
            return context.get_dummy_value()

        return types.void(table, starts, chosen, out, types.intp), generate

    return add


@contextmanager
def _each_bit(builder: Any, word: Any) -> Iterator[Any]:
    """A loop over the positions of the bits that are 1."""
    left = cgutils.alloca_once_value(builder, word)
    test, body, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    word = builder.load(left)
    builder.cbranch(builder.icmp_unsigned("!=", word, word.type(0)), body, end)
    builder.position_at_end(body)
    builder.store(builder.and_(word, builder.sub(word, word.type(1))), left)
    yield builder.cttz(word, cgutils.true_bit)
    builder.branch(test)
    builder.position_at_end(end)

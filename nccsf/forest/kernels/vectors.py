"""A few loops written with LLVM's portable vectors, which Numba does not find by itself.

Each docstring gives the NumPy equivalent. Arrays are C-contiguous, and nothing is bounds-checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

LANES = 16
# Callers leave out the first argument, which a type checker cannot know.
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic


def _vector(bits: int, lanes: int = LANES) -> ir.VectorType:
    return ir.VectorType(ir.IntType(bits), lanes)


class _Emitter:
    """Loads and stores on an intrinsic's arguments."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.builder = builder
        self.arguments = [
            context.make_array(kind)(context, builder, value)
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, types.int64)
            for kind, value in zip(signature.args, values, strict=True)
        ]

    def address(self, array: Any, index: Any, kind: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(array.data, [index]), kind.as_pointer())

    def load(self, array: Any, index: Any, kind: Any) -> Any:
        return self.builder.load(self.address(array, index, kind), align=1)

    def store(self, array: Any, index: Any, value: Any) -> None:
        self.builder.store(value, self.address(array, index, value.type), align=1)

    def repeat(self, value: Any, lanes: int = LANES) -> Any:
        empty = ir.VectorType(value.type, lanes)(None)
        first = self.builder.insert_element(empty, value, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, empty, _vector(32, lanes)(None))

    def fold(
        self, table: Any, rows: Any, start: Any, initial: list[Any], step: Callable[..., list[Any]]
    ) -> list[Any]:
        """Apply ``step(i, table[rows[i], start:start + LANES], *values)`` for each i in turn."""
        builder = self.builder
        cells = [cgutils.alloca_once_value(builder, value) for value in initial]
        width = builder.extract_value(table.shape, 1)
        with cgutils.for_range(builder, rows.nitems) as loop:
            row = builder.zext(self.load(rows, loop.index, ir.IntType(32)), ir.IntType(64))
            codes = self.load(table, builder.add(builder.mul(row, width), start), _vector(8))
            values = step(loop.index, codes, *map(builder.load, cells))
            for cell, value in zip(cells, values, strict=True):
                builder.store(value, cell)
        return [builder.load(cell) for cell in cells]


@intrinsic
def add_pair(typing: Any, target: Any, index: Any, first: Any, second: Any) -> Any:
    """``target[index:index + 2] += first, second``, for 64-bit integers."""

    def generate(*call: Any) -> None:
        emit = _Emitter(*call)
        target, index, first, second = emit.arguments
        pair = emit.builder.insert_element(emit.repeat(first, 2), second, ir.IntType(32)(1))
        emit.store(target, index, emit.builder.add(emit.load(target, index, pair.type), pair))

    return types.void(target, index, first, second), generate


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set; one must be."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return bits(bits), generate


@intrinsic
def copy_lanes(typing: Any, source: Any, start: Any, target: Any, position: Any) -> Any:
    """``target.flat[position:position + LANES] = source.flat[start:start + LANES]``, in bytes."""

    def generate(*call: Any) -> None:
        emit = _Emitter(*call)
        source, start, target, position = emit.arguments
        emit.store(target, position, emit.load(source, start, _vector(8)))

    return types.void(source, start, target, position), generate


@intrinsic
def take_flags(typing: Any, flags: Any, start: Any) -> Any:
    """The 64 bytes from `start` as one bit each, lowest first. They are reset to zero."""

    def generate(*call: Any) -> Any:
        emit = _Emitter(*call)
        flags, start = emit.arguments
        zeros = _vector(8, 64)(None)
        raised = emit.builder.icmp_unsigned("!=", emit.load(flags, start, zeros.type), zeros)
        emit.store(flags, start, zeros)
        return emit.builder.bitcast(raised, ir.IntType(64))

    return types.uint64(flags, start), generate


@intrinsic
def column_ranges(
    typing: Any, table: Any, rows: Any, start: Any, lowest: Any, below: Any, highest: Any
) -> Any:
    """For `LANES` columns from `start` of ``x = table[rows]``, in bytes that wrap round:

    ``lowest = x.min(0)``, ``below = (x − 1).min(0)`` and ``highest = x.max(0)``.
    """

    def generate(*call: Any) -> None:
        emit = _Emitter(*call)
        builder, (table, rows, start, *results) = emit.builder, emit.arguments
        ones, top = (_vector(8)([value] * LANES) for value in (1, -1))

        def step(_: Any, codes: Any, *extremes: Any) -> list[Any]:
            contests = zip("<<>", (codes, builder.sub(codes, ones), codes), extremes, strict=True)
            return [builder.select(builder.icmp_unsigned(*c), *c[1:]) for c in contests]

        extremes = emit.fold(table, rows, start, [top, top, _vector(8)(None)], step)
        for result, value in zip(results, extremes, strict=True):
            emit.store(result, start, value)

    return types.void(table, rows, start, lowest, below, highest), generate


@intrinsic
def column_sums(
    typing: Any,
    table: Any,
    rows: Any,
    start: Any,
    shift: Any,
    limit: Any,
    values: Any,
    sums: Any,
    counts: Any,
) -> Any:
    """For `LANES` columns from `start` of ``left = table[rows] − shift <= limit``, in bytes:

    ``sums = values @ left`` in 64 bits and ``counts = left.sum(0)`` in 32.
    """

    def generate(*call: Any) -> None:
        emit = _Emitter(*call)
        builder, (table, rows, start, shift, limit, values, *results) = emit.builder, emit.arguments
        shift, limit = (emit.load(array, start, _vector(8)) for array in (shift, limit))

        def step(i: Any, codes: Any, sums: Any, counts: Any) -> list[Any]:
            left = builder.icmp_unsigned("<=", builder.sub(codes, shift), limit)
            more = builder.add(sums, emit.repeat(emit.load(values, i, ir.IntType(64))))
            counted = builder.add(counts, builder.zext(left, _vector(32)))
            return [builder.select(left, more, sums), counted]

        totals = emit.fold(table, rows, start, [_vector(64)(None), _vector(32)(None)], step)
        for result, value in zip(results, totals, strict=True):
            emit.store(result, start, value)

    return types.void(table, rows, start, shift, limit, values, sums, counts), generate

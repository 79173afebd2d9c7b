"""The loop over arrays, written in LLVM's own terms so that it vectorises whatever the cost model thinks.

It takes a block of elements at a time. A scalar, strided or float32 operand passes through a buffer of
doubles, so one compiled loop serves every way of calling. A form's first stage runs over the whole block.
A later one runs over the elements that are still NaN, gathered together. A stage always gets a whole number
of vectors, so it needs no scalar copy of its kernel for a remainder.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from llvmlite import ir
from numba import float64, intp
from numba.extending import intrinsic

from normdist._compiler.internals import Callee
from normdist._compiler.llvm import (
    DOUBLE,
    FLAG,
    INDEX,
    Value,
    counting,
    least,
    new_function,
    rounded_up,
    slot,
)

BLOCK = 256
DOUBLES, INDICES = DOUBLE.as_pointer(), INDEX.as_pointer()
SINGLE, COLUMN = ir.FloatType(), (INDEX, INDEX, FLAG, DOUBLES)
ZERO, ONE = INDEX(0), INDEX(1)


class Column(NamedTuple):
    """An operand, from the start of the current block."""

    address: Value
    stride: Value
    is_single: Value  # a float32 row, which must be contiguous
    buffer: Value


def over_arrays(stage: Callee, input_count: int, is_first: bool, width: int) -> Any:
    """An intrinsic of start, stop and a tuple of the inputs and outputs. It counts the NaNs left."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """The loop over blocks. Its value is the count of elements left NaN."""
        operands = [builder.extract_value(values[2], k) for k in range(len(signature.args[2]))]
        return _Loop(context, builder, stage, input_count, width).emit(
            values[0], values[1], operands, is_first
        )

    def run(typing_context: Any, start: Any, stop: Any, operands: Any) -> Any:
        stage.result_type((float64,) * input_count)
        return intp(intp, intp, operands), emit

    return intrinsic(run)


class _Loop:
    def __init__(self, context: Any, builder: Any, stage: Callee, input_count: int, width: int) -> None:
        self.width = width
        self.context, self.builder, self.stage, self.input_count = context, builder, stage, input_count
        self.gather, self.scatter = _gather(builder.module), _scatter(builder.module)
        self.places = slot(builder, INDEX, BLOCK)

    def emit(self, start: Value, stop: Value, operands: Sequence[Value], is_first: bool) -> Value:
        builder = self.builder
        whole, domain_errors = [self._column(operand) for operand in operands], slot(builder, INDEX)
        builder.store(ZERO, domain_errors)
        most = rounded_up(builder, least(builder, builder.sub(stop, start), INDEX(BLOCK)), self.width)
        for column in whole[: self.input_count]:
            with builder.if_then(builder.icmp_signed("==", column.stride, ZERO)):  # filled once for all
                builder.call(self.gather, [*column, INDICES(None), ONE, most])

        with counting(builder, start, stop, BLOCK) as first:
            count = least(builder, builder.sub(stop, first), INDEX(BLOCK))
            columns = [
                c._replace(address=builder.add(c.address, builder.mul(first, c.stride))) for c in whole
            ]
            taken, places = (
                (count, INDICES(None)) if is_first else (self._unsettled(columns, count), self.places)
            )
            with (
                builder.if_then(builder.icmp_signed("!=", taken, ZERO)),
                builder.if_then(self._run(self.stage, columns, taken, places)),
            ):
                builder.store(
                    builder.add(builder.load(domain_errors), self._unsettled(columns, count)), domain_errors
                )
        return builder.load(domain_errors)

    def _column(self, operand: Value) -> Column:
        builder = self.builder
        address, stride, value, itemsize = (builder.extract_value(operand, k) for k in range(4))
        scalar = slot(builder, DOUBLE)
        builder.store(value, scalar)
        is_scalar = builder.icmp_unsigned("==", address, ZERO)
        address = builder.select(is_scalar, builder.ptrtoint(scalar, INDEX), address)
        is_single = builder.icmp_signed("==", itemsize, INDEX(4))
        return Column(address, stride, is_single, slot(builder, DOUBLE, BLOCK))

    def _run(self, stage: Callee, columns: Sequence[Column], count: Value, places: Value) -> Value:
        """On `count` elements: the first ones, or those at `places`. Whether any result is NaN."""
        builder, width = self.builder, self.width
        padded = rounded_up(builder, count, width)
        is_whole = builder.and_(
            builder.icmp_signed("==", padded, count), builder.icmp_unsigned("==", places, INDICES(None))
        )
        is_packed = [builder.icmp_signed("==", c.stride, INDEX(8)) for c in columns]
        in_place = [builder.and_(is_whole, packed) for packed in is_packed]
        pointers = [
            builder.select(is_direct, builder.inttoptr(column.address, DOUBLES), column.buffer)
            for column, is_direct in zip(columns, in_place)
        ]
        for column, is_direct in zip(columns[: self.input_count], in_place):
            with builder.if_then(
                builder.and_(builder.not_(is_direct), builder.icmp_signed("!=", column.stride, ZERO))
            ):
                builder.call(self.gather, [*column, places, count, padded])
        function = self._stage_function(stage, len(columns), width)
        has_nan = builder.call(function, [builder.udiv(padded, INDEX(width)), *pointers])
        for column, is_direct in list(zip(columns, in_place))[self.input_count :]:
            with builder.if_then(builder.not_(is_direct)):
                builder.call(self.scatter, [*column, places, count])
        return has_nan

    def _unsettled(self, columns: Sequence[Column], count: Value) -> Value:
        """List in `places` the elements whose result is NaN though no input is, and count them."""
        builder, found = self.builder, slot(self.builder, INDEX)

        def is_nan(column: Column, i: Value) -> Value:
            value = _load(builder, column, i)
            return builder.fcmp_unordered("uno", value, value)

        builder.store(ZERO, found)
        with counting(builder, ZERO, count) as i, builder.if_then(is_nan(columns[self.input_count], i)):
            is_excused = FLAG(0)
            for column in columns[: self.input_count]:
                is_excused = builder.or_(is_excused, is_nan(column, i))
            so_far = builder.load(found)
            builder.store(i, builder.gep(self.places, [so_far]))
            builder.store(builder.add(so_far, builder.zext(builder.not_(is_excused), INDEX)), found)
        return builder.load(found)

    def _stage_function(self, stage: Callee, operand_count: int, width: int) -> Any:
        """An LLVM function that runs the stage over whole vectors, and says if any result is NaN."""
        function, builder = new_function(
            self.builder.module, "stage", FLAG, [INDEX] + [DOUBLES] * operand_count
        )
        vectors, *pointers = function.args
        for pointer in pointers:
            pointer.add_attribute("noalias")
        count = builder.mul(vectors, INDEX(width), flags=["nuw", "nsw"])
        with counting(builder, ZERO, count, width=width) as i:
            places = [builder.gep(pointer, [i], inbounds=True) for pointer in pointers]
            inputs, outputs = places[: self.input_count], places[self.input_count :]
            values = [builder.load(place, align=1) for place in inputs]
            has_returned, result = stage.call(self.context, builder, (float64,) * len(values), values)
            results = (
                [builder.extract_value(result, k) for k in range(len(outputs))] if outputs[1:] else [result]
            )
            results = [builder.select(has_returned, value, DOUBLE(float("nan"))) for value in results]
            for place, value in zip(outputs, results):
                builder.store(value, place, align=1)
        builder.ret(_has_nan(builder, pointers[self.input_count], count, min(width, 16)))
        return function


def _has_nan(builder: Any, values: Value, count: Value, width: int) -> Value:
    """Whether any is NaN. This is a pass of its own, since the kernel's loop has no registers to spare."""
    flags = slot(builder, INDEX)
    builder.store(ZERO, flags)
    with counting(builder, ZERO, count, width=width) as i:
        value = builder.load(builder.gep(values, [i], inbounds=True), align=1)
        is_nan = builder.sext(builder.fcmp_unordered("uno", value, value), INDEX)
        builder.store(builder.or_(builder.load(flags), is_nan), flags)
    return builder.icmp_signed("!=", builder.load(flags), ZERO)


def _gather(module: Any) -> Any:
    """Fill a buffer, and pad it with its last element. Null `places` stand for 0, 1, 2 and so on."""
    function, builder = new_function(module, "gather", ir.VoidType(), [*COLUMN, INDICES, INDEX, INDEX])
    column, (places, count, padded) = Column(*function.args[:4]), function.args[4:]
    for i, place, known in _each_element(builder, column, places, count):
        builder.store(_load(builder, known, place), builder.gep(column.buffer, [i]))
    last = builder.load(builder.gep(column.buffer, [builder.sub(count, ONE)]))
    with counting(builder, count, padded) as i:
        builder.store(last, builder.gep(column.buffer, [i]))
    builder.ret_void()
    return function


def _scatter(module: Any) -> Any:
    """Empty a buffer into its column."""
    function, builder = new_function(module, "scatter", ir.VoidType(), [*COLUMN, INDICES, INDEX])
    column, (places, count) = Column(*function.args[:4]), function.args[4:]
    for i, place, known in _each_element(builder, column, places, count):
        value = builder.load(builder.gep(column.buffer, [i]))
        with builder.if_else(known.is_single) as (single, double):
            with single:
                builder.store(builder.fptrunc(value, SINGLE), _single_at(builder, known, place), align=1)
            with double:
                builder.store(value, _double_at(builder, known, place), align=1)
    builder.ret_void()
    return function


def _each_element(builder: Any, column: Column, places: Value, count: Value) -> Iterator[Any]:
    """Two loops for the caller to fill: one in vectors for a run of float32, and one for anything else.

    Each gives the place in the buffer, that in the column, and the column as far as it is known there.
    """
    is_run = builder.icmp_unsigned("==", places, INDICES(None))
    with builder.if_else(builder.and_(is_run, column.is_single)) as (singles, others):
        with singles, counting(builder, ZERO, count, width=16) as i:
            yield i, i, column._replace(is_single=FLAG(1))
        with others, counting(builder, ZERO, count) as i:
            place = slot(builder, INDEX)
            builder.store(i, place)
            with builder.if_then(builder.not_(is_run)):
                builder.store(builder.load(builder.gep(places, [i])), place)
            yield i, builder.load(place), column


def _load(builder: Any, column: Column, i: Value) -> Value:
    value = slot(builder, DOUBLE)
    with builder.if_else(column.is_single) as (single, double):
        with single:
            builder.store(builder.fpext(builder.load(_single_at(builder, column, i), align=1), DOUBLE), value)
        with double:
            builder.store(builder.load(_double_at(builder, column, i), align=1), value)
    return builder.load(value)


def _single_at(builder: Any, column: Column, i: Value) -> Value:
    return builder.gep(builder.inttoptr(column.address, SINGLE.as_pointer()), [i])


def _double_at(builder: Any, column: Column, i: Value) -> Value:
    return builder.inttoptr(builder.add(column.address, builder.mul(i, column.stride)), DOUBLES)

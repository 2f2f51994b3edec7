"""Processor instructions that Numba does not reach by itself. They check no bounds.

Plain loops would be easier to read, but with them the vector environment runs at 40% of its speed.
`tests/core/test_vector.py` holds the mask to plain NumPy, for each width of instruction.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from crp_gym.runtime.jit import hot_kernel
from crp_gym.runtime.loops import intrinsic, keep_loop

_LANES = 16, 8, 4, 1  # how many coaches one instruction compares: the most that the train has
_INDEX, _ZERO = cgutils.intp_t, cgutils.intp_t(0)


@intrinsic
def mark_fitting(_: Any, free: Any, route: Any, size: Any, mask: Any) -> Any:
    """Mark the coaches with `size` free seats on each leg of `route`, and return whether any has.

    That is, `mask[coach] = size > 0 and all(free[:, coach] >= size * route)`.
    `free` is int16 [leg, coach]; `route` and `mask` are int8.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        seats, ridden, people, marks = arguments
        shape = context.make_array(free)(context, builder, seats).shape
        legs, coaches = cgutils.unpack_tuple(builder, shape)
        found = cgutils.alloca_once_value(builder, cgutils.false_bit)

        def mark(first: Any, lanes: int) -> None:
            wanted = _spread(builder, builder.icmp_signed(">", people, people.type(0)), lanes)
            fits = cgutils.alloca_once_value(builder, wanted)
            with cgutils.for_range(builder, legs) as leg:
                keep_loop(builder)
                rides = builder.load(_address(context, builder, route, ridden, leg.index))
                need = _spread(
                    builder, builder.mul(people, builder.zext(rides, people.type)), lanes
                )
                row = _address(context, builder, free, seats, leg.index, first)
                left = builder.load(builder.bitcast(row, need.type.as_pointer()), align=2)
                enough = builder.icmp_signed(">=", left, need)
                builder.store(builder.and_(builder.load(fits), enough), fits)
            bits = builder.load(fits)
            ones = builder.zext(bits, ir.VectorType(cgutils.int8_t, lanes))
            row = _address(context, builder, mask, marks, first)
            builder.store(ones, builder.bitcast(row, ones.type.as_pointer()), align=1)
            some = cgutils.is_not_null(builder, builder.bitcast(bits, ir.IntType(lanes)))
            builder.store(builder.or_(builder.load(found), some), found)

        done = builder.append_basic_block()
        for lanes in _LANES:
            last = builder.sub(coaches, _INDEX(lanes))
            with builder.if_then(builder.icmp_signed(">=", last, _ZERO)):
                with cgutils.for_range_slice(builder, _ZERO, coaches, _INDEX(lanes)) as (first, _):
                    # The last lanes overlap those before, so that none passes the row's end.
                    mark(builder.select(builder.icmp_signed("<", first, last), first, last), lanes)
                builder.branch(done)
        builder.branch(done)
        builder.position_at_end(done)
        return builder.load(found)

    return types.boolean(free, route, types.int16, mask), build


@intrinsic
def claim(_: Any, counter: Any, amount: Any) -> Any:
    """Add `amount` to `counter[0]` and return what it held, in one step among all threads."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, counter, arguments[0], _ZERO)
        return builder.atomic_rmw("add", address, arguments[1], "monotonic")

    return types.int64(counter, types.int64), build


@intrinsic
def copy_rows(_: Any, source: Any, target: Any, first: Any, last: Any) -> Any:
    """`target[first:last] = source[first:last]`, for two C-ordered tables of one shape."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        old, new, start, end = arguments
        places = (new, start), (old, start), (old, end)
        to, begin, stop = (
            _address(context, builder, source, array, row, _ZERO) for array, row in places
        )
        size = builder.sub(*(builder.ptrtoint(each, _INDEX) for each in (stop, begin)))
        cgutils.raw_memcpy(builder, to, begin, size, 1)

    return types.void(source, source, types.intp, types.intp), build


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    """Ask for an address to be brought into the cache. One that is not valid does no harm."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        cell = builder.inttoptr(arguments[0], cgutils.voidptr_t)
        how = [cgutils.int32_t(each) for each in (0, 3, 1)]  # to read, to keep, as data
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in (cell, *how)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [cell, *how])

    return types.void(types.intp), build


@hot_kernel
def prefetch_row(table: np.ndarray, row: int) -> None:
    prefetch(np.intp(table.ctypes.data) + row * table.strides[0])


def _address(context: Any, builder: Any, kind: Any, array: Any, *index: Any) -> Any:
    array = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, array, index)


def _spread(builder: Any, value: Any, lanes: int) -> Any:
    """Emit the LLVM code for a SIMD vector that holds `lanes` copies of `value`."""
    one = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, _ZERO)
    return builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, lanes)(None))

"""Playing one future on 64 trains at once.

Each train is a *lane* of a vector. All meet the same requests and try the coaches in the same
order, so one comparison tests a leg of a coach in every lane. A set of lanes is the bits of an
integer. Numba has no vector types, so the two vector steps are written in LLVM's portable ones.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.cpython.unsafe import numbers

from crp_gym.runtime.jit import hot_kernel

LANES = 64

# Numba's annotations count the typing context, which no caller passes.
intrinsic: Any = extending.intrinsic
trailing_zeros: Any = numbers.trailing_zeros


class Traffic(NamedTuple):
    """What a request type rides and pays, and where it is seated."""

    route: np.ndarray  # [type]: its row of the arrays by route
    size: np.ndarray  # [type], cut to one more than the largest coach
    price: np.ndarray  # [type], for the whole group
    legs: np.ndarray  # [route, k]: its k-th leg
    length: np.ndarray  # [route], in legs
    orders: np.ndarray  # [route, rank]: the coach that it tries at that rank


def _vectors(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any]:
    """The address of `free[row]` as a vector, and `size` in every lane."""
    array, row, size = signature.args[0], args[1], args[2]
    seat = context.get_data_type(array.dtype)
    vector = ir.VectorType(seat, LANES)
    data = cgutils.create_struct_proxy(array)(context, builder, args[0]).data
    address = builder.gep(builder.bitcast(data, vector.as_pointer()), [row])
    first = builder.insert_element(vector(None), builder.trunc(size, seat), ir.IntType(32)(0))
    return address, builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic
def _with_room(_: Any, free: Any, row: Any, size: Any) -> Any:
    """The lanes in which `free[row]` is at least `size`."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, sizes = _vectors(context, builder, signature, args)
        enough = builder.icmp_signed(">=", builder.load(address, align=1), sizes)
        return builder.bitcast(enough, ir.IntType(LANES))

    return types.int64(free, types.int64, types.int64), write


@intrinsic
def _take(_: Any, free: Any, row: Any, size: Any, lanes: Any) -> Any:
    """Subtract `size` from `free[row]` in these lanes."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, sizes = _vectors(context, builder, signature, args)
        chosen = builder.bitcast(args[3], ir.VectorType(ir.IntType(1), LANES))
        taken = builder.select(chosen, sizes, sizes.type(None))
        builder.store(builder.sub(builder.load(address, align=1), taken), address, align=1)

    return types.void(free, types.int64, types.int64, types.int64), write


@hot_kernel
def play_lanes(
    traffic: Traffic,
    start: np.ndarray,
    requests: np.ndarray,
    starts: np.ndarray,
    earned: np.ndarray,
    free: np.ndarray,
    passed: np.ndarray,
) -> None:
    """Add to `earned` [future, lane] what first fit in the orders earns from `start`.

    `start` and the scratch `free` are [coach × leg × LANES]. The scratch `passed` [route, size]
    counts the ranks that are too full in every lane: seats only go, so they stay so.
    """
    coaches = traffic.orders.shape[1]
    rows = len(start) // (coaches * LANES)
    every = -1 if earned.shape[1] == LANES else (1 << earned.shape[1]) - 1
    for future in range(len(earned)):
        for cell in range(len(start)):
            free[cell] = start[cell]
        for route in range(len(passed)):
            for size in range(passed.shape[1]):
                passed[route, size] = 0
        shared = 0.0
        for request in range(starts[future], starts[future + 1]):
            kind = requests[request]
            route, size = traffic.route[kind], traffic.size[kind]
            length, waiting = traffic.length[route], every
            first = max(passed[route, size], passed[route, size - 1])
            for rank in range(first, coaches):
                row, fits = traffic.orders[route, rank] * rows, waiting
                for k in range(length):
                    fits &= _with_room(free, row + traffic.legs[route, k], size)
                if fits:
                    for k in range(length):
                        _take(free, row + traffic.legs[route, k], size, fits)
                    waiting ^= fits
                    if not waiting:
                        break
                first += waiting == every
            passed[route, size] = first
            if not waiting:
                shared += traffic.price[kind]
            else:
                seated = every ^ waiting
                while seated:
                    earned[future, trailing_zeros(seated)] += traffic.price[kind]
                    seated &= seated - 1
        for lane in range(earned.shape[1]):
            earned[future, lane] += shared


def traffic_of(
    routes: np.ndarray, route: np.ndarray, size: np.ndarray, price: np.ndarray, orders: np.ndarray
) -> Traffic:
    """From `routes` [route, leg], and each type's `route`, `size` and `price`."""
    legs = np.ascontiguousarray(np.argsort(~routes, axis=1, kind="stable"))
    return Traffic(
        route.astype(np.uint32),
        size.astype(np.int64),
        np.array(price),
        legs,
        routes.sum(axis=1),
        np.ascontiguousarray(orders, np.int64),
    )

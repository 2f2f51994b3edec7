"""Playing one future on 64 trains at once.

Each train is a *lane* of a vector. All meet the same requests and try the coaches in the same
order, so one comparison tests a leg of a coach in every lane. A set of lanes is the bits of an
integer. Numba has no vector types, so the two vector steps are written in LLVM's portable ones.
They restate `fits` and `seat` of `solvers/seating.py`, and a test holds them to plain first fit.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.cpython.unsafe import numbers

from crp_gym.core.sampling import Arrivals
from crp_gym.runtime.jit import hot_kernel

LANES = 64

# Numba's annotations count the typing context, which no caller passes.
intrinsic: Any = extending.intrinsic
trailing_zeros: Any = numbers.trailing_zeros


class Traffic(NamedTuple):
    """Each request type's legs, seats, price and order of coaches, for first-fit rollouts."""

    route: np.ndarray  # [type]: its row of the arrays by route
    need: np.ndarray  # [type]: its seats on a leg, cut to one more than the largest coach has
    price: np.ndarray  # [type], for the whole group
    rows: np.ndarray  # [route, k]: the vector that holds coach 0 on its k-th leg
    length: np.ndarray  # [route], in legs
    orders: np.ndarray  # [route, rank]: the coach that it tries at that rank


def _vectors(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any]:
    """Emit code for the address of `free[row]` as a SIMD vector, and for a vector of `size`s."""
    array, row, size = signature.args[0], args[1], args[2]
    seat = context.get_data_type(array.dtype)
    vector = ir.VectorType(seat, LANES)
    data = cgutils.create_struct_proxy(array)(context, builder, args[0]).data
    address = builder.gep(builder.bitcast(data, vector.as_pointer()), [row])
    first = builder.insert_element(vector(None), builder.trunc(size, seat), ir.IntType(32)(0))
    return address, builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic
def _with_room(_: Any, free: Any, row: Any, size: Any) -> Any:
    """Return a bit for each simulated train (a SIMD lane): whether `free[row]` has `size` seats."""

    def write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, sizes = _vectors(context, builder, signature, args)
        enough = builder.icmp_signed(">=", builder.load(address, align=1), sizes)
        return builder.bitcast(enough, ir.IntType(LANES))

    return types.int64(free, types.int64, types.int64), write


@intrinsic
def _take(_: Any, free: Any, row: Any, size: Any, lanes: Any) -> Any:
    """Subtract `size` seats from `free[row]` in the trains whose bits are set in `lanes`."""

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
    futures: Arrivals,
    earned: np.ndarray,
    free: np.ndarray,
    passed: np.ndarray,
) -> None:
    """Roll out first fit on up to 64 trains at once, and add each one's revenue to `earned`.

    Each train is one *lane* of a SIMD vector, and all meet each of the sampled `futures`.

    `earned` is [future, lane]. `start` holds the trains' free seats, flattened from
    [leg, coach, LANES], and `free` is scratch like it. The scratch `passed` [route, size] counts
    the ranks that are too full in every lane: a train only fills, so they stay so.
    """
    coaches = traffic.orders.shape[1]
    every = -1 if earned.shape[1] == LANES else (1 << earned.shape[1]) - 1
    for future in range(len(earned)):
        for cell in range(len(start)):
            free[cell] = start[cell]
        for route in range(len(passed)):
            for size in range(passed.shape[1]):
                passed[route, size] = 0
        shared = 0.0
        for request in range(futures.starts[future], futures.starts[future + 1]):
            kind = futures.types[request]
            route, size = traffic.route[kind], traffic.need[kind]
            length, waiting = traffic.length[route], every
            first = max(passed[route, size], passed[route, size - 1])
            for rank in range(first, coaches):
                coach, fits = traffic.orders[route, rank], waiting
                for k in range(length):
                    fits &= _with_room(free, traffic.rows[route, k] + coach, size)
                if fits:
                    for k in range(length):
                        _take(free, traffic.rows[route, k] + coach, size, fits)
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

"""Asking for memory before a train's step needs it. This changes nothing but the speed.

The tables of a thousand lines outgrow the processor's cache, and a draw reads several in turn, each
at a place that the one before gives. So each is asked for in a stage of its own, some trains ahead.
"""

from typing import Any

import numpy as np

from crp_gym.runtime.jit import hot_kernel

from ..arrivals import fetch_ahead
from ..chance import GOLDEN, mix, pick
from ..machine import prefetch, prefetch_row
from ..state import EnvParams, EnvState
from .facts import LineFacts
from .observer import Observer

STAGES = 3


@hot_kernel
def fetch_bytes(address: Any, count: int) -> None:
    for offset in range(0, count, 64):
        prefetch(address + offset)


@hot_kernel
def _fetch_kind(params: EnvParams, facts: LineFacts, kind: int) -> None:
    prefetch_row(params.offers, kind)
    prefetch_row(params.routes, kind)
    prefetch_row(facts.type_trip, kind - 1)


@hot_kernel
def fetch_draw(
    params: EnvParams,
    varied: Any,
    facts: LineFacts,
    state: EnvState,
    observer: Observer,
    stage: int,
) -> None:
    """Guess what the next draw will read. The guess is right unless a new period begins."""
    sale = state.sales[0]
    zero: Any = np.int64(0)
    stream, period = sale.stream, min(sale.period, len(params.alias) - 1)
    if stage == 0:
        _fetch_kind(params, facts, sale.offer)
        fetch_ahead(varied, state, zero)
        fetch_bytes(np.intp(observer.forecast.ctypes.data), observer.forecast.nbytes)
        fetch_bytes(np.intp(state.free.ctypes.data), state.free.nbytes)
        return
    sale.stream += GOLDEN  # past the waiting time
    if varied is None:
        if stage == 1:
            bits = np.int64(mix(sale.stream + GOLDEN) >> np.uint64(32))
            prefetch_row(params.alias[period], bits * params.alias.shape[1] >> 32)
        else:
            drawn = pick(sale, params.alias, period, zero, params.alias.shape[1])
            _fetch_kind(params, facts, 1 + drawn)
    elif sale.clock > 0.0:  # otherwise the train has no table of trips yet
        trip = pick(sale, state.hidden, zero, zero, state.hidden.shape[1])
        if stage == 1:
            prefetch_row(varied.trips[period], trip)
            prefetch_row(observer.seen, trip)
        else:
            first = varied.trips[period, trip].first_type
            for size in (0, 1, 3):  # most groups are small
                prefetch_row(params.alias[period], first + 2 * size)
                _fetch_kind(params, facts, 1 + first + size)
    sale.stream = stream

"""From a train and a request to the network's verdict. Playing and training share it."""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.policies import displacement_cost, measure_capacity
from crp_gym.runtime import hot_kernel

from .inputs import (
    COACH,
    CONTEXT,
    MARGIN,
    SALE,
    describe_coach,
    describe_group,
    describe_margin,
    describe_sale,
    put,
)
from .network import TRUNK, Actor, run
from .view import Shortage, View, appraise

KIND = np.dtype([("key", "u8"), ("coach", "i8"), ("twins", "i8")])


class Desk(NamedTuple):
    """Room for one decision."""

    kinds: np.ndarray  # KIND: the coaches that differ; those that fit come first
    free: np.ndarray  # [coach + 1, leg]; the last row is scratch
    context: np.ndarray
    coaches: np.ndarray  # [kind, input]
    outputs: np.ndarray  # [kind, output]
    hidden: np.ndarray


class Verdict(NamedTuple):
    logit: float  # of accepting
    best: int  # an index into the desk's kinds
    fitting: int  # kinds of coach
    kinds: int
    short: Shortage


def build_desk(scenario: Scenario) -> Desk:
    coaches, legs = scenario.seats.shape
    return Desk(
        kinds=np.zeros(coaches, KIND),
        free=np.zeros((coaches + 1, legs), np.int16),
        context=np.zeros(CONTEXT, np.float32),
        coaches=np.zeros((coaches, COACH), np.float32),
        outputs=np.zeros((coaches, 2), np.float32),
        hidden=np.zeros((4, TRUNK), np.float32),
    )


@hot_kernel
def judge(
    actor: Actor,
    view: View,
    desk: Desk,
    free: np.ndarray,
    fits: np.ndarray,
    day: float,
    legs: np.ndarray,
    size: int,
    price: float,
    product: int,
) -> Verdict:
    """`free` is [leg, coach], and `fits` [coach] has a coach. `product` is -1 if unforeseen."""
    measure_capacity(view.futures, free, day)
    displacement_cost(view.futures, legs, size)
    short = appraise(view, free)
    for coach in range(free.shape[1]):
        for leg in range(len(legs)):
            desk.free[coach, leg] = free[leg, coach]
    fitting = _sort(desk, fits, True, 0)
    kinds = _sort(desk, fits, False, fitting)

    coaches = 0
    for k in range(fitting):
        coach, twins = desk.kinds[k].coach, desk.kinds[k].twins
        describe_coach(
            view, coach, desk.free[coach], desk.free[-1], legs, size, twins, desk.coaches[k]
        )
        coaches += twins
    busy = view.futures.products[product].factor if product >= 0 else 1.0
    put(describe_sale(view, short), desk.context)
    put(describe_margin(view, legs, size, price), desk.context[SALE:])
    put(describe_group(view, legs, size, price, busy, coaches), desk.context[SALE + MARGIN :])
    logit, best = run(actor, desk.context, desk.coaches[:fitting], desk.hidden, desk.outputs)
    return Verdict(logit, best, fitting, kinds, short)


@hot_kernel
def _sort(desk: Desk, fits: np.ndarray, fitting: bool, first: int) -> int:
    """List from `first` the coaches that fit, or that do not. Equal coaches are one kind."""
    count = first
    for coach in range(len(desk.kinds)):
        if (fits[coach] != 0) == fitting:
            key = np.uint64(0)
            for seats in desk.free[coach]:
                key = (key + np.uint64(seats)) * np.uint64(0x9E3779B97F4A7C15)
            k = first
            while k < count and desk.kinds[k].key != key:
                k += 1
            if k == count:
                desk.kinds[k].key, desk.kinds[k].coach, desk.kinds[k].twins = key, coach, 0
                count += 1
            desk.kinds[k].twins += 1
    return count

"""From a train and a request to the network's output. Playing and training share it."""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.policies import displacement_cost
from crp_gym.runtime import hot_kernel

from .inputs import (
    MARGIN,
    SALE,
    SIZES_AT,
    describe_coach,
    describe_group,
    describe_margin,
    describe_sale,
    widths,
)
from .network import TRUNK, Actor, run
from .packing_inputs import describe_sizes
from .scaling import put
from .view import Shortage, View, appraise, measure

# Coaches with the same free seats are one *kind*, which the network scores once.
KIND = np.dtype(
    [
        ("key", "u8"),  # a hash of the free seats
        ("coach", "i8"),  # the first such coach
        ("twins", "i8"),  # how many there are
    ]
)


class Workspace(NamedTuple):
    """The arrays that `forward_pass` fills, so that it allocates nothing."""

    kinds: np.ndarray  # KIND; those that the group fits come first
    free: np.ndarray  # [coach + 1, leg]; the last row is scratch
    context: np.ndarray  # [input]
    coaches: np.ndarray  # [kind, input]
    outputs: np.ndarray  # [kind, 2]: its score, and its share of the logit of accepting
    hidden: np.ndarray  # [4, unit]: the hidden layers


class PolicyOutput(NamedTuple):
    logit: float  # of accepting
    best: int  # the kind with the highest score
    fitting: int  # the number of kinds that the group fits
    kinds: int  # the number of all kinds
    short: Shortage  # of the whole train, for the critic


def build_workspace(scenario: Scenario, sees_waste: bool) -> Workspace:
    (coaches, legs), (context, coach) = scenario.seats.shape, widths(sees_waste)
    return Workspace(
        kinds=np.zeros(coaches, KIND),
        free=np.zeros((coaches + 1, legs), np.int16),
        context=np.zeros(context, np.float32),
        coaches=np.zeros((coaches, coach), np.float32),
        outputs=np.zeros((coaches, 2), np.float32),
        hidden=np.zeros((4, TRUNK), np.float32),
    )


@hot_kernel
def forward_pass(
    actor: Actor,
    view: View,
    work: Workspace,
    free: np.ndarray,
    fits: np.ndarray,
    day: float,
    legs: np.ndarray,
    size: int,
    price: float,
    product: int,
) -> PolicyOutput:
    """`free` is [leg, coach], and `fits` [coach] has a coach. `product` is -1 if unforeseen."""
    measure(view, free, day, legs, size)
    cost = displacement_cost(view.samples, legs, size)
    short = appraise(view, free)
    for coach in range(free.shape[1]):
        for leg in range(len(legs)):
            work.free[coach, leg] = free[leg, coach]
    fitting = _sort(work, fits, True, 0)
    kinds = _sort(work, fits, False, fitting)

    coaches = 0
    for k in range(fitting):
        coach, twins = work.kinds[k].coach, work.kinds[k].twins
        seats, after = work.free[coach], work.free[-1]
        describe_coach(view, coach, seats, after, legs, size, twins, price, cost, work.coaches[k])
        coaches += twins
    busy = view.samples.products[product].factor if product >= 0 else 1.0
    put(describe_sale(view, short), work.context)
    put(describe_margin(view, legs, size, price), work.context[SALE:])
    put(describe_group(view, legs, size, price, busy, coaches), work.context[SALE + MARGIN :])
    if view.sees_waste:
        put(describe_sizes(view, legs, size, price), work.context[SIZES_AT:])
    logit, best = run(actor, work.context, work.coaches[:fitting], work.hidden, work.outputs)
    return PolicyOutput(logit, best, fitting, kinds, short)


@hot_kernel
def _sort(work: Workspace, fits: np.ndarray, fitting: bool, first: int) -> int:
    """List from `first` the coaches that fit, or that do not."""
    count = first
    for coach in range(len(work.kinds)):
        if (fits[coach] != 0) == fitting:
            key = np.uint64(0)
            for seats in work.free[coach]:
                key = (key + np.uint64(seats)) * np.uint64(0x9E3779B97F4A7C15)
            k = first
            while k < count and work.kinds[k].key != key:
                k += 1
            if k == count:
                work.kinds[k].key, work.kinds[k].coach, work.kinds[k].twins = key, coach, 0
                count += 1
            work.kinds[k].twins += 1
    return count

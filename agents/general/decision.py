"""From a train and a request to the network's output. Playing and training share it."""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.policies import displacement_cost
from crp_gym.runtime import hot_kernel
from crp_gym.solvers import seats_needed

from .inputs import (
    MARGIN_INPUTS,
    SALE_INPUTS,
    SIZES_AT,
    describe_coach,
    describe_group,
    describe_margin,
    describe_sale,
    widths,
)
from .network import TRUNK, Actor, run_actor
from .packing_inputs import describe_sizes
from .scaling import write_record
from .view import Placement, Shortage, ShownRequest, View, measure_train, value_room

# Coaches with the same free seats on every leg are one *choice*, which the network scores once.
CHOICE = np.dtype(
    [
        ("key", "u8"),  # a hash of the free seats
        ("coach", "i8"),  # the first such coach
        ("twins", "i8"),  # how many there are
    ]
)


class Workspace(NamedTuple):
    """The arrays that `forward_pass` fills, so that it allocates nothing."""

    choices: np.ndarray  # CHOICE; those that the group fits come first
    context: np.ndarray  # [input]
    coaches: np.ndarray  # [choice, input]
    outputs: np.ndarray  # [choice, 2]: its score, and its share of the logit of accepting
    # Scratch:
    hidden: np.ndarray  # [4, unit]: the hidden layers
    one_coach: np.ndarray  # [2, leg]: a coach's free seats, without the group and with it


class PolicyOutput(NamedTuple):
    """What the network made of one request."""

    logit: float  # of accepting
    best: int  # the choice with the highest score
    fitting: int  # the number of choices that the group fits
    choices: int  # the number of all choices
    short: Shortage  # of the whole train, for the critic


def build_workspace(scenario: Scenario, sees_waste: bool) -> Workspace:
    (coaches, legs), (context, coach) = scenario.seats.shape, widths(sees_waste)
    return Workspace(
        choices=np.zeros(coaches, CHOICE),
        context=np.zeros(context, np.float32),
        coaches=np.zeros((coaches, coach), np.float32),
        outputs=np.zeros((coaches, 2), np.float32),
        hidden=np.zeros((4, TRUNK), np.float32),
        one_coach=np.zeros((2, legs), np.int16),
    )


@hot_kernel
def forward_pass(
    actor: Actor,
    view: View,
    work: Workspace,
    free: np.ndarray,
    fits: np.ndarray,
    request: ShownRequest,
) -> PolicyOutput:
    """Compute the inputs for a request into `work`, and return what the actor makes of them.

    `free` is [leg, coach]. `fits` [coach] marks those that the group may take: at least one.
    """
    measure_train(view, free, request)
    cost = displacement_cost(view.samples, request.legs, request.size)
    short = value_room(view, free)
    fitting = _list_choices(work, free, fits, True, 0)
    choices = _list_choices(work, free, fits, False, fitting)

    coaches, before, after = 0, work.one_coach[0], work.one_coach[1]
    for k in range(fitting):
        coach, twins = work.choices[k].coach, work.choices[k].twins
        for leg in range(len(free)):
            before[leg] = free[leg, coach]
            after[leg] = before[leg] - seats_needed(request.size) * request.legs[leg]
        describe_coach(view, Placement(coach, twins, before, after), request, cost, work.coaches[k])
        coaches += twins
    context = work.context
    write_record(describe_sale(view, short), context)
    write_record(describe_margin(view, request), context[SALE_INPUTS:])
    write_record(describe_group(view, request, coaches), context[SALE_INPUTS + MARGIN_INPUTS :])
    if view.sees_waste:
        write_record(describe_sizes(view, request), context[SIZES_AT:])
    logit, best = run_actor(actor, context, work.coaches[:fitting], work.hidden, work.outputs)
    return PolicyOutput(logit, best, fitting, choices, short)


@hot_kernel
def _list_choices(
    work: Workspace, free: np.ndarray, fits: np.ndarray, fitting: bool, first: int
) -> int:
    """List in `work.choices` the coaches that the group fits, or else those that it does not.

    Coaches with equal free seats are listed once. The list starts at the index `first`, and the
    index after its end is returned.
    """
    choices, count = work.choices, first
    for coach in range(len(choices)):
        if (fits[coach] != 0) == fitting:
            key = np.uint64(0)
            for leg in range(len(free)):
                key = (key + np.uint64(free[leg, coach])) * np.uint64(0x9E3779B97F4A7C15)
            k = first
            while k < count and choices[k].key != key:
                k += 1
            if k == count:
                choices[k].key, choices[k].coach, choices[k].twins = key, coach, 0
                count += 1
            choices[k].twins += 1
    return count

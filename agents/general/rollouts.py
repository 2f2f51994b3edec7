"""Whole sales, played by the actor with exploration, and written down for PPO.

The reward is the environment's regret reward, price + H(after) − H(before), where H is the pooled
LP value of the requests that are really still to come. An agent that sees waste has its dead seats
left out of H. The future enters the reward and the critic, never the actor's inputs.

This seats groups without the environment, for speed. A test holds it to the same revenues.
"""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.core import Shaping, build_shaping, clear_shaping, hindsight_value, sample_arrivals
from crp_gym.policies import begin_sale, product_of_type
from crp_gym.runtime import hot_kernel
from crp_gym.solvers import mark_fits

from .config import Config
from .critic_inputs import describe_state
from .decision import PolicyOutput, Workspace, build_workspace, forward_pass
from .network import SCORE, Actor, critic_widths
from .view import View, build_view

KEPT = 8  # coaches of a decision that are written down, at most
_UNLIKELY = 2e-3  # a coach with less of a chance than this, against the best, is left out


class Batch(NamedTuple):
    """A decision for each request that some coach fitted."""

    context: np.ndarray  # [decision, input]
    critic: np.ndarray  # [decision, input]
    damage: np.ndarray  # [decision, kind of damage]: what the critic puts a rate on
    kept: np.ndarray  # [decision]: the number of its rows of `coaches`; the best comes first
    taken: np.ndarray  # [decision]: one of those, or -1 for a rejection
    log_prob: np.ndarray  # [decision]: of what was done
    reward: np.ndarray  # [decision], in usual prices
    luck: np.ndarray  # [decision]: the part of the reward that the real future adds by chance
    last: np.ndarray  # [decision]: whether it ends its sale
    coaches: np.ndarray  # [row, input]


class Line(NamedTuple):
    """A scenario, laid out for `_play`."""

    known: View  # not `view`, which Numba takes for a method of arrays
    work: Workspace
    shaping: Shaping  # of one train
    path: np.ndarray  # [route of `shaping`]: the same legs as a path of the view
    legs: np.ndarray  # [type, leg]
    size: np.ndarray  # [type]
    price: np.ndarray  # [type]
    trip: np.ndarray  # [type]
    product: np.ndarray  # [type]: in the view's demand samples
    free: np.ndarray  # [leg, coach]
    fits: np.ndarray  # [coach]: whether the request on show does
    seats_left: np.ndarray  # [leg]: scratch


def lay_out(scenario: Scenario, config: Config) -> Line:
    view, shaping = build_view(scenario, config), build_shaping(scenario, 1)
    product, path = product_of_type(scenario)[0], np.zeros(len(shaping.routes), np.int64)
    path[shaping.route_of[shaping.rows["product"]]] = view.samples.lp.path[product]
    return Line(
        known=view,
        work=build_workspace(scenario, config.waste),
        shaping=shaping,
        path=path,
        legs=np.array(scenario.type_legs, order="C"),
        size=np.array(scenario.type_size),
        price=np.array(scenario.type_price),
        trip=np.array(scenario.type_trip),
        product=product,
        free=np.zeros(scenario.seats.T.shape, np.int16),
        fits=np.zeros(scenario.coaches, np.int8),
        seats_left=np.zeros(len(scenario.legs)),
    )


def play(
    actor: Actor, scenario: Scenario, line: Line, seeds: range, explore: bool = True
) -> tuple[Batch, list[float]]:
    """The decisions of these episodes, and the revenue of each."""
    arrivals = sample_arrivals(scenario, seeds)
    most, rng = len(arrivals.types), np.random.default_rng(seeds.start)
    critic, damage = critic_widths(line.known.sees_waste)
    batch = Batch(
        context=np.empty((most, len(line.work.context)), np.float32),
        critic=np.empty((most, critic), np.float32),
        damage=np.empty((most, damage), np.float32),
        kept=np.empty(most, np.int64),
        taken=np.empty(most, np.int64),
        log_prob=np.empty(most, np.float32),
        reward=np.empty(most, np.float32),
        luck=np.zeros(most, np.float32),
        last=np.zeros(most, bool),
        coaches=np.empty((most * KEPT, line.work.coaches.shape[1]), np.float32),
    )
    decisions = rows = 0
    revenues = []
    for types, days in arrivals.each():
        begin_sale(line.known.samples)
        clear_shaping(line.shaping, np.ones(1, bool))
        line.free[:] = scenario.seats.T
        line.shaping.coming[0] = np.bincount(types, line.size[types], len(line.size))
        dice = rng.random((len(types) * explore, 2))
        decisions, rows, revenue = _play(actor, line, types, days, dice, batch, decisions, rows)
        revenues.append(revenue)
    return Batch(*(column[:decisions] for column in batch[:-1]), batch.coaches[:rows]), revenues  # type: ignore[call-arg]


@hot_kernel
def _play(
    actor: Actor,
    line: Line,
    types: np.ndarray,
    days: np.ndarray,
    dice: np.ndarray,
    batch: Batch,
    at: int,
    row: int,
) -> tuple[int, int, float]:
    """One sale, written from decision `at` and `row` on. With no `dice` it does not explore."""
    view, work, shaping, free, first = line.known, line.work, line.shaping, line.free, at
    unit = view.line[0].seat_fare * view.line[0].usual_price
    revenue = owed = 0.0  # `owed` is the last decision's price, less H before it
    for request in range(len(types)):
        t, day, coming = types[request], days[request], len(types) - request
        legs, size, price, product = line.legs[t], line.size[t], line.price[t], line.product[t]
        view.samples.seen[line.trip[t]] += 1
        if mark_fits(free, legs, size, line.fits):
            output = forward_pass(
                actor, view, work, free, line.fits, day, legs, size, price, product
            )
            potential = _potential(line)
            if at > first:
                batch.reward[at - 1] = (owed + potential) / unit
            critic, damage = batch.critic[at], batch.damage[at]
            describe_state(view, work, output, shaping.lp, potential / unit, coming, critic, damage)
            kind = output.best if output.logit >= 0 else -1
            if len(dice):
                kind = _draw(work, output, dice[request])
            row += _write(work, output, kind, batch, at, row)
            if view.sees_waste and view.samples.usual:
                batch.luck[at] = _luck(line, t, potential, kind >= 0) / unit
            at, owed = at + 1, -potential
            if kind >= 0:
                for leg in range(len(legs)):
                    free[leg, work.kinds[kind].coach] -= size * legs[leg]
                revenue += price
                owed += price
        shaping.coming[0, t] -= size
    if at > first:
        batch.reward[at - 1], batch.last[at - 1] = owed / unit, True
    return at, row, revenue


@hot_kernel
def _potential(line: Line) -> float:
    """H, from the capacity that the forward pass has just measured."""
    samples, residual = line.known.samples, line.shaping.residual
    for route, path in enumerate(line.path):
        residual[route].capacity = samples.capacity[path]
        residual[route].widest = samples.widest[path]
    return hindsight_value(line.shaping, 0, samples.pooled, True)


@hot_kernel
def _luck(line: Line, t: int, potential: float, accepted: bool) -> float:
    """The pooled LP's regret of a decision in the demand samples, less that in the real future.

    The samples are drawn as the future is, so its mean is near 0 whatever the action.
    """
    samples, shaping, size, price = line.known.samples, line.shaping, line.size[t], line.price[t]
    expected = 0.0
    for cost in samples.costs[: samples.usual]:
        expected += (max(price - cost, 0.0) - accepted * (price - cost)) / samples.usual
    shaping.coming[0, t] -= size
    for leg in range(len(line.seats_left)):
        line.seats_left[leg] = samples.pooled[leg] - accepted * size * line.legs[t, leg]
    after = hindsight_value(shaping, 0, line.seats_left, True)
    shaping.coming[0, t] += size
    return expected - (potential - after - accepted * price)


@hot_kernel
def _draw(work: Workspace, output: PolicyOutput, dice: np.ndarray) -> int:
    """A kind of coach, or -1 to reject, each with the chance that the actor gives it."""
    if dice[0] * (1 + np.exp(-output.logit)) > 1:
        return -1
    top, total = work.outputs[output.best, SCORE], 0.0
    for k in range(output.fitting):
        total += np.exp(work.outputs[k, SCORE] - top)
    total *= dice[1]
    for k in range(output.fitting):
        total -= np.exp(work.outputs[k, SCORE] - top)
        if total < 0:
            return k
    return output.best


@hot_kernel
def _write(
    work: Workspace, output: PolicyOutput, kind: int, batch: Batch, at: int, row: int
) -> int:
    """Write a decision down. Returns its rows of coaches: after a rejection, only the best's."""
    top, kept, total = work.outputs[output.best, SCORE], 0, 0.0
    for turn in range(-2, output.fitting if kind >= 0 else -1):
        k = output.best if turn == -2 else kind if turn == -1 else turn
        odds = np.exp(work.outputs[k, SCORE] - top)
        other = turn >= 0 and k != kind and odds > _UNLIKELY and kept < KEPT
        if turn == -2 or (k != output.best and (turn == -1 or other)):
            for i in range(work.coaches.shape[1]):
                batch.coaches[row + kept, i] = work.coaches[k, i]
            kept += 1
            total += odds
    for i in range(len(work.context)):
        batch.context[at, i] = work.context[i]
    batch.kept[at], batch.taken[at] = kept, -1 if kind < 0 else kind != output.best
    if kind < 0:
        batch.log_prob[at] = -np.logaddexp(0.0, output.logit)
    else:
        chance = work.outputs[kind, SCORE] - top - np.log(total)
        batch.log_prob[at] = chance - np.logaddexp(0.0, -output.logit)
    return kept


@hot_kernel
def gae(
    reward: np.ndarray,
    values: np.ndarray,
    last: np.ndarray,
    gamma: float,
    gae_lambda: float,
    out: np.ndarray,
) -> None:
    """Generalised advantage estimates (Schulman et al., 2016)."""
    later = advantage = 0.0
    for at in range(len(reward) - 1, -1, -1):
        if last[at]:
            later = advantage = 0.0
        advantage = reward[at] + gamma * later - values[at] + gamma * gae_lambda * advantage
        out[at], later = advantage, values[at]

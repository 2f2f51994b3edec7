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
from crp_gym.runtime import hot_kernel, inlined
from crp_gym.solvers import close_coaches, for_kernels, mark_fits, seat

from .config import Config
from .critic_inputs import CriticRow, RealFuture, describe_state
from .decision import PolicyOutput, Workspace, build_workspace, forward_pass
from .network import SCORE, Actor, critic_widths
from .view import ShownRequest, View, build_view

# To save time in the update, only a decision's likely coaches are written down. Both set by hand:
KEPT = 8  # the most that are
_UNLIKELY = 2e-3  # a coach with less of a chance than this, against the best, is left out


class Batch(NamedTuple):
    """Played decisions, as PPO learns from them: one for each request that some coach fitted."""

    context: np.ndarray  # [decision, input]
    critic: np.ndarray  # [decision, input]
    features: np.ndarray  # [decision, feature]: what the critic's value is a weighted sum of
    kept: np.ndarray  # [decision]: the number of its rows of `coaches`; the best comes first
    taken: np.ndarray  # [decision]: one of those, or -1 for a rejection
    log_prob: np.ndarray  # [decision]: of what was done
    reward: np.ndarray  # [decision], in usual prices
    noise: np.ndarray  # [decision]: the part of the reward that the real future adds by chance
    last: np.ndarray  # [decision]: whether it ends its sale
    coaches: np.ndarray  # [row, input]


class Simulator(NamedTuple):
    """One line laid out as arrays, on which the kernels play whole sales."""

    knowledge: View  # not `view`, which Numba takes for a method of arrays
    work: Workspace
    shaping: Shaping  # of one train
    path: np.ndarray  # [route of `shaping`]: the same legs as a path of the view
    legs: np.ndarray  # [type, leg]
    size: np.ndarray  # [type]
    price: np.ndarray  # [type]
    trip: np.ndarray  # [type]
    product: np.ndarray  # [type]: in the view's demand samples
    is_open: np.ndarray  # [type, coach]: whether the coach takes its class
    free: np.ndarray  # [leg, coach]
    fits: np.ndarray  # [coach]: whether the request on show does
    seats_left: np.ndarray  # [leg]: scratch


class _Episode(NamedTuple):
    """The requests of one sale, and the random numbers with which the actor explores."""

    types: np.ndarray  # [request]
    days: np.ndarray  # [request]
    uniforms: np.ndarray  # [request, 2], from [0, 1). With no rows, the actor does not explore


def build_simulator(scenario: Scenario, config: Config) -> Simulator:
    view, shaping = build_view(scenario, config), build_shaping(scenario, 1)
    product, path = product_of_type(scenario)[0], np.zeros(len(shaping.routes), np.int64)
    path[shaping.route_of[shaping.rows["product"]]] = view.samples.lp.path[product]
    legs = np.array(scenario.type_legs, order="C")
    legs.flags.writeable = False  # as in play, so that the two share their compiled kernels
    return Simulator(
        knowledge=view,
        work=build_workspace(scenario, config.waste),
        shaping=shaping,
        path=path,
        legs=legs,
        size=np.array(scenario.type_size),
        price=np.array(scenario.type_price),
        trip=np.array(scenario.type_trip),
        product=product,
        is_open=np.array(scenario.open_coaches[scenario.type_class], order="C"),
        free=for_kernels(scenario.seats),
        fits=np.zeros(scenario.coaches, np.int8),
        seats_left=np.zeros(len(scenario.legs)),
    )


def play_episodes(
    actor: Actor, scenario: Scenario, simulator: Simulator, seeds: range, explore: bool = True
) -> tuple[Batch, list[float]]:
    """Play the episodes of these seeds, and return their decisions and each one's revenue.

    With `explore`, actions are drawn by the actor's chances. Otherwise it takes the likeliest.
    """
    arrivals = sample_arrivals(scenario, seeds)
    most, rng = len(arrivals.types), np.random.default_rng(seeds.start)
    critic, features = critic_widths(simulator.knowledge.sees_waste)
    batch = Batch(
        context=np.empty((most, len(simulator.work.context)), np.float32),
        critic=np.empty((most, critic), np.float32),
        features=np.empty((most, features), np.float32),
        kept=np.empty(most, np.int64),
        taken=np.empty(most, np.int64),
        log_prob=np.empty(most, np.float32),
        reward=np.empty(most, np.float32),
        noise=np.zeros(most, np.float32),
        last=np.zeros(most, bool),
        coaches=np.empty((most * KEPT, simulator.work.coaches.shape[1]), np.float32),
    )
    decisions = rows = 0
    revenues = []
    for types, days in arrivals.each():
        begin_sale(simulator.knowledge.samples)
        clear_shaping(simulator.shaping, np.ones(1, bool))
        simulator.free[:] = for_kernels(scenario.seats)
        simulator.shaping.coming[0] = np.bincount(types, simulator.size[types], len(simulator.size))
        episode = _Episode(types, days, rng.random((len(types) * explore, 2)))
        decisions, rows, revenue = _play_sale(actor, simulator, episode, batch, decisions, rows)
        revenues.append(revenue)
    return Batch(*(column[:decisions] for column in batch[:-1]), batch.coaches[:rows]), revenues  # type: ignore[call-arg]


@hot_kernel
def _play_sale(
    actor: Actor, simulator: Simulator, episode: _Episode, batch: Batch, at: int, row: int
) -> tuple[int, int, float]:
    """Play one episode, and write its decisions into `batch` from decision `at` and row `row` on.

    Returns the next free decision and row, and the episode's revenue.
    """
    view, work, free = simulator.knowledge, simulator.work, simulator.free
    shaping, fits, first = simulator.shaping, simulator.fits, at
    unit = view.line[0].seat_fare * view.line[0].usual_price
    revenue = owed = 0.0  # `owed` is the last decision's price, less H before it
    for number, t in enumerate(episode.types):
        legs, size, price = simulator.legs[t], simulator.size[t], simulator.price[t]
        view.samples.seen[simulator.trip[t]] += 1
        if mark_fits(free, legs, size, fits) and close_coaches(simulator.is_open[t], fits):
            request = ShownRequest(episode.days[number], legs, size, price, simulator.product[t])
            output = forward_pass(actor, view, work, free, fits, request)
            potential = _potential(simulator)
            if at > first:
                batch.reward[at - 1] = (owed + potential) / unit
            future = RealFuture(shaping.lp, potential / unit, len(episode.types) - number)
            critic = CriticRow(batch.critic[at], batch.features[at])
            describe_state(view, work, free, output, future, critic)
            choice = output.best if output.logit >= 0 else -1
            if len(episode.uniforms):
                choice = _sample_action(work, output, episode.uniforms[number])
            row += _record(work, output, choice, batch, at, row)
            if view.sees_waste and view.samples.usual:
                batch.noise[at] = _noise(simulator, t, potential, choice >= 0) / unit
            at, owed = at + 1, -potential
            if choice >= 0:
                seat(free, work.choices[choice].coach, legs, size)
                revenue += price
                owed += price
        shaping.coming[0, t] -= size
    if at > first:
        batch.reward[at - 1], batch.last[at - 1] = owed / unit, True
    return at, row, revenue


@inlined
def _potential(simulator: Simulator) -> float:
    """Return the reward shaping's potential: the LP value of the real future requests.

    It is for the free seats that were last measured.
    """
    samples, residual = simulator.knowledge.samples, simulator.shaping.residual
    for route, path in enumerate(simulator.path):
        residual[route].capacity = samples.capacity[path]
        residual[route].widest = samples.widest[path]
    return hindsight_value(simulator.shaping, 0, samples.pooled, True)


@inlined
def _noise(simulator: Simulator, t: int, potential: float, accepted: bool) -> float:
    """Return the part of a decision's reward that is luck, for use as a control variate.

    It is the decision's mean loss by the LP in samples of future demand, less its loss in the real
    future, for a request of type `t`. The samples are drawn as the future is, so its mean is near 0
    whatever the action.
    """
    samples, shaping, size, price = (
        simulator.knowledge.samples,
        simulator.shaping,
        simulator.size[t],
        simulator.price[t],
    )
    expected = 0.0
    for cost in samples.costs[: samples.usual]:
        expected += (max(price - cost, 0.0) - accepted * (price - cost)) / samples.usual
    shaping.coming[0, t] -= size
    for leg in range(len(simulator.seats_left)):
        simulator.seats_left[leg] = samples.pooled[leg] - accepted * size * simulator.legs[t, leg]
    after = hindsight_value(shaping, 0, simulator.seats_left, True)
    shaping.coming[0, t] += size
    return expected - (potential - after - accepted * price)


@hot_kernel
def _sample_action(work: Workspace, output: PolicyOutput, uniforms: np.ndarray) -> int:
    """Draw a choice of coach, or -1 to reject, each with the chance that the actor gives it."""
    if uniforms[0] * (1 + np.exp(-output.logit)) > 1:
        return -1
    top, total = work.outputs[output.best, SCORE], 0.0
    for k in range(output.fitting):
        total += np.exp(work.outputs[k, SCORE] - top)
    total *= uniforms[1]
    for k in range(output.fitting):
        total -= np.exp(work.outputs[k, SCORE] - top)
        if total < 0:
            return k
    return output.best


@hot_kernel
def _record(
    work: Workspace, output: PolicyOutput, choice: int, batch: Batch, at: int, row: int
) -> int:
    """Write one decision into `batch`, and return how many rows of coaches it took.

    The best coach comes first. After a rejection, it is the only one.
    """
    top, kept, total = work.outputs[output.best, SCORE], 0, 0.0
    for turn in range(-2, output.fitting if choice >= 0 else -1):
        k = output.best if turn == -2 else choice if turn == -1 else turn
        odds = np.exp(work.outputs[k, SCORE] - top)
        other = turn >= 0 and k != choice and odds > _UNLIKELY and kept < KEPT
        if turn == -2 or (k != output.best and (turn == -1 or other)):
            for i in range(work.coaches.shape[1]):
                batch.coaches[row + kept, i] = work.coaches[k, i]
            kept += 1
            total += odds
    for i in range(len(work.context)):
        batch.context[at, i] = work.context[i]
    batch.kept[at], batch.taken[at] = kept, -1 if choice < 0 else choice != output.best
    if choice < 0:
        batch.log_prob[at] = -np.logaddexp(0.0, output.logit)
    else:
        chance = work.outputs[choice, SCORE] - top - np.log(total)
        batch.log_prob[at] = chance - np.logaddexp(0.0, -output.logit)
    return kept

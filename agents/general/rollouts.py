"""Whole sales, played by the actor with exploration, and written down for PPO.

The reward is price + H(after) − H(before), where H is the pooled LP value of the requests that are
really still to come. Over a sale it sums to the revenue less a constant, so it leaves the best
policy unchanged. The future enters the reward and the critic, never the actor's inputs.
"""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.core import sample_arrivals
from crp_gym.policies import begin_sale, product_of_type
from crp_gym.runtime import hot_kernel
from crp_gym.solvers import BASIC_DEMAND, LegPrices, build_leg_prices, forget, place, value

from .decision import Desk, Verdict, build_desk, judge
from .inputs import COACH, CONTEXT, SALE, squash
from .network import CRITIC, DAMAGE, SCORE, Actor
from .packing import GAPS, gaps_of
from .view import View, build_view

KEPT = 8  # coaches of a decision that are written down, at most
_UNLIKELY = 2e-3  # a coach with less of a chance than this, against the best, is left out


class Batch(NamedTuple):
    """A row for each request that some coach fitted."""

    context: np.ndarray  # [decision, input]
    critic: np.ndarray  # [decision, input]
    damage: np.ndarray  # [decision, DAMAGE + 1]: what the critic puts a rate on
    kept: np.ndarray  # [decision]: its rows of `coaches`; the best comes first
    taken: np.ndarray  # [decision]: one of those, or -1 for a rejection
    log_chance: np.ndarray  # [decision]: of what was done
    reward: np.ndarray  # [decision], in usual prices
    last: np.ndarray  # [decision]: whether it ends its sale
    coaches: np.ndarray  # [row, input]


class Line(NamedTuple):
    """A scenario, laid out for `_play`."""

    known: View
    desk: Desk
    hindsight: LegPrices
    legs: np.ndarray  # [type, leg]
    size: np.ndarray  # [type]
    price: np.ndarray
    trip: np.ndarray
    product: np.ndarray
    coming: np.ndarray  # [product, n]: the real passengers to come in groups of at most n
    free: np.ndarray  # [leg, coach]
    fits: np.ndarray  # [coach]


def lay_out(scenario: Scenario, futures: int) -> Line:
    view = build_view(scenario, futures)
    lp, (product, first) = view.futures.lp, product_of_type(scenario)
    fare = (scenario.type_price / scenario.type_size)[first]
    return Line(
        known=view,
        desk=build_desk(scenario),
        hindsight=build_leg_prices(lp.paths, lp.path, fare, len(scenario.legs), 1),
        legs=np.array(scenario.type_legs, order="C"),
        size=np.array(scenario.type_size),
        price=np.array(scenario.type_price),
        trip=np.array(scenario.type_trip),
        product=product,
        coming=np.zeros(view.futures.fitting.shape),
        free=np.zeros(scenario.seats.T.shape, np.int16),
        fits=np.zeros(scenario.coaches, np.int8),
    )


def play(
    actor: Actor, scenario: Scenario, line: Line, seeds: range, explore: bool = True
) -> tuple[Batch, list[float]]:
    """The decisions of these episodes, and the revenue of each."""
    arrivals = sample_arrivals(scenario, seeds)
    most, rng = len(arrivals.types), np.random.default_rng(seeds.start)
    batch = Batch(
        context=np.empty((most, CONTEXT), np.float32),
        critic=np.empty((most, CRITIC), np.float32),
        damage=np.empty((most, DAMAGE + 1), np.float32),
        kept=np.empty(most, np.int64),
        taken=np.empty(most, np.int64),
        log_chance=np.empty(most, np.float32),
        reward=np.empty(most, np.float32),
        last=np.zeros(most, bool),
        coaches=np.empty((most * min(KEPT, scenario.coaches), COACH), np.float32),
    )
    decisions = rows = 0
    revenues = []
    for types, days in arrivals.each():
        begin_sale(line.known.futures)
        forget(line.hindsight)
        line.free[:], line.coming[:] = scenario.seats.T, 0
        np.add.at(line.coming, (line.product[types], line.size[types]), line.size[types])
        line.coming.cumsum(axis=1, out=line.coming)
        luck = rng.random((len(types) * explore, 2))
        decisions, rows, revenue = _play(actor, line, types, days, luck, batch, decisions, rows)
        revenues.append(revenue)
    return Batch(*(column[:decisions] for column in batch[:-1]), batch.coaches[:rows]), revenues  # type: ignore[call-arg]


@hot_kernel
def _play(
    actor: Actor,
    line: Line,
    types: np.ndarray,
    days: np.ndarray,
    luck: np.ndarray,
    batch: Batch,
    at: int,
    row: int,
) -> tuple[int, int, float]:
    view, desk, free, first = line.known, line.desk, line.free, at
    unit = view.line[0].seat_fare * view.line[0].usual_price
    revenue = owed = 0.0  # `owed` is the last decision's price, less H before it
    for request in range(len(types)):
        t = types[request]
        legs, size, product = line.legs[t], line.size[t], line.product[t]
        view.futures.seen[line.trip[t]] += 1
        if _mark_fits(free, legs, size, line.fits):
            verdict = judge(
                actor,
                view,
                desk,
                free,
                line.fits,
                days[request],
                legs,
                size,
                line.price[t],
                product,
            )
            potential = _hindsight(line)
            if at > first:
                batch.reward[at - 1] = (owed + potential) / unit
            _describe_state(line, verdict, potential / unit, len(types) - request, batch, at)
            kind = verdict.best if verdict.logit >= 0 else -1
            if len(luck):
                kind = _draw(desk, verdict, luck[request])
            row += _write(desk, verdict, kind, batch, at, row)
            at, owed = at + 1, -potential
            if kind >= 0:
                for leg in range(len(legs)):
                    free[leg, desk.kinds[kind].coach] -= size * legs[leg]
                revenue += line.price[t]
                owed += line.price[t]
        for n in range(size, line.coming.shape[1]):
            line.coming[product, n] -= size
    if at > first:
        batch.reward[at - 1], batch.last[at - 1] = owed / unit, True
    return at, row, revenue


@hot_kernel
def _mark_fits(free: np.ndarray, legs: np.ndarray, size: int, fits: np.ndarray) -> bool:
    some = False
    for coach in range(len(fits)):
        fit = True
        for leg in range(len(legs)):
            fit &= free[leg, coach] >= size * legs[leg]
        fits[coach] = fit
        some |= fit
    return some


@hot_kernel
def _hindsight(line: Line) -> float:
    """H. Each trip's demand is capped by what can still carry it."""
    lp, futures, count = line.hindsight, line.known.futures, 0
    for k, path in enumerate(lp.path):
        count = place(
            lp, count, k, min(line.coming[k, futures.widest[path]], futures.capacity[path])
        )
    for row, k in enumerate(lp.basis[0]):
        if k >= 0:
            path = lp.path[k]
            lp.by_leg[BASIC_DEMAND, row] = min(
                line.coming[k, futures.widest[path]], futures.capacity[path]
            )
    return value(lp, 0, count, futures.pooled)


@hot_kernel
def _describe_state(
    line: Line, verdict: Verdict, potential: float, requests: int, batch: Batch, at: int
) -> None:
    """The critic's inputs. It sees how broken up the whole train is, beyond what pooling shows."""
    view, desk, damage, critic = line.known, line.desk, batch.damage[at], batch.critic[at]
    futures, usual, pooled = view.futures, view.line[0].usual_price, desk.free[-1]
    worth = real = apart = 0.0
    for leg in range(len(pooled)):
        pooled[leg] = min(futures.pooled[leg], 32767)
        stake = min(
            line.hindsight.prices[0, leg] * line.hindsight.unit / view.line[0].seat_fare, 4.0
        )
        worth += view.legs[leg].stake
        real += stake + 0.05
        apart += abs(stake + 0.05 - view.legs[leg].stake)
    gaps = gaps_of(view, pooled)
    for k in range(GAPS):
        damage[k] = -gaps[k]
    for kind in desk.kinds[: verdict.kinds]:
        gaps = gaps_of(view, desk.free[kind.coach])
        for k in range(GAPS):
            damage[k] += kind.twins * gaps[k]
    for k in range(len(verdict.short)):
        damage[GAPS + k] = verdict.short[k]

    for k in range(SALE):
        critic[k] = desk.context[k]
    for k in range(DAMAGE):
        critic[SALE + k] = squash(2 * damage[k] / view.seats.size)
        damage[k] = 0.2 * damage[k] / (usual * np.sqrt(1 + abs(damage[k]) / 200))
    damage[DAMAGE] = 0.3 * np.sqrt(max(potential, 0.0) + 1)
    hindsight = (
        np.log((requests + 3) / (futures.sale[0].coming + 3)) * 3,
        np.log((real + 0.5) / (worth + 0.5)),
        2 * apart / (worth + real + 0.5),
        0.4 * np.log(max(potential, 0.0) + 1) - 1.5,
    )
    for k in range(len(hindsight)):
        critic[SALE + DAMAGE + k] = hindsight[k]


@hot_kernel
def _draw(desk: Desk, verdict: Verdict, luck: np.ndarray) -> int:
    """A kind of coach, or -1 to reject, each with the chance that the actor gives it."""
    if luck[0] * (1 + np.exp(-verdict.logit)) > 1:
        return -1
    top, total = desk.outputs[verdict.best, SCORE], 0.0
    for k in range(verdict.fitting):
        total += np.exp(desk.outputs[k, SCORE] - top)
    total *= luck[1]
    for k in range(verdict.fitting):
        total -= np.exp(desk.outputs[k, SCORE] - top)
        if total < 0:
            return k
    return verdict.best


@hot_kernel
def _write(desk: Desk, verdict: Verdict, kind: int, batch: Batch, at: int, row: int) -> int:
    """Write a decision down. Returns its rows of coaches: after a rejection, only the best's."""
    top, kept, total = desk.outputs[verdict.best, SCORE], 0, 0.0
    for turn in range(-2, verdict.fitting if kind >= 0 else -1):
        k = verdict.best if turn == -2 else kind if turn == -1 else turn
        odds = np.exp(desk.outputs[k, SCORE] - top)
        other = turn >= 0 and k != kind and odds > _UNLIKELY and kept < KEPT
        if turn == -2 or (k != verdict.best and (turn == -1 or other)):
            for i in range(COACH):
                batch.coaches[row + kept, i] = desk.coaches[k, i]
            kept += 1
            total += odds
    for i in range(CONTEXT):
        batch.context[at, i] = desk.context[i]
    batch.kept[at], batch.taken[at] = kept, -1 if kind < 0 else kind != verdict.best
    if kind < 0:
        batch.log_chance[at] = -np.logaddexp(0.0, verdict.logit)
    else:
        chance = desk.outputs[kind, SCORE] - top - np.log(total)
        batch.log_chance[at] = chance - np.logaddexp(0.0, -verdict.logit)
    return kept


@hot_kernel
def discount(
    reward: np.ndarray,
    values: np.ndarray,
    last: np.ndarray,
    gamma: float,
    decay: float,
    out: np.ndarray,
) -> None:
    """Generalised advantage estimates (Schulman et al., 2016)."""
    later = advantage = 0.0
    for at in range(len(reward) - 1, -1, -1):
        if last[at]:
            later = advantage = 0.0
        advantage = reward[at] + gamma * later - values[at] + gamma * decay * advantage
        out[at], later = advantage, values[at]

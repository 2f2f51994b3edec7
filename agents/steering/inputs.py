"""The network's inputs. Each means the same on every line.

They describe each route, each coach that the group could take (a *choice*), and what each choice
would do to each route. `records.py` has their meanings. A change to them needs a new agent format.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime import hot_kernel, kernel

from ..waste import HASTY, STEADY, WASTE, waste_of, wasted
from .forecast import FlowForecast
from .line import SLICES, Line
from .records import (
    CHOICE,
    CHOICE_INPUTS,
    EFFECT,
    EFFECTS,
    ROUTE,
    ROUTE_INPUTS,
    SIZES_INPUTS,
    Sizes,
)


class Capacity(NamedTuple):
    """A train's residual capacity at one moment, whatever the request."""

    routes: np.ndarray  # [route, ROUTE]
    share: np.ndarray  # [route]: of the demand on its legs
    room: np.ndarray  # [route, coach]
    reach: np.ndarray  # [route, coach]: near 1 if the route's demand will get as far as this coach
    pressure: np.ndarray  # [leg]: demand against free seats
    pooled: np.ndarray  # [leg]: free seats
    requests: float  # still expected
    now: float  # in slices


@hot_kernel
def _squash(value: float, middle: float) -> float:
    return value / (abs(value) + middle)


@hot_kernel
def _fitting(line: Line, seats: int) -> float:
    return line.fitting[np.uint64(min(seats, len(line.fitting) - 1))]


@hot_kernel
def _after(later: np.ndarray, route: int, time: float) -> float:
    part = min(int(time + 1e-9), SLICES - 1)
    return later[part, route] + (time - part) * (later[part + 1, route] - later[part, route])


@kernel
def measure_capacity(line: Line, forecast: FlowForecast, free: np.ndarray, now: float) -> Capacity:
    (coaches, legs), routes = free.shape, len(line.routes)
    demand, wanted, pooled = np.zeros(routes), np.zeros(legs), np.zeros(legs)
    pressure, by_leg, total = np.zeros(legs), np.zeros((legs, coaches), np.int64), 0.0
    for route in range(routes):
        demand[route] = max(_after(forecast.later, route, now), 0.0)
        total += demand[route]
        for k in range(line.length[route]):
            wanted[line.legs[route, k]] += demand[route]
    for leg in range(legs):
        for coach in range(coaches):
            by_leg[leg, coach] = free[coach, leg]
            pooled[leg] += free[coach, leg]
        pressure[leg] = 4 * _squash(wanted[leg], pooled[leg] + 1) - 2

    records, share = np.zeros(routes, ROUTE), np.zeros(routes)
    room, reach = np.zeros((routes, coaches), np.int64), np.zeros((routes, coaches))
    for route in range(routes):
        it, length = records[route], line.length[route]
        it.most_pressure, it.least_pressure, tightest, crowd, cost = -2, 2, np.inf, 1e-9, 0.0
        for k in range(length):
            leg = line.legs[route, k]
            for coach in range(coaches):
                seats = by_leg[leg, coach]
                room[route, coach] = min(room[route, coach], seats) if k else seats
            it.most_pressure = max(it.most_pressure, pressure[leg])
            it.least_pressure = min(it.least_pressure, pressure[leg])
            tightest, crowd = min(tightest, pooled[leg]), crowd + wanted[leg]
            cost += forecast.pooled.worth[0, leg]
        share[route] = demand[route] * length / crowd

        closes = min(max(forecast.by_coach.closes[route], now), SLICES)
        refused = max(_after(forecast.later, route, closes), 0.0)
        served, capacity, widest = max(demand[route] - refused, 0.0), 0, 0
        for rank in range(coaches):
            coach = np.uint64(line.orders[route, rank])  # type: ignore[assignment]
            reach[route, coach] = (served + 1) / (served + 1 + 3 * capacity)
            capacity += room[route, coach]
            widest = max(widest, room[route, coach])
        it.length = 2 * _squash(length - 1, 3.0)
        it.demand = 2 * _squash(demand[route], 8 * line.group)
        it.demand_to_room = 2 * _squash(demand[route], capacity + 1)
        it.room = 2 * _squash(capacity, 8 * line.group)
        it.whole_room = capacity / max(tightest, 1)
        it.widest = _fitting(line, widest)
        it.fare_now = 3 * _squash(forecast.fares[int(now), route], 2.0)
        money = _after(forecast.later_money, route, now)
        it.mean_fare = 3 * _squash(money / (demand[route] + 1e-6), 2.0)
        it.time_left = 2 * (1 - now / SLICES)
        it.small_groups = line.fitting[2]
        it.open = 2 * (closes - now) / (SLICES - now)
        it.served = 2 * _squash(served, 2 * line.group)
        it.refused = 2 * _squash(refused, 2 * line.group)
        money = _after(forecast.later_money, route, closes)
        it.refused_fare = 3 * _squash(money / (refused + 1e-6), 2.0)

        closes = min(max(forecast.pooled.closes[route], now), SLICES)
        it.pooled_open = 2 * (closes - now) / (SLICES - now)
        it.pooled_cost = 3 * _squash(cost, 2.0)
        it.pooled_fare = 3 * _squash(forecast.fares[min(int(closes), SLICES - 1), route], 2)
        it.pooled_refused = 2 * _squash(_after(forecast.later, route, closes), 2 * line.group)
    table = records.view(np.float32).reshape(routes, ROUTE_INPUTS)
    return Capacity(table, share, room, reach, pressure, pooled, total / line.group, now)


@kernel
def choices_of(free: np.ndarray, order: np.ndarray, rides: np.ndarray, size: int) -> np.ndarray:
    """The coaches that fit, in order. Of those with equal free seats, the first stands for all."""
    choices, count = np.empty(len(order), np.int64), 0
    for coach in order:
        new = True
        for leg in range(len(rides)):
            new &= free[coach, leg] >= size * rides[leg]
        for earlier in range(count if new else 0):
            leg = 0
            while leg < len(rides) and free[coach, leg] == free[choices[earlier], leg]:
                leg += 1
            new &= leg < len(rides)
        if new:
            choices[count] = coach
            count += 1
    return choices[:count]


@kernel
def effects_of(
    line: Line, seen: Capacity, free: np.ndarray, choices: np.ndarray, rides: np.ndarray, size: int
) -> np.ndarray:
    """[choice, route × EFFECT], each weighted by the route's share of the demand."""
    routes = len(line.routes)
    effects = np.zeros(len(choices) * routes, EFFECT)
    after = np.zeros((len(rides), len(choices)), np.int64)
    left = np.zeros(len(choices), np.int64)
    for leg in range(len(rides)):
        for index in range(len(choices)):
            after[leg, index] = free[choices[index], leg] - size * rides[leg]
    for route in range(routes):
        for k in range(line.length[route]):
            leg = line.legs[route, k]
            for index in range(len(choices)):
                left[index] = min(left[index], after[leg, index]) if k else after[leg, index]
        share = seen.share[route]
        for index in range(len(choices)):
            coach, it = np.uint64(choices[index]), effects[index * routes + route]
            before, groups = seen.room[route, coach], _fitting(line, left[index])
            it.seats_lost = share * (before - left[index]) / line.group
            it.groups_lost = 2 * share * (_fitting(line, before) - groups)
            it.groups_left = 0.5 * share * groups
            it.reached_lost = it.seats_lost * seen.reach[route, coach]
    return effects.view(np.float32).reshape(len(choices), routes * EFFECTS)


@kernel
def describe(
    line: Line,
    forecast: FlowForecast,
    seen: Capacity,
    free: np.ndarray,
    choices: np.ndarray,
    rides: np.ndarray,
    size: int,
) -> np.ndarray:
    """[choice, CHOICE]."""
    records, flow, group = np.zeros(len(choices), CHOICE), forecast.by_coach, line.group
    legs, length, cost, tightest, most, least = len(rides), 0, 0.0, np.inf, -2.0, 2.0
    for leg in range(legs):
        if rides[leg]:
            length, cost = length + 1, cost + forecast.pooled.worth[0, leg]
            most, least = max(most, seen.pressure[leg]), min(least, seen.pressure[leg])
            tightest = min(tightest, seen.pooled[leg])
    span, ahead, first_worth = SLICES - seen.now, 0, 0.0
    for index, coach in enumerate(choices):
        it = records[index]
        it.time_left = 2 * span / SLICES
        it.requests_left = 2 * _squash(seen.requests, 60.0)
        it.group_mean, it.singles = 3 * _squash(group - 1, 2.0), 2 * line.fitting[1]
        it.choices = 2 * _squash(len(choices), 8.0)
        it.size, it.relative_size = 2 * _squash(size - 1, 2.0), 3 * _squash(size, 2 * group)
        it.length, it.pooled_cost = 2 * _squash(length - 1, 3.0), 3 * _squash(cost, 2.0)
        it.most_pressure, it.least_pressure = most, least
        it.pooled_room = 2 * _squash(tightest, 20 * group)
        it.is_first, it.rank = index == 0, index / (len(choices) - 1)
        it.seats_ahead = 2 * _squash(ahead, 8 * group)

        seats = unsold = elsewhere = slacks = 0
        slack, worth, fills, left = 1 << 30, 0.0, np.inf, np.inf
        for leg in range(legs):
            seats, unsold = seats + line.seats[coach, leg], unsold + free[coach, leg]
            if not rides[leg]:
                elsewhere += free[coach, leg]
                continue
            after, price = free[coach, leg] - size, forecast.pooled.worth[0, leg]
            slack, slacks = min(slack, after), slacks + after
            it.fitting_lost += (_fitting(line, after + size) - _fitting(line, after)) / 2
            it.legs_filled += (after == 0) / length
            it.legs_at_1 += (after == 1) / length
            it.filled_worth += price * (after == 0)
            it.stranded_worth += price * after * (1 - _fitting(line, after))
            it.stranded_worth -= price * (after + size) * (1 - _fitting(line, after + size))
            worth += flow.worth[coach, leg]
            fills, left = min(fills, flow.fills[coach, leg]), min(left, flow.left[coach, leg])
            it.mean_fills += max(flow.fills[coach, leg] - seen.now, 0) / span / length
            it.mean_left += 2 * _squash(flow.left[coach, leg], 2 * size) / length
        ahead += slack + size
        first_worth = first_worth if index else worth
        it.coach_size = 2 * _squash(seats / legs, 8 * group)
        it.coach_free, it.is_empty = unsold / seats, unsold == seats
        it.free_elsewhere = 2 * _squash(elsewhere / max(legs - length, 1), 2 * group)
        it.slack = 2 * _squash(slack, 3 * group)
        it.mean_slack = 2 * _squash(slacks / length, 3 * group)
        it.slack_0, it.slack_1, it.slack_2 = slack == 0, slack == 1, slack == 2
        it.slack_odd, it.fitting_slack = (slack % 2) / (1 + slack / 4), _fitting(line, slack)
        it.worth = 2 * _squash(worth * size / group, 2.0)
        it.worth_over_first = 2 * _squash((worth - first_worth) * size / group, 1.0)
        it.first_fills = max(fills - seen.now, 0) / span
        it.least_left = 2 * _squash(left, 2 * size)

        for joint in range(len(line.joints)):
            inside, outside = line.joints[joint, 0], line.joints[joint, 1]
            if rides[inside] == rides[outside]:
                continue
            if rides[outside]:
                inside, outside = outside, inside
            step = free[coach, inside] - free[coach, outside]
            old, new, through = abs(step), abs(step - size), line.through[joint]
            it.steps_added += through * (new - old) / group
            it.small_steps_added += _squash(new, 2 * group) - _squash(old, 2 * group)
            it.breaks_added += ((new > 0) - (old > 0)) / 2
            it.through_breaks_added += through * ((new > 0) - (old > 0))
            it.near_steps_added += (new - old) / (group + free[coach, inside] - size / 2)
            it.ledge += through * _squash(step, 4 * group)
    return records.view(np.float32).reshape(len(choices), CHOICE_INPUTS)


@kernel
def describe_waste(
    line: Line,
    forecast: FlowForecast,
    free: np.ndarray,
    choices: np.ndarray,
    rides: np.ndarray,
    size: int,
) -> np.ndarray:
    """[choice, `Waste` and `Sizes`]. Every leg counts a little, whatever the flow makes of it."""
    rows, tables = np.zeros((len(choices), WASTE + SIZES_INPUTS), np.float32), line.waste
    bid_prices, after = np.zeros(len(rides)), np.zeros(len(rides), np.int64)
    for leg in range(len(rides)):
        bid_prices[leg] = max(forecast.pooled.worth[0, leg], 0.0) + 0.1
    for index, coach in enumerate(choices):
        for leg in range(len(rides)):
            after[leg] = free[coach, leg] - size * rides[leg]
        before, now = waste_of(tables, bid_prices, free[coach]), waste_of(tables, bid_prices, after)
        sizes = Sizes(
            small_gaps=wasted(tables, 1, STEADY) + wasted(tables, 2, STEADY),
            whole_coach=2 * tables.leg[-1, HASTY],
            waste=2 * now.steady / len(rides),
        )
        for k in range(WASTE):
            rows[index, k] = 3 * _squash(now[k] - before[k], line.group)
        for k in range(SIZES_INPUTS):
            rows[index, WASTE + k] = 2 * _squash(sizes[k], 1.5)
    return rows

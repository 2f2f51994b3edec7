"""The network's inputs. Each means the same on every line.

They describe each route, each coach that the group could take (a *choice*), and what each choice
would do to each route. `records.py` has their meanings. The bare factors only bring each input near
the range from -2 to 2, and were set by hand. A change to any needs a new agent format.

`free` is always [leg, coach].
"""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime import hot_kernel, kernel
from crp_gym.solvers import fill_room, fits, seats_needed

from ..waste import MEDIUM_WAIT, SHORT_WAIT, WASTE, waste_of, wasted
from .forecast import FlowForecast
from .records import (
    CHOICE,
    CHOICE_INPUTS,
    EFFECT,
    EFFECTS,
    ROUTE,
    ROUTE_INPUTS,
    SIZES_INPUTS,
    SizeInputs,
)
from .tables import SLICES, LineTables


class Capacity(NamedTuple):
    """What a train can still carry at one moment, whatever the request."""

    routes: np.ndarray  # [route, ROUTE]
    share: np.ndarray  # [route]: of the demand on its legs
    room: np.ndarray  # [route, coach]
    reach: np.ndarray  # [route, coach]: near 1 if the route's demand will get as far as this coach
    pressure: np.ndarray  # [leg]: demand against free seats
    pooled: np.ndarray  # [leg]: free seats
    requests: float  # still expected
    now: float  # in slices


class Options(NamedTuple):
    """A request, and the coaches among which the agent chooses for it."""

    choices: np.ndarray  # [choice]: coaches that fit, and differ in their free seats
    rides: np.ndarray  # [leg]: whether the group rides it
    size: int  # passengers


@hot_kernel
def _bounded(value: float, middle: float) -> float:
    """Return `value` squeezed between -1 and 1, such that `middle` gives a half."""
    return value / (abs(value) + middle)


@hot_kernel
def _fitting(line: LineTables, seats: int) -> float:
    """Return the share of passengers whose groups fit into so many seats."""
    return line.fitting[np.uint64(min(seats, len(line.fitting) - 1))]


@hot_kernel
def _after(later: np.ndarray, route: int, time: float) -> float:
    """Return the passengers, or the revenue, still expected on a route after `time`.

    A route is the set of legs that a trip rides. `later` [slice, route] has that amount at the
    start of each slice of the sale, and `time`, in slices, is interpolated between its rows.
    """
    part = min(int(time + 1e-9), SLICES - 1)
    return later[part, route] + (time - part) * (later[part + 1, route] - later[part, route])


@kernel
def measure_capacity(
    line: LineTables, forecast: FlowForecast, free: np.ndarray, now: float
) -> Capacity:
    """Return what the `free` seats can still carry on each route, and the network's inputs on it.

    A route is the set of legs that a trip rides. `now` is the time that `look_ahead` returns.
    """
    (legs, coaches), routes = free.shape, len(line.routes)
    demand, wanted, pooled = np.zeros(routes), np.zeros(legs), np.zeros(legs)
    pressure, total = np.zeros(legs), 0.0
    for route in range(routes):
        demand[route] = max(_after(forecast.later, route, now), 0.0)
        total += demand[route]
        for k in range(line.length[route]):
            wanted[line.legs[route, k]] += demand[route]
    for leg in range(legs):
        for coach in range(coaches):
            pooled[leg] += free[leg, coach]
        pressure[leg] = 4 * _bounded(wanted[leg], pooled[leg] + 1) - 2

    records, share = np.zeros(routes, ROUTE), np.zeros(routes)
    room, reach = np.zeros((routes, coaches), np.int16), np.zeros((routes, coaches))
    fill_room(line.routes, free, room)
    for route in range(routes):
        it, length = records[route], line.length[route]
        it.most_pressure, it.least_pressure, tightest, crowd, cost = -2, 2, np.inf, 1e-9, 0.0
        for k in range(length):
            leg = line.legs[route, k]
            it.most_pressure = max(it.most_pressure, pressure[leg])
            it.least_pressure = min(it.least_pressure, pressure[leg])
            tightest, crowd = min(tightest, pooled[leg]), crowd + wanted[leg]
            cost += forecast.pooled.worth[leg, 0]
        share[route] = demand[route] * length / crowd

        closes = min(max(forecast.by_coach.closes[route], now), SLICES)
        refused = max(_after(forecast.later, route, closes), 0.0)
        served, capacity, widest = max(demand[route] - refused, 0.0), 0, 0
        for rank in range(coaches):
            coach = np.uint64(line.orders[route, rank])  # type: ignore[assignment]
            reach[route, coach] = (served + 1) / (served + 1 + 3 * capacity)
            capacity += room[route, coach]
            widest = max(widest, room[route, coach])
        it.length = 2 * _bounded(length - 1, 3.0)
        it.demand = 2 * _bounded(demand[route], 8 * line.group)
        it.demand_to_room = 2 * _bounded(demand[route], capacity + 1)
        it.room = 2 * _bounded(capacity, 8 * line.group)
        it.whole_room = capacity / max(tightest, 1)
        it.widest = _fitting(line, widest)
        it.fare_now = 3 * _bounded(forecast.fares[int(now), route], 2.0)
        money = _after(forecast.later_money, route, now)
        it.mean_fare = 3 * _bounded(money / (demand[route] + 1e-6), 2.0)
        it.time_left = 2 * (1 - now / SLICES)
        it.small_groups = line.fitting[2]
        it.open = 2 * (closes - now) / (SLICES - now)
        it.served = 2 * _bounded(served, 2 * line.group)
        it.refused = 2 * _bounded(refused, 2 * line.group)
        money = _after(forecast.later_money, route, closes)
        it.refused_fare = 3 * _bounded(money / (refused + 1e-6), 2.0)

        closes = min(max(forecast.pooled.closes[route], now), SLICES)
        it.pooled_open = 2 * (closes - now) / (SLICES - now)
        it.pooled_cost = 3 * _bounded(cost, 2.0)
        it.pooled_fare = 3 * _bounded(forecast.fares[min(int(closes), SLICES - 1), route], 2)
        it.pooled_refused = 2 * _bounded(_after(forecast.later, route, closes), 2 * line.group)
    table = records.view(np.float32).reshape(routes, ROUTE_INPUTS)
    return Capacity(table, share, room, reach, pressure, pooled, total / line.group, now)


@kernel
def choices_of(free: np.ndarray, order: np.ndarray, rides: np.ndarray, size: int) -> np.ndarray:
    """Return the coaches that fit the group, in `order`.

    Of those with equal free seats, the first stands for all.
    """
    choices, count = np.empty(len(order), np.int64), 0
    for coach in order:
        new = fits(free, coach, rides, size)
        for earlier in range(count if new else 0):
            leg = 0
            while leg < len(rides) and free[leg, coach] == free[leg, choices[earlier]]:
                leg += 1
            new &= leg < len(rides)
        if new:
            choices[count] = coach
            count += 1
    return choices[:count]


@kernel
def effects_of(line: LineTables, train: Capacity, free: np.ndarray, options: Options) -> np.ndarray:
    """Return the network's inputs on how each candidate coach would cut the room for other trips.

    They are [choice, route × EFFECT], where a choice is a coach and a route is a set of legs.

    Each effect is weighted by the route's share of the demand.
    """
    (choices, rides, size), routes = options, len(line.routes)
    effects = np.zeros(len(choices) * routes, EFFECT)
    after = np.zeros((len(rides), len(choices)), np.int64)
    left = np.zeros(len(choices), np.int64)
    for leg in range(len(rides)):
        for index in range(len(choices)):
            after[leg, index] = free[leg, choices[index]] - seats_needed(size) * rides[leg]
    for route in range(routes):
        for k in range(line.length[route]):
            leg = line.legs[route, k]
            for index in range(len(choices)):
                left[index] = min(left[index], after[leg, index]) if k else after[leg, index]
        share = train.share[route]
        for index in range(len(choices)):
            coach, it = np.uint64(choices[index]), effects[index * routes + route]
            before, groups = train.room[route, coach], _fitting(line, left[index])
            it.seats_lost = share * (before - left[index]) / line.group
            it.groups_lost = 2 * share * (_fitting(line, before) - groups)
            it.groups_left = 0.5 * share * groups
            it.reached_lost = it.seats_lost * train.reach[route, coach]
    return effects.view(np.float32).reshape(len(choices), routes * EFFECTS)


@kernel
def describe_choices(
    line: LineTables, forecast: FlowForecast, train: Capacity, free: np.ndarray, options: Options
) -> np.ndarray:
    """Return the network's inputs on seating the group in each candidate, as [coach, input]."""
    choices, rides, size = options
    records, flow, group = np.zeros(len(choices), CHOICE), forecast.by_coach, line.group
    legs, length, cost, tightest, most, least = len(rides), 0, 0.0, np.inf, -2.0, 2.0
    for leg in range(legs):
        if rides[leg]:
            length, cost = length + 1, cost + forecast.pooled.worth[leg, 0]
            most, least = max(most, train.pressure[leg]), min(least, train.pressure[leg])
            tightest = min(tightest, train.pooled[leg])
    span, ahead, first_worth = SLICES - train.now, 0, 0.0
    for index, coach in enumerate(choices):
        it = records[index]
        it.time_left = 2 * span / SLICES
        it.requests_left = 2 * _bounded(train.requests, 60.0)
        it.group_mean, it.singles = 3 * _bounded(group - 1, 2.0), 2 * line.fitting[1]
        it.choices = 2 * _bounded(len(choices), 8.0)
        it.size, it.relative_size = 2 * _bounded(size - 1, 2.0), 3 * _bounded(size, 2 * group)
        it.length, it.pooled_cost = 2 * _bounded(length - 1, 3.0), 3 * _bounded(cost, 2.0)
        it.most_pressure, it.least_pressure = most, least
        it.pooled_room = 2 * _bounded(tightest, 20 * group)
        it.is_first, it.rank = index == 0, index / (len(choices) - 1)
        it.seats_ahead = 2 * _bounded(ahead, 8 * group)

        seats = unsold = elsewhere = slacks = 0
        slack, worth, fills, left = 1 << 30, 0.0, np.inf, np.inf
        for leg in range(legs):
            seats, unsold = seats + line.seats[leg, coach], unsold + free[leg, coach]
            if not rides[leg]:
                elsewhere += free[leg, coach]
                continue
            after, price = free[leg, coach] - size, forecast.pooled.worth[leg, 0]
            slack, slacks = min(slack, after), slacks + after
            it.fitting_lost += (_fitting(line, after + size) - _fitting(line, after)) / 2
            it.legs_filled += (after == 0) / length
            it.legs_at_1 += (after == 1) / length
            it.filled_worth += price * (after == 0)
            it.stranded_worth += price * after * (1 - _fitting(line, after))
            it.stranded_worth -= price * (after + size) * (1 - _fitting(line, after + size))
            worth += flow.worth[leg, coach]
            fills, left = min(fills, flow.fills[leg, coach]), min(left, flow.left[leg, coach])
            it.mean_fills += max(flow.fills[leg, coach] - train.now, 0) / span / length
            it.mean_left += 2 * _bounded(flow.left[leg, coach], 2 * size) / length
        ahead += slack + size
        first_worth = first_worth if index else worth
        it.coach_size = 2 * _bounded(seats / legs, 8 * group)
        it.coach_free, it.is_empty = unsold / seats, unsold == seats
        it.free_elsewhere = 2 * _bounded(elsewhere / max(legs - length, 1), 2 * group)
        it.slack = 2 * _bounded(slack, 3 * group)
        it.mean_slack = 2 * _bounded(slacks / length, 3 * group)
        it.slack_0, it.slack_1, it.slack_2 = slack == 0, slack == 1, slack == 2
        it.slack_odd, it.fitting_slack = (slack % 2) / (1 + slack / 4), _fitting(line, slack)
        it.worth = 2 * _bounded(worth * size / group, 2.0)
        it.worth_over_first = 2 * _bounded((worth - first_worth) * size / group, 1.0)
        it.first_fills = max(fills - train.now, 0) / span
        it.least_left = 2 * _bounded(left, 2 * size)

        for joint in range(len(line.joints)):
            inside, outside = line.joints[joint, 0], line.joints[joint, 1]
            if rides[inside] == rides[outside]:
                continue
            if rides[outside]:
                inside, outside = outside, inside
            step = free[inside, coach] - free[outside, coach]
            old, new, through = abs(step), abs(step - size), line.through[joint]
            it.steps_added += through * (new - old) / group
            it.small_steps_added += _bounded(new, 2 * group) - _bounded(old, 2 * group)
            it.breaks_added += ((new > 0) - (old > 0)) / 2
            it.through_breaks_added += through * ((new > 0) - (old > 0))
            it.near_steps_added += (new - old) / (group + free[inside, coach] - size / 2)
            it.ledge += through * _bounded(step, 4 * group)
    return records.view(np.float32).reshape(len(choices), CHOICE_INPUTS)


@kernel
def describe_waste(
    line: LineTables, forecast: FlowForecast, free: np.ndarray, options: Options
) -> np.ndarray:
    """Return the network's inputs on the seats that each candidate coach would leave unsold.

    Each row has the change to that coach's `Waste`, and then `SizeInputs`.
    """
    choices, rides, size = options
    rows, tables = np.zeros((len(choices), WASTE + SIZES_INPUTS), np.float32), line.waste
    bid_prices = np.zeros(len(rides))
    seats, after = np.zeros(len(rides), np.int64), np.zeros(len(rides), np.int64)
    for leg in range(len(rides)):
        bid_prices[leg] = max(forecast.pooled.worth[leg, 0], 0.0) + 0.1  # so every leg counts
    for index, coach in enumerate(choices):
        for leg in range(len(rides)):
            seats[leg] = free[leg, coach]
            after[leg] = seats[leg] - seats_needed(size) * rides[leg]
        before, now = waste_of(tables, bid_prices, seats), waste_of(tables, bid_prices, after)
        sizes = SizeInputs(
            small_gaps=wasted(tables, 1, MEDIUM_WAIT) + wasted(tables, 2, MEDIUM_WAIT),
            whole_coach=2 * tables.leg[-1, SHORT_WAIT],
            waste=2 * now.medium_wait / len(rides),
        )
        for k in range(WASTE):
            rows[index, k] = 3 * _bounded(now[k] - before[k], line.group)
        for k in range(SIZES_INPUTS):
            rows[index, WASTE + k] = 2 * _bounded(sizes[k], 1.5)
    return rows

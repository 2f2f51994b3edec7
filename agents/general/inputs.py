"""The network's inputs. Each means the same on every line, and none comes from the future.

Stored agents depend on every entry, here and in `view.py` and `packing.py`: a change needs a new
agent format. Most entries are scaled or squashed to lie near the range from -2 to 2.
"""

from typing import Any, NamedTuple

import numpy as np

from crp_gym.runtime import hot_kernel

from .packing import GAPS, gaps_of, room_lost
from .view import SIZES, Shortage, View


class Margin(NamedTuple):
    """The price against what the group would displace. All of it comes from the LP."""

    margin: float  # (price - cost) over the larger of the two
    near: float  # the same, magnified
    fine: float
    sign: float
    in_seats: float
    usual: float  # in the futures that are not stretched
    at_the_margin: float  # against the legs' dual prices
    worthwhile: float  # the share of futures in which it pays
    tied: float
    costless: float
    spread: float
    upside: float
    cost: float
    contested_legs: float


class Group(NamedTuple):
    """The request, and the legs that it rides."""

    fare: float
    size: float
    alone: float
    of_largest: float
    rarity: float
    shortness: float
    of_the_line: float
    tightest: float  # seats against passengers to come
    mean_tightness: float
    few_seats: float
    of_the_seats: float
    fare_to_come: float  # what later passengers would pay on its legs, against its fare
    coaches_fitting: float
    last_coach: float
    boarding_pressure: float
    alighting_pressure: float
    busy: float  # how busy its trip seems
    unevenness_forced: float  # what it adds to the pooled train
    trip_shortness: float


class Sale(NamedTuple):
    """The line, the time, and the state of the whole train."""

    time_left: float  # as a share of the requests
    ending: float
    requests_a_coach: float
    coach_in_groups: float
    small_coaches: float
    mean_group: float
    singles: float
    coaches: float
    one_coach: float
    legs: float
    doubt: float
    trip_doubt: float
    free: float
    load: float
    stake: float
    room_short: float
    tight_room_short: float
    holes_short: float


class Fit(NamedTuple):
    """The group in one coach. Before these come the changes to its `Gaps` and `Shortage`."""

    left: float
    roomy: float
    filled: float
    one_left: float
    groups_fitting: float
    untouched: float
    level: float
    steps: float
    step_at_boarding: float
    level_at_boarding: float
    step_at_alighting: float
    level_at_alighting: float
    run_before: float  # legs before the trip on which the group would fit too
    run_after: float
    free: float
    coach_size: float
    twins: float


SALE, MARGIN = len(Sale._fields), len(Margin._fields)
CONTEXT_NAMES = (*Sale._fields, *Margin._fields, *Group._fields)
CONTEXT = len(CONTEXT_NAMES)
COACH = GAPS + len(Shortage._fields) + len(Fit._fields)


@hot_kernel
def put(record: Any, row: np.ndarray) -> None:
    for k in range(len(record)):
        row[k] = record[k]


@hot_kernel
def squash(x: float) -> float:
    """Near x when it is small, and near its root when it is large."""
    return x / np.sqrt(1 + abs(x))


@hot_kernel
def _saturate(x: float) -> float:
    return x / np.sqrt(1 + x * x)


@hot_kernel
def describe_sale(view: View, short: Shortage) -> Sale:
    futures, line, (coaches, legs) = view.futures, view.line[0], view.seats.shape
    coming = futures.sale[0].coming
    free = asking = stake = worth = 0.0
    for leg in range(legs):
        free += futures.pooled[leg]
        asking += view.asking[0, leg]
        stake += view.legs[leg].stake
        worth += view.legs[leg].stake * futures.pooled[leg]
    seen = futures.after[0, -1] - coming
    return Sale(
        time_left=2 * coming / (futures.after[0, -1] + 1e-9) - 1,
        ending=3 / np.sqrt(coming + 4),
        requests_a_coach=0.5 * np.log((coming + 1) / (coaches * legs)),
        coach_in_groups=0.7 * np.log((line.mean_coach + 1) / line.mean_group) - 1.5,
        small_coaches=min(line.largest_group / (line.largest_coach + 1e-9), 1.0) * 2 - 1,
        mean_group=np.log(line.mean_group) * 2 - 1.5,
        singles=3 * view.by_size[0, 1] - 1.2,
        coaches=0.7 * np.log(min(coaches, 40)) - 1.5,
        one_coach=1.0 * (coaches == 1),
        legs=np.log(min(legs, 16)) - 1.7,
        doubt=min(4 * futures.sale[0].cv, 2.0),
        trip_doubt=min(
            4 / np.sqrt(1 / (futures.prior.trip + 1e-9) + seen / len(futures.seen)), 2.0
        ),
        free=0.7 * np.log(free / (coaches * legs * line.mean_group) + 0.2),
        load=min(max(np.log((asking + legs) / (free + legs)), -2.0), 2.0),
        stake=squash(1.5 * stake / legs) - 0.7,
        room_short=squash(10 * short.room / (worth + 3)),
        tight_room_short=squash(30 * short.tight_room / (worth + 3)),
        holes_short=squash(2 * short.holes / (worth + 3)),
    )


@hot_kernel
def describe_margin(view: View, legs: np.ndarray, size: int, price: float) -> Margin:
    futures, line, costs = view.futures, view.line[0], view.futures.costs
    if not len(costs):
        return Margin(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    cost = usual = squares = worthwhile = tied = costless = upside = 0.0
    for future in range(len(costs)):
        cost += costs[future] / len(costs)
        usual += costs[future] / futures.usual * (future < futures.usual)
        squares += costs[future] ** 2 / len(costs)
        worthwhile += costs[future] < price * 1.0001
        tied += abs(costs[future] - price) < price * 1e-4
        costless += costs[future] < price * 1e-4
        upside += max(price - costs[future], 0.0) / len(costs)
    bid = contested = ridden = 0.0
    for leg in range(len(legs)):
        bid += size * legs[leg] * futures.bid_prices[leg]
        contested += legs[leg] * min(view.legs[leg].stake, 0.5)
        ridden += legs[leg]
    scale = max(price, cost) + 1e-6 * line.seat_fare
    margin = (price - cost) / scale
    return Margin(
        margin=3 * margin,
        near=_saturate(10 * margin),
        fine=_saturate(60 * margin),
        sign=_saturate(1000 * margin),
        in_seats=min(max(squash(2 * (price - cost) / (line.seat_fare * line.mean_group)), -4), 4.0),
        usual=_saturate(10 * (price - usual) / scale),
        at_the_margin=_saturate(5 * (price - bid) / scale),
        worthwhile=2 * worthwhile / len(costs) - 1,
        tied=2 * tied / len(costs),
        costless=2 * costless / len(costs),
        spread=3 * np.sqrt(max(squares - cost**2, 0.0)) / scale,
        upside=3 * upside / scale,
        cost=squash(min(cost / (line.seat_fare * size * ridden), 6.0)),
        contested_legs=np.log(min(contested, 8.0) + 0.5),
    )


@hot_kernel
def ends_of(legs: np.ndarray) -> tuple[int, int]:
    """The first leg that a group rides, and the one after its last."""
    first, end = len(legs), 0
    for leg in range(len(legs)):
        if legs[leg]:
            first, end = min(first, leg), leg + 1
    return first, end


@hot_kernel
def describe_group(
    view: View, legs: np.ndarray, size: int, price: float, busy: float, fitting: int
) -> Group:
    futures, line = view.futures, view.line[0]
    ridden = tightness = later = forced = 0.0
    tightest = fewest = np.inf
    for leg in range(len(legs)):
        if legs[leg]:
            ratio = (futures.pooled[leg] + 2) / (view.asking[0, leg] + 2)
            ridden += 1
            tightness += min(ratio, 3.0)
            tightest, fewest = min(tightest, ratio), min(fewest, futures.pooled[leg])
            later += view.asking[1, leg] / (min(view.asking[0, leg], futures.pooled[leg]) + 1)
        if view.legs[leg].joined and legs[leg] != legs[leg - 1]:
            step = futures.pooled[leg] - futures.pooled[leg - 1]
            forced += abs(step - (size if legs[leg] else -size)) - abs(step)
    first, end = ends_of(legs)
    fare = price / (line.seat_fare * size)
    alighting = view.legs[end].fall_pressure if end < len(legs) else 0.0
    return Group(
        fare=min(np.log(fare / ridden + 0.05), 3.0),
        size=min(np.log(size / line.mean_group), 3.0),
        alone=1.0 * (size == 1),
        of_largest=min(size / line.largest_group, 2.0),
        rarity=2 - 2 * view.by_size[1, min(size, SIZES)],
        shortness=2 / ridden - 1,
        of_the_line=2 * ridden / len(legs) - 1,
        tightest=min(max(np.log(tightest), -3.0), 2.0),
        mean_tightness=tightness / ridden - 1,
        few_seats=4 / np.sqrt(fewest + 3) - 0.5,
        of_the_seats=2 * size / fewest,
        fare_to_come=min(np.log(later / (fare + 0.05) + 0.1), 3.0),
        coaches_fitting=2 * fitting / len(view.seats) - 1,
        last_coach=2 / fitting,
        boarding_pressure=2 * view.legs[first].rise_pressure,
        alighting_pressure=2 * alighting,
        busy=min(max(2 * np.log(busy), -2.0), 2.0),
        unevenness_forced=0.5 * forced / size,
        trip_shortness=1.0 * (first > 0) + 1.0 * (end < len(legs)) - 1,
    )


@hot_kernel
def describe_coach(
    view: View,
    coach: int,
    free: np.ndarray,
    after: np.ndarray,
    legs: np.ndarray,
    size: int,
    twins: int,
    row: np.ndarray,
) -> None:
    """A coach with `free` [leg] that the group fits, and that has `twins` like it. Uses `after`."""
    line, count = view.line[0], len(legs)
    left, untouched, total, seats = 32767, True, 0, 0
    for leg in range(count):
        after[leg] = free[leg] - size * legs[leg]
        left = min(left, after[leg]) if legs[leg] else left
        untouched &= free[leg] == view.seats[coach, leg]
        total += after[leg]
        seats += view.seats[coach, leg]
    before, now, lost = gaps_of(view, free), gaps_of(view, after), room_lost(view, coach, after)
    for k in range(GAPS):
        row[k] = squash(now[k] - before[k])
    for k in range(len(lost)):
        row[GAPS + k] = min(squash(lost[k] / line.mean_group), 8.0)

    first, end = ends_of(legs)
    boards, alights = view.legs[first].joined, end < count and view.legs[end].joined
    rise = after[first] - after[first - 1] if boards else 0
    fall = after[end - 1] - after[end] if alights else 0
    start, stop = first, end
    while view.legs[start].joined and free[start - 1] >= size:
        start -= 1
    while stop < count and view.legs[stop].joined and free[stop] >= size:
        stop += 1
    fit = Fit(
        left=min(left / line.largest_group, 1.0),
        roomy=0.5 * np.log(1 + min(left / line.mean_group, 60.0)),
        filled=1.0 * (left == 0),
        one_left=1.0 * (left == 1),
        groups_fitting=view.by_size[1, min(left, SIZES)],
        untouched=1.0 * untouched,
        level=1.0 * (now.steps == 0),
        steps=squash(0.5 * min(now.steps, 12.0)),
        step_at_boarding=2 * _saturate(0.5 * rise / line.mean_group),
        level_at_boarding=1.0 * boards * (rise == 0),
        step_at_alighting=2 * _saturate(0.5 * fall / line.mean_group),
        level_at_alighting=1.0 * alights * (fall == 0),
        run_before=_saturate(0.5 * (first - start)),
        run_after=_saturate(0.5 * (stop - end)),
        free=total / (count * line.largest_coach),
        coach_size=min(seats / (count * line.mean_coach), 3.0) - 1,
        twins=1 - 1 / twins,
    )
    put(fit, row[GAPS + len(lost) :])

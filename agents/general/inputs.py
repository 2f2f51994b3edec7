"""The network's inputs. Each means the same on every line, and none comes from the future.

The *context* is `SaleInputs`, `MarginInputs`, `GroupInputs` and `SizeInputs`. Each coach that fits
has a row: the changes to its `Gaps` and `Shortage`, then `FitInputs`, the change to its `Waste`,
and `NetInputs`. `SizeInputs` and `NetInputs` are in `packing_inputs.py`.

A comment gives an input's meaning. The bare factors, offsets and caps in the code have no other job
than to bring it near the range from -2 to 2; they were set by hand.

Stored agents depend on every entry. To add one, append it, and give the agent a new format.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime import hot_kernel

from ..waste import WASTE
from .gaps import GAPS, gaps_of, room_lost
from .packing_inputs import NetInputs, SizeInputs, describe_waste
from .scaling import saturate, soft_root, write_record
from .view import Placement, Shortage, ShownRequest, View


class SaleInputs(NamedTuple):
    """The inputs that describe the line, the time, and the state of the whole train."""

    time_left: float  # the share of the requests that is still to come
    ending: float  # 1 / √(requests to come + 4)
    requests_a_coach: float  # requests to come, for each coach and leg
    coach_in_groups: float  # the mean coach over the mean group
    small_coaches: float  # the largest group over the largest coach
    mean_group: float  # its size
    singles: float  # the share of groups that are one passenger
    coaches: float  # their number
    one_coach: float  # whether there is no choice of coach
    legs: float  # their number
    departure_cv: float  # how unsure it still is how busy the departure is
    trip_cv: float  # the same for a trip that has had the mean number of requests
    free: float  # free seats for each coach and leg, in mean groups
    load: float  # passengers to come over free seats, on all legs together
    bid_price: float  # the mean of the legs'
    room_short: float  # `Shortage.room`, over the worth of all free seats
    tight_room_short: float  # the same of `Shortage.tight_room`
    holes_short: float  # the same of `Shortage.holes`


class MarginInputs(NamedTuple):
    """The inputs that hold the group's price against its cost.

    The *cost* is the revenue that the group would displace in the demand samples' LPs.
    """

    margin: float  # (price − mean cost) over the larger of the two
    near: float  # the same, magnified 10 times
    fine: float  # 60 times
    sign: float  # 1,000 times
    in_seats: float  # price − mean cost, in fares of a mean group on one leg
    usual: float  # `near`, in the samples that are not stretched
    at_the_margin: float  # the margin over the bid prices of its seats
    worthwhile: float  # the share of samples in which the price covers the cost
    tied: float  # the share in which they are equal
    costless: float  # the share in which it costs nothing
    spread: float  # the cost's standard deviation
    upside: float  # the mean of max(price − cost, 0)
    cost: float  # for each seat and leg
    contested_legs: float  # the sum of its legs' bid prices, each up to 0.5


class GroupInputs(NamedTuple):
    """The inputs that describe the request, and the legs that it rides."""

    fare: float  # for each seat and leg
    size: float  # over the mean group's
    alone: float  # whether it is one passenger
    of_largest: float  # its size over the largest group's
    rarity: float  # the share of groups that are larger
    shortness: float  # 1 / its legs
    of_the_line: float  # the share of the legs that it rides
    tightest: float  # free seats over passengers to come, on the leg where that is least
    mean_tightness: float  # the mean of that over its legs
    few_seats: float  # 1 / √(free seats on its fullest leg + 3)
    of_the_seats: float  # the share of those that it would take
    fare_to_come: float  # what later passengers would pay on its legs, against its fare
    coaches_fitting: float  # their share
    last_coach: float  # 1 / their number
    boarding_pressure: float  # `rise_pressure` where it boards
    alighting_pressure: float  # `fall_pressure` where it alights
    busy: float  # its trip's demand, as it seems by now, over the mean
    unevenness_forced: float  # the seats of steps that it adds to the pooled train, over its size
    inner_ends: float  # how many of its two stops are not an end of the line


class FitInputs(NamedTuple):
    """The inputs that describe one coach with the group in it.

    *Left* is the room that the group would leave there on its own legs.
    """

    left: float  # over the largest group, up to 1
    roomy: float  # left, in mean groups
    filled: float  # whether nothing is left
    one_left: float  # whether one seat is
    groups_fitting: float  # the share of groups that would fit in what is left
    untouched: float  # whether the coach is still empty
    level: float  # whether it would have no step
    steps: float  # the steps that it would have
    step_at_boarding: float  # the rise in free seats that it would leave there
    level_at_boarding: float  # whether that is 0
    step_at_alighting: float  # the fall that it would leave there
    level_at_alighting: float  # whether that is 0
    run_before: float  # legs before the trip on which the group would fit too
    run_after: float  # such legs after it
    free: float  # the coach's mean free seats afterwards, over the largest coach
    coach_size: float  # over the mean coach's
    twins: float  # 1 − 1 / the coaches with the same free seats


SALE_INPUTS, MARGIN_INPUTS = len(SaleInputs._fields), len(MarginInputs._fields)
CONTEXT_NAMES = (
    *SaleInputs._fields,
    *MarginInputs._fields,
    *GroupInputs._fields,
    *SizeInputs._fields,
)
SIZES_AT = len(CONTEXT_NAMES) - len(SizeInputs._fields)
_WASTE_AT = GAPS + len(Shortage._fields) + len(FitInputs._fields)


def widths(sees_waste: bool) -> tuple[int, int]:
    """Return the number of inputs in the context, and the number in a coach's row."""
    if sees_waste:
        return len(CONTEXT_NAMES), _WASTE_AT + WASTE + len(NetInputs._fields)
    return SIZES_AT, _WASTE_AT


@hot_kernel
def describe_sale(view: View, short: Shortage) -> SaleInputs:
    """Return the network's inputs that describe the line, the time and the whole train.

    `short` is what `value_room` has just returned.
    """
    samples, line, (legs, coaches) = view.samples, view.line[0], view.seats.shape
    coming = samples.sale[0].coming
    free = asking = bid_prices = worth = 0.0
    for leg in range(legs):
        free += samples.pooled[leg]
        asking += view.asking[0, leg]
        bid_prices += view.bid_prices[leg]
        worth += view.bid_prices[leg] * samples.pooled[leg]
    seen = samples.after[0, -1] - coming
    return SaleInputs(
        time_left=2 * coming / (samples.after[0, -1] + 1e-9) - 1,
        ending=3 / np.sqrt(coming + 4),
        requests_a_coach=0.5 * np.log((coming + 1) / (coaches * legs)),
        coach_in_groups=0.7 * np.log((line.mean_coach + 1) / line.mean_group) - 1.5,
        small_coaches=min(line.largest_group / (line.largest_coach + 1e-9), 1.0) * 2 - 1,
        mean_group=np.log(line.mean_group) * 2 - 1.5,
        singles=3 * view.by_size[0, 1] - 1.2,
        coaches=0.7 * np.log(min(coaches, 40)) - 1.5,
        one_coach=1.0 * (coaches == 1),
        legs=np.log(min(legs, 16)) - 1.7,
        departure_cv=min(4 * samples.sale[0].cv, 2.0),
        trip_cv=min(4 / np.sqrt(1 / (samples.prior.trip + 1e-9) + seen / len(samples.seen)), 2.0),
        free=0.7 * np.log(free / (coaches * legs * line.mean_group) + 0.2),
        load=min(max(np.log((asking + legs) / (free + legs)), -2.0), 2.0),
        bid_price=soft_root(1.5 * bid_prices / legs) - 0.7,
        room_short=soft_root(10 * short.room / (worth + 3)),
        tight_room_short=soft_root(30 * short.tight_room / (worth + 3)),
        holes_short=soft_root(2 * short.holes / (worth + 3)),
    )


@hot_kernel
def describe_margin(view: View, request: ShownRequest) -> MarginInputs:
    """Return the network's inputs that compare the price with the revenue that it would displace.

    They are all 0 for an agent with no LP.
    """
    legs, size, price = request.legs, request.size, request.price
    samples, line, costs = view.samples, view.line[0], view.samples.costs
    if not len(costs):
        return MarginInputs(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    cost = usual = squares = worthwhile = tied = costless = upside = 0.0
    for future in range(len(costs)):
        cost += costs[future] / len(costs)
        usual += costs[future] / samples.usual * (future < samples.usual)
        squares += costs[future] ** 2 / len(costs)
        worthwhile += costs[future] < price * 1.0001
        tied += abs(costs[future] - price) < price * 1e-4
        costless += costs[future] < price * 1e-4
        upside += max(price - costs[future], 0.0) / len(costs)
    bid = contested = ridden = 0.0
    for leg in range(len(legs)):
        bid += size * legs[leg] * samples.bid_prices[leg]
        contested += legs[leg] * min(view.bid_prices[leg], 0.5)
        ridden += legs[leg]
    scale = max(price, cost) + 1e-6 * line.seat_fare
    margin = (price - cost) / scale
    return MarginInputs(
        margin=3 * margin,
        near=saturate(10 * margin),
        fine=saturate(60 * margin),
        sign=saturate(1000 * margin),
        in_seats=min(
            max(soft_root(2 * (price - cost) / (line.seat_fare * line.mean_group)), -4), 4.0
        ),
        usual=saturate(10 * (price - usual) / scale),
        at_the_margin=saturate(5 * (price - bid) / scale),
        worthwhile=2 * worthwhile / len(costs) - 1,
        tied=2 * tied / len(costs),
        costless=2 * costless / len(costs),
        spread=3 * np.sqrt(max(squares - cost**2, 0.0)) / scale,
        upside=3 * upside / scale,
        cost=soft_root(min(cost / (line.seat_fare * size * ridden), 6.0)),
        contested_legs=np.log(min(contested, 8.0) + 0.5),
    )


@hot_kernel
def ends_of(legs: np.ndarray) -> tuple[int, int]:
    """Return the first leg that a group rides, and the leg after its last."""
    first, end = len(legs), 0
    for leg in range(len(legs)):
        if legs[leg]:
            first, end = min(first, leg), leg + 1
    return first, end


@hot_kernel
def describe_group(view: View, request: ShownRequest, fitting: int) -> GroupInputs:
    """Return the inputs on the request, which `fitting` coaches have room for."""
    samples, line = view.samples, view.line[0]
    legs, size, price = request.legs, request.size, request.price
    busy = samples.products[request.product].factor if request.product >= 0 else 1.0
    ridden = tightness = later = forced = 0.0
    tightest = fewest = np.inf
    for leg in range(len(legs)):
        if legs[leg]:
            ratio = (samples.pooled[leg] + 2) / (view.asking[0, leg] + 2)
            ridden += 1
            tightness += min(ratio, 3.0)
            tightest, fewest = min(tightest, ratio), min(fewest, samples.pooled[leg])
            later += view.asking[1, leg] / (min(view.asking[0, leg], samples.pooled[leg]) + 1)
        if view.waste.joined[leg] and legs[leg] != legs[leg - 1]:
            step = samples.pooled[leg] - samples.pooled[leg - 1]
            forced += abs(step - (size if legs[leg] else -size)) - abs(step)
    first, end = ends_of(legs)
    fare = price / (line.seat_fare * size)
    alighting = view.legs[end].fall_pressure if end < len(legs) else 0.0
    return GroupInputs(
        fare=min(np.log(fare / ridden + 0.05), 3.0),
        size=min(np.log(size / line.mean_group), 3.0),
        alone=1.0 * (size == 1),
        of_largest=min(size / line.largest_group, 2.0),
        rarity=2 - 2 * view.by_size[1, min(size, view.size_cap)],
        shortness=2 / ridden - 1,
        of_the_line=2 * ridden / len(legs) - 1,
        tightest=min(max(np.log(tightest), -3.0), 2.0),
        mean_tightness=tightness / ridden - 1,
        few_seats=4 / np.sqrt(fewest + 3) - 0.5,
        of_the_seats=2 * size / fewest,
        fare_to_come=min(np.log(later / (fare + 0.05) + 0.1), 3.0),
        coaches_fitting=2 * fitting / view.seats.shape[1] - 1,
        last_coach=2 / fitting,
        boarding_pressure=2 * view.legs[first].rise_pressure,
        alighting_pressure=2 * alighting,
        busy=min(max(2 * np.log(busy), -2.0), 2.0),
        unevenness_forced=0.5 * forced / size,
        inner_ends=1.0 * (first > 0) + 1.0 * (end < len(legs)) - 1,
    )


@hot_kernel
def describe_coach(
    view: View, placement: Placement, request: ShownRequest, cost: float, row: np.ndarray
) -> None:
    """Write into `row` the inputs on seating the request in one coach.

    `cost` is the revenue that the group would displace, in money.
    """
    (coach, twins, free, after), legs, size = placement, request.legs, request.size
    line, count = view.line[0], len(legs)
    left, untouched, total, seats = 32767, True, 0, 0
    for leg in range(count):
        left = min(left, after[leg]) if legs[leg] else left
        untouched &= free[leg] == view.seats[leg, coach]
        total += after[leg]
        seats += view.seats[leg, coach]
    before, now, lost = gaps_of(view, free), gaps_of(view, after), room_lost(view, coach, after)
    for k in range(GAPS):
        row[k] = soft_root(now[k] - before[k])
    for k in range(len(lost)):
        row[GAPS + k] = min(soft_root(lost[k] / line.mean_group), 8.0)

    first, end = ends_of(legs)
    boards, alights = view.waste.joined[first], end < count and view.waste.joined[end]
    rise = after[first] - after[first - 1] if boards else 0
    fall = after[end - 1] - after[end] if alights else 0
    start, stop = first, end
    while view.waste.joined[start] and free[start - 1] >= size:
        start -= 1
    while stop < count and view.waste.joined[stop] and free[stop] >= size:
        stop += 1
    fit = FitInputs(
        left=min(left / line.largest_group, 1.0),
        roomy=0.5 * np.log(1 + min(left / line.mean_group, 60.0)),
        filled=1.0 * (left == 0),
        one_left=1.0 * (left == 1),
        groups_fitting=view.by_size[1, min(left, view.size_cap)],
        untouched=1.0 * untouched,
        level=1.0 * (now.steps == 0),
        steps=soft_root(0.5 * min(now.steps, 12.0)),
        step_at_boarding=2 * saturate(0.5 * rise / line.mean_group),
        level_at_boarding=1.0 * boards * (rise == 0),
        step_at_alighting=2 * saturate(0.5 * fall / line.mean_group),
        level_at_alighting=1.0 * alights * (fall == 0),
        run_before=saturate(0.5 * (first - start)),
        run_after=saturate(0.5 * (stop - end)),
        free=total / (count * line.largest_coach),
        coach_size=min(seats / (count * line.mean_coach), 3.0) - 1,
        twins=1 - 1 / twins,
    )
    write_record(fit, row[GAPS + len(lost) :])
    if view.sees_waste:
        describe_waste(view, placement, request, left, cost, row[_WASTE_AT:])

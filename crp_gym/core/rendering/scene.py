"""What every render mode shows."""

from typing import Any, NamedTuple

import numpy as np

from crp_gym.customers import as_asked, released_before
from crp_gym.errors import printable
from crp_gym.requests import Requests
from crp_gym.scenario import Scenario
from crp_gym.solvers.groups import Groups, occupancy
from crp_gym.solvers.plan import coach_array


class Scene(NamedTuple):
    """What each render mode shows."""

    free: np.ndarray  # [coach, leg]
    wanted: np.ndarray  # [leg]: the legs of the request on show
    last: tuple[int, np.ndarray] | None  # the coach and legs of a group just seated
    freed: np.ndarray  # [coach, leg]: whether the last step's cancellations gave seats back
    captions: tuple[str, str, str]  # the totals, the request, and the last decision
    holders: np.ndarray | None = None  # [seat, leg]: the number of the request seated there, or -1
    just_seated: int = -1  # that number, for a group just seated


def scene_of(
    scenario: Scenario,
    requests: Requests,
    seating: list[int | None],
    buy_ups: list[int],
    seats: list[tuple[int, ...]] | None = None,
) -> Scene:
    """Return what to show after the decisions in `seating`, and with `seats` the seat map too.

    `buy_ups` has an entry for each decided request, and then one for the request on show.
    """
    number, coaches = len(seating), coach_array(seating)
    on_show = number < len(requests)
    asked = as_asked(scenario, requests[: number + 1], buy_ups[: number + on_show])
    decided, repeat = asked[:number], on_show and buy_ups[number] > 0
    groups, day = (
        Groups(decided.legs, decided.size),
        asked.day[number] if on_show else scenario.days,
    )
    released = np.where(coaches >= 0, released_before(asked)[:number], len(asked) + 1)
    gone, just_gone = released <= number, (released == number) & (not repeat)
    taken = occupancy(scenario.coaches, groups, np.where(gone, -1, coaches))

    def group(i: int) -> str:
        ends = (scenario.stations[end[i]] for end in (asked.origin, asked.destination))
        return f"{asked.size[i]} × {' → '.join(ends)}, {money(asked.price[i])}"

    def money(amount: float) -> str:
        return f"{amount:,.2f}".removesuffix(".00") + f" {scenario.currency}".rstrip()

    totals = (
        f"Day {day:.1f} of {scenario.days:g}   "
        f"Revenue {money(decided.price[(coaches >= 0) & ~gone].sum())}   "
        f"{taken.sum() / max(scenario.seats.sum(), 1):.0%} full"
    )
    if gone.any():
        totals += f"   Refunded {money(decided.price[gone].sum())}"
    request = f"Request {number + 1}: {group(number)}" if on_show else "Sales have closed."
    decision, last = "", None
    if repeat:
        request += f", in {scenario.classes[asked.fare_class[number]] or 'a dearer class'}"
        decision = "Last: the same group was rejected, and buys up"
    elif number:
        coach = seating[-1]
        outcome = "rejected" if coach is None else f"seated in coach {scenario.coach_names[coach]}"
        decision = f"Last: {group(number - 1)}, {outcome}"
        last = None if coach is None else (coach, asked.legs[number - 1])
    if just_gone.any():
        decision += f"; {just_gone.sum()} cancelled"
    wanted = asked.legs[number] if on_show else np.zeros(len(scenario.legs), bool)
    freed = occupancy(scenario.coaches, groups, np.where(just_gone, coaches, -1)) > 0
    captions = printable(totals), printable(request), printable(decision)
    scene = Scene(scenario.seats - taken, wanted, last, freed, captions)
    if seats is None:
        return scene
    holders = np.full(scenario.seat_map.runs.shape, -1)
    for holder in np.flatnonzero((coaches >= 0) & ~gone):
        holders[np.ix_(seats[holder], asked.legs[holder])] = holder
    return scene._replace(holders=holders, just_seated=-1 if last is None else number - 1)


def leg_names(stations: Any, legs: Any) -> list[str]:
    return [printable(f"{stations[start]} → {stations[end]}") for start, end in legs]

"""What every render mode shows."""

from typing import Any, NamedTuple

import numpy as np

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
    captions: tuple[str, str, str]  # the totals, the request, and the last decision


def scene_of(scenario: Scenario, requests: Requests, seating: list[int | None]) -> Scene:
    number, coaches = len(seating), coach_array(seating)
    decided = requests[:number]
    taken = occupancy(scenario.coaches, Groups(decided.legs, decided.size), coaches)

    def group(i: int) -> str:
        ends = (scenario.stations[end[i]] for end in (requests.origin, requests.destination))
        return f"{requests.size[i]} × {' → '.join(ends)}, {money(requests.price[i])}"

    def money(amount: float) -> str:
        return f"{amount:,.2f}".removesuffix(".00") + f" {scenario.currency}".rstrip()

    on_show = number < len(requests)
    totals = (
        f"Day {requests.day[number] if on_show else scenario.days:.1f} of {scenario.days:g}   "
        f"Revenue {money(decided.price[coaches >= 0].sum())}   "
        f"{taken.sum() / max(scenario.seats.sum(), 1):.0%} full"
    )
    request = f"Request {number + 1}: {group(number)}" if on_show else "Sales have closed."
    decision, last = "", None
    if number:
        coach = seating[-1]
        outcome = "rejected" if coach is None else f"seated in coach {coach}"
        decision = f"Last: {group(number - 1)}, {outcome}"
        last = None if coach is None else (coach, requests.legs[number - 1])
    wanted = requests.legs[number] if on_show else np.zeros(len(scenario.legs), bool)
    captions = printable(totals), printable(request), printable(decision)
    return Scene(scenario.seats - taken, wanted, last, captions)


def leg_names(stations: Any, legs: Any) -> list[str]:
    return [printable(f"{stations[start]} → {stations[end]}") for start, end in legs]

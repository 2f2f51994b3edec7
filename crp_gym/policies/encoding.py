"""From a booking system's own state to an observation and a mask."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crp_gym import limits
from crp_gym.core.observation import Layout, layout_of, squash
from crp_gym.errors import InputError, suggest
from crp_gym.lines.scenario_file import ScenarioSource, load_scenario, name_key
from crp_gym.requests import Request, build_request
from crp_gym.scenario import Scenario, check_fairness
from crp_gym.solvers.seating import coaches_with_room


def encode(
    scenario: ScenarioSource,
    free: ArrayLike,
    *,
    origin: str | int,
    destination: str | int,
    size: int,
    day: float,
    fare_class: str | int | None = None,
    price: float | None = None,
    number: int | None = None,
    fairness: str = "none",
) -> tuple[np.ndarray, np.ndarray]:
    """Return the observation and the mask that an environment would show for this request.

    With these, a booking system can ask any policy about one request: `policy.act(obs, mask)`.

    Args:
        scenario: the line that the policy was made for. Load it once, if you encode often.
        free: the free seats, as [coach, leg]. After a cancellation, they include its seats.
        origin: where the group boards: a station's name, or its index.
        destination: where it leaves.
        size: the people in the group.
        day: the days since sales opened.
        fare_class: a class's name or index. It is needed where the trip has several, unless a
            `price` is given: the request then has the class with that price, or none. On a
            train with cabins, a price must be that of one class.
        price: what the whole group would pay; by default what the scenario charges.
        number: how many requests came before this one, refused ones included. A refused group
            that asks again keeps its number and its day. By default it is as many as the scenario
            expects by `day`, and the policies that learn count the requests that they are shown.
        fairness: "none", or "fcfs", whose mask forbids rejecting a group that fits.

    Returns:
        A float32 observation, and an int8 mask with an entry for each coach and one for rejection.

    Raises:
        InputError: the seats or the request do not belong to this scenario.
    """
    scenario = load_scenario(scenario)
    if check_fairness(fairness) == "strict":
        raise InputError(
            'Under "strict" the mask depends on how earlier groups could change coaches, which '
            'free seats do not show. Use "fcfs", or play the requests in an environment.'
        )
    layout, seats = layout_of(scenario), _free_seats(scenario, free)
    request = parse_request(scenario, (origin, destination), size, day, fare_class, price)
    if number is None:
        number = int(layout.usual_number(request.day))
    number = int(_within("number", number, 0, limits.REQUESTS, whole=True))
    is_open = scenario.open_coaches[request.class_row]
    fits = coaches_with_room(seats, request.legs, request.size, is_open)
    return observation_of(layout, seats, request._replace(number=number)), mask_of(fits, fairness)


def mask_of(fits: np.ndarray, fairness: str) -> np.ndarray:
    """Return the int8 mask of a group that `fits` these coaches, or can begin at these seats.

    Its last entry is for rejection, which fairness allows only if the group fits nowhere.
    """
    return np.append(fits, fairness == "none" or not fits.any()).astype(np.int8)


def observation_of(layout: Layout, free: np.ndarray, request: Request) -> np.ndarray:
    """Return the observation that shows this request, and these `free` seats [coach, leg]."""
    obs = np.zeros(layout.width, np.float32)
    obs[: layout.legs_at] = free.ravel() * (1 / layout.largest_coach)
    obs[layout.legs_at : layout.size_at] = request.legs
    obs[layout.size_at] = squash(request.size, layout.size_scale)
    if request.fare_class is not None:
        obs[layout.size_at + 1 + request.fare_class] = 1
    obs[layout.price_at] = squash(request.price, layout.price_scale)
    obs[-2] = request.number / (request.number + layout.number_scale)
    obs[-1] = 1 - request.day / layout.scenario.days
    return obs


def parse_request(
    scenario: Scenario,
    stations: tuple[str | int, str | int],
    size: int,
    day: float,
    fare_class: str | int | None,
    price: float | None,
) -> Request:
    """Check a request that a user gave as `encode` takes it, and return it with the number 0."""
    ends = (
        _index("origin", stations[0], scenario.stations),
        _index("destination", stations[1], scenario.stations),
    )
    if not scenario.route(*ends).any():
        raise InputError(
            f"No train runs {_journey(scenario, ends)}. Check the order of origin and destination."
        )
    size = int(_within("size", size, 1, limits.GROUP_SIZE, whole=True))
    day = check_day(scenario, day)
    chosen, price = _class_and_price(scenario, ends, size, fare_class, price)
    return build_request(
        scenario, ends, size=size, fare_class=chosen, price=float(price), number=0, day=day
    )


def check_day(scenario: Scenario, day: float) -> float:
    """Return the day as a float, or raise if it is outside the sale."""
    return _within("day", day, 0, scenario.days)


def _free_seats(scenario: Scenario, free: ArrayLike) -> np.ndarray:
    try:
        seats = np.asarray(free, float)
    except (TypeError, ValueError):
        raise InputError("free must be a table of numbers, with a row for each coach.") from None
    if seats.shape != scenario.seats.shape:
        raise InputError(
            f"free needs a row for each coach and a column for each leg: the shape "
            f"{scenario.seats.shape}, not {seats.shape}."
        )
    possible = (seats >= 0) & (seats <= scenario.seats) & (seats == seats.round())
    for coach, leg in np.argwhere(~possible):
        raise InputError(
            f"free[{coach}][{leg}] is {seats[coach, leg]:g}. It must be a whole number from 0 to "
            f"that coach's {scenario.seats[coach, leg]} seats."
        )
    return seats


def _within(name: str, value: Any, low: float, high: float, whole: bool = False) -> float:
    """Return the argument called `name` as a float. Raise unless it is from `low` to `high`."""
    if not (isinstance(value, Real) and low <= float(value) <= high) or (whole and value % 1):
        raise InputError(
            f"{name} must be a {'whole ' * whole}number from {low:g} to {high:g}, not {value!r}."
        )
    return float(value)


def _index(what: str, given: Any, names: Sequence[str]) -> int:
    """Return the index of a station or a class, which the user gave by name or by index."""
    if isinstance(given, Integral):
        keys = [name_key(name) for name in names]
        if str(given) in keys and keys.index(str(given)) != int(given):
            raise InputError(
                f"{what}={given} could be an index, or the name {str(given)!r}, whose index is "
                f"{keys.index(str(given))}. Give the name, as a string."
            )
        return int(_within(f"{what}, as an index,", given, 0, len(names) - 1))
    for index, name in enumerate(names):
        if isinstance(given, str) and name_key(name) == name_key(given):
            return index
    raise InputError(f"Unknown {what} {given!r}. {suggest(str(given), filter(None, names))}")


def _class_and_price(
    scenario: Scenario, ends: tuple[int, int], size: int, fare_class: Any, price: Any
) -> tuple[int | None, float]:
    """Return the request's class and price, taking from the scenario whichever was not given."""
    listed = {
        trip.fare_class: trip.price(size)
        for trip in scenario.trips
        if (trip.origin, trip.destination) == ends
    }
    if price is not None:
        price = _within("price", price, 0, limits.PRICE * limits.GROUP_SIZE)
    chosen: int | None
    if fare_class is not None:
        chosen = _index("fare_class", fare_class, scenario.classes)
    elif len(listed) == 1 or len(scenario.classes) == 1:
        chosen = next(iter(listed), 0)
    elif price is not None:
        alike = [k for k, each in listed.items() if each is not None and np.isclose(each, price)]
        if len(alike) != 1 and scenario.has_cabins:
            raise InputError(
                f"On {scenario.name} the class decides where a group may sit, and the price "
                f"{price:g} does not tell it. Give fare_class."
            )
        return (alike[0] if len(alike) == 1 else None), price
    elif listed:
        names = ", ".join(repr(scenario.classes[k]) for k in listed)
        raise InputError(
            f"Tickets {_journey(scenario, ends)} have classes. Give fare_class: {names}."
        )
    else:
        chosen = -1
    if price is None and (price := listed.get(chosen)) is None:
        raise InputError(
            f"{scenario.name} has no price for {size} of that class {_journey(scenario, ends)}. "
            "Give price."
        )
    return chosen, price


def _journey(scenario: Scenario, ends: tuple[int, int]) -> str:
    return f"from {scenario.stations[ends[0]]} to {scenario.stations[ends[1]]}"

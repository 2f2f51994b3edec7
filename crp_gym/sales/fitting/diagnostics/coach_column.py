"""What the log's coach column shows of the train, against what was stated: runs and cabins."""

import json
from collections.abc import Iterator

import numpy as np

from crp_gym.coaches import label_cabins, name_key
from crp_gym.sales.fitting.bookings import Bookings
from crp_gym.sales.fitting.cabin import StatedCabin

from .obstacle import Obstacle

_FEWEST = 20  # bookings in a coach, to show where it runs
_BY_CHANCE = 1e-6  # that none of them goes further; it is strict, as many coaches are tested
_EXCEPTIONS = 0.02  # the share of a coach's bookings that may lie outside its stated run


def detached_coaches(bookings: Bookings, cabin: StatedCabin) -> list[Obstacle]:
    """Report each coach whose sales show that it runs on other legs than the user stated."""
    sold = bookings.where((bookings.coach >= 0) & ~bookings.refused)
    stated = {
        name_key(keys["name"]): seats > 0
        for keys, seats in zip(cabin.coach_keys, cabin.seats, strict=True)
        if isinstance(keys, dict) and "name" in keys
    }
    absent = (cabin.seats == 0).sum(axis=0)  # [leg]: the stated coaches that no sold one matches
    for name in stated.keys() & set(map(name_key, sold.coach_names)):
        absent -= ~stated[name]
    found = []
    for coach in np.flatnonzero(np.bincount(sold.coach) >= _FEWEST):
        name, rows = sold.coach_names[coach], sold.coach == coach
        runs = stated.get(name_key(name))
        if runs is not None and (sold.trip_legs @ ~runs)[sold.trip[rows]].mean() > _EXCEPTIONS:
            cure = "Correct its `from` or `to` in the file of coaches."
            found.append(Obstacle(f"coach {name} is sold where it is stated not to run", cure))
        for key, station, leg in _unsold_ends(sold, rows):
            if runs is None and absent[leg] > 0:
                absent[leg] -= 1
            elif runs is None or runs[leg]:
                found.append(_obstacle(name, key, sold.stations[station]))
    return found


def unstated_cabins(bookings: Bookings, cabin: StatedCabin) -> list[Obstacle]:
    """Report classes that never share a coach with the others, though the user said they could."""
    sold = bookings.where((bookings.coach >= 0) & ~bookings.refused)
    if not len(sold.trip) or not cabin.is_open[cabin.classes].all():
        return []
    sits = np.zeros((len(sold.classes), len(sold.coach_names)), bool)
    sits[sold.fare_class, sold.coach] = True
    of_class, of_coach = label_cabins(sits)
    rows = np.bincount(of_class[sold.fare_class])
    if (rows >= _FEWEST).sum() < 2:
        return []
    apart = np.where(rows >= _FEWEST, rows, np.inf).argmin()
    classes = [sold.classes[k] for k in np.flatnonzero(of_class == apart)]
    coaches = ", ".join(sold.coach_names[k] for k in np.flatnonzero(of_coach == apart))
    return [
        Obstacle(
            f"{' and '.join(classes)} and the other classes never share a coach, so the train "
            "likely has cabins",
            f"Describe the train in a file for --coaches FILE, and give coach {coaches} "
            f"classes = {json.dumps(classes, ensure_ascii=False)}.",
        )
    ]


def _unsold_ends(sold: Bookings, rows: np.ndarray) -> Iterator[tuple[str, int, int]]:
    """Yield signs that a coach is attached or detached on the way: its bookings stop at a station.

    `rows` are the coach's bookings, and those in other coaches must go further. A sign is given as
    the coach's key ("from" or "to"), the station, and the leg just past it.
    """
    origin, destination = sold.trips[sold.trip, :2].T
    first, last = int(origin[rows].min()), int(destination[rows].max())
    same_class = np.isin(sold.fare_class, sold.fare_class[rows])
    peers = ~rows & same_class & (origin < last) & (destination > first)
    for key, station, leg, further in (
        ("from", first, first - 1, origin < first),
        ("to", last, last, destination > last),
    ):
        if peers.any() and (1 - further[peers].mean()) ** rows.sum() < _BY_CHANCE:
            yield key, station, leg


def _obstacle(coach: str, key: str, station: str) -> Obstacle:
    where, guess = ("beyond", "detached") if key == "to" else ("before", "attached")
    return Obstacle(
        f"coach {coach} is never sold {where} {station}, so it is likely {guess} there",
        "Describe the train in a file for --coaches FILE, and give that coach "
        f'{key} = "{station}".',
    )

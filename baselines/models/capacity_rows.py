"""The rows of `resolve`'s LP: limits on the seats that some of the request types can take.

The plain pooled LP has a row for each leg, with the free seats of all the coaches. It overrates a
train in three ways, and each is mended by rows that every true seating keeps:

- It splits groups. So a row counts only the seats that its groups can add up to in each coach, and
  large groups get rows of their own: groups of 5 and 6 fill only 6 seats of a coach of 9.
- It ignores classes. So each set of coaches that is open to a class gets rows of its own.
- It lets a passenger change coaches on the way. So, in the smallest coaches, each route gets a row
  with the seats that are free all along it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.runtime import hot_kernel
from crp_gym.solvers import fill_room, fillable_by, products_of, seats_needed

# These were chosen on bundled, generated and odd lines, with the seeds `CHOOSING`.
_LARGE = 0.4  # a group is large if it takes more than this share of the largest coach
_MOST_SIZES = 3  # of large groups that get rows, spread evenly over those that there are
_LEAST_LOAD = 0.8  # such a row is left out if its demand is under this share of its seats
_TINY = 3  # routes get rows if no coach has more seats than this
_MOST_ROWS = 150  # a kind of rows that would pass this is left out, since the LP grows too slow

_Row = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # its part of `CapacityRows`


class CapacityRows(NamedTuple):
    """The capacity constraints of `resolve`'s LP.

    Each row is a set of legs, and a set of request types that ride all of them and share its seats.
    """

    legs: np.ndarray  # [row, leg]: whether the row has the leg
    members: np.ndarray  # [type, row]: whether the row limits the type
    is_open: np.ndarray  # [row, coach]: whether some of its types may sit there
    fillable: np.ndarray  # [row, free seats]: the most of them that its types can add up to
    capacity: np.ndarray  # [row, coach], filled by `measure_rows`: the seats that the row counts


def capacity_rows(line: Scenario) -> CapacityRows:
    """Choose the capacity constraints of `resolve`'s LP for a line.

    With lone travellers in large coaches, there is just one for each leg.
    """
    need, is_open = seats_needed(line.type_size), line.open_coaches[line.type_class]
    passengers, largest = line.arrivals.sum(axis=0) * need, int(line.seats.max())
    each_leg, everyone = np.eye(len(line.legs), dtype=bool), np.ones(len(need), bool)

    def rows_of(leg_sets: np.ndarray, types: np.ndarray, least_load: float = 0) -> Iterator[_Row]:
        for legs in leg_sets:
            members = types & line.type_legs[:, legs].all(axis=1)
            coaches, fillable = is_open[members].any(axis=0), fillable_by(need[members], largest)
            seats = fillable[line.seats[:, legs].min(axis=1)] @ coaches
            if passengers @ members >= least_load * seats:
                yield legs, members, coaches, fillable

    cabins = np.unique(is_open[~is_open.all(axis=1)], axis=0)
    routes = products_of(line).routes
    kinds = [rows_of(each_leg, (is_open <= cabin).all(axis=1)) for cabin in cabins]
    kinds += [rows_of(each_leg, need >= size, _LEAST_LOAD) for size in _large_sizes(need, largest)]
    if largest <= _TINY and len(routes) <= _MOST_ROWS:
        kinds.append(rows_of(routes[routes.sum(axis=1) > 1], everyone))
    rows = list(rows_of(each_leg, everyone))
    for more in map(list, kinds):
        rows += more if len(rows) + len(more) <= _MOST_ROWS else []
    legs, members, coaches, fillable = map(np.array, zip(*rows, strict=True))
    capacity = np.zeros(coaches.shape, np.int16)
    return CapacityRows(legs, members.T.copy(), coaches, fillable.astype(np.int16), capacity)


def _large_sizes(need: np.ndarray, largest_coach: int) -> np.ndarray:
    """Return a few sizes, such that the groups of that size or more should get their own rows."""
    sizes = np.unique(need[need <= largest_coach])[1:]
    sizes = sizes[sizes > _LARGE * largest_coach]
    return sizes[np.linspace(0, len(sizes) - 1, min(len(sizes), _MOST_SIZES)).round().astype(int)]


@hot_kernel
def measure_rows(rows: CapacityRows, free: np.ndarray) -> None:
    """Set `rows.capacity` to the usable seats of each LP constraint, given `free` [leg, coach]."""
    fill_room(rows.legs, free, rows.capacity)
    for row in range(len(rows.legs)):
        for coach in range(free.shape[1]):
            room = rows.capacity[row, coach]
            rows.capacity[row, coach] = rows.fillable[row, room] * rows.is_open[row, coach]


@hot_kernel
def seats_lost(
    rows: CapacityRows, row: int, free: np.ndarray, coach: int, legs: np.ndarray, size: int
) -> int:
    """Return how much capacity one LP constraint loses if a group is seated in this coach.

    Call `measure_rows` first. The loss can be more than the group takes, if it leaves seats that no
    group can use, or fewer, if it fills such seats.
    """
    room = rows.fillable.shape[1] - 1
    for leg in range(len(legs)):
        if rows.legs[row, leg]:
            room = min(room, max(free[leg, coach] - seats_needed(size) * legs[leg], 0))
    return rows.capacity[row, coach] - rows.fillable[row, room] * rows.is_open[row, coach]

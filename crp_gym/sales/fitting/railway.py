"""What a user states of the railway, since no log shows it: coaches, cabins, rules and buy-up."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError, suggest
from crp_gym.lines.scenario_file import name_key
from crp_gym.policies.seat_control import Inventory
from crp_gym.solvers.seating import for_kernels

from .bookings import Bookings

Seats = str | int | Iterable[int]
ByClass = Mapping[str, Any] | Iterable[str] | str  # {"Saver": 80}, or as typed: "Saver=80"
BuyUp = float | str | Sequence[float]

_RUN = re.compile(r"\s*(?:(\d{0,18})\s*[xX×])?\s*(\d{1,18})\s*")
_SHARES = re.compile(r"\s*(\d*\.?\d+)\s*(%?)\s*(?:[-–]\s*(\d*\.?\d+)\s*(%?)\s*)?")
_LONG_TRAIN = 20  # coaches


class Rules(NamedTuple):
    """How a cabin is sold today. The keys are indices of classes."""

    limits: dict[int, int]  # the most passengers on a leg, of this class and the cheaper ones
    advance: dict[int, float]  # the class closes so many days before departure

    def __bool__(self) -> bool:
        return bool(self.limits) or any(self.advance.values())


class Cabin(NamedTuple):
    """Coaches that some classes have to themselves."""

    name: str  # its classes; "" where the train has one cabin
    classes: list[int]
    coaches: list[int]  # each one's seats
    rules: Rules

    def inventory(self, bookings: Bookings) -> Inventory:
        """Return the cabin's seats and the trips of these bookings, as the simulator takes them."""
        seats = np.tile(np.array(self.coaches)[:, None], bookings.trip_legs.shape[1])
        is_open = np.ones((len(bookings.trips), len(seats)), bool)
        return Inventory(for_kernels(seats), bookings.trip_legs, is_open)


@dataclass(frozen=True)
class Railway:
    """The options as checked values. Classes go by the names that the user typed."""

    coaches: list[int]  # the seats of each coach that is in no stated cabin
    cabins: dict[str, list[int]]
    limits: dict[str, int]
    advance: dict[str, float]
    buy_up: tuple[float, float] | None  # the lowest and the highest share
    warnings: list[str]

    @classmethod
    def stated(
        cls,
        coaches: Seats,
        cabin: ByClass | None = None,
        limit: ByClass | None = None,
        advance: ByClass | None = None,
        buy_up: BuyUp | None = None,
    ) -> "Railway":
        """From the flags or keywords of those names."""
        cabins = _by_class(cabin, "--cabin", "First=48")
        most = _by_class(limit, "--limit", "Saver=80")
        days = _by_class(advance, "--advance", "Saver=14")
        return cls(
            coaches=_coach_seats(coaches, "--coaches"),
            cabins={name: _coach_seats(seats, "--cabin") for name, seats in cabins.items()},
            limits={name: _passengers(value) for name, value in most.items()},
            advance={name: _days(value) for name, value in days.items()},
            buy_up=None if buy_up is None else _share_range(buy_up),
            warnings=[text for each in (coaches, *cabins.values()) for text in _swapped(each)],
        )

    def cabins_of(self, classes: Sequence[str], days: float) -> list[Cabin]:
        """For a log with these classes and days on sale. The cabin of `--coaches` comes first."""
        own = [(_classes(name, classes), seats) for name, seats in self.cabins.items()]
        taken = [index for indices, _ in own for index in indices]
        rest = [index for index in range(len(classes)) if index not in taken]
        if len(set(taken)) < len(taken):
            raise InputError("--cabin names a class twice. Give all its coaches at once: A=40,48.")
        if not rest:
            raise InputError("--cabin leaves no class for --coaches. Leave out the largest cabin.")
        if any(ahead > days for ahead in self.advance.values()):
            raise InputError(f"--advance is over the {days:g} days on sale. Check it, or --days.")
        most = {_class(name, classes, "--limit"): n for name, n in self.limits.items()}
        ahead = {_class(name, classes, "--advance"): n for name, n in self.advance.items()}
        return [
            Cabin(
                " and ".join(classes[index] for index in indices) if own else "",
                indices,
                seats,
                Rules(
                    {index: n for index, n in most.items() if index in indices},
                    {index: n for index, n in ahead.items() if index in indices},
                ),
            )
            for indices, seats in [(rest, self.coaches), *own]
        ]


def _by_class(given: ByClass | None, option: str, example: str) -> dict[str, Any]:
    if isinstance(given, Mapping):
        pairs = [(str(name), value) for name, value in given.items()]
    else:
        several = isinstance(given, Iterable) and not isinstance(given, str)
        texts: Any = given if several else [given] * (given is not None)
        pairs = []
        for text in texts:
            name, sign, value = str(text).rpartition("=")
            if not sign:
                raise InputError(
                    f"{option} takes a class and a value, as in {example}; not {text!r}."
                )
            pairs.append((name.strip(), value))
    if len({name_key(name) for name, _ in pairs}) < len(pairs):
        raise InputError(f"{option} names a class twice. Name it once.")
    return dict(pairs)


def _class(name: str, classes: Sequence[str], option: str) -> int:
    keys = [name_key(each) for each in classes]
    if name_key(name) in keys:
        return keys.index(name_key(name))
    cure = suggest(name, classes) if any(classes) else "Name their column: --column class=HEADING."
    raise InputError(f"{option} names the class {name!r}, which the log lacks. {cure}")


def _classes(name: str, classes: Sequence[str]) -> list[int]:
    """A cabin's classes: one, or several as A+B."""
    whole = name_key(name) in map(name_key, classes)
    return sorted(
        _class(each, classes, "--cabin") for each in ([name] if whole else name.split("+"))
    )


def _number(value: Any) -> float:
    """NaN for what is none."""
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _passengers(value: Any) -> int:
    number = _number(value)
    if not (0 <= number <= limits.COACHES * limits.SEATS and number.is_integer()):
        raise InputError(
            f"--limit takes a whole number of passengers, as in Saver=80; not {value!r}."
        )
    return int(number)


def _days(value: Any) -> float:
    if not 0 <= (number := _number(value)) <= limits.DAYS:
        raise InputError(f"--advance takes days before departure, as in Saver=14; not {value!r}.")
    return number


def _share_range(given: BuyUp) -> tuple[float, float]:
    ends: list[float] = []
    if isinstance(given, str):
        if found := _SHARES.fullmatch(given):
            unit = 100 if found[2] or found[4] else 1
            ends = [float(end) / unit for end in (found[1], found[3]) if end]
    elif isinstance(given, Real | Iterable):
        ends = [_number(end) for end in (given if isinstance(given, Iterable) else [given])]
    if not (len(ends) in (1, 2) and 0 <= ends[0] <= ends[-1] <= 1):
        raise InputError(
            f"--buy-up takes a share from 0 to 1, as 0.3, or a range, as 0.2-0.5; not {given!r}."
        )
    return ends[0], ends[-1]


def _coach_seats(given: Seats, option: str) -> list[int]:
    """Each coach's seats, from a list or from text such as "44,2x68"."""
    if isinstance(given, str):
        runs = _runs(given, option)
    else:
        runs = [(1, seats) for seats in (given if isinstance(given, Iterable) else [given])]
    if not 1 <= sum(copies for copies, _ in runs) <= limits.COACHES or not all(
        isinstance(seats, Integral) and 1 <= seats <= limits.SEATS for _, seats in runs
    ):
        raise InputError(
            f"{option} takes up to {limits.COACHES} coaches of 1 to {limits.SEATS:,} seats."
        )
    return [int(seats) for copies, seats in runs for _ in range(copies)]


def _runs(text: str, option: str) -> list[tuple[int, int]]:
    """So many coaches of so many seats, for each item between commas."""
    runs = []
    for item in [each for each in text.split(",") if each.strip()] or [""]:
        if not (found := _RUN.fullmatch(item)):
            raise InputError(
                f"{option} takes whole numbers between commas, as in 44,68 or 44,2x68; "
                f"not {item!r}."
            )
        runs.append((int(found[1] or 1), int(found[2])))
    return runs


def _swapped(given: Seats) -> list[str]:
    """Warnings of a run such as 40x2, which many write for two coaches of 40 seats."""
    return [
        f"{copies}x{seats} is read as {copies} coaches of {seats} seats. For {seats} coaches of "
        f"{copies} seats, write {seats}x{copies}."
        for copies, seats in (_runs(given, "") if isinstance(given, str) else [])
        if copies > 3 * seats or copies > max(seats, _LONG_TRAIN)
    ]

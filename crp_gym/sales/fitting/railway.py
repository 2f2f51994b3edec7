"""What a user states of the railway, since no log shows it: coaches, sales rules and buy-up."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crp_gym import limits
from crp_gym.coaches import label_cabins, name_key, open_coaches
from crp_gym.errors import InputError, suggest
from crp_gym.lines.coach_tables import CoachList, read_coaches

from .bookings import Bookings
from .cabin import SalesRules, StatedCabin
from .coach_options import Coaches, coach_seats, stated_coaches, warnings_if_swapped

ByClass = Mapping[str, Any] | Iterable[str] | str  # {"Saver": 80}, or as typed: "Saver=80"
BuyUp = float | str | Sequence[float]

_SHARES = re.compile(r"\s*(\d*\.?\d+)\s*(%?)\s*(?:[-–]\s*(\d*\.?\d+)\s*(%?)\s*)?")


@dataclass(frozen=True)
class Railway:
    """What the user states of the railway: its coaches, booking limits, closing days and buy-up.

    The values have been checked. Classes go by the names that were typed.
    """

    coaches: CoachList  # those of `--coaches`
    whole_train: bool  # they came as a file, so all cabins are written as one scenario
    cabins: dict[str, list[int]]  # the seats of each coach of `--cabin`, by its classes
    limits: dict[str, int]
    advance: dict[str, float]
    buy_up: tuple[float, float] | None  # the lowest and the highest share
    warnings: list[str]

    @classmethod
    def stated(
        cls,
        coaches: Coaches,
        cabin: ByClass | None = None,
        limit: ByClass | None = None,
        advance: ByClass | None = None,
        buy_up: BuyUp | None = None,
    ) -> "Railway":
        """Check the flags or keywords of these names, and return the railway that they describe."""
        cabins = _by_class(cabin, "--cabin", "First=48")
        most = _by_class(limit, "--limit", "Saver=80")
        days = _by_class(advance, "--advance", "Saver=14")
        listed, whole_train = stated_coaches(coaches)
        if whole_train and cabins:
            raise InputError(
                "--cabin does not go with a file of coaches. List the cabin's coaches in the file, "
                'as in { seats = 48, classes = ["First"] }.'
            )
        return cls(
            coaches=listed,
            whole_train=whole_train,
            cabins={name: coach_seats(seats, "--cabin") for name, seats in cabins.items()},
            limits={name: _passengers(value) for name, value in most.items()},
            advance={name: _days(value) for name, value in days.items()},
            buy_up=None if buy_up is None else _share_range(buy_up),
            warnings=[
                text for each in (coaches, *cabins.values()) for text in warnings_if_swapped(each)
            ],
        )

    def line(self, stations: Sequence[str]) -> Sequence[str]:
        """Return the stops that `--stations` or the file of coaches lists; none if neither does."""
        in_file = self.coaches.stations
        if stations and in_file and [*map(name_key, stations)] != [*map(name_key, in_file)]:
            raise InputError(
                f"--stations and {self.coaches.source} list different stops. Give them once."
            )
        return in_file or stations

    def cabins_of(self, bookings: Bookings) -> list[StatedCabin]:
        """Return the cabins in which these bookings' classes sit, with the main cabin first.

        The main cabin is that of `--coaches`, or the largest in a file of coaches.
        """
        classes, train = bookings.classes, self._all_coaches(bookings.classes)
        seats, coaches = train.build(bookings.stations, classes)
        is_open, keys = open_coaches(coaches, len(classes)), train.as_keys()
        of_class, of_coach = label_cabins(is_open)
        if any(ahead > bookings.days for ahead in self.advance.values()):
            raise InputError(
                f"--advance is over the {bookings.days:g} days on sale. Check it, or --days."
            )
        most = {_class(name, classes, "--limit"): n for name, n in self.limits.items()}
        ahead = {_class(name, classes, "--advance"): n for name, n in self.advance.items()}
        labels, cabins = np.unique(of_class[:-1]), []
        for label in labels:
            own = np.flatnonzero(of_class[:-1] == label).tolist()
            members = np.flatnonzero(of_coach == label)
            cabin = StatedCabin(
                name=" and ".join(classes[k] for k in own) if len(labels) > 1 else "",
                classes=own,
                seats=seats[members],
                is_open=is_open[:-1, members],
                coach_keys=[keys[k] for k in members],
                rules=SalesRules(
                    {k: n for k, n in most.items() if k in own},
                    {k: n for k, n in ahead.items() if k in own},
                ),
            )
            cabins.append(cabin)
        return sorted(cabins, key=lambda each: -each.seats.sum()) if self.whole_train else cabins

    def _all_coaches(self, classes: Sequence[str]) -> CoachList:
        """Return the coaches of `--coaches`, followed by those of `--cabin` with their classes."""
        if not any(classes):
            for name in (name for entry in self.coaches.entries for name in entry.classes):
                _class(name, classes, str(self.coaches.source or "coaches"))
        if not self.cabins:
            return self.coaches
        own = [(_cabin_classes(name, classes), seats) for name, seats in self.cabins.items()]
        taken = [index for indices, _ in own for index in indices]
        if len(set(taken)) < len(taken):
            raise InputError("--cabin names a class twice. Give all its coaches at once: A=40,48.")
        if len(taken) == len(classes):
            raise InputError("--cabin leaves no class for --coaches. Leave out the largest cabin.")
        if not all(classes[k] for k in taken):
            raise InputError("--cabin takes a class and a value, as in First=48.")
        tables = [
            {"seats": each, "classes": [classes[k] for k in indices]}
            for indices, seats in own
            for each in seats
        ]
        return read_coaches([*self.coaches.as_keys(), *tables])


def _by_class(given: ByClass | None, option: str, example: str) -> dict[str, Any]:
    """Return an option's values by class name, from a mapping or from texts such as `example`."""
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
    """Return the index of the class that an option names, or raise an error with the cure."""
    keys = [name_key(each) for each in classes]
    if name_key(name) in keys:
        return keys.index(name_key(name))
    cure = suggest(name, classes) if any(classes) else "Name their column: --column class=HEADING."
    raise InputError(f"{option} names the class {name!r}, which the log lacks. {cure}")


def _cabin_classes(name: str, classes: Sequence[str]) -> list[int]:
    """Return the indices of the classes that `--cabin` names: one, or several as A+B."""
    whole = name_key(name) in map(name_key, classes)
    return sorted(
        _class(each, classes, "--cabin") for each in ([name] if whole else name.split("+"))
    )


def _number(value: Any) -> float:
    """Return the value as a float, or NaN if it is no number."""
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


def shares_in(given: Any) -> list[float]:
    """Return the shares in a number, a list, or text such as "0.3" or "20-50%"; none if unclear."""
    if not isinstance(given, str):
        return [_number(each) for each in (given if isinstance(given, Iterable) else [given])]
    if not (found := _SHARES.fullmatch(given)):
        return []
    unit = 100 if found[2] or found[4] else 1
    return [float(end) / unit for end in (found[1], found[3]) if end]


def _share_range(given: BuyUp) -> tuple[float, float]:
    """Return the lowest and the highest share of `--buy-up`."""
    ends = shares_in(given)
    if not (len(ends) in (1, 2) and 0 <= ends[0] <= ends[-1] <= 1):
        raise InputError(
            f"--buy-up takes a share from 0 to 1, as 0.3, or a range, as 0.2-0.5; not {given!r}."
        )
    return ends[0], ends[-1]

"""Who sits where: the coach and the seat of each traveller of a log."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from crp_gym import limits
from crp_gym.lines.scenario_file import name_key
from crp_gym.sales.logs.cells import quoted, text_of, void
from crp_gym.sales.logs.columns import Column, joined
from crp_gym.sales.logs.keys import first_rows
from crp_gym.sales.logs.sheet import Sheet, counted

from .refunds import Refund

_BETWEEN_SEATS = re.compile(r"[,;/|+&\[\]'\"]| and ")  # brackets and quotes: a frame's list
_SEVERAL_COACHES = re.compile(r"[,;|+&]")
_UNCLEAR = (
    "and does not say which of their seats are free. Name the coach and the seats in it, or pass "
    "--column coach= --column seat= to read none."
)
_RANGE = re.compile(r"(\d{1,5}) ?(?:[-–]|to) ?(\d{1,5})")


class Traveller(NamedTuple):
    """One passenger of a sale or a refund."""

    coach: str  # as the export names it, or "" if it does not
    seat: str  # likewise
    row: int  # its row among the tickets
    price: float  # its share of what that row costs


class Seating:
    """The coaches and seats that a log's rows name, group by group.

    `tickets` is the sheet before its rows are joined into groups, and `roles` has the positions of
    its columns `coach` and `seat`. A group or a refund is known by the line of its first row.
    """

    def __init__(self, tickets: Sheet, roles: dict[str, list[int]]) -> None:
        self.tickets, self.roles = tickets, roles
        self._coach, self._seat = (self._column(role) for role in ("coach", "seat"))

    def _column(self, role: str) -> Column:
        """Return the column of coaches or of seats, as `role` says.

        Two columns make one name, as row 12 and letter A make 12A.
        """
        columns = [self.tickets.columns[position] for position in self.roles.get(role, [])]
        return joined(columns, "") if columns else self.tickets.column(role)

    def coaches(self, lines: np.ndarray) -> tuple[list[str], np.ndarray]:
        """Return the coaches' names, and for each group the index of its coach among them.

        `lines` has each group's first line in the export. A group that has no coach, or sits in
        several, gets the name "".
        """
        names, named = self._coach.names()
        names = ["" if void(name) or _SEVERAL_COACHES.search(name) else name for name in names]
        group = self.tickets.values["group"]
        spread = np.isin(lines, group[named != named[first_rows(group)]])
        index = np.where(spread, len(names), named[self.tickets.lines.searchsorted(lines)])
        return Column("coach", [*names, ""], index).names()

    @cached_property
    def travellers(self) -> dict[int, list[Traveller]]:
        """The travellers of each group and each refund, by its first line in the export."""
        for column in (self._coach, self._seat):
            self.tickets.require_saved(column)
            self.tickets.require_converted(column)
        rows_of = defaultdict(list)
        for row, line in enumerate(self.tickets.values["group"].tolist()):
            rows_of[line].append(row)
        return {line: self._travellers_of(rows) for line, rows in rows_of.items()}

    def _travellers_of(self, rows: list[int]) -> list[Traveller]:
        """Give each traveller of one group's rows a seat from those that the rows list."""
        size, price = self.tickets.values["size"], self.tickets.values["price"]
        heads = [row for row in rows for _ in range(int(size[row]))]
        places = [self._places_of(row, int(size[row])) for row in rows]
        if any(found is None for found in places):
            places = [self._places_of_party(rows, len(heads), rows[places.index(None)])]
        seats = [place for found in places for place in found or []]
        return [
            Traveller(*place, row, price[row] / size[row])
            for place, row in zip(seats, heads, strict=True)
        ]

    def _places_of(self, row: int, size: int) -> list[tuple[str, str]] | None:
        """List the coach and the seat of a row's travellers; None if it lists too few or many."""
        coach = self._coach_of(row)
        if void(self._seat[row]):
            return [(coach, "")] * size
        if not size and self.tickets.values["refund"][row]:  # it returns money alone
            return []
        seats = next((each for each in _readings(self._seat[row]) if len(each) == size), None)
        return None if seats is None else [(coach, seat) for seat in seats]

    def _places_of_party(self, rows: list[int], size: int, odd: int) -> list[tuple[str, str]]:
        """List a group's coaches and seats, where its rows do not each list their own travellers'.

        Every row may repeat all the group's seats, or one row may give the size of the whole group.
        If the seats still do not number `size`, the error names the row `odd`.
        """
        for way in (0, 1):
            places = dict.fromkeys(
                (self._coach_of(row), seat)
                for row in rows
                if not void(self._seat[row])
                for seat in _readings(self._seat[row])[way]
            )
            if len(places) == size:
                return list(places)
        if self.tickets.values["refund"][odd]:  # it repeats the sale's seats, and so names none
            return [(self._coach_of(odd), "")] * size
        self.tickets.fail(
            odd,
            f"seat {quoted(self._seat[odd])} does not give one seat each to a group of {size}. "
            "List them all, as in 11, 12; or pass --column seat= to read no seats.",
        )

    def _coach_of(self, row: int) -> str:
        coach = "" if void(self._coach[row]) else text_of(self._coach[row])
        if _SEVERAL_COACHES.search(coach):
            self.tickets.fail(
                row, f"coach {quoted(coach)} names several. Give each coach a row of its own."
            )
        return coach


class SeatHolders:
    """Which sale holds which seats, while a log's refunds are matched in order of time."""

    def __init__(self, seating: Seating) -> None:
        self._tickets = seating.tickets
        self._places = {line: list(map(_key, each)) for line, each in seating.travellers.items()}

    def __call__(self, refund: int, sales: list[int]) -> list[int]:
        """Return those of a booking's `sales` that a `refund` may be for, by the seats it names.

        Each is given by its line number in the export. If one sale holds all those seats, they are
        released, so that a later refund cannot match them.
        """
        named, held = self._places[refund], self._places
        for sale in sales if any(seat for _, seat in named) else []:
            freed = [next((p for p in held[sale] if _is_among(p, [each])), None) for each in named]
            if all(freed):
                held[sale] = list((Counter(held[sale]) - Counter(freed)).elements())  # type: ignore[arg-type]
                return [sale]
        fitting = [sale for sale in sales if any(_is_among(p, named) for p in held[sale])] or sales
        some_stay = 0 < len(named) < sum(len(held[sale]) for sale in fitting)
        if some_stay and len({frozenset(held[sale]) for sale in fitting}) > 1:
            row, *rows = self._tickets.lines.searchsorted([refund, *fitting]).tolist()
            self._tickets.fail(
                row, f"this refund could be for any of {self._tickets.line_name(*rows)}, {_UNCLEAR}"
            )
        return fitting


def _is_among(place: tuple[str, str], named: list[tuple[str, str]]) -> bool:
    """Tell whether a coach and seat are among those that a refund names. A blank matches any."""
    return any(coach in ("", place[0]) and seat in ("", place[1]) for coach, seat in named)


def _readings(cell: Any) -> tuple[list[str], list[str]]:
    """Return the seats that a cell lists: as they stand, and with ranges such as 11-14 written out.

    The size of the group tells which is meant. "11 12" is two seats, and "12 A" is one.
    """
    listed = []
    for part in filter(None, map(str.strip, _BETWEEN_SEATS.split(text_of(cell)))):
        numbered = all(re.search(r"\d", word) for word in part.split())
        listed += part.split() if numbered else [part]
    return listed, [seat for part in listed for seat in _written_out(part)]


def _written_out(part: str) -> Iterator[str]:
    ends = _RANGE.fullmatch(part)
    if ends and 0 < int(ends[2]) - int(ends[1]) < limits.GROUP_SIZE:
        yield from map(str, range(int(ends[1]), int(ends[2]) + 1))
    else:
        yield part


def _key(traveller: Traveller) -> tuple[str, str]:
    return name_key(traveller.coach), name_key(traveller.seat)


def in_order_of_leaving(
    tickets: Sheet, group: list[Traveller], refunds: list[tuple[Refund, list[Traveller]]]
) -> list[Traveller]:
    """Sort a group's travellers: those who stay, then those of each refund in turn.

    `refunds` has the group's refunds in order of time, each with the travellers that its rows name.
    Without refunds, the travellers whom a status marks as cancelled come last.
    """
    if not refunds:
        return sorted(group, key=lambda traveller: tickets.values["marked"][traveller.row] > 0)
    everyone_leaves = sum(refund.travellers for refund, _ in refunds) == len(group)
    staying, left = list(group), []
    for refund, named in refunds:
        count = int(refund.travellers)
        gone = _refunded(staying, named)[:count] if len(named) == count else []
        if len(gone) < count:
            if not everyone_leaves and len(set(map(_key, staying))) > 1:
                tickets.fail(
                    int(tickets.lines.searchsorted(refund.line)),
                    f"this refund is for {counted(count, 'traveller')} of the {len(staying)} in "
                    f"{tickets.line_name(group[0].row)}, {_UNCLEAR}",
                )
            gone = staying[-count:]
        for traveller in gone:
            staying.remove(traveller)
        left += gone
    return staying + left


def _refunded(staying: list[Traveller], named: list[Traveller]) -> list[Traveller]:
    """Find the travellers that a refund names, as far as it leaves no doubt about their seats."""
    left, found = list(staying), []
    for coach, seat in map(_key, named):
        fitting = [t for t in left if _is_among(_key(t), [(coach, seat)])]
        if not seat:  # a blank seat is that of a traveller who has none, if there is one
            fitting = [t for t in fitting if not t.seat] or fitting
        if len(set(map(_key, fitting))) != 1:
            break
        left.remove(fitting[0])
        found.append(fitting[0])
    return found

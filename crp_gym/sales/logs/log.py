"""A booking log as checked columns, before it meets a scenario: the steps, in their order."""

import logging
import warnings
from dataclasses import dataclass

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError
from crp_gym.scenario import Scenario

from .building import groups, rows, status, timing, trips
from .building.departures import is_dated, rows_of, with_departures
from .checking import prices as price_doubts
from .checking import sizes as group_doubts
from .checking import trains as train_doubts
from .opening.sources import Source, open_sheet
from .parsing.amounts import currency_of
from .reading import Reading
from .roles.agreement import with_rivals_settled
from .roles.choosing import with_roles
from .roles.headings import ROLES, TIMES
from .sheet import Sheet, counted, first_rows

__all__ = ["Log", "Reading", "read_log"]

_LISTED = 4  # ignored columns in the summary


@dataclass
class Log:
    """Arrays with an entry for each request. The sheet has each request's first row."""

    sheet: Sheet
    time: np.ndarray  # days since sales opened, or before departure
    counts_down: bool
    size: np.ndarray
    price: np.ndarray | None  # for the whole group
    currency: str
    departures: list[np.ndarray]  # the requests of each; those of one time in order of arrival
    leaves: np.ndarray | None  # [departure]: seconds since 2000, where the log has dates
    turned_away: np.ndarray  # whether a status says so
    rows: int  # below the header, apart from empty ones

    def names(self, role: str) -> tuple[list[str], np.ndarray]:
        """A role's distinct names as first spelt, and each request's index among them."""
        return self.sheet.column(role).names()

    def days(self, horizon: float) -> np.ndarray:
        """Each request's day since sales opened, where they last `horizon` days.

        All of the day on which they open counts, whenever in its day the train leaves.
        """
        within, values = self.time <= horizon, self.sheet.values
        if is_dated(self.sheet):
            within |= values["travel_day"] - values["booking_day"] <= horizon
        role = next(role for role in TIMES if role in self.sheet.roles)
        cure = "Correct it, or raise the scenario's days."
        self.sheet.require(within, role, f"is outside the {horizon:g} days on sale. {cure}")
        return (horizon - self.time).clip(0) if self.counts_down else self.time

    @property
    def columns(self) -> dict[str, list[str]]:
        """Each role's headings. The size has "1" where each row is one traveller."""
        roles = [role for role in ROLES if role in self.sheet.roles]
        roles = [role for role in roles if role not in self.sheet.derived]
        return {r: [self.sheet.headings[k] for k in self.sheet.roles[r]] or ["1"] for r in roles}

    @property
    def ignored(self) -> list[str]:
        """The headings of the columns that no role reads. One without a heading is "#3"."""
        columns = {k: self.sheet.columns[k] for k in self.sheet.ignored}
        return [c.heading or f"#{k + 1}" for k, c in columns.items() if c.heading or c.sample()]

    @property
    def departure_count(self) -> int:
        return len(self.departures) if len(self.size) else 0

    @property
    def counts(self) -> str:
        return (
            f"{counted(self.rows, 'row')} read as {counted(len(self.size), 'request')} on "
            f"{counted(self.departure_count, 'departure')}"
        )

    @property
    def summary(self) -> str:
        """How the log was read, in one line."""
        left_out = ", ".join(f"{n:,} ({why})" for why, n in self.sheet.tally.left_out.items())
        columns = ", ".join(f"{role}={'+'.join(at)[:60]}" for role, at in self.columns.items())
        ignored = [heading[:30] for heading in self.ignored]
        if len(ignored) > _LISTED + 1:
            ignored[_LISTED:] = [f"and {len(ignored) - _LISTED:,} more"]
        parts = {"Left out": left_out, "Columns": columns, "Ignored": ", ".join(ignored)}
        said = "".join(f" {title}: {text}." for title, text in parts.items() if text)
        return f"{self.sheet.path}: {self.counts}.{said}"


def read_log(source: Source, reading: Reading, line: trips.Line = ()) -> Log:
    """`line` is a scenario, or the stations in order, where they are known.

    The summary goes to the logger `crp_gym.logs`, and each doubt is a warning.
    """
    classes = line.classes if isinstance(line, Scenario) else ()
    sheet = open_sheet(source, reading, (*trips.stations_of(line), *classes))
    count = len(sheet)
    sheet = _bookings(sheet, reading, line)
    currency = currency_of(sheet, groups.paid_role(sheet) or "price")
    sheet = _requests(sheet, reading)
    log = _log(sheet, currency, count)
    _doubt(sheet, reading, line)
    logging.getLogger("crp_gym.logs").info("%s", log.summary)
    for doubt in sheet.tally.doubts:
        warnings.warn(f"{sheet.path}: {doubt}", stacklevel=1)
    return log


def _bookings(sheet: Sheet, reading: Reading, line: trips.Line) -> Sheet:
    """The rows that count, with their roles and their departures."""
    sheet = rows.without_headers(sheet)
    sheet = rows.without_hidden(sheet, reading)
    sheet = rows.where(sheet, reading)
    sheet = with_roles(sheet, reading, line)
    sheet = trips.with_route_cut(sheet)
    sheet = rows.without_totals(sheet)
    rows.require_legible(sheet)
    sheet = with_rivals_settled(sheet, reading)
    sheet = price_doubts.with_price_or_fare(sheet, reading)
    sheet = trips.on_the_line(sheet, reading, line)
    sheet = train_doubts.with_one_train_a_day(sheet, reading, line)
    sheet = with_departures(sheet, reading, line)
    return timing.with_one_time(sheet, reading, line)


def _requests(sheet: Sheet, reading: Reading) -> Sheet:
    """One row for each group that still travels, with its time, size and price."""
    sheet = timing.with_booking_dates(sheet, reading)
    sheet = groups.with_amounts(sheet, reading)
    sheet = price_doubts.with_ticket_price(sheet, reading)
    group_doubts.doubt_copies(sheet)
    group_doubts.doubt_items(sheet)
    group_doubts.doubt_sizes(sheet, reading)
    sheet = groups.with_groups(sheet, reading)
    sheet = groups.without_refunds(sheet, reading)
    return timing.with_days_before(sheet, reading)


def _log(sheet: Sheet, currency: str, count: int) -> Log:
    values = sheet.values
    run = values["run"] if is_dated(sheet) else first_rows(values["run"])
    in_order = np.argsort(values.get("booked", run), kind="stable")
    departures = [in_order[rows] for rows in rows_of(run[in_order])]
    if max(map(len, departures)) > limits.REQUESTS:
        raise InputError(
            f"{sheet.path}: over the limit of {limits.REQUESTS:,} requests for one departure. "
            "Name the column that tells the trains apart: --column departure=HEADING."
        )
    dated = "leaves" in values and len(sheet)
    return Log(
        sheet=sheet,
        time=values["time"],
        counts_down="day" not in sheet.roles,
        size=values["size"].astype(np.int64),
        price=values["price"] if groups.paid_role(sheet) else None,
        currency=currency,
        departures=departures,
        leaves=values["leaves"][[rows[0] for rows in departures]] if dated else None,
        turned_away=status.turned_away(sheet),
        rows=count,
    )


def _doubt(sheet: Sheet, reading: Reading, line: trips.Line) -> None:
    if not len(sheet):
        sheet.doubt("it holds no requests. Check the export.")
        return
    trips.doubt_directions(sheet, reading, line)
    status.doubt_status(sheet, reading)
    status.doubt_ledger(sheet, reading)
    timing.doubt_swapped_dates(sheet)
    timing.doubt_clocks(sheet)
    group_doubts.doubt_tickets(sheet, reading)
    group_doubts.doubt_references(sheet, reading)
    price_doubts.doubt_prices(sheet, reading)
    price_doubts.doubt_shared_totals(sheet, reading)
    price_doubts.doubt_returns(sheet, reading)
    price_doubts.doubt_currencies(sheet, reading)
    train_doubts.doubt_merged_trains(sheet, reading)
    train_doubts.doubt_arrivals(sheet, reading)
    train_doubts.doubt_split_trains(sheet, reading)
    train_doubts.doubt_night_dates(sheet, reading)

"""The steps that turn a booking log into checked columns, in their order. No scenario is needed."""

import logging
import warnings
from dataclasses import dataclass, replace

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError, excerpt
from crp_gym.scenario import Scenario

from .building import behaviour, cancellations, groups, refunds, rows, status, timing, trips
from .building.departures import is_dated, with_departures
from .building.refunds import Refund
from .building.seats import SeatHolders, Seating
from .checking import prices, sizes, trains
from .keys import first_rows, rows_of
from .opening.sources import Source, open_sheet
from .opening.where import Where
from .parsing.amounts import currency_of
from .reading import Reading
from .roles.agreement import with_rivals_settled
from .roles.choosing import with_roles
from .roles.headings import TIMES
from .roles.requiring import require_roles
from .roles.seating import seating_roles
from .sheet import Sheet, counted

__all__ = ["Log", "Reading", "read_log"]

_LISTED = 4  # ignored columns in the summary


@dataclass
class Log:
    """A booking log that has been read: arrays with an entry for each request.

    Its sheet has the cells of each request's first row.
    """

    sheet: Sheet  # the cells
    time: np.ndarray  # days since sales opened, or before departure
    counts_down: bool  # whether `time` is the days before departure
    size: np.ndarray  # the travellers
    price: np.ndarray | None  # for the whole group
    currency: str  # its code, or "" if the log does not say
    departures: list[np.ndarray]  # the requests of each; those of one time in order of arrival
    leaves: np.ndarray | None  # [departure]: seconds since 2000, where the log has dates
    turned_away: np.ndarray  # whether a status says so
    cancelled: np.ndarray  # whether it was cancelled later; none is, unless `read_log` kept those
    cancel_time: np.ndarray  # when, as `time` counts; NaN if it was not, or the log does not say
    fee: np.ndarray  # what the railway kept of a cancelled request's price, by its refund rows
    refunds: list[Refund]  # in order of time
    seating: Seating  # the coaches and seats that the rows name
    rows: int  # below the header, apart from empty ones

    def names(self, role: str) -> tuple[list[str], np.ndarray]:
        """Return the distinct names of a field such as "class", and each request's index in them.

        Each name is as first spelt. The coach is "" where the log names none, and for a group that
        sits in several.
        """
        if role == "coach":
            return self.seating.coaches(self.sheet.lines)
        return self.sheet.column(role).names()

    def column(self, heading: str, option: str) -> tuple[list[str], np.ndarray]:
        """Return the distinct names in the column with this heading, and each request's index.

        `option` is the flag that gave the heading, such as "--kinds", for the error if none has it.
        """
        return self.sheet.columns[self.sheet.position(heading, option)].names()

    def days(self, horizon: float) -> np.ndarray:
        """Return each request's day since sales opened, for a sale that lasts `horizon` days.

        A request outside the sale is refused. All of the day on which sales open counts, whenever
        in its day the train leaves.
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
        """The headings of the columns that were read, by their meaning, such as "origin".

        The size has "1" where each row is one traveller.
        """
        return replace(self.sheet, roles=self.sheet.roles | self.seating.roles).headings_by_role

    @property
    def ignored(self) -> list[str]:
        """The headings of the export's columns that were not used. An unnamed third one is "#3"."""
        return replace(self.sheet, roles=self.sheet.roles | self.seating.roles).ignored_headings

    @property
    def departure_count(self) -> int:
        return len(self.departures) if len(self.size) else 0

    @property
    def counts(self) -> str:
        """A phrase that counts the rows, the requests and the departures."""
        return (
            f"{counted(self.rows, 'row')} read as {counted(len(self.size), 'request')} on "
            f"{counted(self.departure_count, 'departure')}"
        )

    @property
    def summary(self) -> str:
        """One line that says how the log was read: its counts, rows left out, and columns."""
        left_out = ", ".join(f"{n:,} ({why})" for why, n in self.sheet.report.left_out.items())
        columns = ", ".join(f"{role}={excerpt('+'.join(at))}" for role, at in self.columns.items())
        ignored = [excerpt(heading, 30) for heading in self.ignored]
        if len(ignored) > _LISTED + 1:
            ignored[_LISTED:] = [f"and {len(ignored) - _LISTED:,} more"]
        parts = {"Left out": left_out, "Columns": columns, "Ignored": ", ".join(ignored)}
        parts["Encoding, by a guess"] = "".join(self.sheet.encodings[:1])
        said = "".join(f" {title}: {text}." for title, text in parts.items() if text)
        return f"{self.sheet.path}: {self.counts}.{said}"


def read_log(
    source: Source,
    reading: Reading,
    line: trips.KnownLine = (),
    *,
    cancelled: bool = False,
    seated: bool = False,
) -> Log:
    """Read an export into requests and departures, or refuse it with an `InputError`.

    `line` is a scenario, or the stations in order, where they are known. A summary goes to the
    logger `crp_gym.logs`, and what may be misread gets a warning.

    With `cancelled`, a booking that was cancelled or refunded stays in the log as it was made, and
    is marked. Where only some of a group cancelled, they are a request of their own.

    With `seated`, the caller needs each traveller's seat. Then unclear coaches and seats are
    refused, and a refund goes to the sale that has its seats.
    """
    classes = line.classes if isinstance(line, Scenario) else ()
    where = Where(reading.conditions, cancellations.says_cancelled if cancelled else None)
    sheet = open_sheet(source, reading, where, (*trips.stations_of(line), *classes))
    count = len(sheet) + sheet.report.left_out.total()
    sheet = _booking_rows(sheet, reading, where, line)
    currency = currency_of(sheet, groups.paid_role(sheet) or "price")
    sheet, tickets = groups.groups_and_tickets(_tickets(sheet, reading, cancelled), reading)
    seating = Seating(tickets, seating_roles(tickets, reading, required=seated))
    holders = SeatHolders(seating) if seated else None
    sheet, refunded = refunds.sales_and_refunds(sheet, reading, holders)
    if cancelled:
        sheet = cancellations.with_cancelled_parts(sheet, refunded)
    else:
        sheet = refunds.deducted(sheet, refunded)
    sheet = timing.with_days_before(sheet, reading)
    log = _log(sheet, currency, count, refunded, seating)
    _check(sheet, tickets, reading, line)
    logging.getLogger("crp_gym.logs").info("%s", log.summary)
    for warning in sheet.report.warnings:
        warnings.warn(f"{sheet.path}: {warning}", stacklevel=1)
    return log


def _booking_rows(sheet: Sheet, reading: Reading, where: Where, line: trips.KnownLine) -> Sheet:
    """Work out what each column means, keep the bookings on the line, and find their departures."""
    sheet = rows.without_headers(sheet)
    sheet = rows.without_hidden(sheet, reading)
    sheet = where.applied(sheet)
    sheet = with_roles(sheet, reading, line)
    require_roles(sheet, reading)
    sheet = behaviour.with_behaviour_roles(sheet)
    sheet = timing.with_serial_dates_from_1900(sheet)
    sheet = trips.with_route_cut(sheet)
    sheet = rows.without_totals(sheet)
    rows.require_legible(sheet)
    sheet = with_rivals_settled(sheet, reading)
    sheet = prices.with_price_or_fare(sheet, reading)
    sheet = trips.on_the_line(sheet, reading, line)
    sheet = trains.with_one_train_a_day(sheet, reading, line)
    sheet = with_departures(sheet, reading, line)
    return timing.with_one_time(sheet, reading, line)


def _tickets(sheet: Sheet, reading: Reading, cancelled: bool) -> Sheet:
    """Give each row its time, size and price; and, with `cancelled`, whether it was cancelled."""
    sheet = timing.with_booking_dates(sheet, reading)
    sheet = groups.with_amounts(sheet, reading)
    sheet = prices.with_ticket_price(sheet, reading)
    sizes.check_copies(sheet)
    sizes.check_items(sheet)
    sizes.check_sizes(sheet, reading)
    return cancellations.with_marks(sheet, reading) if cancelled else sheet


def _log(sheet: Sheet, currency: str, count: int, refunded: list[Refund], seating: Seating) -> Log:
    """Gather the finished sheet into a `Log`, with its requests sorted into departures."""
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
        cancelled=values.get("cancelled", np.zeros(len(sheet), bool)),
        cancel_time=cancellations.cancel_time(sheet),
        fee=values.get("fee", np.zeros(len(sheet))),
        refunds=refunded,
        seating=seating,
        rows=count,
    )


def _check(sheet: Sheet, tickets: Sheet, reading: Reading, line: trips.KnownLine) -> None:
    """Run every check that warns of a possible misreading."""
    if not len(sheet):
        sheet.warn("it holds no requests. Check the export.")
        return
    trips.check_directions(sheet, reading, line)
    status.check_status(sheet, tickets, reading)
    status.check_ledger(sheet, reading)
    timing.check_swapped_dates(sheet)
    timing.check_clocks(sheet)
    sizes.check_tickets(sheet, reading)
    sizes.check_references(sheet, reading)
    prices.check_prices(sheet, reading)
    prices.check_shared_totals(sheet, reading)
    prices.check_returns(sheet, reading)
    prices.check_currencies(sheet, reading)
    trains.check_merged_trains(sheet, reading)
    trains.check_damaged_names(sheet)
    trains.check_arrivals(sheet, reading)
    trains.check_split_trains(sheet, reading)
    trains.check_night_dates(sheet, reading)

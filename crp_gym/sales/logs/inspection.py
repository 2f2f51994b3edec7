"""An account of how a log is read, as data and in plain words."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from crp_gym.errors import InputError, excerpt, printable
from crp_gym.lines.scenario_file import load_scenario
from crp_gym.scenario import Scenario

from .building.departures import departure_name, is_dated
from .building.trips import note_directions
from .cells import text_of
from .log import Log, read_log
from .opening.sources import Source
from .parsing.dates import DAY, shown
from .reading import Options, Reading
from .roles.headings import ROLES
from .roles.seating import SEATING
from .sheet import counted

_SHOWN = 5  # how many departures and requests are listed at each end


def inspect_log(
    path: Source,
    scenario: str | Path | Mapping[str, Any] | Scenario | None = None,
    *,
    stations: Sequence[str] = (),
    **options: Unpack[Options],
) -> dict[str, Any]:
    """Read a log, and return its columns, counts, totals and warnings as a dict.

    This is what `crp inspect --json` prints; `docs/logs.md` lists the keys. It needs no scenario.
    With one, or with the line's `stations`, it checks the trips too.
    """
    if scenario is not None and stations:
        raise InputError("The scenario has its stations. Leave out --stations.")
    log = read_log(path, Reading(**options), load_scenario(scenario) if scenario else stations)
    sheet, departures = log.sheet, log.departures[: log.departure_count]
    if not (scenario or stations):
        note_directions(sheet)
    first = np.concatenate([[], *(_in_order(log, rows) for rows in departures[:_SHOWN])])
    fees = round(sheet.report.fees, 6)
    return {
        "file": sheet.path,
        "columns": sheet.headings_by_role,
        "ignored": sheet.ignored_headings,
        "seating": {role: at for role, at in log.columns.items() if role in SEATING},
        "rows": log.rows,
        "left_out": dict(sheet.report.left_out),
        "joined": int(sheet.values["rows"].sum()) - len(sheet),
        "requests": len(sheet),
        "departures": len(departures),
        "passengers": int(log.size.sum()),
        "revenue": None if log.price is None else round(float(log.price.sum()) + fees, 6),
        "fees": fees,
        "currency": log.currency,
        "by_departure": [
            {"departure": departure_name(sheet, rows[0]), "requests": len(rows)}
            for rows in departures
        ],
        "first_requests": [_in_words(log, int(row)) for row in first[:_SHOWN]],
        "notes": sheet.report.notes,
        "warnings": sheet.report.warnings,
    }


def _in_order(log: Log, rows: np.ndarray) -> np.ndarray:
    """Return the earliest few of these requests, in order of arrival."""
    return rows[np.argsort(log.time[rows] * (-1 if log.counts_down else 1), kind="stable")][:_SHOWN]


def _in_words(log: Log, row: int) -> str:
    """Describe one request in a line of plain words."""
    sheet = log.sheet
    start, end, fare_class = (
        " ".join(excerpt(text_of(column[row])) for column in sheet.of(role))
        for role in ("origin", "destination", "class")
    )
    when = f"on day {log.time[row]:g} of the sale"
    if log.counts_down:
        when = f"{round(log.time[row], 1):g} days ahead"
    if is_dated(sheet):
        when = f"on {shown(DAY * sheet.values['booking_day'][row], timed=False)}, {when}"
    parts = [f"{counted(log.size[row], 'traveller')} from {start} to {end}", fare_class]
    if log.price is not None:
        parts.append(f"{log.price[row]:,.2f} {log.currency}".strip() + " in all")
    parts.append(f"booked {when}")
    if departure := departure_name(sheet, row):
        parts.append(f"for {departure}")
    return f"{sheet.line_name(row)}: {', '.join(filter(None, parts))}"


def inspection_text(data: dict[str, Any]) -> str:
    """Turn the result of `inspect_log` into the text that `crp inspect` prints.

    No heading or value can act on the terminal, or add a line.
    """
    totals = counted(data["passengers"], "passenger")
    if data["revenue"] is not None:
        fares, fees, revenue = (
            f"{amount:,.2f} {data['currency']}".rstrip()
            for amount in (data["revenue"] - data["fees"], data["fees"], data["revenue"])
        )
        totals += f", who pay {fares}"
        if data["fees"]:
            totals += f". With {fees} kept from refunded bookings, the revenue is {revenue}"
    columns = data["columns"] | data["seating"]
    named = {role: " + ".join(map(excerpt, at)) for role, at in columns.items()}
    ignored = [h for h in data["ignored"] if [h] not in data["seating"].values()]
    if named["size"] == "1":
        named["size"] = "(each row is one)"
    width = max(map(len, named.values()))
    departures = [
        f"{each['departure'] or 'one'}: {counted(each['requests'], 'request')}"
        for each in data["by_departure"]
    ]
    if (more := len(departures) - 2 * _SHOWN) > 1:
        departures[_SHOWN:-_SHOWN] = [f"... and {more:,} more"]
    joined = [f"{counted(data['joined'], 'row')} joined the group of an earlier row"]
    sections = {
        "Columns": [f"{r:<13} {at:<{width}}  {ROLES[r].meaning}" for r, at in named.items()],
        "Ignored columns": [", ".join(map(excerpt, ignored)) or "none"],
        "Rows left out": [f"{n:,}: {why}" for why, n in data["left_out"].items()] or ["none"],
        "Notes": joined * bool(data["joined"]) + data["notes"],
        "Departures": departures,
        "First requests": data["first_requests"],
    }
    lines = [
        f"{data['file']}: {counted(data['rows'], 'row')} read as "
        f"{counted(data['requests'], 'request')} on {counted(data['departures'], 'departure')}.",
        f"{totals}.",
    ]
    for title, items in sections.items():
        lines += ["", title, *(f"  {item}" for item in items)] if items else []
    return "\n".join(map(printable, lines))

"""Request lists: a booking log held against a scenario, and an episode written as CSV."""

import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import reduce
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from crp_gym.customers import cancel_day_at, ladder_of
from crp_gym.errors import InputError, excerpt, suggest
from crp_gym.lines.scenario_file import load_scenario, name_key
from crp_gym.requests import Requests, build_requests
from crp_gym.runtime.files.spreadsheet import csv_text
from crp_gym.scenario import Scenario, Trip

from .building import behaviour, trips
from .building.departures import departure_name
from .cells import text_of
from .joining import joined_departures
from .keys import combined, first_rows, rows_of
from .log import Log, read_log
from .opening.sources import Source
from .reading import Options, Reading
from .sheet import flag

_GOLDEN_RATIO = 1.618033988749895  # its multiples, less their whole parts, fill [0, 1) evenly


def read_requests(
    path: Source, scenario: str | Path | Mapping[str, Any] | Scenario, **options: Unpack[Options]
) -> Requests:
    """Read the requests of a log that holds one departure.

    It takes the arguments of `read_departures`. A log of several departures is refused, unless
    `departure=` or `where=` picks one.
    """
    scenario = load_scenario(scenario)
    log = _read(path, scenario, options)
    require_one_departure(log, ", or use `crp compare --requests` or `read_departures`")
    return departures_of([log], scenario)[0]


def read_departures(
    path: Source, scenario: str | Path | Mapping[str, Any] | Scenario, **options: Unpack[Options]
) -> list[Requests]:
    """Read a booking log, and return the requests of each of its departures.

    The departures come in order of date in a dated log, and else as they first appear.

    Args:
        path: a CSV, TSV, xlsx or Parquet file, perhaps compressed; a folder of Parquet parts; an
            open file; or a pandas or Polars frame.
        scenario: anything that `load_scenario` takes.
        **options: how to read it, such as `columns={"origin": "Von"}` and
            `where=["Status!=Cancelled"]`. `docs/logs.md` lists them.

    Raises:
        InputError: the log is faulty or ambiguous. The message names the option that settles it.
    """
    return read_logs([path], load_scenario(scenario), **options)


def read_logs(
    paths: list[Source], scenario: Scenario, **options: Unpack[Options]
) -> list[Requests]:
    """Read several logs, and return each departure's requests. One may be spread over them."""
    return departures_of([_read(path, scenario, options) for path in paths], scenario)


def _read(path: Source, scenario: Scenario, options: Options) -> Log:
    """Read a log with its cancellations if the scenario has any, and else net of them."""
    return read_log(path, Reading(**options), scenario, cancelled=scenario.cancels)


def require_one_departure(log: Log, other_cure: str = "") -> None:
    """Refuse a log of several departures, and name the options that pick one."""
    if len(log.departures) > 1:
        raise InputError(
            f"{log.sheet.path}: holds {len(log.departures)} departures, and one is needed. Pick "
            f"it, as in {_picking(log)}{other_cure}."
        )


def _picking(log: Log) -> str:
    """Return the options that would pick a log's first departure, for an error message."""
    sheet, row = log.sheet, log.departures[0][0]
    name = departure_name(sheet, row, train=False)
    options = [flag("departure", name)] if name else []
    for position in sheet.roles.get("train", []):
        train = excerpt(text_of(sheet.columns[position][row]))
        options.append(flag("where", f"{sheet.label([position])}={train}"))
    return " ".join(options)


def departures_of(logs: list[Log], scenario: Scenario) -> list[Requests]:
    """Turn logs that have been read into the requests of each departure, in order of arrival."""
    marked = any(log.cancelled.any() for log in logs)
    whole, departures = [_with_customers(log, scenario, marked) for log in logs], []
    for parts in joined_departures(logs):
        joined = reduce(Requests.followed_by, (whole[log][rows] for log, rows in parts))
        departures.append(joined[np.argsort(joined.day, kind="stable")])
    return departures


def requests_of(log: Log, scenario: Scenario) -> Requests:
    """Return the requests of all of a log's departures, in the log's own order."""
    codes = {log.currency, scenario.currency.upper()}
    if len(codes) == 2 and all(re.fullmatch("[A-Z]{3}", code) for code in codes):
        warnings.warn(
            f"{log.sheet.path}: its prices seem to be in {log.currency}, and the scenario's are "
            f"in {scenario.currency}. Nothing is converted.",
            stacklevel=6,
        )
    origin, destination = (station_indices(log, end, scenario.stations) for end in trips.ENDS)
    fare_class, price = _classes_and_prices(log, scenario, origin, destination)
    _check_classes(log, scenario)
    day, in_order = log.days(scenario.days), np.zeros(len(origin))
    columns = origin, destination, log.size, fare_class, price
    return replace(build_requests(scenario, in_order, *columns), day=np.array(day, float))


def _with_customers(log: Log, scenario: Scenario, marked: bool) -> Requests:
    """Return a log's requests with what it says of buying up and cancelling.

    `marked` says that the export shows cancellations, so a request without one never cancels.
    """
    requests = requests_of(log, scenario)
    day = requests.day
    dearer = (ladder_of(scenario, requests).trip[:, 1:] >= 0).sum(axis=1)
    cancel_day = behaviour.stated_cancel_days(log.sheet, day, scenario.days)
    if cancel_day is None and marked:
        cancel_day = _logged_cancel_days(log, scenario, day)
    buy_up = behaviour.stated_buy_ups(log.sheet, dearer)
    return replace(requests, buy_up=buy_up, cancel_day=cancel_day)


def _logged_cancel_days(log: Log, scenario: Scenario, day: np.ndarray) -> np.ndarray:
    """Return the day on which each request was cancelled; infinite if it never was.

    Cancellations that the log does not date are spread evenly over the scenario's `cancel_curve`.
    """
    logged = scenario.days - log.cancel_time if log.counts_down else log.cancel_time
    evenly = log.cancelled.cumsum() * _GOLDEN_RATIO % 1
    spread = cancel_day_at(scenario.cancel_edges, scenario.days, day, evenly)
    when = np.where(np.isnan(logged), spread, logged).clip(day, scenario.days)
    return np.where(log.cancelled, when, np.inf)


def _check_classes(log: Log, scenario: Scenario) -> None:
    """Warn of a class that the scenario lacks. It is played as written, but may be a slip."""
    known = {name_key(name) for name in scenario.classes} - {""}
    names = [excerpt(name) for name in log.names("class")[0] if name]
    unknown = [name for name in names if name_key(name) not in known] if known else []
    near = [n for n in unknown[:300] if get_close_matches(name_key(n), known, cutoff=0.9)]
    for name in (unknown if unknown == names else near)[:1]:
        warnings.warn(
            f"{log.sheet.path}: the scenario has no class {name!r}, so no policy plans for it. "
            f"{suggest(name, scenario.classes)} For another column, pass --column class=HEADING.",
            stacklevel=7,
        )


def station_indices(log: Log, end: str, stations: tuple[str, ...]) -> np.ndarray:
    """Return each request's origin or destination, as `end` says, as an index into `stations`.

    An unknown station is refused.
    """
    indices = trips.station_indices(log.sheet, end, stations)
    for row in np.flatnonzero(indices < 0)[:1]:
        name = excerpt(text_of(log.sheet.column(end)[row]))
        log.sheet.fail(row, f"unknown station {name!r}. {suggest(name, stations)}")
    return indices


def _classes_and_prices(
    log: Log, scenario: Scenario, origin: np.ndarray, destination: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each request's class and price, from the scenario's trips where the log lacks one."""
    on_sale: dict[tuple[int, int], list[Trip]] = {}
    for trip in scenario.trips:
        on_sale.setdefault((trip.origin, trip.destination), []).append(trip)
    names, named = log.names("class")
    index = {name_key(name): k for k, name in enumerate(scenario.classes)}
    # A scenario without classes sells one, whatever the log calls it.
    stated = [index.get(name_key(name), -1) if name and any(index) else None for name in names]
    fare_classes, prices = np.zeros(len(origin), np.int64), np.zeros(len(origin))
    alike = first_rows(combined(origin, destination, log.size, named))
    for rows in rows_of(alike) if len(alike) else []:
        start, end, size, name = (int(c[rows[0]]) for c in (origin, destination, log.size, named))
        fare_class = stated[name]
        sold = [t for t in on_sale.get((start, end), []) if fare_class in (None, t.fare_class)]
        if fare_class is None:
            fare_class = sold[0].fare_class if len(sold) == 1 else index.get("", -1)
        fare_classes[rows] = fare_class
        if log.price is not None:
            prices[rows] = log.price[rows]
            if stated[name] is None and len(sold) > 1:
                asked = np.array([trip.price(size) or 0 for trip in sold])
                matches = abs(prices[rows, None] - asked) < 0.005
                told = np.array([trip.fare_class for trip in sold])[matches.argmax(axis=1)]
                fare_classes[rows] = np.where(matches.sum(axis=1) == 1, told, fare_class)
        elif len(sold) == 1 and (price := sold[0].price(size)) is not None:
            prices[rows] = price
        else:
            journey = f"{scenario.stations[start]!r} to {scenario.stations[end]!r}"
            problem = f"the scenario has no price for {size} from {journey}. Add a column price."
            if len(sold) > 1:
                problem = f"{journey} is sold in several classes. Give the row a class or a price."
            elif fare_class < 0 and names[name]:
                problem = f"unknown class {names[name]!r}. {suggest(names[name], scenario.classes)}"
            log.sheet.fail(rows[0], problem)
    return fare_classes, prices


def requests_csv(requests: Requests) -> str:
    """Write requests as the text of a CSV file that `read_requests` reads back exactly."""
    columns = {
        "day": requests.day.tolist(),
        "origin": [requests.stations[i] for i in requests.origin],
        "destination": [requests.stations[i] for i in requests.destination],
        "size": requests.size.tolist(),
        "class": [requests.classes[i] for i in requests.fare_class],
        "price": [int(price) if price.is_integer() else price for price in requests.price.tolist()],
    }
    if not any(requests.classes):
        del columns["class"]
    if requests.buy_up is not None:
        columns[behaviour.BUY_UP] = requests.buy_up.tolist()
    for ask, days in enumerate([] if requests.cancel_day is None else requests.cancel_day.T):
        columns[behaviour.cancel_heading(ask)] = ["" if math.isinf(d) else d for d in days.tolist()]
    return csv_text([columns, *zip(*columns.values(), strict=True)])

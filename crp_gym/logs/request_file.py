"""Request lists: a booking log held against a scenario, and an episode written as CSV."""

import re
import warnings
from datetime import date
from pathlib import Path
from typing import TypedDict, Unpack

import numpy as np

from ..errors import InputError, suggest
from ..formats.scenario_file import load_scenario, name_key, wrong_way
from ..formats.spreadsheet import csv_text
from ..requests import Requests, build_requests
from ..scenario import Scenario, Trip
from .log import Log, Reading, read_log


class _Options(TypedDict, total=False):
    departure: str | date | None
    date_order: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None


def read_requests(
    path: str | Path, scenario: str | Path | Scenario, **options: Unpack[_Options]
) -> Requests:
    """One departure's requests from a CSV, TSV or xlsx file. See `docs/formats.md`."""
    first, *others = read_departures(path, scenario, **options)
    if others:
        raise InputError(
            f"{path}: holds {1 + len(others)} departures, and one is needed. Pick it with "
            "--departure, or use `crp compare --requests` or `read_departures`."
        )
    return first


def read_departures(
    path: str | Path, scenario: str | Path | Scenario, **options: Unpack[_Options]
) -> list[Requests]:
    """Each departure's requests: in order of date in a dated log, else as they first appear."""
    scenario = load_scenario(scenario)
    log = read_log(Path(path), Reading(**options), scenario.stations + scenario.classes)
    codes = {log.currency, scenario.currency.upper()}
    if len(codes) == 2 and all(re.fullmatch("[A-Z]{3}", code) for code in codes):
        warnings.warn(
            f"{path}: its prices seem to be in {log.currency}, and the scenario's are in "
            f"{scenario.currency}. Nothing is converted.",
            stacklevel=2,
        )
    origin, destination = (
        station_indices(log, end, scenario.stations) for end in ("origin", "destination")
    )
    count = len(scenario.stations)
    for row in np.sort(np.unique(origin * count + destination, return_index=True)[1]):
        if not scenario.route(origin[row], destination[row]).any():
            log.sheet.fail(
                row, wrong_way(*(scenario.stations[end[row]] for end in (origin, destination)))
            )
    fare_class, price = _classes_and_prices(log, scenario, origin, destination)
    columns = log.days(scenario.days), origin, destination, log.size, fare_class, price
    return [build_requests(scenario, *(c[rows] for c in columns)) for rows in log.departures]


def station_indices(log: Log, column: str, stations: tuple[str, ...]) -> np.ndarray:
    index = {name_key(station): i for i, station in enumerate(stations)}
    names, rows = log.names(column)
    for k, name in enumerate(names):
        if name_key(name) not in index:
            problem = f"unknown station {name!r}. {suggest(name, stations)}"
            missing = f"the {column} is missing. Fill it in, or remove the row."
            log.sheet.fail(int((rows == k).argmax()), problem if name else missing)
    return np.array([index[name_key(name)] for name in names], np.int64)[rows]


def _classes_and_prices(
    log: Log, scenario: Scenario, origin: np.ndarray, destination: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's class and price, from the scenario's trips where the log leaves one out."""
    on_sale: dict[tuple[int, int], list[Trip]] = {}
    for trip in scenario.trips:
        on_sale.setdefault((trip.origin, trip.destination), []).append(trip)
    names, named = log.names("class")
    index = {name_key(name): k for k, name in enumerate(scenario.classes)}
    # A scenario without classes sells one, whatever the log calls it.
    stated = [index.get(name_key(name), -1) if name and any(index) else None for name in names]
    paid = [None] * len(origin) if log.price is None else log.price.tolist()
    keys = list(
        zip(*(c.tolist() for c in (origin, destination, log.size, named)), paid, strict=True)
    )
    resolved = {}
    for key in dict.fromkeys(keys):
        start, end, size, name, price = key
        fare_class = stated[name]
        trips = [t for t in on_sale.get((start, end), []) if fare_class in (None, t.fare_class)]
        if len(trips) > 1 and price is not None:
            trips = [trip for trip in trips if abs((trip.price(size) or 0) - price) < 0.005]
        if fare_class is None:
            fare_class = trips[0].fare_class if len(trips) == 1 else index.get("", -1)
        if price is None and (len(trips) != 1 or (price := trips[0].price(size)) is None):
            journey = f"{scenario.stations[start]!r} to {scenario.stations[end]!r}"
            problem = f"the scenario has no price for {size} from {journey}. Add a column price."
            if len(trips) > 1:
                problem = f"{journey} is sold in several classes. Give the row a class or a price."
            elif fare_class < 0 and names[name]:
                problem = f"unknown class {names[name]!r}. {suggest(names[name], scenario.classes)}"
            log.sheet.fail(keys.index(key), problem)
        resolved[key] = fare_class, price
    fare_classes, prices = np.array([resolved[key] for key in keys], float).reshape(-1, 2).T
    return fare_classes, prices


def requests_csv(requests: Requests) -> str:
    """The file that `read_requests` reads back exactly."""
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
    return csv_text([columns, *zip(*columns.values(), strict=True)])

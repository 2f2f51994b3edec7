"""Request lists: a booking log held against a scenario, and an episode written as CSV."""

from datetime import date
from pathlib import Path

import numpy as np

from ..errors import InputError, suggest
from ..requests import Requests, build_requests
from ..scenario import Scenario, Trip
from .log import Log, Reading, read_log
from .results_file import csv_text
from .scenario_file import load_scenario, name_key, wrong_way


def read_requests(
    path: str | Path,
    scenario: str | Path | Scenario,
    *,
    departure: str | date | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Requests:
    """One departure's requests from a CSV, TSV or xlsx file. See `docs/formats.md`."""
    reading = Reading(departure, date_order, decimal, encoding, sheet)
    first, *others = read_departures(Path(path), load_scenario(scenario), reading)
    if others:
        raise InputError(
            f"{path}: holds {1 + len(others)} departures, and one is needed. "
            "Split it, or give it to `crp compare --requests`."
        )
    return first


def read_departures(path: Path, scenario: Scenario, reading: Reading) -> list[Requests]:
    log = read_log(path, reading, scenario.stations + scenario.classes)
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

"""Request lists."""

import csv
from pathlib import Path

from ..requests import Requests, build_requests
from ..scenario import Scenario


def read_requests(path: str | Path, scenario: Scenario) -> Requests:
    """One departure's requests."""
    trips = {(trip.origin, trip.destination): trip for trip in scenario.trips}
    rows = []
    for row in csv.DictReader(Path(path).read_text().splitlines()):
        ends = scenario.stations.index(row["origin"]), scenario.stations.index(row["destination"])
        size = int(row["size"])
        rows.append((float(row["day"]), *ends, size, 0, trips[ends].price(size)))
    return build_requests(scenario, *zip(*rows, strict=True))

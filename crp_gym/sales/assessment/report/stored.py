"""A stored assessment: the check of `assessment.json`, and its tables as CSV."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from crp_gym.errors import InputError
from crp_gym.evaluation.results.results_file import Interval, Part
from crp_gym.runtime.files.documents import validate
from crp_gym.runtime.files.spreadsheet import csv_text

FORMAT, KIND = 1, "assessment"
BASE = "first-fit"  # what gains are measured from


class _Gain(Part):
    amount: float
    amount_ci95: Interval
    percent: float
    ci95: Interval


class _Log(Part):
    name: str
    kind: Literal["sales", "requests"]
    summary: str
    controlled: list[str]
    cut_off: int = 0
    mixed_fares: bool = False
    departures: int
    rows: int
    stations: list[str] = Field(min_length=2)
    seats: int
    revenue: float | None


class _Measure(Part):
    name: str
    unit: Literal["money", "people", "percent", "days"]
    real: float
    simulated: float
    low: float
    high: float
    agrees: bool


class _Curve(Part):
    real: list[float]
    simulated: list[float]
    low: list[float]
    high: list[float]


class _Check(Part):
    fitted_on: int
    checked_on: int
    passed: bool
    measures: list[_Measure]
    days_before: list[float] = Field(min_length=2)
    revenue_by_time: _Curve
    sold_out_by_time: _Curve


class _Row(Part):
    name: str
    requests: float
    revenue: dict[str, float]
    turned_away: dict[str, float]


_Rows = Annotated[list[_Row], Field(min_length=1)]


class _Views(Part):
    trip: _Rows
    fare_class: _Rows = Field(alias="class")
    size: _Rows


class _Seats(Part):
    days_before: list[float] = Field(min_length=2)
    worth: list[list[float]]
    quiet: list[list[float]]
    busy: list[list[float]]
    free: list[list[float]]


class _Simulation(Part):
    seed: int
    demands: int
    episodes: int


class _Assessment(Part):
    gain: dict[str, _Gain]
    best: str
    revenue: dict[str, float]
    currency: str
    fairness: str
    caveats: list[str]
    offline: list[str]
    left_out: dict[str, str]
    log: _Log
    check: _Check
    by: _Views
    seats: _Seats
    simulation: _Simulation
    scenario: str
    versions: dict[str, str]


def check_assessment(data: dict[str, Any], path: Path) -> dict[str, Any]:
    if data.get("kind") != KIND:
        raise InputError(f"{path} is no assessment. Give the folder that `crp assess` wrote.")
    stored = validate(_Assessment, data, path)
    rows = [*stored.by.trip, *stored.by.fare_class, *stored.by.size]
    by_policy = [stored.revenue, *(x for row in rows for x in (row.revenue, row.turned_away))]
    check, seats = stored.check, stored.seats
    curves = [*dict(check.revenue_by_time).values(), *dict(check.sold_out_by_time).values()]
    tables = seats.free, seats.worth, seats.quiet, seats.busy
    if not (
        stored.best in stored.gain
        and all(each.keys() == {BASE, *stored.gain} for each in by_policy)
        and all(len(curve) == len(check.days_before) for curve in curves)
        and all(len(table) == len(stored.log.stations) - 1 for table in tables)
        and all(len(leg) == len(seats.days_before) for table in tables for leg in table)
    ):
        raise InputError(f"{path}: its parts do not fit together. Restore it from a copy.")
    return data


def gains_csv(data: dict[str, Any]) -> str:
    """A row for each policy and each trip, class and group size."""
    rows: list[Any] = [["by", "name", "policy", "requests", "turned_away", "revenue", "gain"]]
    for view in ("trip", "class", "size"):
        for row in data["by"][view]:
            for policy, earned in row["revenue"].items():
                gain = earned - row["revenue"][BASE]
                figures = row["requests"], row["turned_away"][policy], earned, gain
                rows.append([view, row["name"], policy, *map(_rounded, figures)])
    return csv_text(rows)


def seats_csv(data: dict[str, Any]) -> str:
    """A row for each leg and moment."""
    seats, legs = data["seats"], pairwise(data["log"]["stations"])
    columns = {"free_seats": "free", "worth": "worth", "if_quiet": "quiet", "if_busy": "busy"}
    rows: list[Any] = [["from", "to", "days_before", *columns]]
    for leg, ends in enumerate(legs):
        by_column = (seats[key][leg] for key in columns.values())
        moments = zip(seats["days_before"], *by_column, strict=True)
        rows += [[*ends, *map(_rounded, figures)] for figures in moments]
    return csv_text(rows)


def _rounded(value: float) -> float:
    return round(value, 4) + 0.0

"""Stored results: the check of `results.json`, and the tidy CSV."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from crp_gym.errors import InputError
from crp_gym.runtime.files.documents import validate
from crp_gym.runtime.files.spreadsheet import csv_text

from .statistics import percent_of

_Pair = Field(min_length=2, max_length=2)
Interval = Annotated[list[float], _Pair]


class Part(BaseModel):
    model_config = ConfigDict(strict=True)  # the data are used as they are, so none is coerced


class _Band(Part):
    mean: list[float]
    sd: list[float]


class _Scores(Part):
    revenue: list[float]
    mean: float
    sd: float | None
    ci95: Interval | None
    worst: float
    utilization: float
    seconds: float
    setup_seconds: float
    offline: bool
    illegal_actions: int
    seats_filled: list[float]
    revenue_by_time: _Band
    filled_by_time: _Band
    accepted: list[int]
    empty_seats: list[list[float]]
    accepted_by_class: list[int] = []  # early files lack this, and each other key with a default
    revenue_by_class: list[float] = []


class _Variation(Part):
    departure: float
    trip: float


class _Forecast(Part):
    episode: int = Field(ge=0)
    days: list[float] = Field(min_length=2)
    mean: list[float]
    low: list[float]
    high: list[float]


class _Line(Part):
    name: str
    currency: str
    days: float
    stations: list[str]
    legs: list[Annotated[list[int], _Pair]]
    seats: list[list[int]]
    classes: list[str] = []
    expected_requests: float = 0
    variation: _Variation | None = None


class Failure(Part):
    episode: int
    seed: int
    error: str


class _Results(Part):
    format: int
    scenario: _Line
    fairness: str
    episodes: int = Field(ge=1)
    seed: int
    demand: float
    versus: str | None
    replayed: bool
    left_out: dict[str, str]
    optimum: list[float]
    proven: list[bool]
    requests: list[int]
    policies: dict[str, _Scores]
    failures: dict[str, Annotated[list[Failure], Field(min_length=1)]]
    hindsight: _Scores
    moments: list[float]
    asked: list[Annotated[list[int], Field(min_length=4, max_length=4)]]
    asked_by_class: list[int] = []
    variation: _Variation | None = None
    forecast: _Forecast | None = None


def check_results(data: dict[str, Any], path: Path) -> dict[str, Any]:
    results = validate(_Results, data, path)
    lengths: list[tuple[Any, ...]] = [(results.episodes, results.optimum, results.proven)]
    lengths += [(results.episodes, results.requests)]
    classes = len(results.scenario.classes) + 1 if results.scenario.classes else 0
    lengths += [(classes, results.asked_by_class)]
    if forecast := results.forecast:
        lengths += [(len(forecast.days), forecast.mean, forecast.low, forecast.high)]
    for scores in [*results.policies.values(), results.hindsight]:
        bands = scores.revenue_by_time, scores.filled_by_time
        lengths += [(results.episodes, scores.revenue, scores.seats_filled)]
        lengths += [(len(results.moments), band.mean, band.sd) for band in bands]
        lengths += [(len(results.asked), scores.accepted)]
        lengths += [(classes, scores.accepted_by_class, scores.revenue_by_class)]
    if any(len(values) != count for count, *lists in lengths for values in lists):
        raise InputError(f"{path}: its lists differ in length. Restore it from a copy.")
    return data


def results_csv(data: dict[str, Any]) -> str:
    """A row for each policy and episode."""
    rows: list[Iterable[Any]] = [
        "policy offline episode seed revenue optimum optimum_proven score seats_filled".split()  # noqa: SIM905
    ]
    for name, policy in data["policies"].items():
        scores = percent_of(policy["revenue"], data["optimum"]).tolist()
        columns = policy["revenue"], data["optimum"], data["proven"], scores, policy["seats_filled"]
        for episode, figures in enumerate(zip(*columns, strict=True)):
            rows.append([name, policy["offline"], episode, data["seed"] + episode, *figures])
    return csv_text(rows)

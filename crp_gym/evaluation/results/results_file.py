"""Stored results: the check of `results.json`, and the tidy CSV."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from crp_gym.errors import InputError
from crp_gym.runtime.files.documents import validate
from crp_gym.runtime.files.spreadsheet import csv_text

from .statistics import percent_of
from .summary import CUSTOMER_KEYS, has_customers, seeds_of

_COLUMNS = "policy offline episode seed revenue optimum optimum_proven score seats_filled"
_Pair = Field(min_length=2, max_length=2)
Interval = Annotated[list[float], _Pair]


class Part(BaseModel):
    """The base of the Pydantic models that validate stored results. It converts no value's type."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)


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
    accepted: list[float]
    empty_seats: list[list[float]]
    accepted_by_class: list[float] = []  # early files lack this, and each other key with a default
    revenue_by_class: list[float] = []
    regrets: list[float] | None = None
    actions: list[str] | None = None  # see actions.py
    buy_ups: list[str] | None = None
    bought_up: list[float] | None = None
    paid_more: list[float] | None = None
    cancelled: list[float] | None = None
    refunds: list[float] | None = None
    bought_up_by_class: list[float] | None = None
    refunds_by_class: list[float] | None = None


class _Seed(_Scores):
    name: str


class _Policy(_Scores):
    seeds: list[_Seed] = []


class _Variation(Part):
    departure: float
    trip: float


class _Forecast(Part):
    episode: int = Field(ge=0)
    days: list[float] = Field(min_length=2)
    mean: list[float]
    low: list[float]
    high: list[float]


class _ScenarioFacts(Part):
    name: str
    currency: str
    days: float
    stations: list[str]
    legs: list[Annotated[list[int], _Pair]]
    seats: list[list[int]]
    classes: list[str] = []
    coaches: list[str] | None = None
    expected_requests: float = 0
    variation: _Variation | None = None


class Failure(Part):
    episode: int
    seed: int
    error: str
    training_seed: int = 0


class _Source(Part):
    scenario: dict[str, Any]  # checked when it is read, as the lists are
    replayed: list[dict[str, list[Any]]]


class VariantKeys(Part):
    """The keys that state a user's rule and seat numbers, in a comparison and in a suite."""

    rule: str | None = None
    constrained: bool = False
    together: Literal["near", "coach"] | None = None
    placed: list[str] = []  # the policies that chose only coaches


class _Results(VariantKeys):
    format: int
    scenario: _ScenarioFacts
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
    policies: dict[str, _Policy]
    failures: dict[str, Annotated[list[Failure], Field(min_length=1)]]
    hindsight: _Scores
    moments: list[float]
    asked: list[Annotated[list[int], Field(min_length=4, max_length=4)]]
    asked_by_class: list[int] = []
    variation: _Variation | None = None
    forecast: _Forecast | None = None
    would_buy_up: int = 0
    would_cancel: int = 0
    drawn: list[Literal["cancel_day", "buy_up"]] = []
    fair_bound: list[float] | None = None
    source: _Source | None = None
    digest: str = ""  # of the episodes
    identities: dict[str, list[str | None]] = {}  # of each row's policies; see playing/identity.py


def check_results(data: dict[str, Any], path: Path) -> dict[str, Any]:
    """Return the contents of a `results.json`. Raise if a key is missing or the parts disagree."""
    results = validate(_Results, data, path)
    lengths: list[tuple[Any, ...]] = [(results.episodes, results.optimum, results.proven)]
    lengths += [(results.episodes, results.requests, results.fair_bound)]
    lengths += [(len(results.scenario.seats), results.scenario.coaches)]
    lengths += [(results.episodes, results.source and (results.source.replayed or None))]
    classes = len(results.scenario.classes) + 1 if results.scenario.classes else 0
    lengths += [(classes, results.asked_by_class)]
    if forecast := results.forecast:
        lengths += [(len(forecast.days), forecast.mean, forecast.low, forecast.high)]
    seeds = [seed for policy in results.policies.values() for seed in policy.seeds]
    for scores in [*results.policies.values(), *seeds, results.hindsight]:
        bands = scores.revenue_by_time, scores.filled_by_time
        lengths += [(results.episodes, scores.revenue, scores.seats_filled, scores.regrets)]
        lengths += [(results.episodes, scores.actions, scores.buy_ups)]
        lengths += [(len(results.moments), band.mean, band.sd) for band in bands]
        lengths += [(len(results.asked), scores.accepted)]
        lengths += [(classes, scores.accepted_by_class, scores.revenue_by_class)]
        if has_customers(data):
            lengths += [(results.episodes, getattr(scores, key) or []) for key in CUSTOMER_KEYS]
            lengths += [(classes, scores.bought_up_by_class or [], scores.refunds_by_class or [])]
    if any(each is not None and len(each) != n for n, *lists in lengths for each in lists):
        raise InputError(f"{path}: its lists differ in length. Restore it from a copy.")
    return data


def results_csv(data: dict[str, Any]) -> str:
    """Return a comparison as CSV, with a row for each policy, training seed and episode."""
    rows, further = [], CUSTOMER_KEYS if has_customers(data) else ()
    for name, policy in data["policies"].items():
        for training_seed, entry in enumerate(seeds_of(policy)):
            scores = percent_of(entry["revenue"], data["optimum"]).tolist()
            rows += [
                {
                    "policy": name,
                    "offline": entry["offline"],
                    "episode": episode,
                    "seed": data["seed"] + episode,
                    "revenue": entry["revenue"][episode],
                    "optimum": data["optimum"][episode],
                    "optimum_proven": data["proven"][episode],
                    "score": score,
                    "seats_filled": entry["seats_filled"][episode],
                    **{key: entry[key][episode] for key in further},
                    "training_seed": training_seed,
                }
                for episode, score in enumerate(scores)
            ]
    return episodes_csv([*_COLUMNS.split(), *further], rows)


def episodes_csv(columns: list[str], rows: list[dict[str, Any]]) -> str:
    """Return the rows as CSV, with a last column `training_seed` if any policy has several."""
    header = columns + ["training_seed"] * any(row["training_seed"] for row in rows)
    return csv_text([header, *([row[column] for column in header] for row in rows)])

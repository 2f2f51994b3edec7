"""Any scenario as plain JSON, to the last bit: what an environment's saved spec holds.

A scenario file cannot say everything: a network, seats that differ by leg, or scaled rates.
"""

from dataclasses import asdict
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from crp_gym import limits
from crp_gym.coaches import Coach
from crp_gym.errors import InputError
from crp_gym.runtime.files.documents import FORMAT, Document, validate
from crp_gym.scenario import Scenario, Trip

SNAPSHOT = "snapshot"

Index = Annotated[int, Field(ge=0)]
Amount = Annotated[float, Field(ge=0, le=limits.PRICE)]


class _Trip(Document):
    origin: Index
    destination: Index
    fare_class: Index
    fare: Amount | None
    prices: list[Amount]
    buy_up: list[float] = []  # noqa: RUF012
    cancel: float = 0.0


class _Coach(Document):
    name: str
    classes: list[Index]
    layout: str | list[str]
    first_seat: Index | None


class _Fields(Document):
    name: str
    currency: str
    stations: list[str] = Field(min_length=2, max_length=limits.STATIONS)
    legs: list[Annotated[list[Index], Field(min_length=2, max_length=2)]] = Field(min_length=1)
    classes: list[str] = Field(min_length=1, max_length=limits.CLASSES)
    trips: list[_Trip] = Field(min_length=1)
    seats: list[list[Annotated[int, Field(ge=0, le=limits.SEATS)]]] = Field(min_length=1)
    type_trip: list[Index] = Field(min_length=1)
    type_size: list[Annotated[int, Field(ge=1, le=limits.GROUP_SIZE)]]
    period_edges: list[Annotated[float, Field(ge=0, le=limits.DAYS)]] = Field(min_length=2)
    arrivals: list[list[Amount]]
    poisson: bool
    variation: dict[Literal["departure", "trip"], float]
    cancel_curve: list[Amount] = []  # noqa: RUF012
    coach_details: list[_Coach] = []  # noqa: RUF012


class _Snapshot(Document):
    format: int
    snapshot: _Fields


def snapshot_of(scenario: Scenario) -> dict[str, Any]:
    arrays = ("seats", "type_trip", "type_size", "period_edges", "arrivals")
    fields = {name: getattr(scenario, name).tolist() for name in arrays} | {
        "name": scenario.name,
        "currency": scenario.currency,
        "stations": list(scenario.stations),
        "legs": [list(leg) for leg in scenario.legs],
        "classes": list(scenario.classes),
        "trips": [_convert(trip.stated(), tuple, list) for trip in scenario.trips],
        "poisson": scenario.poisson,
        "variation": asdict(scenario.variation),
    }
    if scenario.cancel_curve:
        fields["cancel_curve"] = list(scenario.cancel_curve)
    if scenario.coach_details:
        fields["coach_details"] = [_convert(vars(c), tuple, list) for c in scenario.coach_details]
    return {"format": FORMAT, SNAPSHOT: fields}


def read_snapshot(data: dict[str, Any]) -> Scenario:
    fields = validate(_Snapshot, data, "scenario").snapshot
    _require(
        len({len(coach) for coach in fields.seats}) == 1
        and len({len(period) for period in fields.arrivals}) == 1
        and fields.period_edges[0] == 0
        and (np.diff(fields.period_edges) > 0).all()
    )
    scenario = Scenario(
        name=fields.name,
        currency=fields.currency,
        stations=tuple(fields.stations),
        legs=tuple((start, end) for start, end in fields.legs),
        classes=tuple(fields.classes),
        trips=tuple(Trip(**_convert(dict(trip), list, tuple)) for trip in fields.trips),
        seats=np.array(fields.seats),
        type_trip=np.array(fields.type_trip),
        type_size=np.array(fields.type_size),
        period_edges=np.array(fields.period_edges),
        arrivals=np.array(fields.arrivals),
        poisson=fields.poisson,
        variation=fields.variation,  # type: ignore[arg-type]
        cancel_curve=tuple(fields.cancel_curve),
        coach_details=tuple(Coach(**_convert(dict(c), list, tuple)) for c in fields.coach_details),
    )
    _require(
        all(scenario.route(*ends).any() for ends in scenario.trip_ends.tolist())
        and np.isfinite(scenario.type_price).all()
        and scenario.expected_requests < limits.EXPECTED_REQUESTS + 1
    )
    return scenario


def _convert(fields: dict[str, Any], old: type, new: type) -> dict[str, Any]:
    return {name: new(value) if isinstance(value, old) else value for name, value in fields.items()}


def _require(sound: object) -> None:
    if not sound:
        raise InputError(
            "scenario, snapshot: its parts do not fit together. Restore the spec from a copy."
        )

"""Any scenario as plain JSON, to the last bit: what an environment's saved spec holds.

A scenario file cannot say everything: a network, seats that differ by leg, or scaled rates.
"""

from dataclasses import asdict
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from crp_gym import limits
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
        "trips": [vars(trip) | {"prices": list(trip.prices)} for trip in scenario.trips],
        "poisson": scenario.poisson,
        "variation": asdict(scenario.variation),
    }
    return {"format": FORMAT, SNAPSHOT: fields}


def read_snapshot(data: dict[str, Any]) -> Scenario:
    fields = validate(_Snapshot, data, "scenario").snapshot
    trips = [
        Trip(t.origin, t.destination, t.fare_class, t.fare, tuple(t.prices)) for t in fields.trips
    ]
    _require(_in_step(fields, trips))
    scenario = Scenario(
        name=fields.name,
        currency=fields.currency,
        stations=tuple(fields.stations),
        legs=tuple((start, end) for start, end in fields.legs),
        classes=tuple(fields.classes),
        trips=tuple(trips),
        seats=np.array(fields.seats),
        type_trip=np.array(fields.type_trip),
        type_size=np.array(fields.type_size),
        period_edges=np.array(fields.period_edges),
        arrivals=np.array(fields.arrivals),
        poisson=fields.poisson,
        variation=fields.variation,  # type: ignore[arg-type]
    )
    _require(
        all(scenario.route(*ends).any() for ends in scenario.trip_ends.tolist())
        and np.isfinite(scenario.type_price).all()
        and scenario.expected_requests < limits.EXPECTED_REQUESTS + 1
    )
    return scenario


def _in_step(fields: _Fields, trips: list[Trip]) -> bool:
    """The kernels check no bounds, so every index and length must be right."""
    stations = [end for trip in trips for end in (trip.origin, trip.destination)]
    types = len(fields.type_trip)
    return bool(
        max(*stations, *map(max, fields.legs)) < len(fields.stations)
        and max(trip.fare_class for trip in trips) < len(fields.classes)
        and max(fields.type_trip) < len(trips)
        and len(fields.type_size) == types
        and {len(coach) for coach in fields.seats} == {len(fields.legs)}
        and [len(period) for period in fields.arrivals] == [types] * (len(fields.period_edges) - 1)
        and fields.period_edges[0] == 0
        and (np.diff(fields.period_edges) > 0).all()
    )


def _require(sound: object) -> None:
    if not sound:
        raise InputError(
            "scenario, snapshot: its parts do not fit together. Restore the spec from a copy."
        )

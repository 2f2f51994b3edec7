"""Scenario files: a line in TOML, or a network in Topaloglu's format."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Annotated, Any, NoReturn

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from crp_gym import limits
from crp_gym.coaches import name_key
from crp_gym.errors import InputError, suggest
from crp_gym.runtime.files.documents import Document, check_format, parse_toml, place, validate
from crp_gym.runtime.files.text import read_text
from crp_gym.scenario import Scenario, Trip, Variation, buy_up_faults

from .coach_tables import CoachEntries, CoachList, index_stations
from .exact_suite import EXACT_LINES, exact_line
from .fields import Name, Stations, as_list, plain_values
from .generator import generate_line
from .shift_suite import SHIFTS, shift_line
from .snapshot import SNAPSHOT, read_snapshot
from .topaloglu import looks_like_topaloglu, parse_topaloglu

ScenarioSource = str | Path | Mapping[str, Any] | Scenario

BUNDLED = Path(__file__).parent.parent / "scenarios"
_GENERATED = re.compile(r"(generated|packing|hub)-([0-9]{1,30})")
_OF_SUITES = {f"exact-{number}": partial(exact_line, number) for number in EXACT_LINES}
_OF_SUITES |= {f"shift-{number}": partial(shift_line, number) for number in range(len(SHIFTS))}
_DICT = Path("scenario")  # stands for the file in messages about a dict, and as its name


def _summing_to_one(shares: list[float]) -> list[float]:
    if abs(math.fsum(shares) - 1) > 0.0101:
        raise ValueError(f"the shares must add up to 1, not {math.fsum(shares):g}")
    return shares


def _not_all_zero(curve: list[float]) -> list[float]:
    if max(curve) < 1e-100:
        raise ValueError("a curve needs a value above 0")
    return curve


def _a_share(share: float) -> float:
    if not 0 <= share <= 1:
        raise ValueError("a share is from 0 to 1, as in 0.25 for 25%")
    return share


def _a_table(variation: Any) -> Any:
    if not isinstance(variation, dict):
        raise ValueError("write it as { departure = 0.25, trip = 0.3 }")
    return variation


Amount = Annotated[float, Field(ge=0, le=limits.PRICE)]
Shares = Annotated[
    list[Amount], Field(max_length=limits.GROUP_SIZE), AfterValidator(_summing_to_one)
]
Curve = Annotated[list[Amount], Field(min_length=1, max_length=1000), AfterValidator(_not_all_zero)]
Share = Annotated[float, AfterValidator(_a_share)]
Slices = Annotated[list[Share], Field(min_length=1, max_length=1000), BeforeValidator(as_list)]


class _TripEntry(Document):
    origin: Name = Field(alias="from")
    destination: Name = Field(alias="to")
    fare_class: Name = Field("", alias="class")
    fare: Amount | None = None
    prices: list[Amount] = Field([], max_length=limits.GROUP_SIZE)
    demand: float = Field(ge=0, le=limits.EXPECTED_REQUESTS)
    group_sizes: Shares | None = None
    curve: Curve = [1.0]  # noqa: RUF012
    buy_up: Slices = [0.0]  # noqa: RUF012
    cancel: Share = 0.0


class _VariationEntry(Document):
    departure: float = Field(default=0.0, ge=0, le=limits.VARIATION)
    trip: float = Field(default=0.0, ge=0, le=limits.VARIATION)


class _File(Document):
    format: int = 1
    name: Name | None = None
    currency: str = Field("", max_length=200)
    days: float = Field(ge=1e-3, le=limits.DAYS)
    stations: Stations
    coaches: CoachEntries
    group_sizes: Shares | None = None
    variation: Annotated[_VariationEntry, BeforeValidator(_a_table)] = _VariationEntry()
    cancel_curve: Curve | None = None
    trips: list[_TripEntry] = Field(min_length=1)


def bundled_scenarios() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def is_scenario_name(source: object) -> bool:
    """Return whether `source` is a name that gives the same scenario on every machine."""
    return isinstance(source, str) and bool(
        source in bundled_scenarios() or source in _OF_SUITES or _GENERATED.fullmatch(source)
    )


def load_scenario(source: ScenarioSource) -> Scenario:
    """A scenario by its name, from a file, or from a dict with the keys of such a file.

    A name is a bundled scenario's, or `generated-17` for `generate_scenario(17)`. `packing-17` and
    `hub-17` name the lines of those kinds; `exact-3` and `shift-3`, lines of those suites.
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        keys = check_format(_DICT, plain_values(source))
        return read_snapshot(keys) if SNAPSHOT in keys else _Builder(_DICT, keys).build()
    if not isinstance(source, str | Path):
        raise InputError(f"A scenario is a name, a path, a dict or a Scenario, not {source!r}.")
    if source in bundled_scenarios():
        return _bundled(str(source))
    if isinstance(source, str) and source in _OF_SUITES:
        return load_scenario(_OF_SUITES[source]())
    if isinstance(source, str) and (generated := _GENERATED.fullmatch(source)):
        return _generated(generated[1], int(generated[2]))
    path = Path(source)
    if not path.suffix and len(path.parts) < 2 and not (len(path.name) < 256 and path.is_file()):
        cure = suggest(str(source), bundled_scenarios())
        raise InputError(f"{str(source)!r} is no bundled scenario and no file. {cure}")
    try:
        return parse_scenario(path, read_text(path, limits.SCENARIO_BYTES))
    except InputError:
        if path.suffix.lower() in (".csv", ".tsv", ".xlsx") and path.is_file():
            raise InputError(
                f"{path} is no scenario. To make one from a log, run `crp fit`."
            ) from None
        raise


@cache
def _bundled(name: str) -> Scenario:
    return load_scenario(BUNDLED / f"{name}.toml")


def generate_scenario(seed: int, **ranges: Any) -> Scenario:
    """A plausible line. A seed gives the same one in every release.

    Each range is a number, or `(low, high)` to draw from.

    Args:
        seed: a whole number from 0. Seeds 0 to 23 are the suite.
        **ranges: any of the following.

            - `kind`: `"compartments"`, `"minibuses"` or `"open"` coaches, which seeds take in turn.
              `"packing"` is an oversold line on which groups are hard to pack: 1 to 6 legs, 6 to 30
              seats a coach, and few lone travellers or none. It has 60 requests or more, unless you
              give `coaches` or `load`. `"hub"` is a network with one hub and one coach, and takes
              only `load` and `variation`.
            - `legs`: 2 to 12 by default.
            - `coaches`: by default 8 to 24 compartments, 3 to 10 minibuses or 3 to 12 open coaches.
            - `seats`: in one coach; by default 4 to 8, 9 to 22 or 36 to 100.
            - `largest_group`: 4 to 10 by default, or to 12 in open coaches. It fits some coach.
            - `mixed`: whether the coaches differ in size.
            - `classes`: fare classes, 1 to 3.
            - `curves`: booking curves `"shared"` within a class, or `"by-trip"`.
            - `load`: passengers who want the busiest leg, for each seat; 0.8 to 2.5 by default.
            - `variation`: each coefficient of variation. By default 0, which is steady demand, for
              half of the seeds, and 0.1 to 0.4 for the others.
            - `buy_up`, `cancel`: the shares of those scenario keys; 0 by default. They change
              nothing else of the line. Nobody buys up on a line that has drawn one class.
    """
    return load_scenario(generate_line(seed, **ranges))


@lru_cache(maxsize=32)
def _generated(family: str, seed: int) -> Scenario:
    return generate_scenario(seed, **({} if family == "generated" else {"kind": family}))


def parse_scenario(path: Path, text: str) -> Scenario:
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Check the path, or save the scenario again.")
    if looks_like_topaloglu(text):
        return parse_topaloglu(path, text)
    return _Builder(path, parse_toml(path, text), text).build()


class _Builder:
    def __init__(self, path: Path, keys: dict[str, Any], text: str = "") -> None:
        self.path, self.text = path, text
        self.file = validate(_File, keys, path, text)
        self.stations = index_stations(self.file.stations, path, text)
        self.classes: dict[str, str] = {}
        for entry in self.file.trips:
            self.classes.setdefault(name_key(entry.fare_class), entry.fare_class)
        if len(self.classes) > limits.CLASSES:
            self.fail(f"more than the limit of {limits.CLASSES} classes. Merge some.", "trips")

    def fail(self, problem: str, *where: int | str) -> NoReturn:
        raise InputError(f"{place(self.path, self.text, where)}: {problem}")

    def build(self) -> Scenario:
        file = self.file
        if (total := sum(entry.demand for entry in file.trips)) > limits.EXPECTED_REQUESTS:
            limit = f"the limit of {limits.EXPECTED_REQUESTS:,}"
            self.fail(f"demand adds up to {total:,.0f} requests, over {limit}. Lower it.", "trips")
        lengths = {len(entry.curve) for entry in file.trips}
        cuts = sorted({Fraction(i, length) for length in lengths for i in range(length + 1)})
        slices = {length: [int(cut * length) for cut in cuts[:-1]] for length in lengths}
        edges = np.array(cuts, float)

        trips: dict[tuple[int, int, int], Trip] = {}
        types, arrivals = [], []
        for index, entry in enumerate(file.trips):
            trip, shares = self.trip(index, entry)
            if trips.setdefault((trip.origin, trip.destination, trip.fare_class), trip) is not trip:
                self.fail("a duplicate trip. Merge the two, or give each a class.", "trips", index)
            weights = np.array(entry.curve)[slices[len(entry.curve)]] * np.diff(edges)
            for size in np.flatnonzero(shares):
                types.append((index, size + 1))
                arrivals.append(weights / weights.sum() * entry.demand * shares[size])
            if len(types) * max(len(cuts), len(file.stations)) > limits.TYPE_CELLS:
                self.fail(
                    f"trips × group sizes × stations or curve slices exceed the limit of "
                    f"{limits.TYPE_CELLS:,}. Use fewer, and curves of one length.",
                    "trips",
                )
        type_trip, type_size = np.array(types).T.copy()
        classes = tuple(self.classes.values())
        seats, coaches = CoachList(file.coaches, self.path, self.text).build(file.stations, classes)
        plain = Scenario(
            name=file.name or self.path.stem,
            currency=file.currency.strip(),
            stations=tuple(file.stations),
            legs=tuple((i, i + 1) for i in range(len(file.stations) - 1)),
            classes=classes,
            trips=tuple(trips.values()),
            seats=seats,
            type_trip=type_trip,
            type_size=type_size,
            period_edges=edges * file.days,
            arrivals=np.array(arrivals).T.copy(),
            cancel_curve=tuple(file.cancel_curve or ()),
            coach_details=coaches,
        )
        return self.with_variation(self.with_buy_up(plain))

    def with_buy_up(self, scenario: Scenario) -> Scenario:
        """Return the scenario with the file's buy-up shares, once each has a dearer class."""
        shares = [tuple(entry.buy_up) for entry in self.file.trips]
        if not any(buying := list(map(any, shares))):
            return scenario
        for trip, fault in buy_up_faults(scenario, buying):
            self.fail(fault, "trips", trip, "buy_up")
        pairs = zip(scenario.trips, shares, strict=True)
        return replace(scenario, trips=tuple(replace(trip, buy_up=each) for trip, each in pairs))

    def with_variation(self, scenario: Scenario) -> Scenario:
        try:
            return replace(scenario, variation=Variation(**dict(self.file.variation)))
        except InputError as error:
            self.fail(str(error), "variation")

    def trip(self, index: int, entry: _TripEntry) -> tuple[Trip, np.ndarray]:
        """Return the trip of one entry of the file, and the shares of its group sizes."""
        ends = []
        for key, station in {"from": entry.origin, "to": entry.destination}.items():
            if name_key(station) not in self.stations:
                cure = suggest(station, self.file.stations)
                self.fail(f"unknown station {station!r}. {cure}", "trips", index, key)
            ends.append(self.stations[name_key(station)])
        if ends[0] >= ends[1]:
            self.fail(wrong_way(entry.origin, entry.destination), "trips", index)
        shares = entry.group_sizes or self.file.group_sizes
        if shares is None:
            self.fail("no group_sizes. Add them here, or at the top of the file.", "trips", index)
        largest = np.flatnonzero(shares)[-1] + 1
        if entry.fare is None and len(entry.prices) < largest:
            self.fail(
                f"a price is missing. Give a fare, or prices for groups of 1 to {largest}.",
                "trips",
                index,
            )
        fare_class = list(self.classes).index(name_key(entry.fare_class))
        trip = Trip(ends[0], ends[1], fare_class, entry.fare, tuple(entry.prices), (), entry.cancel)
        return trip, np.array(shares) / math.fsum(shares)


def wrong_way(origin: str, destination: str) -> str:
    if name_key(origin) == name_key(destination):
        return f"the trip starts and ends at {origin!r}. Correct one of its stations."
    return (
        f"{origin!r} to {destination!r} is against the train's direction. Swap the stations, "
        "or treat the return journey as another train."
    )


def scenario_beside(config: Path, settings: dict[str, Any]) -> dict[str, Any]:
    """Return a config's settings, with its scenario's path taken from the config's folder."""
    source = settings.get("scenario")
    if isinstance(source, str) and Path(source).suffix:
        return settings | {"scenario": str(config.parent / source)}
    return settings

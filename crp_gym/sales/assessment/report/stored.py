"""The format of `assessment.json`. Keys are only ever added, so a file of any release opens."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from crp_gym.errors import InputError
from crp_gym.evaluation.results.results_file import Interval, Part
from crp_gym.runtime.files.documents import validate

FORMAT, KIND = 1, "assessment"
BASE = "first-fit"  # what gains are measured from
GAIN, NO_CLEAR_GAIN, CANNOT_TELL = "gain", "no clear gain", "cannot tell"
VIEWS = ("trip", "class", "size")
_EARLIER_LOG: dict[str, Any] = {"cut_off": 0, "mixed_fares": False, "drift": None, "trains": []}
_EARLIER_LOG |= {"dates": None, "departures_a_year": None}

_Verdict = Literal["gain", "no clear gain", "cannot tell"]


class _Gain(Part):
    amount: float
    amount_ci95: Interval
    percent: float
    ci95: Interval


class _StoredLog(Part):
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
    drift: str | None = None
    trains: list[str] = Field(default_factory=list)
    dates: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None
    departures_a_year: float | None = None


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
    passed: bool | None
    measures: list[_Measure]
    days_before: list[float] = Field(min_length=2)
    revenue_by_time: _Curve
    sold_out_by_time: _Curve


class _StoredRow(Part):
    name: str
    requests: float
    revenue: dict[str, float]
    turned_away: dict[str, float]


_StoredRows = Annotated[list[_StoredRow], Field(min_length=1)]


class _Views(Part):
    trip: _StoredRows
    fare_class: _StoredRows = Field(alias="class")
    size: _StoredRows


class _Seats(Part):
    days_before: list[float] = Field(min_length=2)
    worth: list[list[float]]
    quiet: list[list[float]]
    busy: list[list[float]]
    free: list[list[float]]


class _StoredSimulation(Part):
    seed: int
    demands: int
    episodes: int


class _StoredAssessment(Part):
    gain: dict[str, _Gain]
    best: str
    revenue: dict[str, float]
    currency: str
    fairness: str
    caveats: list[str]
    offline: list[str]
    left_out: dict[str, str]
    log: _StoredLog
    check: _Check
    by: _Views
    seats: _Seats
    simulation: _StoredSimulation
    scenario: str
    versions: dict[str, str]


class _Cause(Part):
    cause: str = Field(min_length=1)
    cure: str


class _Today(Part):
    revenue: float
    seats_filled: float
    limits: dict[str, int]
    advance: dict[str, float]
    short_coaches_first: bool = False


class _TableGain(Part):
    revenue: float
    gain: _Gain
    gain_today: _Gain


class _Limits(Part):
    classes: list[str]
    passengers: list[list[int]]  # [leg, class]


class _BidPrices(Part):
    days_before: list[float]
    seats_left: list[int]
    prices: list[list[list[float]]]  # [stage, leg, band]


class _Tables(Part):
    limits: _Limits | None = None
    bid_prices: _BidPrices | None = Field(None, alias="bid-prices")


class _StoredCabin(Part):
    cabin: str
    verdict: _Verdict | None = None
    gain_today: _Gain
    tables: _Tables


class _StoredPart(_StoredCabin):
    kind: str
    weight: float
    departures: int
    cabins: list[_StoredCabin] = Field(default_factory=list)
    scenario: str


class _RowToday(Part):
    revenue: float
    turned_away: float


class _HasToday(Part):
    today: _RowToday


class _WithVerdict(Part):
    """The schema of the keys that `assessment.json` gained after the first release."""

    verdict: _Verdict
    causes: list[_Cause]
    gain_today: dict[str, _Gain]
    if_a_third_buy_up: _Gain | None
    today: _Today
    seats_filled: dict[str, float]
    buy_up: Interval | None
    assumptions: list[str]
    tables: dict[Literal["limits", "bid-prices"], _TableGain]
    parts: list[_StoredPart] = Field(min_length=1)
    by: dict[str, list[_HasToday]]


class _Recent(Part):
    """The schema of the newest keys of `assessment.json`, with defaults for older files."""

    recapture: float | None = None
    if_half_recaptured: _Gain | None = None
    if_short_coaches_first: _Gain | None = None
    percent_earning_less: float | None = None
    parts_left_out: dict[str, Annotated[list[_Cause], Field(min_length=1)]] = {}  # noqa: RUF012


def check_assessment(data: dict[str, Any], path: Path) -> dict[str, Any]:
    """Return the data read from `path` if it is a whole assessment, and raise an error if not."""
    if data.get("kind") != KIND:
        raise InputError(f"{path} is no assessment. Give the folder that `crp assess` wrote.")
    stored = validate(_StoredAssessment, data, path)
    validate(_Recent, data, path)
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
        and ("verdict" not in data or _in_step(validate(_WithVerdict, data, path), stored))
    ):
        raise InputError(f"{path}: its parts do not fit together. Restore it from a copy.")
    return data


def _in_step(added: _WithVerdict, stored: _StoredAssessment) -> bool:
    """Return whether the keys of a stored assessment are consistent with each other.

    Its tables must have a row for each leg, and all keys must name the same policies.
    """
    legs, shapes = len(stored.log.stations) - 1, []
    for part in (each for whole in added.parts for each in (whole, *whole.cabins)):
        if limits := part.tables.limits:
            shapes.append(_has_shape(limits.passengers, legs, len(limits.classes)))
        if bids := part.tables.bid_prices:
            shapes.append(
                _has_shape(bids.prices, len(bids.days_before), legs, len(bids.seats_left))
            )
    return (
        all(shapes)
        and added.gain_today.keys() == stored.gain.keys()
        and added.seats_filled.keys() == stored.revenue.keys()
        and bool(added.causes) == (added.verdict == CANNOT_TELL)
    )


def _has_shape(table: Any, *shape: int) -> bool:
    """Return whether these nested lists have that length at each depth."""
    return not shape or (len(table) == shape[0] and all(_has_shape(x, *shape[1:]) for x in table))


def completed(data: dict[str, Any]) -> dict[str, Any]:
    """Return an assessment with the keys that earlier releases lack, filled in from the others."""
    data = _Recent().model_dump() | data
    log, best = _EARLIER_LOG | data["log"], data["best"]
    if "verdict" in data:
        return data | {"log": log}
    causes = [
        {"cause": cause, "cure": "Assess the log again, to learn what would settle that."}
        for cause, found in (
            ("the railway seems to hold seats back already", log["controlled"]),
            ("the fit fails its check", not data["check"]["passed"]),
        )
        if found
    ]
    gains = data["gain"][best]["ci95"][0] > 0 and best not in data["offline"]
    by = {
        view: [
            row | {"today": {key: row[key][BASE] for key in ("revenue", "turned_away")}}
            for row in rows
        ]
        for view, rows in data["by"].items()
        if view in VIEWS
    }
    return data | {
        "verdict": CANNOT_TELL if causes else GAIN if gains else NO_CLEAR_GAIN,
        "causes": causes,
        "gain_today": data["gain"],
        "if_a_third_buy_up": None,
        "today": {"revenue": data["revenue"][BASE], "limits": {}, "advance": {}},
        "seats_filled": {},
        "buy_up": None,
        "assumptions": [
            "Today seats go to whoever comes first, and all departures are alike.",
            "Fares stay as they are, nobody cancels, and nobody who is refused takes another "
            "class or train.",
        ],
        "log": log,
        "tables": {},
        "parts": [],
        "by": by,
    }


def has_rules(data: dict[str, Any]) -> bool:
    """Return whether today's way of selling is other than first fit."""
    today = data["today"]
    return bool(
        today["limits"] or today.get("short_coaches_first") or any(today["advance"].values())
    )

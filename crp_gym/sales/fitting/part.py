"""A *part* of a fit, which is one cabin on one kind of departure, and the scenario for it."""

import textwrap
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError, printable
from crp_gym.lines.scenario_file import parse_scenario
from crp_gym.policies.seat_control import Inventory
from crp_gym.scenario import Scenario

from .bookings import Bookings
from .cabin import CoachKeys, StatedCabin
from .demand.buy_up import closed_share, own_demand, rising_shares
from .demand.cancellations import Cancellations
from .demand.unconstrain import Unconstrained
from .log_kind import LogKind
from .scenario_text import CabinDemand, as_counted, as_estimated, scenario_text

_PATH = Path("the fitted scenario")  # for messages
_LONGEST_NAME = 200  # characters, as a scenario file allows


@dataclass(frozen=True)
class Part:
    """The fitted demand of one cabin on one kind of departure, such as first class at weekends.

    Parts share no seats and no buyers, so each is fitted and assessed by itself.
    """

    kind: str  # of departure; "" where all are alike
    cabin: StatedCabin
    weight: float  # its kind's share of the departures
    bookings: Bookings  # the log's rows of this cabin and kind
    found: Unconstrained  # the demand that was estimated from those
    buy_up: tuple[float, float]  # the lowest and the highest share of refused buyers who pay more
    log_kind: LogKind
    slices: int | None  # of the booking curves, where the user gave them
    line_name: str
    currency: str

    @property
    def name(self) -> str:
        """The part's kind and cabin in words, as "Sat, Sun; First", or "" if there is one part."""
        return "; ".join(filter(None, [self.kind, self.cabin.name]))

    @cached_property
    def cancellations(self) -> Cancellations:
        """How many of the part's bookings were cancelled, and when."""
        return Cancellations.of(self.bookings)

    @cached_property
    def inventory(self) -> Inventory:
        """The part's seats and trips for the simulator, with the coaches in today's order."""
        return self.cabin.inventory(self.bookings)

    @cached_property
    def inventory_as_listed(self) -> Inventory:
        """The seats and trips for the simulator, with the coaches filled in the order listed."""
        return self.cabin.inventory(self.bookings, short_first=False)

    @cached_property
    def inventory_short_first(self) -> Inventory:
        """The seats and trips for the simulator, filling first the coaches that run fewest legs."""
        return self.cabin.inventory(self.bookings, short_first=True)

    @cached_property
    def closed(self) -> np.ndarray:
        """The share of each trip's time on sale in which the next cheaper class was closed.

        It is [trip, period of the sale]. In that time, the trip's sales include people who buy up.
        """
        return closed_share(self.found)

    @cached_property
    def seen(self) -> np.ndarray:
        """The number of requests that the log holds for each trip, on a mean departure."""
        return np.bincount(self.bookings.trip) / self.bookings.departures

    @property
    def inferred(self) -> np.ndarray:
        """The estimated requests for each trip that the log lacks, since they were turned away.

        Like `seen`, they are those of a mean departure.
        """
        return self.found.estimate.turned_away

    @cached_property
    def scenario(self) -> Scenario:
        """The part as a scenario, whose trips are those of `bookings` in the same order."""
        return parse_scenario(_PATH, self.text)

    @cached_property
    def text(self) -> str:
        """The text of a scenario file for this part alone."""
        keys = self.cabin.coach_keys
        if self.cabin.is_open[self.cabin.classes].all():  # then a coach need not list its classes
            keys = [_without_classes(each) for each in keys]
        return text_of([self], self.name, keys)

    @cached_property
    def demand(self) -> CabinDemand:
        """The demand to write into a scenario. Its buy-up rises within the stated range."""
        bookings, estimate = self.bookings, self.found.estimate
        share = rising_shares(self.buy_up, estimate.slices)
        total = self.seen.sum() + self.inferred.sum()
        if total > limits.EXPECTED_REQUESTS and self.inferred.any():
            raise InputError(
                f"The trains sell out so early that demand would be {total:,.0f} requests, "
                f"over the limit of {limits.EXPECTED_REQUESTS:,}. Check --coaches and --days, "
                "or pass --log-of requests to count the log as it is."
            )
        if self.inferred.any():
            own = own_demand(estimate.demand, self.found, self.closed, share)
            kept = (own.rates.sum(axis=1) + 1e-300) / (estimate.demand.rates.sum(axis=1) + 1e-300)
            demands = (self.seen + self.inferred) * kept
            line = as_estimated(bookings, estimate, demands, own.rates)
            remarks = self._trip_remarks(demands)
        else:
            line = as_counted(bookings, self.slices or estimate.slices)
            remarks = [""] * len(self.seen)
        variation = estimate.demand.variation
        return CabinDemand(bookings, line, variation, self.cancellations, share, remarks)

    def _trip_remarks(self, demands: np.ndarray) -> list[str]:
        """Return the scenario file's comment on each trip: how much demand was seen or inferred."""
        estimate, remarks = self.found.estimate, []
        silent = np.isin(np.arange(len(demands)), self.found.fell_silent)
        for trip, (seen, inferred) in enumerate(zip(self.seen, self.inferred, strict=True)):
            remark = f"seen {_count(seen)}, inferred {_count(inferred)}"
            if abs(moved := seen + inferred - demands[trip]) >= 0.005:
                remark += f", {'less' if moved > 0 else 'plus'} {_count(abs(moved))} for buy-up"
            if estimate.unseen[trip].any():
                day = estimate.unseen[trip].argmax() / estimate.slices * estimate.bookings.days
                remark += f"; hardly on sale after day {day:.3g}"
            remarks.append(remark + "; closed with seats left" * bool(silent[trip]))
        return remarks


def text_of(parts: list[Part], title: str, coaches: CoachKeys) -> str:
    """Return the text of one scenario file for these fitted cabins of one kind of departure.

    `title` says which of the log's sales they are, and is "" for all of them.
    """
    first = parts[0]
    remarks = [
        f"Fitted to {sum(len(part.bookings.trip) for part in parts):,} {first.log_kind.name}. "
        f"Departures: {first.bookings.departures:,}.",
        *[printable(f"This is one part of the train's sales: {title}.")] * bool(title),
        *textwrap.wrap(summary(parts, weighted=False), 98),
    ]
    if any(part.cancellations.timing_assumed for part in parts):
        remarks.append("The log shows too little of when people cancel: evenly, it is assumed.")
    name = f"{first.line_name} ({title})" if title else first.line_name
    head = {"name": name[:_LONGEST_NAME], "currency": first.currency, "coaches": coaches}
    return scenario_text([part.demand for part in parts], head, remarks)


def summary(parts: list[Part], weighted: bool = True) -> str:
    """Say whether the log was read as sales or requests, and how many refusals were inferred.

    With `weighted`, each of the `parts` counts by how common its kind of departure is, and
    otherwise in full.
    """
    weights = np.array([part.weight if weighted else 1 for part in parts])
    seen, inferred = weights @ [(part.seen.sum(), part.inferred.sum()) for part in parts]
    kind = parts[0].log_kind
    opening = f"Read as a log of {kind.name}, since {kind.reason}. A departure has"
    if not inferred:
        return f"{opening} {_count(seen)} requests, all seen and none inferred."
    return (
        f"{opening} {seen + inferred:,.1f} requests: {seen:,.1f} seen, and {inferred:,.1f} "
        "inferred to have been turned away."
    )


def _without_classes(coach: int | dict[str, Any]) -> int | dict[str, Any]:
    """Return an entry of `coaches` without its key `classes`, as a bare number if that will do."""
    if isinstance(coach, int):
        return coach
    table = {key: value for key, value in coach.items() if key != "classes"}
    return table["seats"] if list(table) == ["seats"] else table


def _count(requests: float) -> str:
    """Write a number of requests to three digits, or as a whole number from 100 on."""
    return f"{requests:,.0f}" if requests >= 100 else f"{round(requests, 2):.3g}"

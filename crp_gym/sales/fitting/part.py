"""The fit of one cabin on one kind of day, which is one scenario."""

import textwrap
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from crp_gym import limits
from crp_gym.errors import InputError, printable
from crp_gym.lines.scenario_file import parse_scenario
from crp_gym.policies.seat_control import Inventory
from crp_gym.scenario import Scenario

from .bookings import Bookings
from .demand.buy_up import closed_share, own_demand, rising_shares
from .demand.cancellations import Cancellations
from .demand.unconstrain import Unconstrained
from .log_kind import LogKind
from .railway import Cabin
from .scenario_text import Behaviour, as_counted, as_estimated, scenario_text

_PATH = Path("the fitted scenario")  # for messages


@dataclass(frozen=True)
class Part:
    """Parts share no seats and no buyers, so each is fitted and assessed by itself."""

    kind: str  # of day; "" where all departures are alike
    cabin: Cabin
    weight: float  # its kind's share of the departures
    bookings: Bookings
    found: Unconstrained
    buy_up: tuple[float, float]  # the lowest and the highest share
    log_kind: LogKind
    slices: int | None  # of the booking curves, where the user gave them
    line_name: str
    currency: str

    @property
    def name(self) -> str:
        """As "Sat, Sun; First". It is "" for the only part."""
        return "; ".join(filter(None, [self.kind, self.cabin.name]))

    @cached_property
    def cancellations(self) -> Cancellations:
        return Cancellations.of(self.bookings)

    @cached_property
    def inventory(self) -> Inventory:
        """The part's seats and trips, as the simulator of sales takes them."""
        return self.cabin.inventory(self.bookings)

    @cached_property
    def closed(self) -> np.ndarray:
        """[trip, slice]: the share of its time on sale in which rules closed the cheaper class."""
        return closed_share(self.found)

    @cached_property
    def seen(self) -> np.ndarray:
        """[trip]: the log's requests, a departure."""
        return np.bincount(self.bookings.trip) / self.bookings.departures

    @property
    def inferred(self) -> np.ndarray:
        """[trip]: the requests that were turned away, a departure."""
        return self.found.estimate.turned_away

    @cached_property
    def scenario(self) -> Scenario:
        """Its trips are those of `bookings`, in order. Its buy-up rises within the range."""
        return parse_scenario(_PATH, self.text)

    @cached_property
    def text(self) -> str:
        """The scenario file."""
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
            trip_remarks = self._trip_remarks(demands)
        else:
            line = as_counted(bookings, self.slices or estimate.slices)
            trip_remarks = [""] * len(self.seen)
        remarks = [
            f"Fitted to {len(bookings.trip):,} {self.log_kind.name}. "
            f"Departures: {bookings.departures:,}.",
            *(
                [printable(f"This is one part of the train's sales: {self.name}.")]
                * bool(self.name)
            ),
            *textwrap.wrap(summary([self], weighted=False), 98),
        ]
        if self.cancellations.timing_assumed:
            remarks.append("The log shows too little of when people cancel: evenly, it is assumed.")
        name = f"{self.line_name} ({self.name})" if self.name else self.line_name
        head = {"name": name[:200], "currency": self.currency, "coaches": self.cabin.coaches}
        behaviour = Behaviour(estimate.demand.variation, self.cancellations, share)
        return scenario_text(bookings, line, head, behaviour, remarks, trip_remarks)

    def _trip_remarks(self, demands: np.ndarray) -> list[str]:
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


def summary(parts: list[Part], weighted: bool = True) -> str:
    """Which kind of log it was taken for, and how much was inferred."""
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


def _count(requests: float) -> str:
    return f"{requests:,.0f}" if requests >= 100 else f"{round(requests, 2):.3g}"

"""One train on one day, on sale."""

import threading
import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from types import MappingProxyType
from typing import Any, Self, Unpack

from crp_gym.core.sampling import check_seed
from crp_gym.core.settings import check_choice
from crp_gym.errors import InputError
from crp_gym.lines.scenario_file import ScenarioSource, load_scenario
from crp_gym.lines.snapshot import snapshot_of
from crp_gym.policies.encoding import check_day, parse_request
from crp_gym.policies.user_code import load_rule
from crp_gym.requests import Request
from crp_gym.runtime.files.storage import write_if_unchanged
from crp_gym.scenario import Scenario
from crp_gym.solvers.deadline import RESEATING_TIME_LIMIT
from crp_gym.solvers.seat_runs import check_together

from ..logs.opening.sources import Source
from ..logs.reading import Options
from .departure_file import Saved, file_text, is_bundled, policy_label, read_saved
from .events import Cancelled, Event, Place, PolicyChanged, Requested, Reseated
from .history import SaleHistory
from .inventory import SeatInventory
from .policy_runner import PolicyRunner, Terms
from .records import Booking, Decision, ReseatingPlan, details

_LONG_AGO = 0.1  # of the sale. A request so much older than the latest is more likely a slip


class Departure:
    """A train on sale: it answers requests by a policy, and keeps each booking's coach and seats.

    It is a library for your own booking system, with no server and no database. Several threads
    may call one departure. A call that raises changes nothing.

    Args:
        scenario: the line, its train and its demand: anything that `load_scenario` takes.
        policy: any online policy that `compare` takes. It is asked through copies of itself, so
            `pickle` must be able to copy its attributes.
        together: `"coach"` seats a group anywhere in one coach, and `"near"` on consecutive seats.
        fairness: `"none"`, or `"fcfs"` to accept every group that fits.
        seed: for a policy that draws random numbers.
        rule: a `crp_gym.Rule` of your own.
    """

    def __init__(
        self,
        scenario: ScenarioSource,
        policy: Any = "generalist",
        together: str = "coach",
        fairness: str = "none",
        seed: int = 0,
        rule: Any = None,
    ) -> None:
        check_choice("fairness for seat numbers", fairness, ["none", "fcfs"])
        self._terms = Terms(policy, fairness, check_seed(seed), load_rule(rule))
        self._history = SaleHistory(load_scenario(scenario), check_together(together))
        self._runner = PolicyRunner(self._terms, self._history.inventory)
        self._on_disk: dict[Path, bytes] = {}  # what each file held when last read or written
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def __repr__(self) -> str:
        return f"<Departure of {self.scenario.name!r}: {len(self.bookings)} bookings>"

    @property
    def scenario(self) -> Scenario:
        """The line with its train as it is now, after any re-seating."""
        return self._history.inventory.scenario

    @property
    def bookings(self) -> Mapping[str, Booking]:
        """The bookings that hold seats, by reference. Each has `request`, `coach` and `seats`."""
        with self._lock:
            return MappingProxyType(dict(self._history.inventory.bookings))

    def quote(
        self,
        *,
        origin: str | int,
        destination: str | int,
        size: int,
        day: float,
        fare_class: str | int | None = None,
        price: float | None = None,
    ) -> Decision:
        """Return what `book` would answer now, and change nothing.

        Args:
            origin: where the group boards: a station's name, or its index.
            destination: where it leaves.
            size: the people in the group.
            day: the days since sales opened. The policy takes a request that is older than the
                latest one as if it came at that time, with a warning if it is much older.
            fare_class: a class's name or index. It is needed where the trip has several.
            price: what the whole group offers; by default what the scenario charges.
        """
        request = parse_request(self.scenario, (origin, destination), size, day, fare_class, price)
        with self._lock:
            return self._decide(request)[0]

    def book(
        self,
        reference: str,
        *,
        origin: str | int,
        destination: str | int,
        size: int,
        day: float,
        fare_class: str | int | None = None,
        price: float | None = None,
    ) -> Decision:
        """Answer a request, and sell its seats if it is accepted. The details are as for `quote`.

        A known `reference` gets its first answer again, so a retry sells nothing twice. That holds
        after a cancellation or a move too: `bookings` has the seats of today.

        Raises:
            InputError: the request is not of this line, or its reference had other details.
        """
        request = parse_request(self.scenario, (origin, destination), size, day, fare_class, price)
        with self._lock:
            history = self._history
            if (first := history.answers.get(_checked_reference(reference))) is not None:
                _require_same(reference, first.request, request)
                return first.decision
            decision, policy = self._decide(request)
            history.record(_event(reference, request, decision, asked=True))
            self._runner.policy = policy
            return decision

    def cancel(self, reference: str, day: float | None = None) -> None:
        """Free a booking's seats. Cancelling it again does nothing.

        Args:
            reference: that of an accepted request.
            day: when, for the record; by default the day of the latest request.
        """
        with self._lock:
            history = self._history
            day = history.day if day is None else check_day(self.scenario, day)
            # An export's references may be longer than a new one can be.
            if not isinstance(reference, str) or (first := history.answers.get(reference)) is None:
                raise InputError(f"No booking has the reference {reference!r}. Check its spelling.")
            if not first.decision.accepted and first.asked:
                raise InputError(f"{reference!r} was refused, so it has no seats to give back.")
            if reference in history.inventory.bookings:
                history.record(Cancelled(reference=reference, day=day))

    def reseat(
        self,
        without: Sequence[str] = (),
        coaches: str | Path | Sequence[Any] | None = None,
        admit: Mapping[str, Any] | None = None,
        time_limit: float = RESEATING_TIME_LIMIT,
    ) -> ReseatingPlan:
        """Plan a new seating for the bookings. It changes nothing until `apply`.

        The plan strands the fewest passengers, then has the fewest groups change coach, and then
        changes as few seats as the search finds. It keeps any rule.

        Args:
            without: the names of coaches that are withdrawn.
            coaches: the whole new train: a list as in a scenario file, or a file with that key. A
                coach is the same as before if it has the same name.
            admit: a request to make room for, with the keys of `quote`. It is admitted only if
                nobody is stranded. With the key `reference` too, `apply` books it at any price.
            time_limit: the seconds after which the best plan so far is returned, with its bounds.
        """
        from .reseating import Newcomer, changed_train, plan_reseating  # loads the solver

        if not (isinstance(time_limit, Real) and float(time_limit) > 0):
            raise InputError(f"time_limit is a number of seconds above 0, not {time_limit!r}.")
        with self._lock:
            now = self._history.reseated(Reseated(train=None, moves={}, stranded=[]))  # a copy
            newcomer = None
            if admit is not None:
                newcomer = Newcomer(self._to_admit(admit), admit.get("reference"))
        train = changed_train(now, without, coaches)
        return plan_reseating(now, train, newcomer, self._terms.rule, time_limit)

    def _to_admit(self, admit: Mapping[str, Any]) -> Request:
        """Return the request that `reseat` is to admit, with the next number."""
        needed = {"origin", "destination", "size", "day"}
        known = needed | {"fare_class", "price", "reference"}
        if not (isinstance(admit, Mapping) and needed <= set(admit) <= known):
            raise InputError(
                "admit is a dict with origin, destination, size and day, and perhaps fare_class, "
                f"price and reference; not {admit!r}."
            )
        if admit.get("reference") is not None:
            self._require_unused(admit["reference"])
        ends = admit["origin"], admit["destination"]
        offer = admit.get("fare_class"), admit.get("price")
        request = parse_request(self.scenario, ends, admit["size"], admit["day"], *offer)
        return request._replace(number=self._history.as_shown(request).number)

    def _decide(self, request: Request) -> tuple[Decision, Any]:
        """Return the policy's answer to a new request, and the policy as it is afterwards."""
        shown = self._history.as_shown(request)
        if shown.day - request.day > _LONG_AGO * self.scenario.days:
            warnings.warn(
                f"This request is of day {request.day:g}, but one of day {shown.day:g} has been "
                f"answered, so the policy prices it as of day {shown.day:g}. Check both days: they "
                "count from the opening of sales.",
                stacklevel=3,
            )
        return self._runner.decide(self._history.inventory, shown)

    def _require_unused(self, reference: str) -> None:
        if _checked_reference(reference) in self._history.answers:
            raise InputError(f"The reference {reference!r} has had its answer. Choose a new one.")

    def apply(self, plan: ReseatingPlan) -> None:
        """Carry out a plan of `reseat`. The stranded bookings lose their seats.

        Raises:
            InputError: seats have been sold, freed or moved since the plan was made.
        """
        with self._lock:
            history = self._history
            if not isinstance(plan, ReseatingPlan) or plan._basis != history.inventory.digest():
                raise InputError("This is no plan for the bookings as they are now. Reseat again.")
            if plan.newcomer_reference is not None:
                self._require_unused(plan.newcomer_reference)
            event = Reseated(
                train=None if plan.scenario == self.scenario else snapshot_of(plan.scenario),
                moves={m.reference: Place(coach=m.coach, seats=list(m.seats)) for m in plan.moves},
                stranded=list(plan.stranded),
            )
            # The policy may refuse the new train or raise, so a copy of it is told first.
            events, moved = list[Event]([event]), history.reseated(event)
            runner = self._runner.copy()
            if event.train is not None:
                runner = PolicyRunner.told_of(self._terms, history, moved)
            if (new := plan.newcomer) and plan.newcomer_reference is not None:
                decision = Decision(True, new.coach, new.seats, new.request.price, "accepted", None)
                events.append(_event(plan.newcomer_reference, new.request, decision, asked=False))
                seats = moved.seat_numbers(new.coach, new.seats)
                runner.tell(moved, history.as_shown(new.request), seats)
            for each in events:
                history.record(each)
            self._runner = runner

    @classmethod
    def from_export(
        cls,
        scenario: ScenarioSource,
        path: Source,
        *,
        policy: Any = "generalist",
        together: str = "coach",
        fairness: str = "none",
        seed: int = 0,
        rule: Any = None,
        **options: Unpack[Options],
    ) -> Self:
        """Open a departure with the bookings of an export, in their coaches and seats as sold.

        Bookings for which the export has no coach or no seats are given some. An export seldom
        shows who was refused, so the policy assumes that nobody else has asked so far. If many
        were refused, a policy that learns the demand expects too little, and sells too cheaply.

        Args:
            scenario: as for `Departure`, like `policy`, `together`, `fairness`, `seed` and `rule`.
            path: the export of one departure.
            **options: those of `read_requests`, such as `where`, `departure` and `columns`.

        Raises:
            InputError: bookings overlap on a seat, or name a coach or a seat that the train lacks.
        """
        from ..logs.sold import read_sold
        from .importing import events_of

        train = cls(scenario, policy, together, fairness, seed, rule)
        sold = read_sold(path, train.scenario, **options)
        for event in events_of(sold, SeatInventory(train.scenario, together), train._terms.rule):
            train._runner.witness(train._history, event)
        return train

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write the departure as JSON, so that a kill leaves either the old file or the new one.

        Args:
            path: the file. It must be new, or be as this departure last loaded or saved it.
            overwrite: whether to replace it even if not.
        """
        path, terms = Path(path), self._terms
        with self._lock:
            saved = Saved(
                scenario=snapshot_of(self._history.opening),
                policy=policy_label(terms.policy),
                own_policy=not is_bundled(terms.policy),
                rule=terms.rule_name,
                together=self._history.inventory.together,  # type: ignore[arg-type]
                fairness=terms.fairness,  # type: ignore[arg-type]
                seed=terms.seed,
                events=self._history.events,
            )
            content = file_text(saved).encode()
            write_if_unchanged(path, content, self._on_disk.get(path.resolve()), overwrite)
            self._on_disk[path.resolve()] = content

    @classmethod
    def load(cls, path: str | Path, policy: Any = None, rule: Any = None) -> Self:
        """Open a saved departure. Its policy is shown every request again, and so knows as much.

        The file runs no code, so a policy or a rule of your own must be passed again.

        Args:
            path: a file of `save`.
            policy: your own policy. Another than the file names takes over the sale from here.
            rule: your own rule, likewise.
        """
        saved, content = read_saved(path := Path(path))
        saved.check_passed_again(path, policy, rule)
        policy = saved.policy if policy is None else policy
        train = cls(saved.opening(path), policy, saved.together, saved.fairness, saved.seed, rule)
        same = (policy_label(policy), train._terms.rule_name) == (saved.policy, saved.rule)
        events: list[Event] = saved.events if same else [*saved.events, PolicyChanged()]
        train._runner = train._runner.after_events(train._history, events, path)
        train._on_disk[path.resolve()] = content
        return train


def _event(reference: str, request: Request, decision: Decision, asked: bool) -> Requested:
    answer = {"reason": decision.reason, "bid_price": decision.bid_price, "coach": decision.coach}
    fields: dict[str, Any] = details(request) | answer | {"seats": list(decision.seats)}
    return Requested(reference=reference, asked=asked, **fields)


def _checked_reference(reference: object) -> str:
    if not (isinstance(reference, str) and reference.strip() and len(reference) <= 200):
        raise InputError(
            f'A reference is a text of up to 200 letters, as "P123"; not {reference!r}.'
        )
    return reference


def _require_same(reference: str, first: Request, again: Request) -> None:
    for name, value in details(first).items():
        if value != details(again)[name]:
            raise InputError(
                f"The reference {reference!r} was first used with {name} {value}, not "
                f"{details(again)[name]}. A new request needs a new reference."
            )

"""The policy of a departure: what it has been shown, what it would answer, and its bid price."""

import copy
import warnings
from typing import Any, NamedTuple

import numpy as np

from crp_gym.core.observation import layout_of
from crp_gym.errors import InputError
from crp_gym.policies.adapters.wrapping import Wrapped, name_of
from crp_gym.policies.encoding import mask_of, observation_of
from crp_gym.policies.registry import build_policy
from crp_gym.policies.seats import copies_of, would_accept
from crp_gym.requests import Request
from crp_gym.rule import Rule, allowed_by
from crp_gym.solvers.seating import legal_action

from .bid_price import bid_price
from .events import Event, PolicyChanged, Requested, Reseated
from .history import SaleHistory
from .inventory import SeatInventory
from .records import Decision, Reason


class Terms(NamedTuple):
    """The settings with which a departure is sold: its policy, fairness, seed and rule."""

    policy: Any  # anything that `compare` takes as one online policy
    fairness: str
    seed: int
    rule: Rule | None

    @property
    def rule_name(self) -> str | None:
        return None if self.rule is None else type(self.rule).__name__


class PolicyRunner:
    """Runs a policy for a live departure, showing it each request as `CRP-Seats-v0` would."""

    def __init__(self, terms: Terms, inventory: SeatInventory) -> None:
        """Make the policy for the inventory's train, before any request."""
        self._terms, self._layout = terms, layout_of(inventory.scenario, seats=True)
        line, together = inventory.scenario, inventory.together
        made = build_policy(terms.policy, line, terms.fairness, rule=terms.rule, together=together)
        if not hasattr(made, "reset"):
            raise InputError(f"{name_of(terms.policy)} has no reset(seed). Add one, even if empty.")
        if isinstance(terms.policy, Wrapped):
            warnings.warn(
                "A departure starts a policy's wrappers afresh at each request. If one of them "
                "remembers earlier steps, as a stack of frames does, the answers differ from "
                "those of `compare`.",
                stacklevel=3,
            )
        self.policy = copies_of(made).copy()  # the user's own object stays as it is
        self.policy.reset(seed=terms.seed)

    @classmethod
    def told_of(
        cls, terms: Terms, history: SaleHistory, inventory: SeatInventory
    ) -> "PolicyRunner":
        """Make a runner that takes over in mid-sale, by replaying every past request to it.

        Each is shown with the seats that it holds now. Bookings that are gone are shown as refused.
        """
        runner, filling = (
            cls(terms, inventory),
            SeatInventory(inventory.scenario, inventory.together),
        )
        for reference, request, shown, *_ in history.requests:
            seats = inventory.held[reference].tolist() if reference in inventory.held else []
            runner.tell(filling, shown, seats)
            if seats:
                filling.add(reference, request, seats)
        return runner

    def copy(self) -> "PolicyRunner":
        """Return a runner that knows all that this one does, and changes apart from it."""
        twin = copy.copy(self)
        twin.policy = copies_of(self.policy).copy()
        return twin

    def after_events(
        self, history: SaleHistory, events: list[Event], source: object
    ) -> "PolicyRunner":
        """Replay a saved departure's events into `history`, and return the runner to go on with.

        A change of train or policy makes a new runner, so the events before the last such change
        are only recorded.
        """
        starts = [
            at
            for at, event in enumerate(events)
            if isinstance(event, PolicyChanged) or (isinstance(event, Reseated) and event.train)
        ]
        runner, start = self, max(starts, default=-1)
        for at, event in enumerate(events):
            try:
                if at <= start:
                    history.record(event)
                else:
                    runner.witness(history, event)
            except InputError as error:
                raise InputError(f"{source}, events[{at + 1}]: {error}") from None
            if at == start:
                runner = PolicyRunner.told_of(self._terms, history, history.inventory)
        return runner

    def witness(self, history: SaleHistory, event: Event) -> None:
        """Replay a past event: record it, and show any request in it to the policy.

        That lets a policy that learns catch up. A request that the policy was asked about is shown
        just as it was then.
        """
        if isinstance(event, Requested):
            inventory, request = history.inventory, history.as_shown(history.request_of(event))
            if event.asked:
                mask = self._mask(inventory, request)
                would_accept(self.policy, self._observation(inventory, request), mask)
            else:
                seats = inventory.seat_numbers(event.coach, event.seats) if event.coach else []
                self.tell(inventory, request, seats)
        history.record(event)

    def tell(self, inventory: SeatInventory, request: Request, seats: list[int]) -> None:
        """Show the policy a request whose outcome is fixed, so that it can learn from it.

        The action mask allows only these `seats`, or only a refusal if there are none.
        """
        mask = np.zeros(inventory.free.shape[1] + 1, np.int8)
        mask[min(seats, default=-1)] = 1
        would_accept(self.policy, self._observation(inventory, request), mask)

    def decide(self, inventory: SeatInventory, request: Request) -> tuple[Decision, Any]:
        """Return the answer to a request, and a copy of the policy that has given it."""
        copies, mask = copies_of(self.policy), self._mask(inventory, request)
        after = copies.copy()
        action = legal_action(
            mask, _checked(after.act(self._observation(inventory, request), mask), mask)
        )
        accepted, currency = action < len(mask) - 1, inventory.scenario.currency
        if not (accepted or inventory.first_seats(request).any()):
            return Decision(False, None, (), request.price, "no room", None, currency), after

        def accepts(policy: Any, price: float) -> bool:
            offer = request._replace(price=price)
            allowed = mask if self._terms.rule is None else self._mask(inventory, offer)
            if not (allowed[-1] and allowed[:-1].any()):
                return not allowed[-1]
            return would_accept(policy, self._observation(inventory, offer), allowed)

        least = bid_price(copies, accepts, request.price, accepted, self._layout.price_scale)
        reason: Reason = "accepted" if accepted else "closed" if least is None else "price too low"
        coach, seats = None, tuple[str, ...]()
        if accepted:
            coach, seats = inventory.names(inventory.seats_from(request, action))
        return Decision(accepted, coach, seats, request.price, reason, least, currency), after

    def _observation(self, inventory: SeatInventory, request: Request) -> np.ndarray:
        return observation_of(self._layout, inventory.free.T, request)

    def _mask(self, inventory: SeatInventory, request: Request) -> np.ndarray:
        seats = inventory.first_seats(request)
        if self._terms.rule is not None and seats.any():
            allowed = allowed_by(self._terms.rule, request, inventory.train(request.day))
            seats = inventory.first_seats(request, allowed)
        return mask_of(seats, self._terms.fairness)


def _checked(action: Any, mask: np.ndarray) -> int:
    if not (isinstance(action, int | np.integer) and 0 <= action < len(mask)):
        raise InputError(f"The policy answered {action!r}, which is no action of this train.")
    return int(action)

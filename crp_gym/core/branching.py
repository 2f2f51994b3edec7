"""Another future for an episode: drawn afresh, given only what has been seen."""

import numpy as np

from crp_gym.customers import as_asked, asks_of, trips_of, with_behaviour, with_columns
from crp_gym.lines.demand import Forecast
from crp_gym.requests import Requests, requests_of
from crp_gym.scenario import Scenario

from .sampling import check_seed, sample_rest
from .state import CANCELLATION, NO_REQUEST, EnvParams, EnvState

_BRANCH_STREAM = 2  # keeps a branch apart from the episode, and from a policy, of the same seed


def branch_generator(seed: int | None) -> np.random.Generator:
    entropy = None if seed is None else check_seed(seed)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=[_BRANCH_STREAM]))


def continued(scenario: Scenario, seen: Requests, rng: np.random.Generator) -> Requests:
    """Return the requests `seen`, followed by a random draw of the rest of the sale."""
    day, factors = float(seen.day[-1]), np.ones((1, len(scenario.trips)))
    if scenario.variation:
        factors = Forecast(scenario, count_by_trip(scenario, seen), day).draw(rng)
    types, days, _ = sample_rest(scenario, day, factors, rng)
    return seen.followed_by(requests_of(scenario, types, days))


def continued_with_customers(
    scenario: Scenario,
    seen: Requests,
    coaches: np.ndarray,
    buy_ups: np.ndarray,
    rng: np.random.Generator,
) -> tuple[Requests, np.ndarray]:
    """Draw the rest of the sale, and also whatever the customers `seen` have not yet done.

    `coaches` has the decided requests, with -1 for a rejection; `buy_ups` also the one on show.
    Returns the requests, and the numbers of the standing bookings that will be cancelled.
    """
    day, asked = seen.day[-1], as_asked(scenario, seen, buy_ups)
    requests = continued(scenario, seen, rng)
    draws = rng.random((len(requests), 3))
    fresh = with_behaviour(scenario, asked.followed_by(requests[len(seen) :]), draws, after=day)
    _, further, fresh_days = asks_of(scenario, fresh)
    further = np.where(np.arange(len(requests)) < len(coaches), 0, further)
    made = np.pad(buy_ups, (0, len(requests) - len(seen)))
    asks = np.arange((made + further).max() + 1) - made[:, None]
    cancel_day = np.take_along_axis(fresh_days, asks.clip(0, fresh_days.shape[1] - 1), axis=1)

    booked, real_days = np.flatnonzero(coaches >= 0), asks_of(scenario, asked)[2]
    gone = booked[real_days[booked, 0] <= day]
    cancel_day[gone] = real_days[gone]
    standing = np.setdiff1d(booked, gone)
    # A booking of the sale's last instant is cancelled at once or never, and these were not.
    cancel_day[standing[fresh_days[standing, 0] <= day]] = np.inf
    pending = standing[np.isfinite(cancel_day[standing, 0])]
    return with_columns(requests, made + further, cancel_day), pending


def turn_to_script(params: EnvParams, state: EnvState) -> None:
    """Switch a single train, in mid-episode, from random requests to the list held in `params`.

    The list covers the whole episode, and the train goes on from its current request's number.
    """
    sale = state.sales[0]
    if sale["offer"] != NO_REQUEST:
        repeats = 0 if state.customers is None else state.customers["repeats"][0]
        sale["offer"] = _offer_of(params, sale["number"], repeats)
    sale["replaying"] = True
    for name in ("episodes", "stream", "clock", "period"):
        sale[name] = 0
    if state.hidden is not None:
        state.hidden[:] = 0


def reschedule(
    params: EnvParams,
    state: EnvState,
    pending: np.ndarray,
    coaches: np.ndarray,
    buy_ups: np.ndarray,
) -> None:
    """Replace a single train's scheduled cancellations, after it has been given a new future.

    `pending` has the numbers of the booked requests that will be cancelled, in the list that
    `params` replays. `coaches` and `buy_ups` are by request.
    """
    heap = np.zeros(len(pending), CANCELLATION)
    heap["offer"] = [_offer_of(params, number, buy_ups[number]) for number in pending]
    heap["day"], heap["coach"] = (
        params.behaviour.reactions["cancel_day"][heap["offer"]],
        coaches[pending],
    )
    state.cancellations[:] = 0
    state.cancellations[0, : len(heap)] = np.sort(heap, order="day")  # which makes it a heap
    customers = state.customers[0]
    customers["pending"], customers["chance"] = len(heap), 1.0
    customers["next_cancellation"] = heap["day"].min(initial=np.inf)


def _offer_of(params: EnvParams, number: int, repeats: int) -> int:
    offer = params.script["offer"][number]
    for _ in range(repeats):
        offer = params.behaviour.reactions["dearer"][offer]
    return int(offer)


def count_by_trip(scenario: Scenario, requests: Requests) -> np.ndarray:
    """Return [trip]: how many requests each trip has. Those of no trip on sale are left out."""
    return np.bincount(trips_of(scenario, requests) + 1, minlength=len(scenario.trips) + 1)[1:]

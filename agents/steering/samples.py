"""What the network learns from: states of its own play, with each choice tried by rollouts.

A *training sample* is one state of a train with several requests, as many as the rollouts' lanes
hold. Each is seated in each of its choices, and all those trains then meet the same futures.
"""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.core import sample_arrivals
from crp_gym.policies import LANES, Rollouts, placed
from crp_gym.seeds import TRAINING
from crp_gym.solvers import from_kernels, seat, seats_needed

from .config import Config
from .inputs import Options, choices_of
from .network import Weights
from .seller import Seller
from .tables import build_tables

MOST_REQUESTS = 16  # in a sample
# The least scale of a line's gains, set by hand. Without it, lines on which nothing matters would
# count the most.
_LEAST_SCALE = 0.04


class TrainingSample(NamedTuple):
    """One state's training data: the network's inputs, and what each coach earned in rollouts."""

    routes: np.ndarray  # [route, ROUTE]
    choices: np.ndarray  # [choice, CHOICE]
    effects: np.ndarray  # [choice, route × EFFECT]
    request: np.ndarray  # [choice]: whose choice it is
    gain: np.ndarray  # [choice]: over the request's first, in mean prices of a request
    scale: float = 1.0  # of the gains on its line


class SampledRequest(NamedTuple):
    """One request of a training episode."""

    trip: int  # an index into the scenario's
    size: int  # passengers
    day: float  # since sales opened


def requests_in(scenario: Scenario, types: np.ndarray, days: np.ndarray) -> list[SampledRequest]:
    """Return an episode's requests, from the `types` and `days` of its arrivals."""
    columns = scenario.type_trip[types], scenario.type_size[types], days
    return list(map(SampledRequest, *(column.tolist() for column in columns)))


def sell(seller: Seller, free: np.ndarray, request: SampledRequest) -> int | None:
    """Decide a request as `Player` does, seat it in `free` [leg, coach], and return its coach."""
    line, (trip, size, day) = seller.line, request
    seller.seen[trip] += 1
    route = line.trip_route[trip]
    coach = seller.decide(free, line.orders[route], line.routes[route], size, day)
    if coach is not None:
        seat(free, coach, line.routes[route], size)
    return coach


def gather(
    scenario: Scenario,
    orders: np.ndarray,
    weights: Weights,
    config: Config,
    states: int,
    rng: np.random.Generator,
) -> list[TrainingSample]:
    """Let the agent play, and return training samples at `states` random moments of its sales.

    A state that leaves no choice gives no sample.
    """
    line, rollouts = build_tables(scenario, orders), Rollouts(scenario, orders)
    # States of one episode: an eighth of its requests, within limits. A long sale is dear to play.
    each = int(np.clip(scenario.expected_requests / 8, 16, 96))
    seeds = rng.integers(TRAINING.start, TRAINING.stop, -(-states // each))
    samples = []
    for episode, sale in enumerate(sample_arrivals(scenario, seeds).each()):
        requests, free, done = requests_in(scenario, *sale), line.seats.copy(), 0
        seller = Seller(line, weights, config, np.zeros(len(scenario.trips)))
        stops = rng.permutation(len(requests))[: min(each, states - episode * each)]
        for stop in np.sort(stops).tolist():
            for request in requests[done : stop + 1]:
                sell(seller, free, request)
            done = stop + 1
            coming = requests[done : done + MOST_REQUESTS]
            day = requests[stop].day
            if sample := _sample(seller, rollouts, free, day, coming, rng):
                samples.append(sample)
    spread = sum(sample.gain.var() for sample in samples) / max(len(samples), 1)
    return [sample._replace(scale=float(np.sqrt(spread + _LEAST_SCALE**2))) for sample in samples]


def _sample(
    seller: Seller,
    rollouts: Rollouts,
    free: np.ndarray,
    day: float,
    coming: list[SampledRequest],
    rng: np.random.Generator,
) -> TrainingSample | None:
    """Make one training sample, by rolling out each choice of coach from this state of the train.

    Returns None if no request has a choice.

    The episode's `coming` requests serve as examples of who might be asking now.
    """
    line, scenario, asked, lanes = seller.line, rollouts.scenario, [], 0
    for trip, size, _ in coming:
        route = line.trip_route[trip]
        choices = choices_of(free, line.orders[route], line.routes[route], size)[:LANES]
        if len(choices) > 1 and lanes + len(choices) <= LANES:
            asked.append(Options(choices, line.routes[route], size))
            lanes += len(choices)
    if not asked:
        return None
    train = seller.measure(free, day)
    inputs = zip(*(seller.inputs(train, free, each) for each in asked), strict=True)
    own, effects = map(np.concatenate, inputs)
    request = np.repeat(np.arange(len(asked)), [len(choices) for choices, _, _ in asked])
    needs = np.array([seats_needed(size) * rides for _, rides, size in asked])[request]
    trains = placed(from_kernels(free), np.concatenate([choices for choices, _, _ in asked]), needs)
    earned = rollouts.sample(trains, seller.seen, day, seller.config.rollouts, rng).mean(axis=0)
    price = scenario.arrivals.sum(axis=0) @ scenario.type_price / scenario.expected_requests
    gain = (earned - earned[request.searchsorted(request)]) / (price or 1.0)
    return TrainingSample(train.routes, own, effects, request, gain)

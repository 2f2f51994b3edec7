"""Departures drawn from the demands that could have given a log: the posterior predictive."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crp_gym import limits
from crp_gym.core.sampling import Arrivals, requests_of, sample_arrivals
from crp_gym.customers import Shares, shares_of, with_behaviour
from crp_gym.policies.seat_control import Customers, customers_of
from crp_gym.requests import Requests
from crp_gym.sales.fitting.demand.buy_up import own_demand, rising_shares
from crp_gym.sales.fitting.demand.estimate import Demand
from crp_gym.sales.fitting.part import Part
from crp_gym.scenario import Scenario
from crp_gym.seeds import TUNING


class Assumed(NamedTuple):
    """What one draw of the demand assumes of buying up, and of when undated cancellations came.

    Sales show neither, so each is varied between draws, on a scale from 0 to 1.
    """

    buy_up: tuple[float, float]  # in the stated range, when sales open and at departure
    lateness: float  # of cancellations without a date, from mostly early to mostly late


class Departures(NamedTuple):
    """The requests of simulated departures, in the environment's form and in the simulator's."""

    requests: Requests  # end to end, as an environment replays them
    customers: Customers  # as `sell` takes them


def spread_evenly(demands: int, rng: np.random.Generator) -> list[Assumed]:
    """Choose the buy-up and the timing of cancellations to assume, for each of `demands` draws.

    The choices cover each range evenly. All cabins and kinds of departure share them, so that their
    errors add up.
    """
    ranks, lateness = (rng.permutation(demands) + 0.5 for _ in Assumed._fields)
    lattice = np.column_stack([ranks / demands, ranks * (5**0.5 - 1) / 2 % 1])
    ends = np.sort(np.sin(np.pi / 2 * lattice) ** 2)  # the range's own ends are no rare case
    return list(map(Assumed, map(tuple, ends), lateness / demands))


def possible_departures(
    fitted: Scenario, part: Part, assumed: list[Assumed], each: int, rng: np.random.Generator
) -> Iterator[Departures]:
    """Yield batches of `each` simulated departures, each under a demand drawn from the posterior.

    There is a batch for each entry of `assumed`, which sets the buying up and the timing of
    cancellations. `fitted` gives the train, the fares and the request types.
    """
    estimate, (low, high) = part.found.estimate, part.buy_up
    size_index = estimate.bookings.sizes.searchsorted(fitted.type_size)
    shares = own = shares_of(fitted)
    for one in assumed:
        buy_up = rising_shares(part.buy_up, estimate.slices, one.buy_up)
        demand = own_demand(estimate.draw(rng), part.found, part.closed, buy_up)
        if fitted.cancels or low < high:
            shares = _possible_shares(own, part, buy_up, one.lateness, rng)
        yield _with_behaviour(fitted, shares, _arrivals(fitted, demand, size_index, each, rng), rng)


def departures_of(scenario: Scenario, count: int, rng: np.random.Generator) -> Departures:
    """Draw `count` departures from the scenario's own demand."""
    # The upper half of the range: a policy that tunes itself takes seeds from its start.
    seeds = rng.integers(TUNING[len(TUNING) // 2], TUNING.stop, count)
    arrivals = sample_arrivals(scenario, seeds.tolist())
    return _with_behaviour(scenario, shares_of(scenario), arrivals, rng)


def _arrivals(
    fitted: Scenario, demand: Demand, size_index: np.ndarray, count: int, rng: np.random.Generator
) -> Arrivals:
    """Draw the arrivals of `count` departures, as `sample_arrivals` would with this `demand`.

    Building a scenario for each demand takes seconds on a long line, and there are hundreds.
    """
    trips, slices = demand.rates.shape
    expected = np.tile(demand.rates.sum(axis=1), (count, 1))
    for cv, shape in (
        (demand.variation.departure, (count, 1)),
        (demand.variation.trip, expected.shape),
    ):
        if cv > 1e-4:
            expected *= rng.gamma(cv**-2, cv**2, shape)
    expected /= np.maximum(expected.sum(axis=1, keepdims=True) / limits.BUSIEST, 1)
    counts = rng.poisson(expected)
    departure, trip = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), trips)

    def pick(owner: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Draw for each request one of its trip's options, given each option's trip and weight."""
        shares = (weights + 1e-12) / np.bincount(owner, weights + 1e-12)[owner]
        chosen = shares.cumsum().searchsorted(trip + rng.random(len(trip)))
        edges = owner.searchsorted(np.arange(trips + 1))
        return chosen.clip(edges[trip], edges[trip + 1] - 1)  # rounding must not change the trip

    types = pick(fitted.type_trip, demand.shares[fitted.type_trip, size_index])
    in_slice = pick(np.arange(trips).repeat(slices), demand.rates.ravel()) % slices
    moment = (in_slice + rng.random(len(trip))) / slices
    order = np.argsort(2 * departure + moment)
    starts = np.append(0, counts.sum(axis=1).cumsum())
    return Arrivals(types[order], moment[order] * fitted.days, starts)


def _with_behaviour(
    scenario: Scenario, shares: Shares, arrivals: Arrivals, rng: np.random.Generator
) -> Departures:
    """Turn arrivals into departures, drawing by these `shares` who buys up and who cancels when."""
    types, days, starts = arrivals
    requests = requests_of(scenario, types, days)
    if scenario.buys_up or scenario.cancels:
        requests = with_behaviour(scenario, requests, rng.random((len(requests), 3)), shares=shares)
        return Departures(requests, customers_of(scenario, requests, starts))
    # The same as `customers_of` gives, without its search for each request's trip
    trip, price = scenario.type_trip[types, None], requests.price[:, None]
    columns = requests.size, days, trip, price, np.full(trip.shape, np.inf)
    return Departures(requests, Customers(starts, *(np.array(x, order="C") for x in columns)))


def _possible_shares(
    fitted: Shares, part: Part, buy_up: np.ndarray, lateness: float, rng: np.random.Generator
) -> Shares:
    """Return the chances of buying up and of cancelling, for one draw of the demand.

    `buy_up` gives the former for each period of the sale. The latter are drawn from the posterior.
    """
    cancel, curve = part.cancellations.draw(lateness, rng)
    return Shares(
        buy_up=np.append(1.0, buy_up),
        first=np.ones_like(fitted.first),
        slices=len(buy_up) * (fitted.slices > 0),
        cancel=cancel[part.bookings.trips[:, 2]],
        cancel_edges=np.append(0, curve.cumsum()) / curve.sum(),
    )

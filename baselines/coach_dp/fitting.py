"""The set-up of `coach-dp`: fitting its programme and its weights to a line, on simulated sales.

The coaches bid for each request as in a second-price auction. A coach that takes a group spares
the train the loss of the runner-up, or earns it the price if that is less: this is the gain that
its programme is offered. The losses come from the programme, so the two are found in rounds.

The weights then climb the revenue, by simultaneous perturbation (Spall, 1992).

The effort follows counts of operations, never the clock, so every machine gets the same policy.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from crp_gym import Scenario, UnsupportedError
from crp_gym.core import sample_arrivals
from crp_gym.policies import begin_sale, build_demand_samples
from crp_gym.runtime import bind
from crp_gym.seeds import TUNING
from crp_gym.solvers import for_kernels, pooled_lp, products_of

from .programme import MOMENTS, CoachProgramme, Offers, arrivals_by_moment, moment_of
from .selling import (
    BY_LOSS_ALONE,
    REJECTED,
    Queue,
    Valuation,
    Weights,
    build_valuation,
    runner_up_losses,
    sell,
)

# The constants below were chosen on packing lines of the seeds `CHOOSING`.
_SHARE = 2 / 3  # of the requests, that a coach is offered. With all, it grows too choosy
_QUANTILES = 4  # of a type's gain
_SPREAD = 1.4  # stretches them, since a mean of quantiles hides the best offers
_DAMPING = 0.5  # how far a round moves the gains
_SURPLUS = 0.15  # the first round's gain is the usual cost, and this much of the price above it

_USUAL = Weights(scale=0.94, own=0.67, drift=0.29, block=0.63, steer=1.15, level=1.15, waste=0.55)
_POOLED = _USUAL._replace(scale=1.0, own=0.0, drift=0.0, block=0.0, waste=0.0)
_ROOMY = 6  # groups to a coach, beyond which gaps matter less, and the weights tend to `_POOLED`
_PERTURBATION = Weights(
    scale=0.025, own=0.15, drift=0.12, block=0.2, steer=0.4, level=0.8, waste=0.3
)
_CLIMBS = 12
_LEARNING_RATE = 2.5  # perturbations, for each percent of revenue that one brings
_NOISY = 0.2  # the standard error of that percentage at which a step is halved
_FUTURES = 8  # in the simulated sales

# Work is in units of about a nanosecond.
_ROUNDS_WORK, _CLIMBS_WORK = 5e9, 6e9
_FEWEST_ROUNDS, _MOST_ROUNDS = 4, 16
_FEWEST_SALES, _MOST_SALES = 16, 64  # in a round
_FEWEST_TRIALS, _MOST_TRIALS = 8, 100  # pairs of sales in a climb
_MAX_ENTRIES = 3e7  # of the programme's table


class Effort(NamedTuple):
    """How much set-up a line can have."""

    paired: bool  # whether pairs of legs get programmes
    rounds: int  # of solving the programme and simulating its offers
    sales: int  # in each round
    trials: int  # in each climb; 0 keeps the first weights


@lru_cache(maxsize=4)
def fit_to_line(scenario: Scenario) -> tuple[Valuation, Weights]:
    """Fit the tables and the weights by which `coach-dp` decides on this line.

    Raises:
        UnsupportedError: the line is too large.
    """
    effort = effort_for(scenario)
    passengers = scenario.arrivals.sum(axis=0) * scenario.type_size
    bid_prices = pooled_lp(products_of(scenario), scenario.seats, passengers)[1]
    simulator = Simulator(scenario, build_valuation(scenario, bid_prices))
    valuation = _fit_programme(simulator, effort)
    return valuation, _fit_weights(simulator, valuation, effort.trials)


def effort_for(scenario: Scenario) -> Effort:
    """The most that the budgets of work allow. The factors are rough times of the inner loops."""
    (coaches, legs), types = scenario.seats.shape, len(scenario.type_size)
    levels, requests = int(scenario.seats.max()) + 1, scenario.expected_requests + 1
    sizes = len(np.unique(scenario.type_size))
    shapes = min(len(products_of(scenario).routes) * sizes, types)
    products = len(products_of(scenario).fare)
    all_losses = 2 * shapes * coaches * (legs + 4)
    sale = MOMENTS * (all_losses + 30 * types) + requests * coaches * 4 * (legs + 4)
    ridden = scenario.arrivals.sum(axis=0) @ scenario.type_legs.sum(axis=1)
    steps = ridden + 2 * MOMENTS * legs  # of all the legs' programmes together
    merging = 300 * MOMENTS * _QUANTILES * scenario.type_legs.sum()

    for paired in (True, False):
        cells = levels**2 if paired and legs > 1 else levels
        solving = 0.4 * steps * cells * sizes * (3 if paired else 1) + merging
        sales = int(np.clip(_ROUNDS_WORK / _MOST_ROUNDS / 2 / sale, _FEWEST_SALES, _MOST_SALES))
        sales -= sales % _QUANTILES
        rounds = min(int(_ROUNDS_WORK / (solving + sales * sale)), _MOST_ROUNDS)
        if rounds >= _FEWEST_ROUNDS and MOMENTS * legs * cells <= _MAX_ENTRIES:
            fresh = 4 + coaches * min(MOMENTS / requests, 1)  # appeals worked out for a decision
            decision = 1000 + 5 * fresh * shapes * (legs + 2) + 30 * types + 230 * products
            trials = min(int(_CLIMBS_WORK / (2 * _CLIMBS * requests * decision)), _MOST_TRIALS)
            return Effort(paired, rounds, sales, trials if trials >= _FEWEST_TRIALS else 0)
    raise UnsupportedError(
        f"{scenario.name} has {coaches} coaches of up to {levels - 1} seats, {legs} legs, "
        f"{types:,} request types and {requests - 1:,.0f} requests: too many to fit a coach's "
        "programme within seconds. Use resolve."
    )


class Simulator:
    """Plays `coach-dp` on simulated sales. Each is new, and has a seed from `TUNING`."""

    def __init__(self, scenario: Scenario, valuation: Valuation) -> None:
        self.scenario, self.valuation = scenario, valuation
        self.samples = build_demand_samples(scenario, _FUTURES)
        self.seats = for_kernels(scenario.seats)
        self.allowed = np.ones(scenario.coaches + 1, np.int8)
        self.seeds = iter(TUNING)
        (sale,) = self.sales(1)
        self._sell = bind(sell, valuation, _USUAL, self.samples, sale, self.seats, self.allowed)
        self._replay = bind(runner_up_losses, valuation, sale, sale.size, self.seats)

    def sales(self, count: int) -> Iterator[Queue]:
        """Draw so many sales that have not been played before."""
        line = self.scenario
        for types, days in sample_arrivals(line, islice(self.seeds, count)).each():
            yield Queue(
                legs=line.type_legs[types],
                size=line.type_size[types].astype(np.int64),
                price=line.type_price[types],
                day=days,
                moment=moment_of(line, days),
                trip=line.type_trip[types].astype(np.int64),
            )

    def play(self, valuation: Valuation, weights: Weights, sale: Queue) -> np.ndarray:
        """Play a sale from the empty train, and return each request's coach, or `REJECTED`."""
        begin_sale(self.samples)
        return self._sell(valuation, weights, self.samples, sale, self.seats.copy(), self.allowed)

    def revenue(self, valuation: Valuation, weights: np.ndarray, sale: Queue) -> float:
        chosen = self.play(valuation, Weights(*weights.tolist()), sale)
        return float(sale.price @ (chosen != REJECTED))

    def runners_up(self, valuation: Valuation, sale: Queue) -> np.ndarray:
        """Play a sale by the programme alone, and return its `runner_up_losses`."""
        return self._replay(
            valuation, sale, self.play(valuation, BY_LOSS_ALONE, sale), self.seats.copy()
        )


def _fit_programme(simulator: Simulator, effort: Effort) -> Valuation:
    """Solve the programme and simulate its offers by turns, and return the last solution."""
    scenario, valuation = simulator.scenario, simulator.valuation
    programme = CoachProgramme(scenario, valuation.bid_prices, effort.paired)
    price = scenario.type_price
    usual = np.minimum(scenario.type_size * (scenario.type_legs @ valuation.bid_prices), price)
    gains = np.tile((usual + _SURPLUS * (price - usual))[:, None], (MOMENTS, 1, _QUANTILES))
    rates = arrivals_by_moment(scenario) * max(_SHARE, 1 / scenario.coaches)
    for _ in range(effort.rounds):
        valuation = valuation._replace(terms=programme.solve(Offers(rates, gains)))
        rivals = [simulator.runners_up(valuation, sale) for sale in simulator.sales(effort.sales)]
        offered = np.sort(np.stack(rivals, axis=2))[:, valuation.shape].clip(max=price[:, None])
        quantiles = offered.reshape(*gains.shape, -1).mean(axis=3)
        mean = quantiles.mean(axis=2, keepdims=True)
        gains += _DAMPING * (mean + _SPREAD * (quantiles - mean) - gains)
    return valuation._replace(terms=programme.solve(Offers(rates, gains)))


def _fit_weights(simulator: Simulator, valuation: Valuation, trials: int) -> Weights:
    """Move the weights towards more revenue. Each step plays `trials` pairs of sales."""
    scenario, rng = simulator.scenario, np.random.default_rng(0)
    mean_size = np.average(scenario.type_size, weights=scenario.arrivals.sum(axis=0) + 1e-300)
    tight = min(_ROOMY * mean_size / max(scenario.seats.mean(), 1), 1)
    weights = tight * np.array(_USUAL) + (1 - tight) * np.array(_POOLED)
    perturbation, visited = np.array(_PERTURBATION) * np.sqrt(tight), [weights]
    for _ in range(_CLIMBS if trials else 0):
        signs = rng.choice([-1.0, 1.0], (trials, len(weights)))
        up, down = np.transpose(
            [
                [simulator.revenue(valuation, weights + side * move, sale) for side in (1, -1)]
                for move, sale in zip(signs * perturbation, simulator.sales(trials), strict=True)
            ]
        )
        percent = 100 * (up - down) / ((up + down).mean() or 1.0)
        noise = np.square(percent).mean() / trials / _NOISY**2
        step = _LEARNING_RATE * (percent @ signs) / trials / (1 + noise)
        weights = weights + perturbation * step.clip(-1, 1)
        visited.append(weights)
    return Weights(*np.mean(visited[len(visited) // 2 :], axis=0).tolist())

"""The set-up of `coach-dp`: fitting its programme and its weights to a line, on simulated sales.

The coaches bid for each request as in a second-price auction. A coach that takes a group spares
the train the loss of the runner-up, or earns it the price if that is less: this is the gain that
its programme is offered. The losses come from the programme, so the two are found in rounds.

The weights then climb the revenue, by simultaneous perturbation (Spall, 1992). On a line unlike
those that the first weights were chosen on, the climb may fall short. So the result is held against
two simple sets of weights, one of which accepts every group.

The effort follows the size of the line, never the clock, so every machine gets the same policy.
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

# The first weights, those for roomy coaches, and those that accept whatever fits.
_USUAL = Weights(scale=0.94, own=0.67, drift=0.29, block=0.63, steer=1.15, level=1.15, waste=0.55)
_POOLED = _USUAL._replace(scale=1.0, own=0.0, drift=0.0, block=0.0, waste=0.0)
_ACCEPTING = _POOLED._replace(scale=0.0)
_ROOMY = 6  # groups to a coach, beyond which gaps matter less, and the weights tend to `_POOLED`
# How far a trial moves each weight.
_PERTURBATION = Weights(
    scale=0.025, own=0.15, drift=0.12, block=0.2, steer=0.4, level=0.8, waste=0.3
)
_CLIMBS = 12  # steps of the weights
_LEARNING_RATE = 2.5  # perturbations, for each percent of revenue that one brings
_NOISY = 0.2  # the standard error of that percentage at which a step is halved
_FUTURES = 8  # in the simulated sales

_FEWEST_CHECKS = 8  # sales on which the fitted weights are held against simple ones
_CLEARLY = 2  # standard errors, by which simple weights must earn more to replace them

# The size of a line is (requests + moments × types) × coaches × legs: about the times that one
# simulated sale looks at a coach's leg. These limits keep most set-ups within ten seconds.
_SMALL_LINE, _LARGEST_LINE = 1e6, 1e8
_SHORT_SALE = 500  # requests
_MOST_PAIRED = 2e8  # (requests + moments) × legs × seats², for pairs of legs to get programmes
_MAX_ENTRIES = 3e7  # of the programme's table
_DECISIONS = 8e5  # requests × (types + coaches) in the trials of one climb, at most
_FEWEST_TRIALS, _MOST_TRIALS = 8, 100


class Effort(NamedTuple):
    """How much simulating and solving goes into fitting one line."""

    paired: bool  # whether pairs of legs get programmes
    rounds: int  # of solving the programme and simulating its offers
    sales: int  # in each round; a multiple of `_QUANTILES`
    trials: int  # pairs of sales in each climb; 0 keeps the first weights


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
    fitted = _fit_weights(simulator, valuation, effort.trials)
    return valuation, _unless_beaten(simulator, valuation, fitted, effort.trials)


def effort_for(scenario: Scenario) -> Effort:
    """Choose by a line's size how thoroughly to fit it. Too large a line is refused."""
    (coaches, legs), types = scenario.seats.shape, len(scenario.type_size)
    levels, requests = int(scenario.seats.max()) + 1, scenario.expected_requests + 1
    size = (requests + MOMENTS * types) * coaches * legs
    if size > _LARGEST_LINE or MOMENTS * legs * levels > _MAX_ENTRIES:
        raise UnsupportedError(
            f"{scenario.name} has {coaches} coaches of up to {levels - 1} seats, {legs} legs, "
            f"{types:,} request types and {requests - 1:,.0f} requests: too many to fit a coach's "
            "programme within a minute. Use resolve."
        )
    pairs = legs * levels**2
    paired = (requests + MOMENTS) * pairs <= _MOST_PAIRED and MOMENTS * pairs <= _MAX_ENTRIES
    rounds, sales = (16, 64) if size <= _SMALL_LINE and requests <= _SHORT_SALE else (8, 32)
    trials = min(int(_DECISIONS / (requests * (types + coaches))), _MOST_TRIALS)
    # With the first weights, 320 coaches of one seat earn four points less than under `resolve`.
    if levels == 2 and legs > 1 and trials < _FEWEST_TRIALS:
        raise UnsupportedError(
            f"{scenario.name} has {coaches} coaches of one seat and {requests - 1:,.0f} requests: "
            "too many to tune the policy to such coaches. Use resolve."
        )
    return Effort(paired, rounds, sales, trials if trials >= _FEWEST_TRIALS else 0)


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
        """Simulate a sale, and return [moment, shape] what groups cost their second-best coach.

        The sale is decided by the coaches' dynamic programme alone. A shape is a group's legs and
        size.
        """
        return self._replay(
            valuation, sale, self.play(valuation, BY_LOSS_ALONE, sale), self.seats.copy()
        )


def _fit_programme(simulator: Simulator, effort: Effort) -> Valuation:
    """Fit the dynamic programme that values one coach's seats, and return its tables.

    What a coach gains by a group depends on what the other coaches would lose by it. So solving the
    programme alternates with simulating sales.
    """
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
    """Tune the weights of `coach-dp`'s decision rule for revenue, by simultaneous perturbation.

    Each step plays `trials` pairs of simulated sales.
    """
    scenario, rng = simulator.scenario, np.random.default_rng(0)
    mean_size = np.average(scenario.type_size, weights=scenario.arrivals.sum(axis=0) + 1e-300)
    tight = min(_ROOMY * mean_size / max(scenario.seats.mean(), 1), 1)
    weights = tight * np.array(_USUAL) + (1 - tight) * np.array(_POOLED)
    perturbation = np.array(_PERTURBATION) * np.sqrt(tight)
    # Lone travellers leave no seat unused, however small the coaches are.
    for each in (weights, perturbation):
        each[Weights._fields.index("waste")] *= min(mean_size - 1, 1)
    visited = [weights]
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


def _unless_beaten(
    simulator: Simulator, valuation: Valuation, fitted: Weights, sales: int
) -> Weights:
    """Return the `fitted` weights, unless simple ones earn clearly more on so many new sales."""
    options, count = (fitted, _POOLED, _ACCEPTING), max(sales, _FEWEST_CHECKS)
    earned = np.array(
        [
            [simulator.revenue(valuation, np.array(weights), sale) for weights in options]
            for sale in simulator.sales(count)
        ]
    )
    gains = earned - earned[:, :1]
    sure = gains.mean(axis=0) - _CLEARLY * gains.std(axis=0, ddof=1) / np.sqrt(count)
    return options[sure.argmax()]

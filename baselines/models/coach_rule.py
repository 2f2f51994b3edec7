"""How `coach-dp` decides. One kernel serves the real sale and the simulated ones.

A group has three measures of cost:

- *loss*: what a coach's programme loses by it. That knows gaps, and only a usual sale.
- *pooled*: what it displaces in the pooled LP of sampled futures. That knows this sale, no gaps.
- *blocking*: what the next requests lose, because the coach may have been their best. With e(c) a
  coach's price less its loss, a request is worth T · log(1 + Σ_c exp(e(c) / T)) to the train.
"""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.policies import DemandSamples, displacement_cost, measure_capacity
from crp_gym.runtime import hot_kernel, kernel
from crp_gym.solvers import fillable_seats

from .coach_programme import MOMENTS, NO_FIT, arrivals_by_moment, coach_loss

REJECTED = -1

_CANDIDATES = 3  # the coaches with the least loss, for which blocking is worked out
_TEMPERATURE = 0.07  # T, in mean prices
_REACH = 0.8  # blocking counts as many requests as there are common shapes, to this power
_WARP = 0.2  # a busy sale reads the programme of an earlier moment, by its factor to this power
_NEGLIGIBLE, _MAX_EXPONENT = -8.0, 300.0  # of e / T


class Weights(NamedTuple):
    """A group takes the coach with the least  loss + steer · blocking + level · unevenness,  if

    price ≥ scale · pooled + own · (loss − pooled) + drift · (pooled − usual) + block · blocking

    where *usual* is the cost of its seats at the empty train's bid prices.
    """

    scale: float  # a little under 1, since the LP packs better than a seller can
    own: float  # how far the coach's loss is believed over the LP
    drift: float  # how much more the cost follows a sale that is busier or quieter than usual
    block: float  # of blocking, in whether to accept
    steer: float  # of blocking, in the choice of a coach
    level: float  # a seat of difference between neighbouring legs, in hundredths of a mean price
    waste: float  # the seats that the pooled LP leaves out, for each coach that is not full


BY_LOSS_ALONE = Weights(scale=1.0, own=1.0, drift=0.0, block=0.0, steer=0.0, level=0.0, waste=0.0)


class Rule(NamedTuple):
    """What the rule knows of a line. Types with the same legs and size share a *shape*."""

    terms: np.ndarray  # as `CoachProgramme.solve` gives them
    bid_prices: np.ndarray  # [leg], of the empty train
    fillable: np.ndarray  # [leg, free seats]: the most of them that groups can add up to
    needs: np.ndarray  # [shape, leg]: its seats
    top_price: np.ndarray  # [shape]: of its dearest type
    shape: np.ndarray  # [type]
    discount: np.ndarray  # [type]: exp((price − top price) / T)
    soon: np.ndarray  # [moment, type]: the requests that blocking counts
    mean_price: float  # of a request, or 1 where nothing is paid


class Sale(NamedTuple):
    """Requests to decide, in order: a whole simulated sale, or the one on show."""

    legs: np.ndarray  # [request, leg]: whether the group rides it
    size: np.ndarray  # [request]: its passengers
    price: np.ndarray  # [request], for the whole group
    day: np.ndarray  # [request], from the opening of the sale
    moment: np.ndarray  # [request], from `moment_of`
    trip: np.ndarray  # [request]: where to count it in the samples' `seen`; -1 if it is counted


class Appeal(NamedTuple):
    """Workspace for blocking. A coach's *appeal* to a shape is exp(e / T), at the top price."""

    of_coach: np.ndarray  # [coach, shape]
    moment: np.ndarray  # [coach]: the one for which its row holds; -1 if the coach has changed
    before: np.ndarray  # [shape]: the sum over the coaches
    after: np.ndarray  # [shape]: the same with the group seated


def build_rule(scenario: Scenario, bid_prices: np.ndarray) -> Rule:
    """The rule, with no programme yet."""
    seats = scenario.type_legs * scenario.type_size[:, None]
    needs, shape = np.unique(seats, axis=0, return_inverse=True)
    price, arrivals = scenario.type_price, arrivals_by_moment(scenario)
    top_price = np.zeros(len(needs))
    np.maximum.at(top_price, shape, price)
    shares = arrivals.sum(axis=0) / (scenario.expected_requests or 1.0)
    mean_price = float(shares @ price) or 1.0

    reach = (np.square(np.bincount(shape, shares)).sum() or 1.0) ** -_REACH
    in_moment = arrivals.sum(axis=1, keepdims=True)
    left = in_moment[::-1].cumsum(axis=0)[::-1] - in_moment / 2
    return Rule(
        terms=np.zeros((0, 0, 0, 0), np.float32),
        bid_prices=bid_prices,
        fillable=fillable_seats(scenario),
        needs=needs,
        top_price=top_price,
        shape=shape,
        discount=np.exp((price - top_price[shape]) / (_TEMPERATURE * mean_price)),
        soon=arrivals / in_moment.clip(1e-300) * reach * left / (2 * reach + left),
        mean_price=mean_price,
    )


@kernel
def sell(
    rule: Rule,
    weights: Weights,
    samples: DemandSamples,
    sale: Sale,
    free: np.ndarray,
    allowed: np.ndarray,
) -> np.ndarray:
    """[request]: its coach, or `REJECTED`. The groups are taken out of `free` [leg, coach].

    `allowed` [action] is a mask that holds for all the requests.
    """
    chosen = np.empty(len(sale.size), np.int64)
    need, usable = np.empty(len(free), np.int64), np.empty_like(free)
    coaches, shapes = free.shape[1], len(rule.needs)
    losses, stale = np.empty(coaches), np.empty(coaches, np.int64)
    stale[:] = -1
    appeal = Appeal(np.empty((coaches, shapes)), stale, np.empty(shapes), np.empty(shapes))
    for request in range(len(chosen)):
        chosen[request] = REJECTED
        if sale.trip[request] >= 0:
            samples.seen[sale.trip[request]] += 1
        usual = 0.0
        for leg in range(len(need)):
            need[leg] = sale.size[request] * sale.legs[request, leg]
            usual += need[leg] * rule.bid_prices[leg]
        moment = int(sale.moment[request])
        if not _fill_losses(rule.terms[moment], free, allowed, need, losses):
            continue

        pooled = 0.0
        if weights.scale - weights.own + weights.drift != 0:
            pooled = _pooled_cost(rule, weights.waste, samples, sale, request, free, usable)
            warped = _warped(samples, sale.moment[request])
            if warped != moment:
                moment = warped
                _fill_losses(rule.terms[moment], free, allowed, need, losses)
        coach, loss, blocking = _place(rule, weights, moment, free, need, losses, appeal)
        cost = weights.scale * pooled + weights.own * (loss - pooled)
        cost += weights.drift * (pooled - usual) + weights.block * blocking
        if sale.price[request] >= cost or not allowed[-1]:
            chosen[request], appeal.moment[coach] = coach, -1
            _take(free, coach, need, 1)
    return chosen


@hot_kernel
def _take(free: np.ndarray, coach: int, need: np.ndarray, groups: int) -> None:
    for leg in range(len(need)):
        free[leg, coach] -= groups * need[leg]


@hot_kernel
def _fill_losses(
    terms: np.ndarray, free: np.ndarray, allowed: np.ndarray, need: np.ndarray, losses: np.ndarray
) -> bool:
    """Fill in `losses` [coach], and tell whether any coach can take the group."""
    fits = False
    for coach in range(len(losses)):
        losses[coach] = coach_loss(terms, free, coach, need) if allowed[coach] else NO_FIT
        fits |= losses[coach] < NO_FIT
    return fits


@hot_kernel
def _pooled_cost(
    rule: Rule,
    waste: float,
    samples: DemandSamples,
    sale: Sale,
    request: int,
    free: np.ndarray,
    usable: np.ndarray,
) -> float:
    """What the group displaces from the seats that are likely to be filled."""
    legs, size = sale.legs[request], sale.size[request]
    for leg in range(len(free)):
        for coach in range(free.shape[1]):
            usable[leg, coach] = rule.fillable[leg, free[leg, coach]]
    measure_capacity(samples, usable, sale.day[request])
    for leg in range(len(free)):
        seats = samples.pooled[leg]
        for coach in range(free.shape[1]):
            seats -= waste * (usable[leg, coach] > 0)
        samples.pooled[leg] = max(seats, size * legs[leg])
    return displacement_cost(samples, legs, size)


@hot_kernel
def _warped(samples: DemandSamples, moment: float) -> int:
    """The moment of a usual sale that is most like this one's."""
    factor = 0.0
    for product in samples.products:
        factor += product.factor / len(samples.products)
    return min(max(int(MOMENTS - (MOMENTS - moment) * factor**_WARP), 0), MOMENTS - 1)


@hot_kernel
def _place(
    rule: Rule,
    weights: Weights,
    moment: int,
    free: np.ndarray,
    need: np.ndarray,
    losses: np.ndarray,
    appeal: Appeal,
) -> tuple[int, float, float]:
    """The best coach, its loss and its blocking."""
    looks_ahead = weights.steer != 0 or weights.block != 0
    of_coach, before, after = appeal.of_coach, appeal.before, appeal.after
    if looks_ahead:
        before[:] = 0.0
        for coach in range(len(losses)):
            if appeal.moment[coach] != moment:
                appeal.moment[coach] = moment
                _fill_appeal(rule, moment, free, coach, of_coach[coach])
            for shape in range(len(before)):
                before[shape] += of_coach[coach, shape]

    best, best_score, best_blocking, tried = REJECTED, np.inf, 0.0, -np.inf
    for _ in range(_CANDIDATES):
        coach = _next_least(losses, tried)
        if coach == REJECTED:
            break
        tried, blocking = losses[coach], 0.0
        if looks_ahead:
            _take(free, coach, need, 1)
            _fill_appeal(rule, moment, free, coach, after)
            _take(free, coach, need, -1)
            for shape in range(len(before)):
                after[shape] += max(before[shape] - of_coach[coach, shape], 0.0)
            blocking = _worth_lost(rule, moment, before, after)
        unevenness = 0
        for leg in range(1, len(need)):
            step = free[leg, coach] - free[leg - 1, coach]
            unevenness += abs(step - need[leg] + need[leg - 1]) - abs(step)
        score = tried + weights.steer * blocking
        score += weights.level * unevenness * rule.mean_price / 100
        if score < best_score:
            best, best_score, best_blocking = coach, score, blocking
    return best, losses[best], best_blocking


@hot_kernel
def _next_least(losses: np.ndarray, above: float) -> int:
    """The first coach with the least loss above this one. Those with equal losses are alike."""
    found, least = REJECTED, NO_FIT
    for coach in range(len(losses)):
        if above < losses[coach] < least:
            found, least = coach, losses[coach]
    return found


@hot_kernel
def _fill_appeal(rule: Rule, moment: int, free: np.ndarray, coach: int, appeal: np.ndarray) -> None:
    terms, temperature = rule.terms[moment], _TEMPERATURE * rule.mean_price
    for shape in range(len(appeal)):
        loss = coach_loss(terms, free, coach, rule.needs[shape])
        exponent = min((rule.top_price[shape] - loss) / temperature, _MAX_EXPONENT)
        appeal[shape] = np.exp(exponent) if exponent > _NEGLIGIBLE else 0.0


@hot_kernel
def _worth_lost(rule: Rule, moment: int, before: np.ndarray, after: np.ndarray) -> float:
    """What the next requests lose when the train's appeal [shape] changes."""
    lost = 0.0
    for t in range(len(rule.shape)):
        shape, discount = rule.shape[t], rule.discount[t]
        if before[shape] != after[shape]:
            ratio = (1 + discount * before[shape]) / (1 + discount * after[shape])
            lost += rule.soon[moment, t] * np.log(ratio)
    return lost * _TEMPERATURE * rule.mean_price


@kernel
def runner_up_losses(rule: Rule, sale: Sale, chosen: np.ndarray, free: np.ndarray) -> np.ndarray:
    """[moment, shape]: the second least loss among the coaches, in the middle of each moment.

    It replays a sale from `free`, with the coaches that `sell` chose.
    """
    seconds, request = np.empty((MOMENTS, len(rule.needs))), 0
    for moment in range(MOMENTS):
        while request < len(chosen) and sale.moment[request] <= moment + 0.5:
            if chosen[request] != REJECTED:
                for leg in range(len(free)):
                    free[leg, chosen[request]] -= sale.size[request] * sale.legs[request, leg]
            request += 1
        for shape in range(len(rule.needs)):
            least = second = NO_FIT
            for coach in range(free.shape[1]):
                loss = coach_loss(rule.terms[moment], free, coach, rule.needs[shape])
                least, second = min(least, loss), min(second, max(least, loss))
            seconds[moment, shape] = second
    return seconds

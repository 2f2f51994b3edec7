"""How `coach-dp` decides. One kernel, `sell`, serves the real sale and the simulated ones.

A group has three measures of cost:

- *loss*: what a coach's programme loses by it. That knows gaps, but only a usual sale.
- *pooled*: what it displaces in the pooled LP of sampled futures. That knows this sale, not gaps.
- *blocking*: what the next requests lose, because the coach may have been their best. With e(c) a
  request's price less its loss in coach c, it is worth T · log(1 + Σ_c exp(e(c) / T)) to the train.
  As in a logit model of choice, exp(e(c) / T) is called the coach's *attraction*.
"""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.policies import DemandSamples, displacement_cost, measure_capacity
from crp_gym.runtime import hot_kernel, kernel
from crp_gym.solvers import fillable_seats, release, seat, seats_needed, unevenness_added

from .programme import MOMENTS, NO_FIT, arrivals_by_moment, coach_loss

REJECTED = -1

# These four were chosen on packing lines of the seeds `CHOOSING`.
_CANDIDATES = 3  # the coaches with the least loss, for which blocking is worked out
_TEMPERATURE = 0.07  # T, in mean prices
_REACH = 0.8  # blocking counts as many requests as there are common shapes, to this power
_WARP = 0.2  # a busy sale reads the programme of an earlier moment, by its factor to this power
# An attraction counts as 0 below the first value of e / T. The second keeps it from overflowing.
_NEGLIGIBLE, _MAX_EXPONENT = -8.0, 300.0


class Weights(NamedTuple):
    """The tuned coefficients by which `coach-dp` chooses a coach and decides whether to accept.

    A group takes the coach with the least loss + steer · blocking + level · unevenness, if

        price ≥ scale · pooled + own · (loss − pooled) + drift · (pooled − usual) + block · blocking

    *Loss* is the fall in that coach's value by its dynamic programme, *pooled* the revenue
    displaced in an LP of the whole train, and *blocking* what the next requests lose because the
    coach may have been their best. *Usual* is the cost of the seats at the empty train's bid
    prices.
    """

    scale: float  # a little under 1, since the LP packs better than a seller can
    own: float  # how far the coach's loss is believed over the LP
    drift: float  # how much more the cost follows a sale that is busier or quieter than usual
    block: float  # of blocking, in whether to accept
    steer: float  # of blocking, in the choice of a coach
    level: float  # a seat of difference between neighbouring legs, in hundredths of a mean price
    waste: float  # the seats that the pooled LP leaves out, for each coach that is not full


BY_LOSS_ALONE = Weights(scale=1.0, own=1.0, drift=0.0, block=0.0, steer=0.0, level=0.0, waste=0.0)


class Valuation(NamedTuple):
    """The tables by which `coach-dp` values seats.

    Request types with the same legs and size share a *shape*.
    """

    terms: np.ndarray  # as `CoachProgramme.solve` gives them
    bid_prices: np.ndarray  # [leg], of the empty train
    fillable: np.ndarray  # [leg, free seats]: the most of them that groups can add up to
    legs: np.ndarray  # [shape, leg]: whether it rides the leg
    size: np.ndarray  # [shape]
    top_price: np.ndarray  # [shape]: of its dearest type
    shape: np.ndarray  # [type]
    discount: np.ndarray  # [type]: exp((price − top price) / T)
    soon: np.ndarray  # [moment, type]: the requests that blocking counts
    mean_price: float  # of a request, or 1 where nothing is paid


class Queue(NamedTuple):
    """Requests to decide, in order: a whole simulated sale, or just the one on show."""

    legs: np.ndarray  # [request, leg]: whether the group rides it
    size: np.ndarray  # [request]: its passengers
    price: np.ndarray  # [request], for the whole group
    day: np.ndarray  # [request], from the opening of the sale
    moment: np.ndarray  # [request], from `moment_of`
    trip: np.ndarray  # [request]: where to count it in the samples' `seen`; -1 if it is counted


class _Workspace(NamedTuple):
    """The train during `sell`, and what has been worked out about it."""

    free: np.ndarray  # [leg, coach]
    allowed: np.ndarray  # [action]: a mask that holds for all the requests
    usable: np.ndarray  # like `free`: the seats that groups can add up to
    losses: np.ndarray  # [coach], for the request in hand
    attraction: np.ndarray  # [coach, shape], at the shape's top price
    moment: np.ndarray  # [coach]: the one for which its attraction holds; -1 if the coach changed
    before: np.ndarray  # [shape]: the sum of the coaches' attractions
    after: np.ndarray  # [shape]: the same with the group seated


def build_valuation(scenario: Scenario, bid_prices: np.ndarray) -> Valuation:
    """Build the tables by which `coach-dp` values seats on this line.

    The dynamic programme's value table, `terms`, is left empty.
    """
    riders = scenario.type_legs * scenario.type_size[:, None]
    shapes, shape = np.unique(riders, axis=0, return_inverse=True)
    price, arrivals = scenario.type_price, arrivals_by_moment(scenario)
    top_price = np.zeros(len(shapes))
    np.maximum.at(top_price, shape, price)
    shares = arrivals.sum(axis=0) / (scenario.expected_requests or 1.0)
    mean_price = float(shares @ price) or 1.0

    reach = (np.square(np.bincount(shape, shares)).sum() or 1.0) ** -_REACH
    in_moment = arrivals.sum(axis=1, keepdims=True)
    left = in_moment[::-1].cumsum(axis=0)[::-1] - in_moment / 2
    return Valuation(
        terms=np.zeros((0, 0, 0, 0), np.float32),
        bid_prices=bid_prices,
        fillable=fillable_seats(scenario),
        legs=np.ascontiguousarray(shapes > 0),
        size=shapes.max(axis=1).astype(np.int64),
        top_price=top_price,
        shape=shape,
        discount=np.exp((price - top_price[shape]) / (_TEMPERATURE * mean_price)),
        soon=arrivals / in_moment.clip(1e-300) * reach * left / (2 * reach + left),
        mean_price=mean_price,
    )


@kernel
def sell(
    valuation: Valuation,
    weights: Weights,
    samples: DemandSamples,
    queue: Queue,
    free: np.ndarray,
    allowed: np.ndarray,
) -> np.ndarray:
    """Decide each request of the queue, and return its coach, or `REJECTED`.

    The accepted groups are seated in `free` [leg, coach]. `allowed` [action] is a mask that holds
    for all the requests.
    """
    chosen = np.empty(len(queue.size), np.int64)
    coaches, shapes = free.shape[1], len(valuation.size)
    work = _Workspace(
        free=free,
        allowed=allowed,
        usable=np.empty_like(free),
        losses=np.empty(coaches),
        attraction=np.empty((coaches, shapes)),
        moment=np.empty(coaches, np.int64),
        before=np.empty(shapes),
        after=np.empty(shapes),
    )
    work.moment[:] = -1
    for request in range(len(chosen)):
        chosen[request] = REJECTED
        if queue.trip[request] >= 0:
            samples.seen[queue.trip[request]] += 1
        legs, size, moment = queue.legs[request], queue.size[request], int(queue.moment[request])
        if not _fill_losses(valuation.terms[moment], work, legs, size):
            continue

        usual = pooled = 0.0
        for leg in range(len(legs)):
            usual += seats_needed(size) * legs[leg] * valuation.bid_prices[leg]
        if weights.scale - weights.own + weights.drift != 0:
            pooled = _pooled_cost(valuation, weights.waste, samples, work, queue, request)
            warped = _warped(samples, queue.moment[request])
            if warped != moment:
                moment = warped
                _fill_losses(valuation.terms[moment], work, legs, size)
        coach, loss, blocking = _best_coach(valuation, weights, moment, work, legs, size)
        cost = weights.scale * pooled + weights.own * (loss - pooled)
        cost += weights.drift * (pooled - usual) + weights.block * blocking
        if queue.price[request] >= cost or not allowed[-1]:
            chosen[request], work.moment[coach] = coach, -1
            seat(free, coach, legs, size)
    return chosen


@hot_kernel
def _fill_losses(terms: np.ndarray, work: _Workspace, legs: np.ndarray, size: int) -> bool:
    """Set `work.losses` to the future revenue that each coach would lose by seating this group.

    Returns whether any coach can take it.
    """
    some = False
    for coach in range(len(work.losses)):
        loss = coach_loss(terms, work.free, coach, legs, size) if work.allowed[coach] else NO_FIT
        work.losses[coach] = loss
        some |= loss < NO_FIT
    return some


@hot_kernel
def _pooled_cost(
    valuation: Valuation,
    waste: float,
    samples: DemandSamples,
    work: _Workspace,
    queue: Queue,
    request: int,
) -> float:
    """Return the revenue that a request displaces from the seats that are likely to be filled."""
    free, usable, legs, size = work.free, work.usable, queue.legs[request], queue.size[request]
    for leg in range(len(free)):
        for coach in range(free.shape[1]):
            usable[leg, coach] = valuation.fillable[leg, free[leg, coach]]
    measure_capacity(samples, usable, queue.day[request])
    for leg in range(len(free)):
        seats = samples.pooled[leg]
        for coach in range(free.shape[1]):
            seats -= waste * (usable[leg, coach] > 0)
        samples.pooled[leg] = max(seats, seats_needed(size) * legs[leg])
    return displacement_cost(samples, legs, size)


@hot_kernel
def _warped(samples: DemandSamples, moment: float) -> int:
    """Return the time index at which a usual sale has about as much demand left as this one.

    The value tables assume usual demand, so a busy departure reads them at an earlier time.
    """
    factor = 0.0
    for product in samples.products:
        factor += product.factor / len(samples.products)
    return min(max(int(MOMENTS - (MOMENTS - moment) * factor**_WARP), 0), MOMENTS - 1)


@hot_kernel
def _best_coach(
    valuation: Valuation,
    weights: Weights,
    moment: int,
    work: _Workspace,
    legs: np.ndarray,
    size: int,
) -> tuple[int, float, float]:
    """Choose the coach for a group, once `_fill_losses` has found what each coach would lose by it.

    Returns the coach, that loss, and the revenue that the next requests lose by this choice.
    """
    looks_ahead = weights.steer != 0 or weights.block != 0
    free, attraction, before, after = work.free, work.attraction, work.before, work.after
    if looks_ahead:
        before[:] = 0.0
        for coach in range(len(work.losses)):
            if work.moment[coach] != moment:
                work.moment[coach] = moment
                _fill_attraction(valuation, moment, free, coach, attraction[coach])
            for shape in range(len(before)):
                before[shape] += attraction[coach, shape]

    best, best_score, best_blocking, tried = REJECTED, np.inf, 0.0, -np.inf
    for _ in range(_CANDIDATES):
        coach = _next_least(work.losses, tried)
        if coach == REJECTED:
            break
        tried, blocking = work.losses[coach], 0.0
        if looks_ahead:
            seat(free, coach, legs, size)
            _fill_attraction(valuation, moment, free, coach, after)
            release(free, coach, legs, size)
            for shape in range(len(before)):
                after[shape] += max(before[shape] - attraction[coach, shape], 0.0)
            blocking = _blocking(valuation, moment, before, after)
        unevenness, _ = unevenness_added(free, coach, legs, size)
        score = tried + weights.steer * blocking
        score += weights.level * unevenness * valuation.mean_price / 100
        if score < best_score:
            best, best_score, best_blocking = coach, score, blocking
    return best, work.losses[best], best_blocking


@hot_kernel
def _next_least(losses: np.ndarray, above: float) -> int:
    """Return the coach with the least loss `above` a given one. Of equal ones, take the first."""
    found, least = REJECTED, NO_FIT
    for coach in range(len(losses)):
        if above < losses[coach] < least:
            found, least = coach, losses[coach]
    return found


@hot_kernel
def _fill_attraction(
    valuation: Valuation, moment: int, free: np.ndarray, coach: int, attraction: np.ndarray
) -> None:
    """Set `attraction` [shape] to this coach's logit weight for a group of each legs and size.

    The weight is exp((price − the future revenue that the coach loses by the group) / temperature).
    """
    terms, temperature = valuation.terms[moment], _TEMPERATURE * valuation.mean_price
    for shape in range(len(attraction)):
        loss = coach_loss(terms, free, coach, valuation.legs[shape], valuation.size[shape])
        exponent = min((valuation.top_price[shape] - loss) / temperature, _MAX_EXPONENT)
        attraction[shape] = np.exp(exponent) if exponent > _NEGLIGIBLE else 0.0


@hot_kernel
def _blocking(valuation: Valuation, moment: int, before: np.ndarray, after: np.ndarray) -> float:
    """Return the revenue that the next few requests lose when a group takes a coach they need.

    `before` and `after` [shape] are the sums of the coaches' logit weights (see
    `_fill_attraction`), without the group and with it.
    """
    lost = 0.0
    for t in range(len(valuation.shape)):
        shape, discount = valuation.shape[t], valuation.discount[t]
        if before[shape] != after[shape]:
            ratio = (1 + discount * before[shape]) / (1 + discount * after[shape])
            lost += valuation.soon[moment, t] * np.log(ratio)
    return lost * _TEMPERATURE * valuation.mean_price


@kernel
def runner_up_losses(
    valuation: Valuation, queue: Queue, chosen: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """Replay a sale, and return [moment, shape] what a group would cost its second-best coach.

    A moment is a time interval, and a shape is a group's legs and size. The cost is the fall in the
    coach's value by its dynamic programme.

    The sale starts from `free` [leg, coach], and its groups take the coaches that `sell` has
    `chosen`. The losses are those in the middle of each moment.
    """
    seconds, request = np.empty((MOMENTS, len(valuation.size))), 0
    for moment in range(MOMENTS):
        while request < len(chosen) and queue.moment[request] <= moment + 0.5:
            if chosen[request] != REJECTED:
                seat(free, chosen[request], queue.legs[request], queue.size[request])
            request += 1
        for shape in range(len(valuation.size)):
            legs, size = valuation.legs[shape], valuation.size[shape]
            least = second = NO_FIT
            for coach in range(free.shape[1]):
                loss = coach_loss(valuation.terms[moment], free, coach, legs, size)
                least, second = min(least, loss), min(second, max(least, loss))
            seconds[moment, shape] = second
    return seconds

"""A dynamic programme for one coach: what its free seats can still earn the train.

The coach, with free seats x by leg, gets *offers*: a group of shape s at a rate λ, for a gain g.

    −dv(τ, x)/dτ = Σ λ(τ, s) · max(0, g(τ, s) + v(τ, x − s) − v(τ, x))

The states of a whole coach are too many, so this is solved for each leg, and for each pair of
neighbouring legs. Each gets the part of a gain that its legs' bid prices have in the whole trip's.
They are joined as the terms of a Markov chain are:

    v(x) = v₀(x₀) + Σ_l  v_{l−1,l}(x_{l−1}, x_l) − v_{l−1}(x_{l−1})
"""

from typing import NamedTuple

import numpy as np

from crp_gym import Scenario
from crp_gym.runtime import hot_kernel
from crp_gym.solvers import fits, seats_needed

MOMENTS = 30  # of the sale, at which v is kept. They get shorter towards the end
NO_FIT = 1e30  # the loss of a coach that the group does not fit

# These were chosen on packing lines of the seeds `CHOOSING`.
_ROOM_ELSEWHERE = 0.85  # the chance that a group suits the coach on one of its other legs
_EVEN_PART = 0.2  # of the mean bid price, added to each leg's, so that a slack leg has some gain
# Offers of one shape are merged into four, by these shares of their rate from the best down. The
# best are kept finest, since they decide what an odd gap is worth.
_BANDS = np.array([0, 0.1, 0.3, 0.6, 1])
_OFFERS_A_STEP = 0.8  # at most, in Euler's method


class Offers(NamedTuple):
    """The groups that one coach is offered, and what it gains by taking one."""

    rates: np.ndarray  # [moment, type]: the offers expected
    gains: np.ndarray  # [moment, type, k]: equally likely gains, in money


class Window(NamedTuple):
    """The data for the dynamic programme of one leg of a coach, or of two neighbouring legs.

    A *cell* is one state of their free seats.
    """

    types: np.ndarray  # those that ride it
    shape: np.ndarray  # [such type]: those with the same size and legs in the window share one
    part: np.ndarray  # [such type]: of its gain
    chance: np.ndarray  # [such type]: that the coach's other legs suit it
    shift: np.ndarray  # [shape]: by how much it lowers the cell
    room: np.ndarray  # [shape, cell]: 1 where there is room for it


class CoachProgramme:
    """Approximates the value of one coach's free seats, by a small dynamic programme for each leg.

    If `paired`, each pair of neighbouring legs gets one too.

    `bid_prices` [leg] are those of the empty train.
    """

    def __init__(self, scenario: Scenario, bid_prices: np.ndarray, paired: bool) -> None:
        legs, self.levels = len(scenario.legs), int(scenario.seats.max()) + 1
        parts = scenario.type_legs * (bid_prices + _EVEN_PART * (bid_prices.mean() or 1.0))
        parts /= parts.sum(axis=1, keepdims=True)
        self.legs = [_window(scenario, parts, slice(leg, leg + 1)) for leg in range(legs)]
        self.pairs = [
            _window(scenario, parts, slice(leg - 1, leg + 1)) for leg in range(1, legs) if paired
        ]

    def solve(self, offers: Offers) -> np.ndarray:
        """Return a table whose entries, one for each leg, add up to the value of a coach's seats.

        It is [moment, leg, free seats on the leg before, free seats]. Without pairs, the third
        axis has one entry.
        """
        alone = np.stack([_values(window, offers) for window in self.legs], axis=1)
        terms = alone[:, :, None].repeat(self.levels if self.pairs else 1, axis=2)
        for leg, window in enumerate(self.pairs, 1):
            together = _values(window, offers).reshape(MOMENTS, self.levels, self.levels)
            terms[:, leg] = together - alone[:, leg - 1, :, None]
        return terms


@hot_kernel
def coach_loss(
    terms: np.ndarray, free: np.ndarray, coach: int, legs: np.ndarray, size: int
) -> float:
    """Return the future revenue that a coach loses by seating this group, or else `NO_FIT`.

    `terms` is the table of `CoachProgramme.solve` at the current time, and `free` is [leg, coach].
    """
    if not fits(free, coach, legs, size):
        return NO_FIT
    loss, last, before, before_left = 0.0, terms.shape[1] - 1, 0, 0
    for leg in range(len(legs)):
        seats, left = free[leg, coach], free[leg, coach] - seats_needed(size) * legs[leg]
        loss += terms[leg, before, seats] - terms[leg, before_left, left]
        before, before_left = min(seats, last), min(left, last)
    return loss


def moment_of(scenario: Scenario, days: np.ndarray) -> np.ndarray:
    """Convert days of the sale to the dynamic programme's clock, which runs from 0 to `MOMENTS`.

    The whole part of a time is its *moment*: the index into the programme's tables.
    """
    edges = scenario.period_edges
    if not scenario.poisson:  # the period's one request has come
        days = edges[edges.searchsorted(days, "right").clip(max=len(edges) - 1)]
    come = np.append(0, scenario.arrivals.sum(axis=1).cumsum())
    left = 1 - np.interp(days, edges, come) / (come[-1] or 1.0)
    return np.minimum(MOMENTS * (1 - np.sqrt(left.clip(0))), MOMENTS - 1e-6)


def arrivals_by_moment(scenario: Scenario) -> np.ndarray:
    """Return [moment, type]: the requests expected in each interval of the dynamic programme."""
    come = np.append(0, scenario.arrivals.sum(axis=1).cumsum())
    ends = come[-1] * (1 - np.linspace(1, 0, MOMENTS + 1) ** 2)
    periods_over = np.interp(ends, come, np.arange(len(come)))
    elapsed = (periods_over[:, None] - np.arange(len(scenario.arrivals))).clip(0, 1)
    return np.diff(elapsed, axis=0) @ scenario.arrivals


def _window(scenario: Scenario, parts: np.ndarray, legs: slice) -> Window:
    """Set up the dynamic programme for one leg of a coach, or for two neighbouring `legs`.

    `parts` [type, leg] divides the gain from each request type among its legs.
    """
    types = np.flatnonzero(scenario.type_legs[:, legs].any(axis=1))
    ridden = scenario.type_legs[types]
    needs, shape = np.unique(
        ridden[:, legs] * seats_needed(scenario.type_size[types, None]), axis=0, return_inverse=True
    )
    levels, width = int(scenario.seats.max()) + 1, needs.shape[1]
    free = np.indices([levels] * width).reshape(width, -1)
    return Window(
        types=types,
        shape=shape,
        part=parts[types, legs].sum(axis=1),
        chance=_ROOM_ELSEWHERE ** (ridden.sum(axis=1) - ridden[:, legs].sum(axis=1)),
        shift=needs @ levels ** np.arange(width)[::-1],
        room=np.array((free >= needs[:, :, None]).all(axis=1), np.float32),
    )


def _values(window: Window, offers: Offers) -> np.ndarray:
    """Solve the dynamic programme of one leg, or a pair of legs, backwards in time.

    Returns [time interval, state of free seats]: the value in the middle of each interval.
    """
    rates = offers.rates[:, window.types] * window.chance
    gains = offers.gains[:, window.types] * window.part[:, None]
    merged = np.zeros((2, MOMENTS, len(window.shift), len(_BANDS) - 1), np.float32)
    for shape in range(len(window.shift)):
        alike = window.shape == shape
        merged[:, :, shape] = _merged(rates[:, alike], gains[:, alike])

    values = np.zeros((MOMENTS, window.room.shape[1]), np.float32)
    value, change = np.zeros((2, window.room.shape[1]), np.float32)
    for moment in reversed(range(MOMENTS)):
        rate, gain = merged[:, moment]
        steps = max(int(np.ceil(rate.sum() / 2 / _OFFERS_A_STEP)), 1)  # in each half
        half = (rate / np.float32(2 * steps), gain, window, steps, value, change)
        _step_back(*half)
        values[moment] = value
        _step_back(*half)
    return values


def _merged(rates: np.ndarray, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Merge the groups offered to a coach into a few bands of similar gain, for speed.

    `rates` and `gains` are as in `Offers`.

    Returns each band's rate and mean gain, both [moment, band].
    """
    rates = rates.repeat(gains.shape[2], axis=1) / gains.shape[2]
    gains = gains.reshape(MOMENTS, -1)
    best_first = np.arange(MOMENTS)[:, None], np.argsort(-gains, axis=1, kind="stable")
    rates, gains = rates[best_first][..., None], gains[best_first][..., None]
    upto = rates.cumsum(axis=1)
    edges = upto[:, -1:] * _BANDS
    within = np.diff((edges - (upto - rates)).clip(0, rates), axis=2)  # [moment, offer, band]
    rate = within.sum(axis=1)
    return rate, (within * gains).sum(axis=1) / rate.clip(1e-300)


@hot_kernel
def _step_back(
    rates: np.ndarray,
    gains: np.ndarray,
    window: Window,
    steps: int,
    value: np.ndarray,
    change: np.ndarray,
) -> None:
    """Integrate a coach's value function backwards in time, by so many Euler `steps`, in place.

    `value` is by state of free seats, and `change` is scratch like it. In each step, groups arrive
    at these `rates` with these `gains`, both [legs and size, band of gain].
    """
    shift = window.shift
    zero = np.float32(0)
    for _ in range(steps):
        change[:] = zero
        for shape in range(len(shift)):
            rate, gain, start = rates[shape], gains[shape], min(shift[shape], len(value))
            r0, r1, r2, r3 = rate[0], rate[1], rate[2], rate[3]  # spelt out, the loop vectorises
            g0, g1, g2, g3 = gain[0], gain[1], gain[2], gain[3]
            added, before, room = change[start:], value[start:], window.room[shape, start:]
            for cell in range(len(added)):
                loss = before[cell] - value[cell]
                better = r0 * max(g0 - loss, zero) + r1 * max(g1 - loss, zero)
                worse = r2 * max(g2 - loss, zero) + r3 * max(g3 - loss, zero)
                added[cell] += room[cell] * (better + worse)
        for cell in range(len(value)):
            value[cell] += change[cell]

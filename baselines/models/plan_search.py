"""The A-Priori plan by local search, for many small coaches, in which its MIP is slow.

A round clears part of a few coaches, and refills them greedily with a little noise. Annealing
decides whether the change stays. The search is deterministic, and proves nothing.
"""

from typing import NamedTuple

import numpy as np

from crp_gym.runtime import hot_kernel, kernel
from crp_gym.solvers import Groups, fits, for_kernels, release, room_for, seat

from ..prospects import Prospects

# These were chosen on `sleeper`, where the plans come within about 0.1% of the MIP's.
_ROUNDS = 600  # for each coach
_HEAT = 0.3  # the first temperature, in what a seat on a leg fetches
_NOISE = 0.4  # the most that noise adds to an option's rank, as a share of it
_ON_THE_LEG = 0.8  # the chance that a round unseats a group which rides the round's leg
_CLEARED = 3  # coaches in a round, at most
_POWERS = np.array([0.4, 0.7, 0.85, 1.0])  # a round ranks by worth over seat-legs to one of these
_DRAWS = 4096  # of noise, which the rounds share


class _Search(NamedTuple):
    """The state of the annealing that searches for an A-Priori plan of reserved places."""

    plan: np.ndarray  # [coach, kind]: the groups planned
    counts: np.ndarray  # [kind]: the plan's total
    free: np.ndarray  # [leg, coach]: the seats that the plan leaves
    legs: np.ndarray  # [kind, leg]: whether it rides the leg
    size: np.ndarray  # [kind]
    worth: np.ndarray  # [kind, n]: of the group after the first n; 0 beyond the last
    weights: np.ndarray  # [ranking, kind]: the factor on its worth when the options are ranked
    noise: np.ndarray  # [draw]: random factors on that rank
    # For the round in hand:
    options: np.ndarray  # [k, 2]: a coach, and a kind that fits it
    changes: np.ndarray  # [k, 3]: a coach, a kind, and 1 or -1; row 0 holds their number


def searched_plan(
    free: np.ndarray, prospects: Prospects, forced: Groups | None, previous: np.ndarray
) -> np.ndarray:
    """Return [kind, coach]: how many of the likely groups to plan for each coach.

    The search starts from a `previous` plan, which must fit `free` [coach, leg]. `forced` is one
    more group that must be seated: some coach must fit it, and it gets the last row.
    """
    groups, worth, _ = prospects
    plan, need = np.array(previous, np.int64), groups.legs * groups.need[:, None]
    firsts = np.array([values[0] if len(values) else 0.0 for values in worth])
    seat_fare = firsts @ firsts / max(firsts @ need.sum(axis=1), 1e-300)
    if forced is not None:
        groups = Groups(*map(np.concatenate, zip(groups, forced, strict=True)))
        need = groups.legs * groups.need[:, None]
        worth = [*worth, np.array([1e3 * (firsts.sum() or 1)])]  # so that no round leaves it out
        coach = int(room_for(free, forced.legs).argmax())
        plan[:, coach] = 0
        plan = np.vstack([plan, np.arange(len(free)) == coach])
    most = np.array([len(values) for values in worth])
    plan = np.minimum(plan, (most[:, None] - (plan.cumsum(axis=1) - plan)).clip(0))
    table = np.zeros((len(worth), most.max() + 1))
    for row, values in zip(table, worth, strict=True):
        row[: len(values)] = values
    rng = np.random.default_rng(0)
    search = _Search(
        plan=plan.T.copy(),
        counts=plan.sum(axis=1),
        free=for_kernels(free - plan.T @ need),
        legs=np.array(groups.legs, bool, order="C"),
        size=np.array(groups.size, np.int64),
        worth=table,
        weights=need.sum(axis=1).clip(1) ** -_POWERS[:, None],
        noise=1 + _NOISE * rng.random(_DRAWS + _CLEARED * len(need)),
        options=np.zeros((_CLEARED * len(need) + 1, 2), np.int64),
        changes=np.zeros((2 * free.sum() + 1, 3), np.int64),
    )
    return _anneal(search, _ROUNDS * len(free), _HEAT * seat_fare, rng).T


@kernel
def _anneal(search: _Search, rounds: int, heat: float, rng: np.random.Generator) -> np.ndarray:
    """Clear and refill coaches for so many `rounds`. Return the best plan [coach, kind]."""
    best, gain, best_gain = search.plan.copy(), 0.0, 0.0
    for turn in range(rounds):
        search.changes[0, 0] = 0
        lost, listed = _clear(search, rng)
        change = _refill(search, listed, rng) - lost
        if change >= heat * (1 - turn / rounds) * np.log(1 - rng.random()):
            gain += change
            if gain > best_gain + 1e-6 * heat:
                best, best_gain = search.plan.copy(), gain
        else:
            for k in range(1, search.changes[0, 0] + 1):
                _add(search, search.changes[k, 0], search.changes[k, 1], -search.changes[k, 2])
    return best


@kernel
def _clear(search: _Search, rng: np.random.Generator) -> tuple[float, int]:
    """Remove some groups from a few coaches of the plan, as the first half of a search move.

    Most are on one leg. It lists in `search.options` the pairs of a coach and a kind of group that
    then fit. Returns the removed groups' expected revenue, and the number of options.
    """
    (coaches, kinds), lost, listed = search.plan.shape, 0.0, 0
    leg, share = int(rng.random() * len(search.free)), rng.random()
    first, stride = int(rng.random() * coaches), 1 + int(rng.random() * (coaches - 1))
    for n in range(1 + int(rng.random() * _CLEARED)):
        coach = (first + n * stride) % coaches
        if n and coach == first:
            break
        for kind in range(kinds):
            for _ in range(search.plan[coach, kind]):
                if rng.random() < (_ON_THE_LEG if search.legs[kind, leg] else share):
                    lost += search.worth[kind, search.counts[kind] - 1]
                    _change(search, coach, kind, -1)
        for kind in range(kinds):
            search.options[listed, 0], search.options[listed, 1] = coach, kind
            listed += _fits(search, coach, kind)
    return lost, listed


@kernel
def _refill(search: _Search, listed: int, rng: np.random.Generator) -> float:
    """Greedily add groups to the plan from the first `listed` options, until none fits.

    Returns the expected revenue that they add.
    """
    weight, options = search.weights[int(rng.random() * len(search.weights))], search.options
    won, filled = 0.0, -1
    while True:
        kept, chosen, top, at = 0, -1, 0.0, int(rng.random() * _DRAWS)
        for option in range(listed):
            coach, kind = options[option, 0], options[option, 1]
            if coach != filled or _fits(search, coach, kind):
                options[kept, 0], options[kept, 1] = coach, kind
                score = search.worth[kind, search.counts[kind]] * weight[kind]
                if score * search.noise[at + kept] > top:
                    chosen, top = kept, score * search.noise[at + kept]
                kept += 1
        if chosen < 0:
            return won
        filled, kind, listed = options[chosen, 0], options[chosen, 1], kept
        won += search.worth[kind, search.counts[kind]]
        _change(search, filled, kind, 1)


@hot_kernel
def _fits(search: _Search, coach: int, kind: int) -> bool:
    return fits(search.free, coach, search.legs[kind], search.size[kind])


@hot_kernel
def _change(search: _Search, coach: int, kind: int, groups: int) -> None:
    """Add a group of this kind to a coach (1) or remove one (-1), and note it for undoing."""
    search.changes[0, 0] += 1
    noted = search.changes[search.changes[0, 0]]
    noted[0], noted[1], noted[2] = coach, kind, groups
    _add(search, coach, kind, groups)


@hot_kernel
def _add(search: _Search, coach: int, kind: int, groups: int) -> None:
    search.plan[coach, kind] += groups
    search.counts[kind] += groups
    if groups > 0:
        seat(search.free, coach, search.legs[kind], search.size[kind])
    else:
        release(search.free, coach, search.legs[kind], search.size[kind])

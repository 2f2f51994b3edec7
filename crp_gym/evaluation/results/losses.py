"""Where each policy earns less than the hindsight plan: by trip, class, size and time."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from .decisions import StoredEpisodes
from .saving import Data
from .summary import seeds_of

PARTS = 5  # equal parts of the sale
_MOST_EPISODES = 500  # more would only slow the report


class Losses(NamedTuple):
    """Revenue lost to the hindsight plan, in points of score. A negative loss is a gain.

    Each dict sorts the requests in one way, and gives [policy] for each kind of request. So each
    adds up to the policies' whole distance from the plan.
    """

    episodes: int  # how many of the first were counted
    by_trip: dict[int, np.ndarray]  # origin × the number of stations + destination
    by_class: dict[int, np.ndarray]  # the class that the group first asked for
    by_size: dict[int, np.ndarray]
    by_part: dict[int, np.ndarray]  # the part of the sale in which the group asked


def losses_of(data: Data, names: list[str]) -> Losses:
    """Return the mean losses of these policies, and of each row over its training seeds."""
    stored, episodes = StoredEpisodes(data), min(data["episodes"], _MOST_EPISODES)
    sums: list[dict[int, Any]] = [defaultdict(float) for _ in Losses._fields[1:]]
    for episode, optimum in enumerate(data["optimum"][:episodes]):
        requests = stored.requests(episode)
        planned, *earned = (
            np.mean([stored.answers(s, episode, requests).earned for s in seeds_of(entry)], axis=0)
            for entry in (data["hindsight"], *(data["policies"][name] for name in names))
        )
        lost = (planned - np.array(earned)) * 100 / (optimum or np.inf) / episodes
        trip = requests.origin * len(requests.stations) + requests.destination
        part = stored.scenario.slice_of(requests.day, PARTS)
        for total, keys in zip(sums, (trip, requests.fare_class, requests.size, part), strict=True):
            for key in np.unique(keys).tolist():
                total[key] += lost[:, keys == key].sum(axis=1)
    return Losses(episodes, *(dict(sorted(total.items())) for total in sums))

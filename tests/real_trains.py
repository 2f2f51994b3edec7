"""Small random trains with every key of a coach, and a rule that reads all that it is given."""

from itertools import combinations

import numpy as np

import crp_gym

CLASSES = ["saver", "flex", "first"]


def real_train(seed, requests=10, customers=True):
    """Cabins may be apart or overlap. Where they can, savers buy up; some bookings cancel."""
    rng = np.random.default_rng(seed)
    stations = list("ABCD"[: rng.integers(2, 5)])
    lists = [
        [None, None, ["first"]],
        [["first"], None, ["first", "saver", "flex"]],
        [["saver", "first"], ["flex", "first"]],
        [None, None],
    ][seed % 4]
    coaches = []
    for number, classes in enumerate(lists):
        coach = {"name": f"K{number}", "seats": int(rng.integers(2, 7)), "layout": "A BC"}
        first, last = sorted(rng.choice(len(stations), 2, replace=False))
        if rng.random() < 0.4:
            coach |= {"from": stations[first], "to": stations[last]}
        coaches.append(coach | ({"classes": classes} if classes else {}))
    pairs = list(combinations(stations, 2))
    trips = [
        {"from": a, "to": b, "class": name, "fare": 10 * rank + int(rng.integers(1, 10))}
        | {"demand": requests / len(pairs) / 3}
        | ({"cancel": 0.3} if customers is True else {})
        | ({"buy_up": 0.6} if customers and name == "saver" and seed % 4 != 2 else {})
        for a, b in pairs
        for rank, name in enumerate(CLASSES)
    ]
    keys = {"days": 10, "stations": stations, "coaches": coaches, "trips": trips}
    return crp_gym.load_scenario(keys | {"group_sizes": [0.5, 0.3, 0.2]})


class TwoGroupsAtMost(crp_gym.Rule):
    """A coach holds at most two groups that board at one station, and coach 0 takes no trio."""

    def allows(self, request, train):
        boarding = [each.coach for each in train.seated if each.request.origin == request.origin]
        coaches = np.arange(len(train.free))
        few = np.bincount(np.array(boarding, int), minlength=len(coaches)) < 2
        return few & ((coaches > 0) | (request.size < 3))


def two_groups_at_most(group, coach, bookings):
    """The same rule, for `plain.RealSale`."""
    boarding = [b for b in bookings if b.coach == coach and b.group[0][0] == group[0][0]]
    return len(boarding) < 2 and (coach > 0 or group[1] < 3)

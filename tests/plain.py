"""The problem in plain Python. It shares no code with the package."""

from functools import cache


def groups_of(requests):
    columns = requests.legs.tolist(), requests.size.tolist(), requests.price.tolist()
    return [
        (tuple(leg for leg, rides in enumerate(legs) if rides), size, price)
        for legs, size, price in zip(*columns, strict=True)
    ]


def empty_train(scenario):
    return tuple(map(tuple, scenario.seats.tolist()))


def fitting(free, group):
    legs, size, _ = group
    return [c for c, coach in enumerate(free) if all(coach[leg] >= size for leg in legs)]


def seated(free, group, coach):
    legs, size, _ = group
    after = tuple(seats - size * (leg in legs) for leg, seats in enumerate(free[coach]))
    return (*free[:coach], after, *free[coach + 1 :])


def legal_actions(free, group, fairness):
    coaches = fitting(free, group) if group else []
    return coaches if coaches and fairness != "none" else [*coaches, len(free)]


@cache
def packable(free, groups):
    return not groups or any(
        packable(seated(free, groups[0], c), groups[1:]) for c in fitting(free, groups[0])
    )


def strictly_accepted(free, groups):
    aboard, accepted = (), []
    for group in groups:
        accepted.append(packable(free, (*aboard, group)))
        aboard += (group,) * accepted[-1]
    return accepted


def best_revenue(free, groups, fairness):
    """By full enumeration."""
    if fairness == "strict":
        return sum(
            g[2] for g, ok in zip(groups, strictly_accepted(free, groups), strict=True) if ok
        )

    @cache
    def best(free, i):
        if i == len(groups):
            return 0
        return max(
            best(free, i + 1)
            if a == len(free)
            else groups[i][2] + best(seated(free, groups[i], a), i + 1)
            for a in legal_actions(free, groups[i], fairness)
        )

    return best(free, 0)

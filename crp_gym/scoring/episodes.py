"""Playing and auditing episodes: the work that a comparison hands to its workers."""

import math
import pickle
import time
import traceback
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ..core.env import CRPEnv
from ..core.sampling import sample_requests
from ..requests import Requests
from ..scenario import Scenario
from ..solvers.audit import audit
from ..solvers.groups import Groups, occupancy
from ..solvers.plan import coach_array

MOMENTS = 30  # points of the curves over time

Outcome = dict[str, Any]  # plain JSON; a failed episode has only "error"


class Task(NamedTuple):
    policy: bytes  # pickled, so that each task starts from the same state on every worker
    scenario: Scenario
    fairness: str
    demand: float
    episodes: list[tuple[int, Requests | None]]  # the seed, and the log to replay if any


class _Played(NamedTuple):
    coaches: np.ndarray
    revenue: float
    seconds: float
    extra: dict[str, Any]


def play_task(task: Task) -> list[Outcome]:
    real = task.scenario if task.demand == 1 else task.scenario.scaled(task.demand)
    episodes = [
        (seed, sample_requests(real, seed) if log is None else log) for seed, log in task.episodes
    ]
    with threadpool_limits(1):
        return _attempt(task, episodes)


def _attempt(task: Task, episodes: list[tuple[int, Requests]]) -> list[Outcome]:
    try:
        policy = pickle.loads(task.policy)
        if getattr(policy, "offline", False):
            played = [_plan(policy, *episode) for episode in episodes]
        elif getattr(policy, "stateless", False):
            played = _play_together(policy, task, episodes)
        else:
            played = [_play(policy, task, *episode) for episode in episodes]
        for (_, requests), each in zip(episodes, played, strict=True):
            audit(task.scenario, task.fairness, requests, each.coaches, each.revenue)
    except Exception as error:  # a policy is anyone's code
        if len(episodes) == 1:
            return [{"error": _cause(error)}]
        singly = [_attempt(task, [episode])[0] for episode in episodes]
        if not any("error" in outcome for outcome in singly):
            singly[-1] = {"error": f"{_cause(error)} (in this episode or one of the few before it)"}
        return singly
    return [_describe(task.scenario, e[1], p) for e, p in zip(episodes, played, strict=True)]


def _cause(error: Exception) -> str:
    """The error, and the line of the policy's method that led to it."""
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_code.co_name in ("act", "choose", "reset", "predict", "plan"):
            place = f" ({frame.f_code.co_qualname}, line {line})"
    return f"{type(error).__name__}: {error}{place}"


def _plan(policy: Any, seed: int, requests: Requests) -> _Played:
    started = time.perf_counter()
    policy.reset(seed=seed)
    plan = policy.plan(requests)
    extra = {"bound": plan.bound, "proven": plan.proven}
    return _Played(coach_array(plan.coaches), plan.revenue, time.perf_counter() - started, extra)


def _play(policy: Any, task: Task, seed: int, requests: Requests) -> _Played:
    env = CRPEnv(task.scenario, task.fairness)
    started = time.perf_counter()
    obs, info = env.reset(seed=seed, options={"requests": requests})
    policy.reset(seed=seed)
    revenue, illegal, over = 0.0, 0, False
    while not over:
        obs, reward, over, _, info = env.step(policy.act(obs, info["action_mask"]))
        revenue += reward
        illegal += info["illegal_action"]
    seconds = time.perf_counter() - started
    return _Played(coach_array(env.seating), revenue, seconds, {"illegal": illegal})


def _play_together(policy: Any, task: Task, episodes: list[tuple[int, Requests]]) -> list[_Played]:
    """One call of `predict` a step for all the episodes."""
    envs = [CRPEnv(task.scenario, task.fairness) for _ in episodes]
    started = time.perf_counter()
    first = [env.reset(seed=s, options={"requests": r}) for env, (s, r) in zip(envs, episodes)]  # noqa: B905
    obs, masks = np.array([o for o, _ in first]), np.array([i["action_mask"] for _, i in first])
    policy.reset(seed=episodes[0][0])
    revenue, illegal, running = [0.0] * len(envs), [0] * len(envs), list(range(len(envs)))
    while running:
        actions = policy.predict(obs, deterministic=True, action_masks=masks)[0].tolist()
        for i in running.copy():
            obs[i], reward, over, _, info = envs[i].step(actions[i])
            masks[i] = info["action_mask"]
            revenue[i] += reward
            illegal[i] += info["illegal_action"]
            if over:
                running.remove(i)
    seconds = (time.perf_counter() - started) / len(envs)
    return [
        _Played(coach_array(env.seating), revenue[i], seconds, {"illegal": illegal[i]})
        for i, env in enumerate(envs)
    ]


def _describe(scenario: Scenario, requests: Requests, played: _Played) -> Outcome:
    sold = requests[played.coaches >= 0]
    groups = Groups(requests.legs, requests.size)
    empty = scenario.seats - occupancy(scenario.coaches, groups, played.coaches)
    ends = sold.day.searchsorted(np.linspace(0, scenario.days, MOMENTS + 1)[1:], "right")
    seat_legs = np.append(0, (sold.size * sold.legs.sum(axis=1)).cumsum())
    return played.extra | {
        "revenue": math.fsum(sold.price),
        "seconds": played.seconds,
        "requests": len(requests),
        "revenue_by_time": np.append(0, sold.price.cumsum())[ends].tolist(),
        "seat_legs_by_time": seat_legs[ends].tolist(),
        "asked": _count(requests),
        "accepted": _count(sold),
        "empty_seats": empty.tolist(),
    }


def _count(requests: Requests) -> dict[str, int]:
    """The groups of each "origin destination size"."""
    keys = zip(*(c.tolist() for c in (requests.origin, requests.destination, requests.size)))  # noqa: B905
    return {"{} {} {}".format(*key): count for key, count in Counter(keys).items()}

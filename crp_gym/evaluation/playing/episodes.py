"""Playing and auditing episodes: the work that a comparison hands to its workers."""

import traceback
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from crp_gym.core.env import CRPEnv
from crp_gym.core.seats.env import CRPSeatsEnv
from crp_gym.errors import SolverError
from crp_gym.policies.controller import quickest_act
from crp_gym.requests import Requests
from crp_gym.runtime.stopwatch import Stopwatch
from crp_gym.scenario import Scenario, Variation
from crp_gym.solvers.audit import audit
from crp_gym.solvers.audit_steps import SeatPlan
from crp_gym.solvers.optimum_under_rule import check_constrain
from crp_gym.solvers.plan import coach_array
from crp_gym.solvers.seating import legal_action

from .foresight import draw_episode, no_foresight
from .outcome import Outcome, Played, outcome_of, played_of, steps_of
from .pickling import Pickled
from .regret import regret
from .variant import PLAIN, Variant

_OURS = ("crp_gym", "crp_baselines", "crp_agents", "contextlib")


class Task(NamedTuple):
    """A unit of work for a worker process: one policy, and some episodes for it to play."""

    policy: Pickled  # so that each task starts from the same state on every worker
    scenario: Scenario  # what the policy plans for
    fairness: str
    demand: float  # the real one, as a multiple of the scenario's
    episodes: list[tuple[int, Requests | None]]  # the seed, and the log to replay if any
    variation: Variation | None = None  # the real one, where it is not the scenario's
    regret: bool = False  # whether to measure it
    variant: Variant = PLAIN


class _Episode(NamedTuple):
    seed: int
    requests: Requests
    sampled: bool  # the seed gives away its requests


def real_scenario(scenario: Scenario, demand: float, variation: Variation | None) -> Scenario:
    """Return the scenario that requests are drawn from, while the policies plan for `scenario`."""
    real = scenario if demand == 1 else scenario.scaled(demand)
    return real if variation is None else replace(real, variation=variation)


def warm_up(scenario: Scenario) -> None:
    """Compile what every task on this line needs, or load it from the cache."""
    draw_episode(scenario, 0)
    CRPEnv(scenario).reset(seed=0)


def play_task(task: Task) -> list[Outcome]:
    """Play a task, and return an outcome for each episode. A policy's error is an outcome too."""
    return _attempt(task, _episodes(task))


def audited(task: Task) -> list[Played]:
    """Play a task, and return what the policy did in each episode. Raise if the audit fails."""
    return _audited(task, _episodes(task))


def _episodes(task: Task) -> list[_Episode]:
    real = real_scenario(task.scenario, task.demand, task.variation)
    return [
        _Episode(seed, draw_episode(real, seed) if log is None else log, log is None)
        for seed, log in task.episodes
    ]


def _audited(task: Task, episodes: list[_Episode]) -> list[Played]:
    with threadpool_limits(1):
        policy = task.policy.copy()
        secret = [episode.seed for episode in episodes if episode.sampled]
        if getattr(policy, "offline", False):
            played = [_plan(policy, episode) for episode in episodes]
        elif getattr(policy, "stateless", False):
            with no_foresight(secret):
                played = _play_side_by_side(policy, task, episodes)
        else:
            env, played = task.variant.make_env(task.scenario, task.fairness), []
            for number, episode in enumerate(episodes):
                with no_foresight(secret[number:]):
                    played.append(_play(policy, env, episode))
        for episode, each in zip(episodes, played, strict=True):
            answers = each.coaches, each.revenue, each.buy_ups
            rule, seats = task.variant.rule, each.seats
            audit(task.scenario, task.fairness, episode.requests, *answers, rule=rule, seats=seats)
    return played


def _attempt(task: Task, episodes: list[_Episode]) -> list[Outcome]:
    """Return each episode's outcome. After an error, play them singly to find which fails."""
    try:
        played = _audited(task, episodes)
    except Exception as error:  # a policy is anyone's code
        if len(episodes) == 1 or isinstance(error, SolverError):  # which may have taken minutes
            return [{"error": _cause(error)}] * len(episodes)
        singly = [_attempt(task, [episode])[0] for episode in episodes]
        if not any("error" in outcome for outcome in singly):
            singly[-1] = {"error": f"{_cause(error)} (in this episode or one of the few before it)"}
        return singly
    return [_outcome(task, e.requests, p) for e, p in zip(episodes, played, strict=True)]


def _outcome(task: Task, requests: Requests, played: Played) -> Outcome:
    """Summarise an audited episode for the results.

    Raises if the rule's `constrain` forbids what its `allows` let the policy do.
    """
    if (rule := task.variant.rule) is not None and played.actions is not None:
        check_constrain(task.scenario, requests, rule, played.coaches, played.buy_ups)
    outcome = outcome_of(task.scenario, requests, played)
    if task.regret:
        outcome["regret"] = regret(task.scenario, task.fairness, requests, played.coaches)
    return outcome


def _cause(error: Exception) -> str:
    """Describe an error, with the line of the policy that led to it: the user's own, if any."""
    place, users = "", False
    for frame, line in traceback.walk_tb(error.__traceback__):
        method = frame.f_code.co_name in ("act", "choose", "reset", "predict", "plan")
        ours = str(frame.f_globals.get("__name__")).partition(".")[0] in _OURS
        if (method or not (ours or users)) and not (ours and users):
            place, users = f" ({frame.f_code.co_qualname}, line {line})", not ours
    return f"{type(error).__name__}: {error}{place}"


def _plan(policy: Any, episode: _Episode) -> Played:
    watch = Stopwatch()
    policy.reset(seed=episode.seed)
    plan = policy.plan(episode.requests)
    return played_of(plan, watch.seconds)


class _Selling:
    """One episode in an environment, from its first request to what the policy made of it."""

    def __init__(self, env: CRPEnv, episode: _Episode) -> None:
        self.obs, info = env.reset(seed=episode.seed, options={"requests": episode.requests})
        self.env, self.mask, self.revenue, self.illegal = env, info["action_mask"], 0.0, 0
        # The environment knows each answer afterwards, except that strict fairness moves groups.
        self._answers: list[int] | None = [] if env.fairness == "strict" else None
        self.step = env.step if self._answers is None else partial(self._note, self._answers)

    def _note(self, answers: list[int], action: int) -> Any:
        mask = self.env.action_masks()
        stepped = self.env.step(action)
        answers.append(legal_action(mask, int(action)))
        return stepped

    def played(self, seconds: float) -> Played:
        env, extra = self.env, {"illegal": self.illegal}
        coaches, buy_ups, seats = coach_array(env.seating), env.buy_ups, None
        if isinstance(env, CRPSeatsEnv):
            seats, reject = SeatPlan(env.seats, env.together), len(env.scenario.seat_names)
            actions = steps_of([each[0] if each else -1 for each in seats.seats], buy_ups, reject)
        elif self._answers is not None:
            actions = np.array(self._answers[: len(coaches)])  # none in an episode without requests
        else:
            actions = steps_of(coaches, buy_ups, env.scenario.coaches)
        return Played(coaches, buy_ups, self.revenue, seconds, extra, actions, seats)


def _play(policy: Any, env: CRPEnv, episode: _Episode) -> Played:
    watch, sale = Stopwatch(), _Selling(env, episode)
    policy.reset(seed=episode.seed)
    act, step, obs, mask, over = quickest_act(policy), sale.step, sale.obs, sale.mask, False
    while not over:
        obs, reward, over, _, info = step(act(obs, mask))
        mask = info["action_mask"]
        sale.revenue += reward
        sale.illegal += info["illegal_action"]
    return sale.played(watch.seconds)


def _play_side_by_side(policy: Any, task: Task, episodes: list[_Episode]) -> list[Played]:
    """Play all the episodes side by side, with one call of the policy's `predict` a step."""
    envs = [task.variant.make_env(task.scenario, task.fairness) for _ in episodes]
    watch, sales = Stopwatch(), list(map(_Selling, envs, episodes))
    policy.reset(seed=episodes[0].seed)
    obs, masks = np.array([each.obs for each in sales]), np.array([each.mask for each in sales])
    running = dict(enumerate(sales))
    while running:
        actions = policy.predict(obs, deterministic=True, action_masks=masks)[0].tolist()
        for row, sale in list(running.items()):
            obs[row], reward, over, _, info = sale.step(actions[row])
            masks[row] = info["action_mask"]
            sale.revenue += reward
            sale.illegal += info["illegal_action"]
            if over:
                del running[row]
    seconds = watch.seconds / len(envs)
    return [sale.played(seconds) for sale in sales]

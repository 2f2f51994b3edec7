"""What holds for every registered policy, and for a user's subclass."""

from dataclasses import replace
from functools import cache, partial

import gymnasium as gym
import numpy as np
import pytest
from support import HERE, HUB, line, listed, play, random_scenario, slow_with

import crp_gym
from crp_gym import InputError
from crp_gym.policies import Controller
from crp_gym.policies.registry import registered
from crp_gym.wrappers import DemandSoFar

TINY = crp_gym.load_scenario("tiny")
VARIED = replace(TINY, variation={"departure": 0.3, "trip": 0.3})
FICKLE = crp_gym.load_scenario(HERE / "fixtures/scenario-1-customers.toml")
CLASSES = {name: entry.load() for name, entry in registered().items()}
del CLASSES["gap-price"]  # it chooses seats: see seats/test_seat_policies.py
PAIRS = [(name, rule) for name, policy in CLASSES.items() for rule in policy.rules]
PAIRS.remove(("ppo", "strict"))
ONLINE = [(name, rule) for name, rule in PAIRS if not CLASSES[name].offline]
SLOW = "coach-dp", "preassign", "generalist fcfs", "ppo fcfs"  # to compile, or to play
every_online = pytest.mark.parametrize(("name", "rule"), slow_with(SLOW, ONLINE))


@cache
def made(name, rule, scenario=VARIED):
    env = gym.make("CRP-v0", scenario=scenario, fairness=rule)
    return env, crp_gym.make_policy(name, env)


def decisions(env, policy, seed, requests=None, change=lambda mask: mask):
    """The actions of an episode that begins with no call of `reset`, and with the same dice."""
    (obs, info), actions, over = env.reset(seed=seed, options={"requests": requests}), [], False
    policy.rng = np.random.default_rng(0)
    while not over:
        mask = change(info["action_mask"])
        actions.append(policy.act(obs, mask))
        assert np.ravel(mask)[actions[-1]]
        obs, _, over, _, info = env.step(actions[-1])
    return actions


def peeks(env, policy):
    """Whether a decision changes when the same first requests come without their episode.

    The other episode has another seed and other hidden factors, and goes on three times as busy.
    """
    scenario = env.unwrapped.scenario
    for seed in range(4):
        first, busy = (crp_gym.sample_requests(s, seed) for s in (scenario, scenario.scaled(3)))
        count = max(2 * len(first) // 3, 1)
        other = first[:count].followed_by(busy[busy.day > first.day[count - 1]])
        chosen = []
        for each, requests in ((seed + 100, other), (seed, None)):
            policy.reset(seed=each)
            chosen.append(decisions(env, policy, each, requests)[:count])
        if chosen[0] != chosen[1]:
            return True
    return False


@every_online
@pytest.mark.parametrize("scenario", [TINY, VARIED], ids=["steady", "varied"])
def test_no_decision_depends_on_later_requests_the_seed_or_hidden_factors(name, rule, scenario):
    assert not peeks(*made(name, rule, scenario))


@every_online
def test_no_decision_depends_on_who_will_cancel_or_buy_up_unless_the_line_is_refused(name, rule):
    try:
        env, policy = made(name, rule, FICKLE)
    except crp_gym.UnsupportedError as refusal:
        assert "cancel" in str(refusal) and (name == "dp" or rule == "strict")
        return
    for seed in range(3):
        real = crp_gym.sample_requests(FICKLE, seed)
        count = len(real) // 2
        unseen = real.cancel_day > real.day[count]
        other = replace(real, cancel_day=np.where(unseen, FICKLE.days, real.cancel_day))
        other = other[:count].followed_by(replace(other, buy_up=0 * real.buy_up)[count:])
        chosen = []
        for requests in (real, other):
            policy.reset(seed=0)
            decisions(env, policy, seed, requests)
            chosen.append(env.unwrapped.seating[:count])
        assert chosen[0] == chosen[1]


def test_policies_that_peek_fail_that_test():
    env = gym.make("CRP-v0", scenario=VARIED)

    class ReadsTheFactors(crp_gym.Policy):
        def act(self, obs, mask):
            hidden = env.unwrapped._state.hidden
            return np.random.default_rng(list(hidden.tobytes())).choice(mask.nonzero()[0])

    class SolvesItsSeed(crp_gym.Policy):
        def reset(self, seed=None):
            self.plan = crp_gym.solve(VARIED, crp_gym.sample_requests(VARIED, seed)).coaches

        def act(self, obs, mask):
            number = crp_gym.decode(obs, VARIED).request.number
            coach = self.plan[number] if number < len(self.plan) else None
            return coach if coach is not None and mask[coach] else VARIED.coaches

    for cheat in (
        ReadsTheFactors(VARIED),
        SolvesItsSeed(VARIED),
        crp_gym.make_policy("exact", env),
    ):
        assert peeks(env, cheat)


@pytest.mark.parametrize(("name", "rule"), slow_with(SLOW, PAIRS))
def test_every_policy_plays_on_other_lines_and_unforeseen_requests(name, rule):
    scenario = line([4, 2], [("A", "B", 10, 3), ("B", "C", 5, 3)], sizes=[0.5, 0.5])
    odd = listed(
        scenario, (0, 2, 1, 99), (0, 1, 3, 7.5), (0, 1, 9, 1e9), (1, 2, 1, 0), (0, 1, 2, 20)
    )
    runs = [(scenario, {"requests": odd}), (HUB, {"episodes": 3})]
    if name != "dp":  # it has too many states
        runs.append((random_scenario(3), {"episodes": 3}))
    for source, episodes in runs:
        result = crp_gym.compare([name], scenario=source, fairness=rule, jobs=1, **episodes)
        assert not result.data["failures"]
        assert result.scores(name).max() <= 100 + 1e-9


@pytest.mark.parametrize(
    ("name", "rule"), slow_with(SLOW, [p for p in ONLINE if issubclass(CLASSES[p[0]], Controller)])
)
def test_under_the_environments_mask_no_baseline_needs_its_choice_put_right(
    name, rule, monkeypatch
):
    env, policy = made(name, rule)
    choose, chosen = policy.choose, []
    monkeypatch.setitem(
        vars(policy), "choose", lambda *given: chosen.append(choose(*given)) or chosen[-1]
    )
    actions = [action for seed in range(3) for action in play(env, policy, seed)[1]]
    assert actions == [VARIED.coaches if coach is None else coach for coach in chosen]


@every_online
def test_a_comparison_earns_what_the_policy_does_step_by_step(name, rule):
    env, policy = made(name, rule, TINY)
    result = crp_gym.compare({name: policy}, scenario=TINY, fairness=rule, episodes=3, jobs=1)
    assert result.policies[name]["revenue"] == [play(env, policy, seed)[0] for seed in range(3)]


@every_online
def test_a_new_episode_starts_the_policy_afresh(name, rule):
    env, policy = made(name, rule)
    lone = listed(VARIED, (0, 2, 2, 99))
    episodes = [(0, None), (1, None), (0, lone), (0, lone), (2, None), (2, None)]
    carried_on = [decisions(env, policy, *episode) for episode in episodes]
    assert carried_on == [policy.reset() or decisions(env, policy, *each) for each in episodes]


@every_online
def test_every_online_policy_keeps_to_the_mask(name, rule):
    def first_coach_kept_free(mask):
        return np.r_[0, mask[1:-1], 1].astype(mask.dtype)

    def no_rejection(mask):
        return np.r_[mask[:-1], not mask[:-1].any()]

    env, policy = made(name, "none" if "none" in CLASSES[name].rules else rule)
    for change in (first_coach_kept_free, no_rejection):
        for seed in range(3):
            decisions(env, policy, seed, change=change)  # which asserts that each is allowed


@every_online
def test_a_mask_of_another_type_or_with_a_batch_axis_gives_the_same_actions(name, rule):
    env, policy = made(name, rule)
    expected = decisions(env, policy, 0)
    for change in (lambda m: m[None], lambda m: m.astype(bool), lambda m: m.astype(float), list):
        assert decisions(env, policy, 0, change=change) == expected


@pytest.mark.parametrize(("name", "rule"), slow_with(SLOW, PAIRS))
def test_what_is_not_of_this_line_is_refused(name, rule):
    env, policy = made(name, rule)
    (obs, info), wrapped = env.reset(seed=0), DemandSoFar(env).reset(seed=0)[0]
    mask, larger = info["action_mask"], replace(VARIED, seats=VARIED.seats + 4)
    alike = crp_gym.encode(larger, larger.seats - 3, origin=0, destination=1, size=1, day=1)[0]
    for given, message in [
        ((wrapped, mask), "before any wrapper"),
        (({"observations": obs}, mask), "it is a dict"),
        ((obs - 0.5, mask), "outside 0 to 1"),
        ((alike, mask), "free seats"),
        ((gym.make("CRP-v0", scenario="sleeper").reset(seed=0)[0], mask), "no observation of tiny"),
        ((np.array([obs, obs]), np.array([mask, mask])), "predict"),
        ((obs, mask[1:]), r"shape \(3,\)"),
        ((obs, 0 * mask), "allows nothing"),
        ((obs, ~mask), "1 for a legal action"),
    ]:
        with pytest.raises(InputError, match=message):
            policy.act(*given)
    with pytest.raises(InputError, match="before any wrapper"):
        policy.predict(wrapped[None], action_masks=mask[None])
    with pytest.raises(InputError, match="without wrapped"):
        crp_gym.make_policy(crp_gym.wrapped(policy, DemandSoFar), env)


def test_resolve_seats_groups_in_the_other_coaches_and_never_in_a_full_one():
    scenario = line([4, 4, 4], [("A", "B", 10, 2)], "AB")
    policy = crp_gym.make_policy("resolve", gym.make("CRP-v0", scenario=scenario))
    obs, _ = crp_gym.encode(scenario, [[0], [2], [4]], origin=0, destination=1, size=2, day=9)
    assert policy.act(obs, np.ones(4)) == 1
    assert policy.act(obs, [0, 0, 1, 1]) == 2


class Counting(crp_gym.Policy):
    """As a user might write one: with its own names, and a `reset` that ignores its parent's."""

    def __init__(self, scenario, fairness="none", most: int = 2):
        super().__init__(scenario, fairness)
        self.most, self.taken, self.seeds = most, 0, []

    def reset(self, seed):
        self.taken = 0
        self.seeds.append(seed)

    def act(self, observation, legal, lavish=False):
        self.taken += 1
        return legal.argmax() if lavish or self.taken <= self.most else len(legal) - 1


def test_a_users_subclass_is_reset_once_an_episode_and_keeps_its_signature():
    env, policy = gym.make("CRP-v0", scenario=TINY), Counting(TINY)
    assert play(env, policy, 7)[1] == decisions(env, policy, 7) == play(env, policy, 7)[1]
    assert policy.seeds == [7, None, 7]
    obs, info = env.reset(seed=0)
    policy.most = 0
    assert policy.act(legal=info["action_mask"], observation=obs, lavish=True) == 0
    assert policy.act(obs, info["action_mask"][None]) == TINY.coaches
    with pytest.raises(InputError, match="shape"):
        policy.act(obs, np.ones(9))


def test_a_users_subclass_may_read_a_wrapped_observation_but_decode_will_not():
    class Busy(CLASSES["first-fit"]):
        def act(self, obs, mask):
            return super().act(obs[: -len(TINY.trips) - 1], mask) if obs[-1] < 0.55 else 2

    env, policy = DemandSoFar(gym.make("CRP-v0", scenario=TINY)), Busy(TINY)
    result = crp_gym.compare([crp_gym.wrapped(Busy, DemandSoFar)], scenario=TINY, episodes=3)
    assert result.policies["Busy"]["revenue"] == [play(env, policy, seed)[0] for seed in range(3)]
    with pytest.raises(InputError, match="before any wrapper"):
        crp_gym.decode(env.reset()[0], TINY)


def test_a_class_with_options_filled_in_is_built_for_the_line():
    policy = crp_gym.make_policy(partial(Counting, most=5), gym.make("CRP-v0", scenario=TINY))
    assert (policy.scenario, policy.most) == (TINY, 5)


def test_a_base_class_that_only_adds_attributes_hides_no_method_of_another():
    class Labelled(crp_gym.Policy):
        label = "mine"

    class Mine(Labelled, Counting):
        pass

    policy = Mine(TINY, most=0)
    assert set(play(gym.make("CRP-v0", scenario=TINY), policy, 3)[1]) == {TINY.coaches}
    assert policy.seeds == [3]

"""Branches: futures of their own, with the right distribution, that owe nothing to the real one."""

import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from support import HUB, line, listed

import crp_gym

STEADY = line([9, 5], [("A", "B", 10, 24, "curve = [3, 1]"), ("A", "C", 25, 8)], sizes=[0.7, 0.3])
VARIED = replace(STEADY, variation={"departure": 0.4, "trip": 0.3})


def finish(env):
    """All that is returned to the end of the episode, and at the start of the next."""
    returned = [env.step(0)]
    while not returned[-1][2]:
        returned.append(env.step(0))
    return [*returned, env.reset()]


def after(steps, id="CRP-v0", seed=3, requests=None, **settings):
    env = gym.make(id, **settings)
    env.reset(seed=seed, options={"requests": requests})
    for _ in range(steps):
        env.step(0)
    return env


@pytest.mark.parametrize("id", ["CRP-v0", "CRP-FCFS-v0", "CRP-SFCFS-v0"])
@pytest.mark.parametrize("reward", ["price", "regret"])
@pytest.mark.parametrize("scenario", [STEADY, VARIED], ids=["steady", "varied"])
def test_a_branch_depends_on_the_past_and_its_seed_alone(id, reward, scenario):
    settings = {"id": id, "scenario": scenario, "reward": reward}
    env = after(8, **settings)
    undisturbed, real = copy.deepcopy(env), env.requests
    cut_short = after(8, seed=4, requests=real[:9], **settings)
    branch = env.branch(3)  # the episode's own seed
    assert branch.requests[:9] == real[:9]
    assert len({real, branch.requests, env.branch(4).requests, branch.branch(5).requests}) == 4
    assert branch.seating == env.seating
    # It plays as the same list would from the start, and the real future is nowhere in it.
    replayed = finish(after(8, requests=branch.requests, **settings))
    assert real.day[10].tobytes() not in pickle.dumps(branch)
    played = finish(branch)
    np.testing.assert_equal(played, finish(cut_short.branch(3)))
    for ours, theirs in zip(played[:-1], replayed[:-1], strict=True):
        np.testing.assert_equal(ours[0], theirs[0])
        assert ours[1] == pytest.approx(theirs[1], abs=1e-9)
    np.testing.assert_equal(finish(env), finish(undisturbed))


@pytest.mark.parametrize("source", [STEADY, HUB], ids=["steady", "hub"])
def test_with_steady_demand_the_futures_have_the_scenarios_rates(source):
    env = after(0, scenario=source)
    coming = np.array([len(env.branch(seed).requests) - 1 for seed in range(500)])
    expected = env.scenario.demand_after(env.requests.day[0]).sum()
    assert abs(coming.mean() - expected) < 4 * coming.std() / 500**0.5
    assert not env.scenario.poisson or coming.var() == pytest.approx(expected, rel=0.25)


def test_with_one_factor_the_futures_are_negative_binomial_given_the_past():
    """Shape 4 and 31 requests, where 10 were expected; 10 more are expected at the mean."""
    scenario = replace(line([9], [("A", "B", 1, 20)]), variation={"departure": 0.5})
    env = after(30, scenario=scenario, requests=listed(scenario, *[(0, 1, 1, 1)] * 61))
    coming = np.array([len(env.branch(seed).requests) - 31 for seed in range(500)])
    mean = 10 * (4 + 31) / (4 + 10)
    variance = mean + mean**2 / (4 + 31)
    assert abs(coming.mean() - mean) < 4 * (variance / 500) ** 0.5
    assert coming.var() == pytest.approx(variance, rel=0.25)


def test_the_real_future_is_one_more_draw_from_the_branches_distribution():
    env, real, drawn, seen = gym.make("CRP-v0", scenario=VARIED), [], [], []
    for seed in range(600):
        env.reset(seed=seed)
        if len(env.requests) > 8:
            for _ in range(8):
                env.step(0)
            seen.append(env.requests.day[8])
            real.append((env.requests[9:].destination == 1).sum())
            drawn.append((env.branch(seed).requests[9:].destination == 1).sum())
    real, drawn, early = np.array(real), np.array(drawn), seen < np.median(seen)
    for gap in ((real - drawn)[early], (real - drawn)[~early], real**2 - drawn**2):
        assert abs(gap.mean()) < 4 * gap.std() / len(gap) ** 0.5


def test_a_branch_needs_an_episode_and_keeps_its_end():
    with pytest.raises(gym.error.ResetNeeded):
        gym.make("CRP-v0").branch(0)
    env = after(1, scenario=STEADY, requests=listed(STEADY, (1, 2, 9, 1.5)))
    assert env.branch(0).requests == env.requests
    with pytest.raises(gym.error.ResetNeeded):
        env.branch(0).step(0)
    with pytest.raises(crp_gym.InputError, match="whole number from 0"):
        env.branch(-1)


def test_a_booking_of_the_last_instant_that_still_stands_is_never_cancelled():
    scenario = line([2], [("A", "B", 10, 3, "cancel = 0.5")], "AB", sizes=[1])
    requests = listed(scenario, *[(0, 1, 1, 10)] * 4)
    requests = replace(requests, day=np.full(4, 10.0), cancel_day=np.full(4, np.inf))
    env = gym.make("CRP-v0", scenario=scenario).unwrapped
    env.reset(options={"requests": requests})
    env.step(0)
    assert [env.branch(seed).step(1)[4]["refund"] for seed in range(12)] == [0] * 12


class TwoGroupsACoach(crp_gym.Rule):
    def allows(self, request, train):
        return np.bincount([each.coach for each in train.seated], minlength=len(train.free)) < 2


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make("CRP-v0", scenario=STEADY, reward="regret"),
        lambda: gym.make("CRP-v0", scenario=STEADY, rule=TwoGroupsACoach()),
        lambda: gym.make("CRP-Seats-v0", scenario=STEADY),
    ],
)
def test_a_shallow_copy_plays_on_without_touching_the_original(make):
    env, alone = make().unwrapped, make().unwrapped
    env.reset(seed=0), alone.reset(seed=0)
    copy.copy(env).step(0)
    finish(copy.copy(env))
    for _ in range(5):
        np.testing.assert_equal(env.step(1), alone.step(1))
    assert env.seating == alone.seating

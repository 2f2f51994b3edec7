"""Trains on which `generalist` once lost several points."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from support import HERE, line, play

import crp_gym


def with_parties(share):
    """Four coaches of 50, for singles, pairs, and this share of parties of 20."""
    sizes = [(1 - share) * 2 / 3, (1 - share) / 3, *[0] * 17, share]
    requests = 75 / (np.arange(1, 21) @ sizes)  # of each trip: 300 passengers want the middle leg
    trips = [
        {"from": a, "to": b, "class": name, "fare": factor * (10 + 15 * (int(b) - int(a)))}
        | {"demand": part * requests, "curve": curve}
        for a, b in itertools.combinations("0123", 2)
        for name, factor, part, curve in [
            ("saver", 1, 0.65, [3, 2, 1]),
            ("flex", 2, 0.35, [1, 2, 3]),
        ]
    ]
    keys = {"stations": list("0123"), "coaches": [50] * 4, "group_sizes": sizes, "trips": trips}
    return crp_gym.load_scenario({"days": 60} | keys)


def single_seats(count, periods):
    """Case 2 of Zhu, Liu, Wang and Wang's "Assign-to-Seat": the short trips book first."""
    trips = []
    for a, b in itertools.combinations(range(7), 2):
        curve = [0.5 / (7 - n) if n == b - a else 0.3 / (14 + n) for n in range(1, 7)]
        trip = {"from": str(a), "to": str(b), "fare": [10, 17, 24, 30, 36, 41][b - a - 1]}
        trips.append(trip | {"demand": sum(curve) * periods / 6, "curve": curve})
    keys = {"stations": list("0123456"), "coaches": [1] * count, "group_sizes": [1]}
    return crp_gym.load_scenario({"days": 60, "trips": trips} | keys)


def revenues(policy, scenario, episodes):
    env = gym.make("CRP-v0", scenario=scenario)
    policy = crp_gym.make_policy(policy, env)
    return np.array([play(env, policy, seed)[0] for seed in range(episodes)])


@pytest.mark.parametrize("share", [0.1, pytest.param(0.02, marks=pytest.mark.slow)])
def test_it_keeps_room_for_parties_of_twenty(share):
    agent, rival = (revenues(name, with_parties(share), 40) for name in ("generalist", "resolve"))
    assert agent.mean() > 0.99 * rival.mean()


def test_it_beats_first_fit_where_a_large_coach_holds_only_a_few_groups():
    sizes = [1 / 3 * (size in (21, 31, 40)) for size in range(1, 41)]
    coach = line([169], [("A", "B", 10, 28)], "AB", sizes)
    agent, rival = (revenues(name, coach, 60) for name in ("generalist", "first-fit"))
    assert agent.mean() > 1.01 * rival.mean()


@pytest.mark.slow
def test_it_leaves_useful_gaps_on_320_coaches_of_one_seat():
    result = crp_gym.compare(["generalist"], scenario=single_seats(320, 1000), episodes=3)
    assert result.policies["generalist"]["mean"] > 98.5
    assert result.policies["generalist"]["illegal_actions"] == 0


def test_a_stored_agent_of_format_6_plays_as_released():
    found = revenues(HERE / "fixtures/agent-6", with_parties(0.1), 3)
    assert found.tolist() == pytest.approx([13745.0, 10440.0, 15155.0])
    assert revenues(HERE / "fixtures/agent-6", single_seats(20, 100), 2).tolist() == [831.0, 885.0]

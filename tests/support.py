"""Scenarios and episodes that several test files use."""

import json
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import crp_gym
from crp_gym.lines.scenario_file import parse_scenario
from crp_gym.requests import build_requests

HERE = Path(__file__).parent
ROOT = HERE.parent
EXPECTED = json.loads((HERE / "cases/expected.json").read_text())
HUB = HERE / "fixtures/hub.txt"
_PPO = {"envs": 4, "rollout": 8, "batch": 32, "steps": 64}
SHORT_RUNS = {  # the settings of each recipe for a moment of training
    "general": _PPO,
    "line": _PPO,
    "steering": {"fairness": "fcfs", "orders": "first-fit", "steps": 8, "rollouts": 4},
}


def case(name):
    scenario = crp_gym.load_scenario(HERE / f"cases/{name}.toml")
    return scenario, crp_gym.read_requests(HERE / f"cases/{name}.csv", scenario)


def line_text(coaches, trips, stations="ABC", sizes=(1,), days=10):
    """`trips` are (from, to, fare, demand) and any further keys as TOML."""
    entries = [
        f"{{ from = {json.dumps(a)}, to = {json.dumps(b)}, fare = {fare}, demand = {demand}"
        f"{''.join(', ' + key for key in more)} }},\n"
        for a, b, fare, demand, *more in trips
    ]
    head = f"days = {days}\nstations = {json.dumps(list(stations))}\ncoaches = {list(coaches)}\n"
    return f"{head}group_sizes = {list(sizes)}\ntrips = [\n{''.join(entries)}]\n"


def line(*args, **options):
    return parse_scenario(Path("line.toml"), line_text(*args, **options))


def random_scenario(seed, requests=9):
    """A small line with two classes and curves; every third has seats that differ by leg."""
    rng = np.random.default_rng(seed)
    stations = "ABCD"[: rng.integers(2, 5)]
    pairs = list(combinations(stations, 2))
    trips = [
        (
            a,
            b,
            int(rng.integers(0, 30)),
            requests / len(pairs) / 2,
            f'class = "{k}"',
            f"curve = {curve}",
        )
        for a, b in pairs
        for k, curve in (("early", [3, 1, 0]), ("late", [1, 2]))
    ]
    sizes = rng.dirichlet(np.ones(rng.integers(1, 5))).tolist()
    scenario = line(rng.integers(1, 7, rng.integers(1, 4)).tolist(), trips, stations, sizes)
    if seed % 3 == 0:
        scenario = replace(scenario, seats=rng.integers(0, 7, scenario.seats.shape))
    return scenario


def listed(scenario, *rows):
    """Requests from (origin, destination, size, price), in the scenario's first class."""
    origin, destination, size, price = zip(*rows, strict=True) if rows else [()] * 4
    days = np.linspace(0, scenario.days, len(rows))
    return build_requests(scenario, days, origin, destination, size, [0] * len(rows), price)


def play(env, policy, seed=0, requests=None):
    """The revenue and the actions of an episode."""
    obs, info = env.reset(seed=seed, options={"requests": requests})
    policy.reset(seed=seed)
    revenue, actions, over = 0, [], False
    while not over:
        actions.append(policy.act(obs, info["action_mask"]))
        obs, reward, over, _, info = env.step(actions[-1])
        assert not info["illegal_action"]
        revenue += reward
    return revenue, actions


def without_times(data):
    """Results without the figures that differ from run to run."""
    if not isinstance(data, dict):
        return data
    return {key: without_times(value) for key, value in data.items() if "seconds" not in key}


def assert_same(ours, theirs):
    """Values, types and keys, all the way down."""
    assert type(ours) is type(theirs)
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(ours.values()), [theirs[key] for key in ours]
    if isinstance(ours, tuple | list) or getattr(ours, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


def pooled_value(free, coming, capped):
    """The pooled LP, with a column for each request."""
    if not len(coming):
        return 0.0
    fare, most = coming.price / coming.size, coming.size.astype(float)
    rows, limits = list(coming.legs.T), list(free.sum(axis=0))
    for k in range(len(coming) if capped else 0):
        room = free[:, coming.legs[k]].min(axis=1)
        most[k] *= coming.size[k] <= room.max()
        rows.append((coming.legs == coming.legs[k]).all(axis=1) & np.isclose(fare, fare[k]))
        limits.append(room.sum())
    return -linprog(-fare, np.array(rows, float), limits, bounds=[(0, m) for m in most]).fun


def slow_with(words, cases):
    """The cases of a test, of which those that hold any of the words are marked slow."""
    marked = []
    for case in cases:
        case = case if isinstance(case, tuple) else (case,)
        slow = any(word in " ".join(case) for word in words)
        marked.append(pytest.param(*case, marks=[pytest.mark.slow] * slow))
    return marked

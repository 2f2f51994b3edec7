"""Demand that varies between departures: the sampler against the formulas, and its limits."""

import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import HUB, line, line_text

import crp_gym
from crp_gym import InputError, limits
from crp_gym.core import sample_arrivals, sample_rest

TRIPS = [
    ("A", "B", 10, 30, "curve = [3, 0, 1]"),
    ("B", "C", 20, 12, "curve = [1, 2]", "group_sizes = [0.2, 0, 0.8]"),
    ("A", "C", 25, 4),
    ("A", "C", 50, 0, 'class = "never"'),
]
STEADY = line([9, 5], TRIPS, sizes=[0.7, 0.3])
VARIED = replace(STEADY, variation={"departure": 0.25, "trip": 0.3})


def counts_by_trip(scenario, arrivals):
    sale = np.repeat(np.arange(len(arrivals.starts) - 1), np.diff(arrivals.starts))
    counts = np.zeros((len(arrivals.starts) - 1, len(scenario.trips)))
    np.add.at(counts, (sale, scenario.type_trip[arrivals.types]), 1)
    return counts


def assert_mean(samples, expected):
    error = samples.std(axis=0) / len(samples) ** 0.5
    assert (abs(samples.mean(axis=0) - expected) <= 4 * error).all()


@pytest.mark.parametrize(("departure", "trip"), [(0.25, 0.3), (0.5, 0), (0, 0.5), (0.1, 1.3)])
def test_counts_have_the_mean_and_the_covariance_of_the_formulas(departure, trip):
    scenario = replace(STEADY, variation={"departure": departure, "trip": trip})
    counts = counts_by_trip(scenario, sample_arrivals(scenario, range(10_000)))
    mean = np.array([30, 12, 4, 0])
    shared, own = departure**2, (1 + departure**2) * trip**2
    assert_mean(counts, mean)
    products = (counts - mean)[:, :, None] * (counts - mean)[:, None, :]
    assert_mean(products, shared * np.outer(mean, mean) + np.diag(mean + own * mean**2))


@pytest.mark.parametrize("key", ["departure", "trip"])
@pytest.mark.parametrize("cv", [0.3, 1, 2])
def test_one_gamma_factor_makes_the_count_negative_binomial(key, cv):
    scenario = replace(line([4], [("A", "B", 1, 20)]), variation={key: cv})
    counts = np.diff(sample_arrivals(scenario, range(5000)).starts)
    law = stats.nbinom(cv**-2, 1 / (1 + 20 * cv**2))
    cuts = np.unique(law.ppf([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99]))
    expected = np.diff([0, *law.cdf(cuts), 1]) * len(counts)
    assert stats.chisquare(np.bincount(cuts.searchsorted(counts)), expected).pvalue > 0.001


@pytest.mark.parametrize(
    ("scenario", "factors"),
    [(VARIED, [0.5, 3, 0, 9]), (STEADY, [2, 1, 1, 1]), (STEADY, [1] * 4), (HUB, [1] * 3)],
)
def test_the_rest_of_a_sale_has_each_types_rate_times_its_factor(scenario, factors):
    scenario, futures = crp_gym.load_scenario(scenario), 4000
    day, rng = 0.125 * scenario.days, np.random.default_rng(0)
    rest = sample_rest(scenario, day, np.tile(factors, (futures, 1)), rng)
    assert all((np.diff([day, *days, scenario.days]) >= 0).all() for _, days in rest.each())
    for later in (day, 0.375 * scenario.days, 0.875 * scenario.days):
        counts = np.bincount(rest.types[rest.days > later], minlength=len(scenario.type_trip))
        expected = futures * scenario.demand_after(later) * np.array(factors)[scenario.type_trip]
        assert (abs(counts - expected) <= 4 * expected**0.5).all()
    assert not len(sample_rest(scenario, scenario.days, [factors], rng).types)


def test_a_seed_gives_the_released_varied_episode():
    """A change here needs new ids, `-v1`, beside the old."""
    requests = crp_gym.sample_requests("intercity-varied", 0)
    wild = crp_gym.sample_requests(replace(STEADY, variation={"departure": 1.2, "trip": 2}), 1)
    assert (len(requests), requests.fingerprint) == (805, "5bd20bde6ba0deff")
    assert (len(wild), wild.fingerprint) == (1264, "e102e833eb494a2f")


@pytest.mark.parametrize("id", ["CRP-v0", "CRP-FCFS-v0", "CRP-SFCFS-v0"])
def test_an_episode_is_its_requests_and_shows_nothing_of_the_factors(id):
    envs = gym.make_vec(id, 2, scenario=VARIED)
    steady = gym.make(id, scenario=STEADY)
    varied = gym.make(id, scenario=VARIED)
    requests = crp_gym.sample_requests(VARIED, 5)
    first = steady.reset(options={"requests": requests})
    np.testing.assert_equal(varied.reset(seed=5), first)
    np.testing.assert_equal(envs.reset(seed=4)[0][1], first[0])
    assert varied.requests == requests
    for _ in range(len(requests)):
        expected = steady.step(0)
        np.testing.assert_equal(varied.step(0), expected)
        np.testing.assert_equal([each[1] for each in envs.step([0, 0])[:4]], expected[:4])
    assert expected[2]


def test_no_episode_passes_the_limit_however_large_its_factors():
    rest = sample_rest(VARIED, 0, np.full((1, 4), 1e9), np.random.default_rng(0))
    assert 0.99 * limits.BUSIEST < len(rest.types) < limits.REQUESTS


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("{ departure = -0.1 }", "variation.departure: -0.1 is not allowed"),
        ("{ trip = 25 }", "variation.trip: 25 is not allowed"),
        ("{ trip = nan }", "variation.trip.*finite"),
        ("{ trip = true }", "variation.trip.*number"),
        ("{ trips = 0.3 }", "variation.trips: unknown key. Did you mean 'trip'"),
        ("0.3", r"variation: 0.3 is not allowed.*departure = 0.25"),
        ("{ departure = 0.5 }", "variation: .*busiest departures.*Lower the variation"),
    ],
)
def test_a_bad_variation_is_named(value, message, write):
    text = f"variation = {value}\n" + line_text([4], [("A", "B", 1, 90_000)])
    with pytest.raises(InputError, match=f"bad.toml, line 1, {message}"):
        crp_gym.load_scenario(write("bad.toml", text))


def test_variation_needs_poisson_arrivals():
    with pytest.raises(InputError, match="at most one request a period"):
        replace(crp_gym.load_scenario(HUB), variation={"trip": 0.1})


def test_scaling_and_pickling_keep_the_variation_and_its_limit():
    assert pickle.loads(pickle.dumps(VARIED)) == VARIED != STEADY
    assert VARIED.scaled(2).variation == VARIED.variation
    assert not len(crp_gym.sample_requests(VARIED.scaled(0), 0))
    with pytest.raises(InputError, match="busiest"):
        VARIED.scaled(2000)
    assert replace(STEADY, variation={"trip": 0}).fingerprint == STEADY.fingerprint


def test_a_variation_too_small_to_square_is_as_none():
    for slight, none in [
        ({"trip": 1e-160}, {}),
        ({"departure": 1e-160}, {}),
        ({"departure": 0.2, "trip": 1e-160}, {"departure": 0.2}),
    ]:
        envs = [gym.make("CRP-v0", scenario=replace(STEADY, variation=v)) for v in (slight, none)]
        np.testing.assert_equal(*(env.reset(seed=0) for env in envs))
        assert envs[0].branch(1).requests == envs[1].branch(1).requests

"""The best online policy, against a recursion that sorts and merges nothing."""

import pickle
from dataclasses import replace
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import poisson
from support import HERE, line, play, random_scenario

import crp_gym
from crp_gym.lines.exact_suite import EXACT_LINES, exact_line
from crp_gym.solvers import OnlineOptimum

TRIPS = [("A", "B", 10, 2), ("B", "C", 12, 3), ("A", "C", 19, 2)]


def by_period(scenario, periods=7):
    """The same line with at most one request in each period, so that a recursion is exact."""
    shares = scenario.arrivals.sum(axis=0) / scenario.expected_requests
    arrivals = np.outer(np.linspace(0.6, 1, periods), shares)
    return replace(
        scenario, poisson=False, period_edges=np.arange(periods + 1.0), arrivals=arrivals
    )


def plain_value(scenario, fairness="none", most_open=None):
    """V(period, the free seats of each coach)."""
    needs = scenario.type_legs * scenario.type_size[:, None]

    @cache
    def opened(free):
        return sum(
            (coach != seats).any() and (coach >= needs).all(axis=1).any()
            for coach, seats in zip(np.array(free), scenario.seats, strict=True)
        )

    @cache
    def value(period, free):
        if period == len(scenario.arrivals):
            return 0.0
        stay = total = value(period + 1, free)
        for chance, need, price in zip(
            scenario.arrivals[period], needs, scenario.type_price, strict=True
        ):
            seated = [
                (*free[:c], tuple((coach - need).tolist()), *free[c + 1 :])
                for c, coach in enumerate(free)
                if (coach >= need).all()
            ]
            gains = [
                price + value(period + 1, after) - stay
                for after in seated
                if most_open is None or opened(after) <= most_open
            ]
            total += chance * max(gains + [0] * (fairness == "none"), default=0)
        return total

    return lambda period, free: value(period, tuple(map(tuple, free.tolist())))


@pytest.mark.parametrize("fairness", ["none", "fcfs"])
@pytest.mark.parametrize(
    "scenario",
    [
        line([3, 3, 2], TRIPS, sizes=[0.5, 0.5]),
        line([7, 7], TRIPS, sizes=[0, 0, 0.6, 0.4]),
        line([7, 5, 7, 1], TRIPS[:1], "AB", sizes=[0, 0.5, 0, 0, 0.5]),
        line([4, 4], TRIPS[1:], sizes=[0, 0.5, 0.5]),
        random_scenario(3),
    ],
)
def test_sorting_the_coaches_loses_nothing(scenario, fairness):
    scenario = by_period(scenario, 5)
    expected = plain_value(scenario, fairness)(0, scenario.seats)
    assert OnlineOptimum(scenario, fairness).value == pytest.approx(expected, rel=1e-12)


def test_action_values_are_the_price_and_what_follows():
    scenario = by_period(line([7, 7, 4], TRIPS, sizes=[0, 0, 0.6, 0.4]), 5)
    value, free = plain_value(scenario), np.array([[2, 7], [7, 5], [4, 4]])
    found = OnlineOptimum(scenario).action_values(free, np.array([True, True]), 3, 50.0, 1.5)
    taken = [free - 3 * np.eye(3, dtype=int)[coach, :, None] for coach in (1, 2)]
    expected = [-np.inf, 50 + value(2, taken[0]), 50 + value(2, taken[1]), value(2, free)]
    np.testing.assert_allclose(found, expected)
    fair = OnlineOptimum(scenario, "fcfs").action_values(free, np.array([True, True]), 3, 50.0, 1.5)
    assert fair[-1] == -np.inf


@pytest.mark.parametrize("most_open", [1, 2])
def test_open_limits_the_coaches_begun_and_unfinished(most_open):
    scenario = by_period(line([7] * 3, TRIPS[:1], "AB", sizes=[0, 0.5, 0.2, 0.3]), 9)
    policy = crp_gym.make_policy("dp", gym.make("CRP-v0", scenario=scenario), open=most_open)
    assert policy.value == pytest.approx(
        plain_value(scenario, "none", most_open)(0, scenario.seats)
    )
    assert policy.value < OnlineOptimum(scenario).value


def test_open_plays_on_from_a_train_with_more_coaches_begun():
    scenario = line([7] * 3, TRIPS[:1], "AB", sizes=[0, 1])
    values = OnlineOptimum(scenario, most_open=1).action_values(
        np.array([[5], [3], [1]]), np.array([True]), 2, 20.0, scenario.days
    )
    assert values.tolist() == [20, 20, -np.inf, 0]


def test_open_reaches_a_train_that_is_too_large_without_it():
    scenario = line([21] * 10, [("A", "B", 1, 30)], "AB", sizes=[0, 0.2, 0.8])
    env = gym.make("CRP-v0", scenario=scenario)
    with pytest.raises(crp_gym.UnsupportedError, match=r"30,045,015 states.*Use coach-dp"):
        crp_gym.make_policy("dp", env)
    # Far fewer come than there are seats, so all are seated.
    revenue = play(env, crp_gym.make_policy("dp", env, open=2))[0]
    assert revenue == crp_gym.sample_requests(scenario, 0).price.sum()


def test_a_long_line_is_refused_by_the_size_of_one_coach():
    long = line([99], [("A", "H", 10, 5)], "ABCDEFGH")
    with pytest.raises(crp_gym.UnsupportedError, match=r"alone has about 10\^14 states. Use"):
        OnlineOptimum(long)


def test_open_is_refused_where_it_cannot_be_kept():
    with pytest.raises(crp_gym.InputError, match="open must be 1 or more"):
        crp_gym.make_policy("dp", gym.make("CRP-v0", scenario="tiny"), open=0)
    with pytest.raises(crp_gym.UnsupportedError, match="Leave out the option open"):
        crp_gym.make_policy("dp", gym.make("CRP-v0", scenario="tiny", fairness="fcfs"), open=1)


def test_dp_plays_customers_who_buy_up_or_cancel_and_claims_no_value():
    env = gym.make("CRP-v0", scenario=HERE / "fixtures/scenario-1-customers.toml")
    policy = crp_gym.make_policy("dp", env)
    assert policy.value is None
    assert sum(play(env, policy, seed)[0] for seed in range(5)) > 0


def test_the_longer_steps_of_a_large_train_keep_its_value():
    """With one fare and lone travellers, the best policy sells min(requests, seats) tickets."""
    optimum = OnlineOptimum(line([9] * 7, [("A", "B", 10, 120)], "AB"))
    assert optimum.precision.arrivals_a_step == 0.5
    free = np.array([[3]] * 7)
    found = optimum.action_values(free, np.array([True]), 1, 10.0, 8.25)[-1]
    assert found == pytest.approx(10 * poisson.sf(np.arange(21), 21).sum(), rel=1e-4)
    assert len(pickle.dumps(optimum)) < 10_000


def test_the_exact_suite_keeps_its_lines_and_each_can_be_solved():
    lines = [crp_gym.load_scenario(exact_line(number)) for number in EXACT_LINES]
    assert [scenario.fingerprint for scenario in lines] == [
        "b1d2b93dee177cad", "668901320972dde5", "668bf368d87ed7c8", "b6597a56e2a84927",
        "af9f7298ac10aafb", "904b8c0b669113fa", "8c811269da91fd05", "1a545726f0fb6125",
        "802e24a6f24a26a0", "a974bafe357e38a8", "c4ec79457cc0b547", "18eca360609804bf",
    ]  # fmt: skip
    for scenario in lines:
        assert not scenario.variation
        OnlineOptimum(scenario)  # refuses a line that is too large

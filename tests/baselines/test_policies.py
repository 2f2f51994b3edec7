import math
from dataclasses import replace
from functools import cache
from itertools import combinations

import gymnasium as gym
import numpy as np
import pytest
from crp_baselines import guarantees
from crp_baselines.fluid import fluid_plan
from crp_baselines.models.a_priori import APriori
from crp_baselines.models.plan_search import searched_plan
from crp_baselines.prospects import prospects_from
from support import HUB, line, listed, play

import crp_gym
from crp_gym.policies.registry import build_policy
from crp_gym.scenario import Variation
from crp_gym.solvers import Groups
from crp_gym.solvers.pooled import pooled_lp
from crp_gym.solvers.products import products_of

TINY = crp_gym.load_scenario("tiny")
VARIED = replace(TINY, variation=Variation(0.3, 0.3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("ppo", "sleeper"),
        ("rollout:futures=8", "sleeper"),
        ("generalist", "generated-1000006"),  # its demand varies
        ("rollout:futures=8", "generated-1000006"),
    ],
)
def test_no_choice_of_coach_under_fcfs_depends_on_the_later_requests(name, source):
    scenario = crp_gym.load_scenario(source)
    env = gym.make("CRP-v0", scenario=scenario, fairness="fcfs")
    policy = crp_gym.make_policy(name, env)
    first, second = (crp_gym.sample_requests(scenario, seed) for seed in (0, 100))
    count = len(first) // 3
    chosen = play(env, policy, 0, first)[1][:count]
    assert chosen != play(env, crp_gym.make_policy("tuned-fit", env), 0, first)[1][:count]
    later = second[second.day > first.day[count - 1]]
    for other in (first[:count].followed_by(later), first[:count]):
        assert play(env, policy, 0, other)[1][:count] == chosen


def test_dp_claims_no_value_where_demand_varies(command):
    assert build_policy("dp", VARIED, "none").value is None
    assert "unless demand varies" in " ".join(command("list").out.split())


def test_the_offline_policy_changes_its_decisions_with_the_later_requests():
    env = gym.make("CRP-v0", scenario=TINY)
    policy, cheap = crp_gym.make_policy("exact", env), [(0, 2, 3, 1), (0, 2, 3, 1)]
    assert play(env, policy, 0, listed(TINY, *cheap))[0] == 2
    assert play(env, policy, 0, listed(TINY, *cheap, *[(0, 2, 3, 9)] * 2))[1][:2] == [2, 2]


@pytest.mark.slow
def test_ppo_plays_unforeseen_requests():
    scenario = crp_gym.load_scenario("sleeper")
    odd = listed(scenario, (0, 6, 9, 1e9), (0, 1, 1, 0), (0, 6, 2, 1e4))
    assert crp_gym.compare(["ppo"], scenario=scenario, requests=odd).policies["ppo"]["mean"] == 100


@pytest.mark.slow
def test_the_papers_figures_are_met_on_50_episodes_and_beaten():
    result = crp_gym.compare(["fixed", "fluid", "random-fit", "resolve", "ppo"]).policies
    assert result["fixed"]["mean"] == pytest.approx(98.15, abs=0.3)
    assert result["fluid"]["mean"] == pytest.approx(97.67, abs=1)
    assert result["random-fit"]["mean"] == pytest.approx(97.13, abs=0.6)
    assert result["random-fit"]["utilization"] == pytest.approx(93.56, abs=0.6)
    assert min(result["resolve"]["mean"], result["ppo"]["mean"]) > 99.6


@pytest.mark.slow
def test_steering_beats_random_fit_under_fcfs_by_a_point():
    result = crp_gym.compare(["random-fit", "tuned-fit", "ppo"], fairness="fcfs", episodes=25)
    assert result.difference("tuned-fit", "random-fit")["mean"] > 1
    assert result.difference("ppo", "random-fit")["mean"] > 1


@pytest.mark.parametrize("scenario", ["tiny", "sleeper", "intercity", "tokaido"])
def test_resolve_beats_first_fit(scenario):
    env, seeds = gym.make("CRP-v0", scenario=scenario), range(500 if scenario == "tiny" else 3)
    policies = [crp_gym.make_policy(name, env) for name in ("resolve", "first-fit")]
    resolve, first_fit = (sum(play(env, each, seed)[0] for seed in seeds) for each in policies)
    assert resolve > first_fit


@pytest.mark.parametrize(
    ("over", "rule", "value", "digits"),
    [
        ("steps", "none", 199.1477, 4),
        ("steps", "fcfs", 196.7791, 4),
        ("time", "none", 199.78, 2),
        ("time", "fcfs", 196.84, 2),
    ],
)
@pytest.mark.slow
def test_dp_has_its_value_earns_it_and_stays_under_the_fluid_lp(over, rule, value, digits):
    env = gym.make("CRP-v0", scenario=TINY, fairness=rule)
    policy = crp_gym.make_policy("dp", env, over=over)
    assert round(policy.value, digits) == value
    earned = [play(env, policy, seed)[0] for seed in range(6000)]
    assert abs(np.mean(earned) - value) < 3 * np.std(earned) / math.sqrt(len(earned))
    assert fluid_plan(TINY).value >= policy.value


def test_a_priori_refills_the_seats_that_rounding_a_large_group_frees():
    party = f"group_sizes = {[0] * 11 + [0.5, 0.5]}", 'class = "party"'
    scenario = line([23], [("A", "B", 10, 60), ("A", "B", 11, 30, *party)], "AB")
    plan = APriori()(scenario.seats, prospects_from(scenario, 0))
    assert plan[:, 0] @ scenario.type_size == 23


@pytest.mark.parametrize("forced", [None, Groups(np.array([[True, True]]), np.array([4]))])
@pytest.mark.slow
def test_the_searched_plan_fits_and_is_worth_as_much_as_the_mips(forced):
    trips = [("A", "B", 10, 9), ("B", "C", 12, 7), ("A", "C", 19, 8)]
    scenario = line([4, 3] * 4, trips, sizes=[0.3, 0.4, 0.3])
    prospects, kinds = prospects_from(scenario, 0), len(scenario.type_size)
    plan = searched_plan(scenario.seats, prospects, forced, np.zeros((kinds, 8), int))
    need = [*scenario.type_legs * scenario.type_size[:, None], [4, 4]][: len(plan)]
    assert plan.min() >= 0 and (plan.T @ need <= scenario.seats).all()
    assert plan[kinds:].sum() == (forced is not None)

    def worth(plan):
        return sum(w[:n].sum() for w, n in zip(prospects.worth, plan[:kinds].sum(1), strict=True))

    assert worth(plan) == pytest.approx(
        worth(APriori()(scenario.seats, prospects, forced)), rel=2e-3
    )


def test_act_refuses_a_batch_and_names_predict():
    envs = gym.make_vec("CRP-v0", 2, scenario="sleeper")
    obs, info = envs.reset(seed=0)
    for name in ("first-fit", "ppo"):
        with pytest.raises(crp_gym.InputError, match="predict"):
            crp_gym.make_policy(name, envs).act(obs, info["action_mask"])
    assert (
        crp_gym.decode(obs[0], "sleeper").request.size
        == crp_gym.sample_requests("sleeper", 0).size[0]
    )


@pytest.mark.slow
def test_resolve_earns_98_percent_of_dp():
    result = crp_gym.compare(["resolve", "dp"], scenario=TINY, episodes=500).policies
    assert sum(result["resolve"]["revenue"]) >= 0.98 * sum(result["dp"]["revenue"])


def test_dp_refuses_a_large_train_with_its_size():
    with pytest.raises(crp_gym.UnsupportedError, match=r"about 10\^120 states"):
        crp_gym.make_policy("dp", gym.make("CRP-v0"))


def test_on_the_hub_dp_matches_a_plain_recursion_and_the_bounds_are_in_order():
    hub = crp_gym.load_scenario(HUB)

    @cache
    def value(period, a, b):
        if period == 4:
            return 0
        stay = value(period + 1, a, b)
        products = zip(hub.arrivals[period], [(1, 0, 10), (0, 1, 20), (1, 1, 50)], strict=True)
        return stay + sum(
            chance * max(fare + value(period + 1, a - i, b - j) - stay, 0)
            for chance, (i, j, fare) in products
            if a >= i and b >= j
        )

    lp, _ = pooled_lp(products_of(hub), hub.seats, hub.arrivals.sum(axis=0))
    assert lp == pytest.approx(0.75 * 50 + 0.25 * 10 + 1.25 * 20)
    assert build_policy("dp", hub, "none").value == pytest.approx(value(0, 1, 2))
    assert value(0, 1, 2) - 1e-9 <= build_policy("lagrangian", hub, "none").table.bound < lp


def test_rom_watches_first_and_the_tie_rule_decides_who_is_served():
    scenario = line([2], [("A", "B", 10, 2)], "AB", [0.5, 0.5])
    env, requests = (
        gym.make("CRP-v0", scenario=scenario),
        listed(scenario, (0, 1, 1, 10), (0, 1, 2, 20)),
    )

    def share(spec):
        policy = crp_gym.make_policy(spec, env)
        return np.mean([play(env, policy, seed, requests)[1] for seed in range(300)], axis=0)

    assert share("nr:q=0.5:ties=largest").tolist() == [1, 0]
    assert share("rom:q=0.5")[1] == pytest.approx(1 / 3, abs=0.08)  # 2 seats for 3 people
    assert share("rom:q=1").tolist() == [1, 1]


def test_adaptive_rom_recovers_the_sale_that_rom_loses():
    scenario = line([1], [("A", "B", 10, 2)], "AB")
    requests = listed(scenario, *[(0, 1, 1, 10)] * 2)
    result = crp_gym.compare(
        ["rom:q=0.5", "adaptive-rom:q=0.5"], scenario=scenario, requests=requests
    )
    assert [policy["revenue"] for policy in result.policies.values()] == [[0], [10]]


def test_fluid_plans_a_line_of_30_stations(monkeypatch):
    monkeypatch.setattr("crp_baselines.prospects.CUTOFF", 1e-9)
    stations = [f"S{i}" for i in range(30)]
    trips = [(a, b, 10, 0.01) for a, b in combinations(stations, 2)]
    expected = 4.35 / (1 - math.exp(-4.35))  # seats never bind, and one request is given
    plan = fluid_plan(line([99], trips, stations))
    assert plan.value == pytest.approx(10 * expected)


def test_theta_thins_fluids_acceptances():
    env = gym.make("CRP-v0", scenario=line([5000], [("A", "B", 1, 2000)], "AB"))
    revenue, actions = play(env, crp_gym.make_policy("fluid", env, theta=0.25))
    assert revenue / len(actions) == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize(
    ("spec", "rule", "message"),
    [
        ("fixed", "fcfs", "plays under fairness 'none'"),
        ("fluid:theta=2", "none", "at most 1"),
        ("fluid:thetta=1", "none", "Did you mean 'theta'"),
        ("rom:q=half", "none", "valid number"),
        ("rom:ties=small", "none", "proportional"),
        ("fixd", "none", "Did you mean 'fixed'"),
        ("nowhere:Policy", "none", "cannot import"),
        ("ppo", "strict", "use sfcfs"),
    ],
)
def test_a_policy_that_cannot_be_made_says_why(spec, rule, message):
    with pytest.raises(crp_gym.InputError, match=message):
        build_policy(spec, TINY, rule)


def test_the_formulas_give_the_papers_numbers_and_say_where_they_fail():
    assert guarantees.nr_best_q(0.06) == pytest.approx(0.515, abs=5e-4)
    assert guarantees.nr_ratio(0.06, 4)[:2] == (pytest.approx(0.295, abs=5e-4), False)
    assert guarantees.nr_ratio(0.06, 1).holds
    assert guarantees.nr_ratio(0.06, 1, q=0.7).value < guarantees.nr_ratio(0.06, 1).value
    assert guarantees.nr_ratio(1, 1).value == 0
    assert guarantees.naori_raz_ratio(4).value == 1 / 18
    assert guarantees.fluid_bound(20, 100, 4, 0.06)[:2] == (1.0, False)
    theta, bound = guarantees.best_theta(20, 100, 4, 0.01)
    assert (theta, bound.value) == pytest.approx((0.9218, 0.916), abs=1e-3)
    assert not bound.holds
    assert guarantees.best_theta(20, 100, 1, 0.01)[1].holds

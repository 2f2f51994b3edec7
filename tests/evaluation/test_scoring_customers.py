"""Scores and reports where customers buy up or cancel, against sums done on paper."""

import csv
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from support import HERE, line, play, without_times

import crp_gym
from crp_gym import compare
from crp_gym.requests import build_requests

FICKLE = crp_gym.load_scenario(HERE / "fixtures/scenario-1-customers.toml")
LINE = line([2], [("A", "B", 10, 1, 'class = "saver"'), ("A", "B", 30, 1, 'class = "flex"')], "AB")
# Three savers. The first cancels on day 4, the second would pay for flex, and the third would not.
REQUESTS = replace(
    build_requests(LINE, [1, 2, 6], [0] * 3, [1] * 3, [1] * 3, [0] * 3, [10] * 3),
    buy_up=[0, 1, 0],
    cancel_day=[4, np.inf, np.inf],
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("customers")
    compare(["first-fit", "exact"], scenario=LINE, requests=REQUESTS, out=folder)
    return folder


def test_revenue_is_after_refunds_and_the_seat_is_sold_again(folder):
    result = crp_gym.Comparison.load(folder)
    figures = result.policies["first-fit"]
    assert (figures["revenue"], result.optimum, figures["mean"]) == ([20], [40], 50)
    assert (figures["cancelled"], figures["refunds"], figures["bought_up"]) == ([1], [10], [0])
    assert (figures["empty_seats"], figures["utilization"]) == ([[0]], 100)
    on_days_3_5_and_7 = [figures["filled_by_time"]["mean"][k] for k in (8, 14, 20)]
    assert on_days_3_5_and_7 == [100, 50, 100]


def test_the_results_say_who_bought_up(folder):
    result = crp_gym.Comparison.load(folder)
    best = result.policies["exact"]
    assert (best["bought_up"], best["paid_more"], best["refunds"]) == ([1], [20], [0])
    assert (best["bought_up_by_class"], best["accepted_by_class"]) == ([1, 0, 0], [1, 0, 0])
    assert best["revenue_by_class"] == [10, 30, 0]
    first, _ = csv.DictReader((folder / "episodes.csv").read_text().splitlines())
    assert float(first["refunds"]) == 10
    page = (folder / "report.html").read_text()
    assert all(words in page for words in ("Who bought up", "Refunds by class", "refunded"))


@pytest.mark.parametrize("fairness", ["none", "fcfs"])
def test_a_score_is_what_the_environment_pays(fairness):
    def picky(obs, mask):
        request = crp_gym.decode(obs, FICKLE).request
        return len(mask) - 1 if mask[-1] and request and request.fare_class == 0 else mask.argmax()

    result = compare([picky], scenario=FICKLE, fairness=fairness, episodes=8)
    env = gym.make("CRP-v0", scenario=FICKLE, fairness=fairness)
    paid = [play(env, crp_gym.make_policy(picky, env), seed)[0] for seed in range(8)]
    assert result.policies["picky"]["revenue"] == pytest.approx(paid)
    assert any(result.policies["picky"]["bought_up"]) == (fairness == "none")
    assert max(result.scores("picky")) <= 100


def test_the_optimum_can_be_played_solved_and_stored(tmp_path):
    fresh, stored = (compare("exact", scenario=FICKLE, episodes=8, optima=tmp_path) for _ in "12")
    assert without_times(stored.data) == without_times(fresh.data)
    env = gym.make("CRP-v0", scenario=FICKLE)
    paid = [play(env, crp_gym.make_policy("exact", env), seed)[0] for seed in range(8)]
    assert paid == pytest.approx(fresh.optimum)
    assert crp_gym.solve(LINE, REQUESTS).buy_ups == [0, 1, 0]


def test_no_fair_bound_is_claimed_where_bookings_are_cancelled():
    with pytest.raises(crp_gym.UnsupportedError, match="cancelled"):
        compare("first-fit", scenario=FICKLE, fairness="fcfs", fair_bound=True)

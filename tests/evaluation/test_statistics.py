"""The figures of a comparison, against sums done on paper."""

import pytest
from support import line, listed

import crp_gym

LINE = line([4], [("A", "B", 1, 1)], "AB")
# First fit earns 10 of 40, 30 of 60, and all of 50. Nothing fits in the last.
EPISODES = [
    listed(LINE, (0, 1, 1, 10), (0, 1, 4, 40)),
    listed(LINE, (0, 1, 2, 30), (0, 1, 3, 60)),
    listed(LINE, (0, 1, 4, 50)),
    listed(LINE, (0, 1, 5, 99)),
]
STUDENT = 3.182446  # the 97.5% point at three degrees of freedom, from a table


@pytest.fixture(scope="module")
def result():
    return crp_gym.compare(["first-fit", "exact"], scenario=LINE, requests=EPISODES)


def test_a_score_is_the_mean_of_each_episodes_percentage(result):
    figures = result.policies["first-fit"]
    assert result.scores("first-fit").tolist() == [25, 50, 100, 100]
    assert (figures["mean"], figures["sd"], figures["worst"]) == (68.75, 37.5, 25)
    assert figures["ci95"] == pytest.approx([68.75 - STUDENT * 18.75, 68.75 + STUDENT * 18.75])
    assert figures["utilization"] == (25 + 50 + 100 + 0) / 4


def test_a_difference_is_paired_and_the_table_takes_it_from_the_best_online_policy(result):
    difference = result.difference("exact", "first-fit")
    assert (difference["mean"], difference["sd"]) == (31.25, 37.5)
    assert "+31.25 ± 59.67" in repr(result)
    assert "68.75 ± 59.67" in repr(result)


def test_pairing_removes_the_luck_that_two_policies_share():
    twins = crp_gym.compare(["first-fit", "random-fit"], scenario=LINE, requests=EPISODES)
    assert twins.difference("first-fit", "random-fit") == {"mean": 0, "sd": 0, "ci95": [0, 0]}
    assert "+0.00 ± 0.00" in repr(twins)


def test_one_episode_has_no_interval():
    result = crp_gym.compare(["first-fit"], scenario=LINE, requests=EPISODES[0])
    assert result.policies["first-fit"]["ci95"] is None


def test_too_few_episodes_or_lines_are_called_so(result):
    assert "4 episodes are too few" in repr(result)
    assert "too few" not in repr(crp_gym.compare(["first-fit"], scenario=LINE, episodes=5))
    suite = crp_gym.run_suite(["first-fit"], lines=[LINE, "tiny"], episodes=2)
    assert "2 lines are too few" in repr(suite)


def test_a_replay_says_when_it_draws_the_cancellations():
    fickle = line([4], [("A", "B", 1, 5, "cancel = 0.5")], "AB")
    unstated, stated = listed(fickle, (0, 1, 1, 10)), crp_gym.sample_requests(fickle, 0)
    said = [
        "do not say who cancels"
        in repr(crp_gym.compare(["first-fit"], scenario=fickle, requests=n))
        for n in (unstated, stated)
    ]
    assert said == [True, False]

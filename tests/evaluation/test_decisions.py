"""Results keep every action, and tell where a policy loses to the hindsight plan."""

import gymnasium as gym
import numpy as np
import pytest
from support import HERE, line, listed

import crp_gym
from crp_gym import Comparison, InputError
from crp_gym.evaluation.results.actions import pack_numbers, unpack_numbers
from crp_gym.evaluation.results.losses import losses_of

FICKLE = crp_gym.load_scenario(HERE / "fixtures/scenario-1-customers.toml")
LINE = line([4], [("A", "B", 1, 1), ("B", "C", 1, 1)])
# First fit takes the lone traveller for 10, and so misses the four for 40. Both take the pair.
REQUESTS = listed(LINE, (0, 1, 1, 10), (0, 1, 4, 40), (1, 2, 2, 10))


def careless(obs, mask):
    return int(obs[-1] * 1e6) % len(mask)


@pytest.mark.usefixtures("without_plots")
def test_decisions_give_each_request_with_every_answer_to_it(tmp_path):
    policies = {"first-fit": "first-fit", "seeds": [lambda obs, mask: 0, lambda obs, mask: 1]}
    crp_gym.compare(policies, scenario=LINE, requests=REQUESTS).save(tmp_path)
    rows = Comparison.load(tmp_path).decisions(0)
    asked = {"number": 1, "day": 5, "origin": "A", "destination": "B", "size": 4, "price": 40}
    assert rows[1]["request"] == asked | {"fare_class": ""}
    assert [row["hindsight"] for row in rows] == [1, 0, 0]
    assert [row["actions"]["first-fit"] for row in rows] == [0, 1, 0]
    assert [row["actions"]["seeds"] for row in rows] == [[0, 1], [1, 1], [0, 1]]
    for episode in (1, -1, "0"):
        with pytest.raises(InputError, match="from 0 to 0"):
            Comparison.load(tmp_path).decisions(episode)


@pytest.mark.parametrize(
    ("scenario", "fairness", "replayed"),
    [(FICKLE, "none", False), (FICKLE, "none", True), ("tiny", "strict", False)],
)
def test_the_stored_decisions_are_legal_and_earn_the_stored_revenue(scenario, fairness, replayed):
    lists = [crp_gym.sample_requests(scenario, seed) for seed in (3, 4, 5)]
    episodes = {"requests": lists} if replayed else {"episodes": 3, "seed": 3}
    result = crp_gym.compare([careless], scenario=scenario, fairness=fairness, **episodes)
    entry = result.policies["careless"]
    assert entry["illegal_actions"]
    env = gym.make("CRP-v0", scenario=scenario, fairness=fairness, on_illegal="raise")
    reject, repeats = env.action_space.n - 1, 0
    for episode, requests in enumerate(lists):
        rows, steps = result.decisions(episode), []
        assert [row["request"]["day"] for row in rows] == requests.day.tolist()
        for row in rows:
            steps += [reject] * row.get("buy_ups", {}).get("careless", 0)
            steps.append(row["actions"]["careless"])
        repeats += len(steps) - len(rows)
        assert unpack_numbers(entry["actions"][episode], 10**4).tolist() == steps
        env.reset(seed=3 + episode)
        earned = sum(env.step(action)[1] for action in steps)
        assert earned == pytest.approx(entry["revenue"][episode])
    assert bool(repeats) == (scenario is FICKLE)
    lost = losses_of(result.data, ["careless"])
    assert [sum(each.values()).item() for each in lost[1:]] == pytest.approx(
        [100 - entry["mean"]] * 4
    )


def test_the_picture_of_losses_has_the_sums_done_on_paper():
    figure = crp_gym.compare(["first-fit"], scenario=LINE, requests=REQUESTS).plot("losses")
    shown = {
        name.get_text(): text.get_text()
        for axes in figure.axes
        for name, text in zip(axes.get_yticklabels(), axes.texts, strict=True)
    }
    assert list(shown.values()) == [
        *["60.0"],  # 30 of 50
        *["60.0", "0.0"],
        *["−20.0", "0.0", "80.0"],
        *["−20.0", "80.0", "0.0"],
    ]
    assert (shown["group of 4"], shown["days 0 to 2"]) == ("80.0", "−20.0")


def test_results_of_an_earlier_release_say_that_they_lack_the_actions():
    files = sorted(HERE.glob("fixtures/**/results*.json"))
    assert files
    for result in (Comparison.load(file) for file in files if "actions" not in file.name):
        with pytest.raises(InputError, match="earlier release, and lack the actions"):
            result.decisions(0)


def test_damaged_or_oversized_actions_are_refused():
    numbers = [0, 255, 256, 70_000]
    text = pack_numbers(numbers)
    assert unpack_numbers(text, 4).tolist() == numbers
    for given in (text[:-8], "é", "", text + "AAAA"):
        with pytest.raises(InputError, match="damaged"):
            unpack_numbers(given, 4)
    with pytest.raises(InputError, match="more than 4"):
        unpack_numbers(pack_numbers(np.zeros(10**5)), 4)
    result = crp_gym.compare(["first-fit"], scenario=LINE, requests=REQUESTS)
    result.policies["first-fit"]["actions"] = [pack_numbers([0, 1])]
    with pytest.raises(InputError, match="do not match"):
        result.decisions(0)


def test_stored_actions_open_as_they_were_written():
    rows = Comparison.load(HERE / "fixtures/results-1-actions.json").decisions(0)
    answers = [(row["actions"]["first-fit"], row["hindsight"]) for row in rows]
    assert answers == [(0, 1), (1, 0), (0, 0)]

"""Fitting a train that a file describes: cabins, and a coach that is detached on the way."""

import tomllib

import gymnasium as gym
import numpy as np
import pytest
from sold_tickets import dated_log, fit
from support import play

import crp_gym
from crp_gym import InputError

FIRST = '{ name = "21", seats = 6, classes = ["First"] }'
THROUGH = '{ name = "22", seats = 20, first_seat = 11 }'
DETACHED = '{ name = "23", seats = 15, to = "B" }'
TRIPS = [
    {"from": a, "to": b, "class": name, "fare": fare * legs, "demand": demand * share}
    for a, b, legs, share in (("A", "B", 1, 1), ("A", "C", 2, 0.8), ("B", "C", 1, 0.4))
    for name, fare, demand in (("Saver", 10, 14), ("Flex", 20, 6), ("First", 40, 4))
]


def coaches_text(*coaches):
    return 'stations = ["A", "B", "C"]\ncoaches = [\n' + ",\n".join(coaches) + "\n]\n"


def export(*coaches):
    """40 departures that first fit sold with the coaches in this order, and the refusals on one."""
    keys = {"format": 1, "name": "real", "days": 10, "group_sizes": [0.7, 0.3], "trips": TRIPS}
    real = crp_gym.load_scenario(keys | tomllib.loads(coaches_text(*coaches)))
    env = gym.make("CRP-v0", scenario=real).unwrapped
    policy, departures, names, refused = crp_gym.make_policy("first-fit", env), [], [], 0
    for seed in range(40):
        play(env, policy, seed)
        departures.append(env.requests[np.array([coach is not None for coach in env.seating])])
        names.append([real.coach_names[coach] for coach in env.seating if coach is not None])
        refused += env.seating.count(None) / 40
    return dated_log(departures, coaches=names), refused


@pytest.fixture(scope="module")
def sales(tmp_path_factory):
    (text, refused), path = export(FIRST, THROUGH, DETACHED), tmp_path_factory.mktemp("x") / "a.csv"
    path.write_text(text, "utf-8")
    return path, refused


@pytest.mark.filterwarnings("ignore:.*hardly ever on sale late")
def test_one_scenario_has_the_whole_train_and_those_that_it_refused(sales, write, command):
    train = write("train.toml", coaches_text(FIRST, THROUGH, DETACHED))
    printed = command("fit", sales[0], "--coaches", train, "--buy-up=0.3")
    line = crp_gym.load_scenario(write("line.toml", printed.out))
    assert (line.coach_names, line.seat_names[6]) == (("21", "22", "23"), "11")
    assert line.seats.tolist() == [[6, 6], [20, 20], [15, 0]]
    assert line.open_coaches[line.classes.index("First")].tolist() == [True, False, False]
    assert {line.classes[trip.fare_class] for trip in line.trips if trip.buy_up} == {"Saver"}
    fitted = fit([sales[0]], train)
    assert not fitted.obstacles and sales[1] > 10
    assert sum(part.inferred.sum() for part in fitted.parts) == pytest.approx(sales[1], rel=0.15)


def test_classes_that_share_only_some_coaches_are_fitted_together(write):
    coaches = FIRST, '{ seats = 8, classes = ["First", "Flex"] }', THROUGH
    text, refused = export(*coaches)
    fitted = fit([write("log.csv", text)], write("train.toml", coaches_text(*coaches)))
    assert [part.name for part in fitted.parts] == ["Saver", "Flex and First"]
    assert not fitted.obstacles
    assert sum(part.inferred.sum() for part in fitted.parts) == pytest.approx(refused, rel=0.15)


def test_the_coach_column_names_what_was_not_stated(sales, write):
    detached, cabins, *_ = fit([sales[0]], "6,20,15").obstacles
    assert detached.cause == "coach 23 is never sold beyond B, so it is likely detached there"
    assert 'to = "B"' in detached.cure and 'coach 21 classes = ["First"]' in cabins.cure
    unnamed = [{"seats": 6, "classes": ["First"]}, 20, {"seats": 15, "to": "B"}]
    assert not fit([sales[0]], unnamed).obstacles
    swapped = FIRST, THROUGH.replace("22", "23"), DETACHED.replace("23", "22")
    found = fit([sales[0]], write("train.toml", coaches_text(*swapped))).obstacles
    assert "coach 22 is sold where it is stated not to run" in [each.cause for each in found]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_filling_the_detached_coach_first_is_a_gain_only_if_the_railway_does_not(sales, write):
    train = write("train.toml", coaches_text(FIRST, THROUGH, DETACHED))
    options = {"policies": ["random-fit"], "fairness": "fcfs", "episodes": 120}
    listed = crp_gym.assess(sales[0], train, **options).data
    log = write("log.csv", export(FIRST, DETACHED, THROUGH)[0])
    already = crp_gym.assess(log, train, **options).data
    truth = already["log"]["revenue"] - listed["log"]["revenue"]  # on the same customers
    assert listed["if_short_coaches_first"]["amount"] == pytest.approx(truth, rel=0.25)
    assert already["if_short_coaches_first"] is None
    assert already["today"]["revenue"] == pytest.approx(already["log"]["revenue"], rel=0.03)
    assert (
        already["gain_today"]["random-fit"]["amount"] < 0 < already["gain"]["random-fit"]["amount"]
    )


@pytest.mark.parametrize(
    ("coaches", "options", "message"),
    [
        ((FIRST.replace("First", "Frist"), THROUGH), {}, r"line 3.*Did you mean 'First'"),
        ((FIRST, DETACHED), {}, r"for A to C \(\w+\), but no coach that takes them runs"),
        ((THROUGH,), {"cabin": "First=6"}, "--cabin does not go with a file"),
        ((THROUGH,), {"stations": ["A", "C", "B"]}, "list different stops"),
    ],
)
def test_a_file_that_does_not_suit_the_log_is_named(coaches, options, message, sales, write):
    with pytest.raises(InputError, match=message):
        crp_gym.assess(sales[0], write("train.toml", coaches_text(*coaches)), **options)


def test_a_missing_file_is_named(sales, command):
    assert "trian.toml" in command("fit", sales[0], "--coaches=trian.toml", status=2).err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_shared_coaches_and_a_cabin_that_ends_early_are_assessed_and_saved(write, tmp_path):
    shared = '{ name = "20", seats = 8, classes = ["Saver", "Flex"] }'
    coaches = [shared, THROUGH.replace("first_seat = 11", 'classes = ["Saver"]')]
    coaches.append(FIRST.replace(" }", ', to = "B" }'))
    log, train = write("log.csv", export(*coaches)[0]), write("t.toml", coaches_text(*coaches))
    result = crp_gym.assess(log, train, policies=["resolve"], episodes=60, out=tmp_path / "out")
    assert not (result.data["causes"] or result.data["parts_left_out"])
    assert result.data["today"]["revenue"] == pytest.approx(result.data["log"]["revenue"], rel=0.04)
    assert crp_gym.load_scenario(tmp_path / "out/scenario.toml").seats[2].tolist() == [6, 0]
    assert ",First,B,C,First,0" in (tmp_path / "out/limits.csv").read_text("utf-8")
    assert crp_gym.Assessment.load(tmp_path / "out").answer == result.answer

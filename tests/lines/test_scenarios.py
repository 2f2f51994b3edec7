"""Scenario files, and Topaloglu's format."""

import pickle
import resource
import sys
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mutation import mutated
from support import HUB, ROOT, line, line_text

import crp_gym
from crp_gym import InputError, load_scenario

TINY = (ROOT / "crp_gym/scenarios/tiny.toml").read_text()
CUSTOMERS = (ROOT / "tests/fixtures/scenario-1-customers.toml").read_text()


def test_curves_of_different_lengths_and_prices_by_size():
    trips = [
        ("A", "B", 10, 12, "curve = [1, 3]"),
        ("B", "C", 5, 6, "curve = [1, 0, 2]", "prices = [5, 8]"),
    ]
    scenario = line([4], trips, sizes=[0.75, 0.25], days=6)
    assert scenario.period_edges.tolist() == [0, 2, 3, 4, 6]
    assert scenario.type_price.tolist() == [10, 20, 5, 8]
    np.testing.assert_allclose(scenario.arrivals[:, [0, 2]].T / 0.75, [[2, 1, 3, 6], [2, 0, 0, 4]])
    np.testing.assert_allclose(scenario.demand_after(5), [2.25, 0.75, 1.5, 0.5])


def test_a_scenario_is_immutable_in_its_copies_too():
    copy = pickle.loads(pickle.dumps(load_scenario("tiny")))
    assert copy == load_scenario("tiny")
    with pytest.raises(ValueError, match="read-only"):
        copy.seats[0, 0] = 9


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_marked_encodings_and_windows_line_ends_load(encoding, write):
    assert load_scenario(
        write("a.toml", TINY.replace("\n", "\r\n").encode(encoding))
    ) == load_scenario("tiny")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("coaches", "coachs", "line 7, coachs: unknown key. Did you mean 'coaches'"),
        ("fare = 25", "fair = 25", r"line 11, trips\[2\].fair: unknown key. Did you mean 'fare'"),
        ("fare = 25", "fare = -25", r"line 11, trips\[2\].fare: -25"),
        ("fare = 25", "fare = nan", "line 11.*finite"),
        ("fare = 25, ", "", "line 11.*price is missing"),
        ("demand = 5", "demand = 1e12", "line 12.*100000"),
        ('to = "B"', 'to = "BB"', "line 10.*unknown station 'BB'. Did you mean 'B'"),
        ('"B", to = "C"', '"C", to = "B"', "line 11.*against the train's direction"),
        ('"B", to = "C"', '"A", to = "B"', "line 11.*duplicate trip"),
        ("[4, 3]", "[4, 2.5]", r"line 7, coaches\[2\]"),
        ("[4, 3]", str([4] * 501), "line 7.*at most 500"),
        ('"B", "C"]', '"B", "b"]', "line 6.*twice"),
        ("0.3, 0.2", "0.3", "line 8.*add up to 1"),
        ("format = 1", "format = 2", "format 2 is unknown"),
        ("fare = 25", "fare = 25, cancel = 20", r"line 11, trips\[2\].cancel: 20.*from 0 to 1"),
        ("fare = 25", "fare = 25, buy_up = -0.1", r"line 11, trips\[2\].buy_up.*from 0 to 1"),
        ("fare = 25", "fare = 25, buy_up = [0, 1.5]", r"line 11, trips\[2\].buy_up\[2\]: 1.5"),
        ("fare = 25", "fare = 25, buy_up = []", r"line 11, trips\[2\].buy_up"),
        ("fare = 25", "fare = 25, buy_up = 0.3", r"line 11, trips\[2\].buy_up.*no dearer class"),
        ("days = 10", "days = 10\ncancel_curve = [0, 0]", "line 6, cancel_curve.*above 0"),
        ("days = 10", "days = ", "not valid TOML.*line 5"),
    ],
)
def test_a_mistake_names_the_file_the_line_and_the_cause(old, new, message, write):
    with pytest.raises(InputError, match=rf"bad\.toml.*{message}"):
        load_scenario(write("bad.toml", TINY.replace(old, new)))


def classes(*keys):
    """One journey in the classes 0, 1, ..., each with its fare and further keys."""
    trips = [("A", "B", fare, 1, f'class = "{k}"', *more) for k, (fare, *more) in enumerate(keys)]
    return line([4], trips, sizes=[0.5, 0.5])


def test_the_next_dearer_class_goes_by_price_and_not_by_the_order_of_the_file():
    assert classes([30], [10], [20], [20], [5]).dearer.tolist() == [-1, 2, 0, 0, 1]
    with pytest.raises(InputError, match="no dearer class"):
        classes([20, "buy_up = 0.5"], [20])


def test_every_class_that_a_group_can_reach_needs_a_price_for_it():
    single = {"from": "A", "to": "B", "class": "single", "prices": [50], "group_sizes": [1]}
    keys = tomllib.loads(line_text([4], [("A", "B", 10, 1, "buy_up = 1")], sizes=[0.5, 0.5]))
    flex = {"from": "A", "to": "B", "class": "flex", "fare": 20, "group_sizes": [1], "demand": 1}
    keys["trips"] += [flex, single | {"demand": 1}]
    assert load_scenario(keys).buys_up
    flex["buy_up"] = 0.1
    with pytest.raises(InputError, match=r"trips\[1\].buy_up.*group of 2.*class 'single'"):
        load_scenario(keys)


def test_the_shares_by_day():
    scenario = replace(classes([10, "buy_up = [0.1, 0.4]"], [20]), cancel_curve=[1, 3])
    assert [scenario.buy_up_on(day)[0] for day in (0, 4.9, 5, 10)] == [0.1, 0.1, 0.4, 0.4]
    assert scenario.cancelled_by(2, [0, 2, 4, 6, 8, 10]).tolist() == [0, 0, 0.125, 0.25, 0.625, 1]
    assert scenario.cancelled_by(10, 10) == 1


def test_the_fingerprint_changes_with_each_share_but_for_one_of_0():
    plain = classes([10], [20])
    assert classes([10, "buy_up = [0, 0]", "cancel = 0"], [20, "buy_up = 0"]) == plain
    others = [classes([10, key], [20]) for key in ("buy_up = 0.1", "buy_up = 0.2", "cancel = 0.1")]
    others.append(replace(others[-1], cancel_curve=(1, 2)))
    assert len({each.fingerprint for each in (plain, *others)}) == 5


@pytest.mark.parametrize(
    "change",
    [
        {"seats": np.ones((2, 9), int)},
        {"arrivals": np.ones((1, 99))},
        {"type_size": np.ones(2, int)},
        {"period_edges": np.arange(9.0)},
        {"classes": ()},
    ],
)
def test_a_scenario_whose_arrays_disagree_cannot_be_made(change):
    with pytest.raises(InputError, match="do not fit together"):
        replace(load_scenario("tiny"), **change)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_DATA")
def test_a_huge_model_is_refused_within_a_gigabyte(crp, write):
    curves = [f"curve = {[1] * n}" for n in (997, 991, 983)]
    trips = [("A", "B", 1, 1, f'class = "{k}"', curves[k % 3]) for k in range(90)]
    write("huge.toml", line_text([4], trips, sizes=[0.001] * 1000))

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))

    assert "limit of" in crp("sample", "--scenario=huge.toml", status=2, preexec_fn=cap).stderr


def test_topaloglus_format_is_one_coach_on_a_network():
    hub = load_scenario(HUB)
    assert (hub.seats.tolist(), hub.poisson) == ([[1, 2]], False)
    assert hub.type_legs.tolist() == [[1, 0], [0, 1], [1, 1]]
    assert hub.type_price.tolist() == [10, 20, 50]
    assert hub.arrivals[1].tolist() == [0.5, 0.25, 0]
    assert hub.demand_after(2.5).tolist() == [0, 0, 0.5]


@settings(max_examples=300)
@given(st.sampled_from([TINY, HUB.read_text(), CUSTOMERS]).flatmap(mutated))
def test_mutated_scenarios_meet_only_clean_errors(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "mutated.toml"
    path.write_bytes(content)
    try:
        scenario = load_scenario(path)
    except InputError as error:
        assert "mutated.toml" in str(error)
    else:
        assert np.isfinite(crp_gym.sample_requests(scenario, 0).price).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "the file is empty"),
        ('format = "1"', "format is a number. Write it without quotes"),
        ("days = 3\nname =\u00a0'x'", r"line 2.*no-break space \(U\+00A0\)"),
        ("name = “coast”", "left double quotation mark"),
        ("```toml\ndays = 3", "Mend it at '```toml'"),
        ("days = [", "end of document.*Mend it there"),
    ],
)
def test_pasted_or_empty_text_has_its_cause_named(text, message, write):
    with pytest.raises(crp_gym.InputError, match=message):
        crp_gym.load_scenario(write("pasted.toml", text))

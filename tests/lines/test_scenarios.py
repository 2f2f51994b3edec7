"""Scenario files, and Topaloglu's format."""

import pickle
import resource
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mutation import mutated
from support import HUB, ROOT, line, line_text

import crp_gym
from crp_gym import InputError, load_scenario

TINY = (ROOT / "crp_gym/scenarios/tiny.toml").read_text()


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
        ("days = 10", "days = ", "not valid TOML.*line 5"),
    ],
)
def test_a_mistake_names_the_file_the_line_and_the_cause(old, new, message, write):
    with pytest.raises(InputError, match=rf"bad\.toml.*{message}"):
        load_scenario(write("bad.toml", TINY.replace(old, new)))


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


@settings(max_examples=500)
@given(st.sampled_from([TINY, HUB.read_text()]).flatmap(mutated))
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

from collections import Counter

import numpy as np
import pytest

from crp_gym import InputError, generate_scenario, load_scenario
from crp_gym.seeds import SUITE_LINES

SUITE = """
4a38d5451c312e65 c402ef4846232f86 c59fc2fb8d4b130b 1f2c78264e543f71
49e758e29c54942c 5a2275269be6d91a 7f9f51214d95387f ad5661bb9a576d8a
224bc64125bb88af ebeefc0b4d0fa2f8 37fe20a971031d17 17f1bd90e8d04a17
f8e7f9c14ca4c7c5 8dd39fd3c483518c 0964bec9b6d785eb 72cf5f6a26707032
b1d3fc5a8f4fed0b 9aaa0e9cd5715546 091d10c0d9f943d0 3d3865558e275319
2dc6fdd8a0a65933 717f23ff7f214fe9 127c1cf199beb280 0236ec4c75c6afe4
"""


def busiest_load(line):
    passengers = line.arrivals.sum(axis=0) * line.type_size @ line.type_legs
    return (passengers / line.seats.sum(axis=0)).max()


def test_the_suite_never_changes():
    assert [load_scenario(f"generated-{seed}").fingerprint for seed in SUITE_LINES] == SUITE.split()


def test_the_suite_has_eight_lines_of_each_kind_and_half_vary():
    lines = [generate_scenario(seed) for seed in SUITE_LINES]
    kinds = Counter(
        (int(np.digitize(line.seats.max(), [9, 36])), bool(line.variation)) for line in lines
    )
    assert kinds == {(kind, varies): 4 for kind in range(3) for varies in (False, True)}


def test_lines_cover_their_ranges():
    lines = [generate_scenario(seed) for seed in range(1_000_000, 1_000_090)]
    assert {len(line.legs) for line in lines} == set(range(2, 13))
    assert {len(line.classes) for line in lines} == {1, 2, 3}
    assert {len(np.unique(line.seats)) > 1 for line in lines} == {False, True}
    assert all(line.type_size.max() <= line.seats.max() for line in lines)
    assert any(line.type_size.max() == line.seats.max() for line in lines)
    loads = [busiest_load(line) for line in lines]
    assert 0.79 < min(loads) < 0.9 and 2.3 < max(loads) < 2.51


def test_ranges_are_obeyed():
    line = generate_scenario(
        5, legs=3, coaches=(2, 2), seats=10, largest_group=10, classes=2, load=1.5, variation=0.2
    )
    assert line.seats.tolist() == [[10] * 3] * 2
    assert (line.type_size.max(), len(line.classes), line.variation.trip) == (10, 2, 0.2)
    assert busiest_load(line) == pytest.approx(1.5, rel=1e-3)
    assert line.name != "generated-5"


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [
        ({"legs": (5, 2)}, "legs=.* cannot make a line"),
        ({"legs": 2.5}, "whole number"),
        ({"coaches": 0}, "from 1 to 500"),
        ({"load": float("nan")}, "load=nan"),
        ({"seats": 4, "largest_group": 6}, "Lower largest_group, or raise seats"),
        ({"mixed": True, "seats": 6}, "a range of seats"),
        ({"kind": "tram"}, "'minibuses'"),
        ({"leggs": 3}, "Did you mean 'legs'"),
        ({"seed": -1}, "whole number from 0"),
    ],
)
def test_ranges_that_make_no_line_are_refused(ranges, cause):
    with pytest.raises(InputError, match=cause):
        generate_scenario(**{"seed": 0} | ranges)


def test_a_dict_loads_as_its_file_does(write):
    trip = {"from": "A", "to": "B", "fare": np.float64(5), "demand": 3}
    keys = {"name": "x", "days": 2, "stations": ("A", "B"), "coaches": np.array([4, 5])}
    text = """name = "x"
        days = 2
        stations = ["A", "B"]
        coaches = [4, 5]
        group_sizes = [1]
        trips = [{ from = "A", to = "B", fare = 5, demand = 3 }]"""
    from_file = load_scenario(write("x.toml", text))
    assert load_scenario(keys | {"group_sizes": [1], "trips": [trip]}) == from_file
    with pytest.raises(InputError, match=r"trips\[1\]: no group_sizes"):
        load_scenario(keys | {"trips": [trip]})

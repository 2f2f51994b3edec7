from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from crp_gym import InputError, generate_scenario, load_scenario
from crp_gym.lines import training_line
from crp_gym.seeds import PACKING_LINES, SUITE_LINES, TRAINING

SUITE = """
4a38d5451c312e65 c402ef4846232f86 c59fc2fb8d4b130b 1f2c78264e543f71
49e758e29c54942c 5a2275269be6d91a 7f9f51214d95387f ad5661bb9a576d8a
224bc64125bb88af ebeefc0b4d0fa2f8 37fe20a971031d17 17f1bd90e8d04a17
f8e7f9c14ca4c7c5 8dd39fd3c483518c 0964bec9b6d785eb 72cf5f6a26707032
b1d3fc5a8f4fed0b 9aaa0e9cd5715546 091d10c0d9f943d0 3d3865558e275319
2dc6fdd8a0a65933 717f23ff7f214fe9 127c1cf199beb280 0236ec4c75c6afe4
"""
PACKING = """
d3f6138ee04da199 665ff2e04eb37e29 421d2155bd50c3ca bbb43cdf83a1704e
d8d2c34c49250032 03381d923b4eca70 388858cf07b0a5b7 0e9b82f2aae7a208
5354500130a8f3aa 783391b4a5b91a06 b9377d0480b4407b e4a69d6f898c2741
f8f54a8d7bf6b777 bc4a1d7c36d35c6b fa079bf7f18489a2 d58648c4dca4620a
f03209fcfa125165 f16fc8ee75ff638d 1c52553f3ff1662c b6eee9ac16c317ae
58375776a352e699 23122c43a546ace4 fe5ab7678734ec72 cf25b6e895b27e13
"""
MIX = """
9f3351e7883f799e 6bb5b259c5b6a817 807b9b22cb79db0f b1f0535cc8368d29
9b9b421521998ab9 3f722c13c9dd7817 422e98efe939d7ef 4ea370a1e14b382d
a87d692557db0972 208a74aa3a1b5f36 a683ea854bf48beb 405a21239db01b61
8cdee3991ba4ac57 c316dca966fb0d4c 9b6f202fee1e9851 644e2f60d7c8373c
"""


def busiest_load(line):
    passengers = line.arrivals.sum(axis=0) * line.type_size @ line.type_legs
    return (passengers / line.seats.sum(axis=0)).max()


def test_the_suite_never_changes():
    assert [load_scenario(f"generated-{seed}").fingerprint for seed in SUITE_LINES] == SUITE.split()


def test_the_training_mix_never_changes():
    assert [training_line(seed).fingerprint for seed in TRAINING[:16]] == MIX.split()


def test_the_suite_packing_and_the_hubs_never_change():
    lines = [load_scenario(f"packing-{seed}") for seed in PACKING_LINES]
    assert [line.fingerprint for line in lines] == PACKING.split()
    assert lines[17] == generate_scenario(17, kind="packing")
    assert load_scenario("hub-1") == generate_scenario(1, kind="hub")
    assert load_scenario("hub-1").fingerprint == "9bf84624444b602b"


def test_packing_lines_are_oversold_and_have_gaps_among_their_group_sizes():
    lines = [generate_scenario(seed, kind="packing") for seed in range(1_000_000, 1_000_120)]
    premiums = []
    for line in lines:
        groups = np.bincount(line.type_size, line.arrivals.sum(axis=0)) / line.expected_requests
        assert groups[1] <= 0.05 and not groups[2:].all() and len(groups) - 1 <= line.seats.max()
        assert 6 <= line.seats.min() <= line.seats.max() <= 30 and line.coaches <= 24
        assert line.expected_requests >= 60 and busiest_load(line) > 1.19
        premiums.append(line.trips[0].price(4) / line.trips[0].price(1) / 4)
    assert min(premiums) < 0.8 and max(premiums) > 1.2
    assert {len(line.legs) for line in lines} == set(range(1, 7))
    kinds = {(len(np.unique(s.seats)), len(s.classes), bool(s.variation)) for s in lines}
    assert len(kinds) == 8


def test_a_packing_line_keeps_the_coaches_and_the_load_that_are_given():
    line = generate_scenario(3, kind="packing", coaches=2, seats=7, legs=1, load=1.5)
    assert (line.seats.tolist(), line.name) == ([[7], [7]], "packing-3-custom")
    assert busiest_load(line) == pytest.approx(1.5, rel=1e-3)


def test_on_a_hub_network_every_trip_touches_the_hub_and_takes_one_or_two_legs():
    hub = generate_scenario(4, kind="hub", load=1.5, variation=0.2)
    assert all(0 in leg for leg in hub.legs) and set(hub.type_legs.sum(axis=1)) == {1, 2}
    assert 1.4 < busiest_load(hub) <= 1.5 and hub.variation.trip == 0.2


@pytest.mark.parametrize("kind", ["minibuses", "packing"])
def test_buy_up_and_cancellations_change_nothing_else_of_a_line(kind):
    plain = generate_scenario(7, kind=kind, classes=2)
    line = generate_scenario(7, kind=kind, classes=2, buy_up=(0.2, 0.4), cancel=0.1)
    assert not (plain.buys_up or plain.cancels)
    assert replace(line, trips=plain.trips) == plain
    assert tuple(replace(trip, buy_up=(), cancel=0.0) for trip in line.trips) == plain.trips
    for trip in line.trips:
        saver = line.classes[trip.fare_class] == "saver"
        assert trip.cancel == 0.1 and (0.2 <= trip.buy_up[0] <= 0.4 if saver else not trip.buy_up)


def test_the_training_mix_has_every_kind():
    names = [training_line(seed).name for seed in TRAINING[:16]]
    assert {name.split("-")[0] for name in names} == {"generated", "packing", "hub"}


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
        ({"kind": "hub", "coaches": 3}, "only load and variation"),
        ({"kind": "packing", "mixed": True, "coaches": 1}, "two coaches or more"),
        ({"cancel": 1.5}, "from 0 to 1"),
        ({"buy_up": 0.3, "classes": 1}, "needs a dearer class"),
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

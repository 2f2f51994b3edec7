"""Coaches as tables: their keys, their seat maps, their cabins and their errors."""

import json

import gymnasium as gym
import pytest

import crp_gym
from crp_gym.lines import cabins_of, read_coaches

TRAIN = """days = 10
stations = ["Wien", "Linz", "Salzburg", "Bregenz"]
coaches = [
  { name = "21", seats = 5, classes = ["first"], layout = "A BC" },
  { name = "22", seats = 6, first_seat = 11 },
  3,  # a comment, with a {brace}
  { name = "24", seats = 2, from = "Linz", to = "Salzburg" },
  { name = "25", layout = ["61,63 62", "71, 73 72"] },
]
group_sizes = [1.0]
trips = [
  { from = "Wien", to = "Linz", class = "saver", fare = 10, demand = 1, buy_up = 0.5 },
  { from = "Wien", to = "Linz", class = "first", fare = 20, demand = 2 },
  { from = "Wien", to = "Linz", class = "flex", fare = 30, demand = 3 },
]
"""


def test_each_key_of_a_coach_is_read(write):
    train = crp_gym.load_scenario(write("train.toml", TRAIN))
    assert train.coach_names == ("21", "22", "3", "24", "25")
    assert train.seats.tolist() == [[5] * 3, [6] * 3, [3] * 3, [0, 2, 0], [6] * 3]
    assert train.open_coaches[:, :2].tolist() == [[0, 1], [1, 0], [0, 1], [0, 1]]
    paths = "1A 1B 1C 2B 2A", "11 12 13 14 16 15", "1A 1B 1C", "1A 1B", "61 63 62 72 73 71"
    assert " ".join(train.seat_names) == " ".join(paths)
    assert train.seat_map.bench[:11].tolist() == [0, 1, 1, 3, 2, 4, 4, 5, 5, 6, 6]
    assert train.dearer.tolist() == [2, -1, -1]  # savers pass over first class
    spec = json.loads(gym.make("CRP-v0", scenario=train).spec.to_json())
    assert crp_gym.load_scenario(spec["kwargs"]["scenario"]) == train


def test_cabins_are_the_lines_that_one_would_write_apart(write):
    first, second = cabins_of(crp_gym.load_scenario(write("train.toml", TRAIN)))
    assert (first.coaches.tolist(), second.coaches.tolist()) == ([0], [1, 2, 3, 4])
    assert (first.line.classes, first.line.arrivals.tolist()) == (("first",), [[2]])
    assert (second.line.classes, second.line.arrivals.tolist()) == (("saver", "flex"), [[1, 3]])
    assert second.line.dearer.tolist() == [1, -1]
    assert second.line.coach_names == ("22", "3", "24", "25")
    assert not second.line.has_cabins


def test_a_table_with_only_seats_is_the_same_line_as_a_number():
    keys = {"days": 1, "stations": ["A", "B"], "group_sizes": [1]}
    keys["trips"] = [{"from": "A", "to": "B", "fare": 1, "demand": 1}]
    one, other = (crp_gym.load_scenario(keys | {"coaches": [c]}) for c in (4, {"seats": 4}))
    assert one.fingerprint == other.fingerprint


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            'from = "Linz", to = "Sa',
            'from = "Bregenz", to = "Sa',
            r"line 7, coaches\[4\]: .*no later",
        ),
        ('to = "Salzburg"', 'to = "Salzbug"', r"line 7, coaches\[4\].to: .*mean 'Salzburg'"),
        ('["first"]', '["frist"]', r"line 4, coaches\[1\].classes: unknown class 'frist'"),
        ('name = "25"', 'name = "22"', "line 8.*coaches 2 and 5 of the list are both named '22'"),
        ('name = "24"', "name = 3", "line 7.*both named '3'"),
        ('"71, 73 72"', '"71,61 72"', r"line 8, coaches\[5\].layout: the seat '61' is named twice"),
        ('"A BC"', '"A BA"', "line 4.*'A' is named twice"),
        ('"A BC"', '"2+2"', "line 4.*no row of letters"),
        ('name = "25",', 'name = "25", seats = 8,', "line 8.*name 6 seats, but the coach has 8"),
        ('name = "25",', 'name = "25", first_seat = 1,', "line 8.*Leave first_seat out"),
        ("seats = 2,", "", "line 7.*no `seats`"),
        ("seats = 2,", "seets = 2,", "line 7.*unknown key. Did you mean 'seats'"),
        ("  3,", "  0,", "line 6.*0 is not allowed"),
        ('["first"]', '["first", "flex"]', "line 12.*no dearer class in the same coaches"),
        (
            TRAIN[TRAIN.index('  { name = "22"') : TRAIN.index("]\ngroup")],
            "",
            "line 3.*no coach takes",
        ),
    ],
)
def test_a_mistake_is_refused_with_its_line(write, old, new, message):
    with pytest.raises(crp_gym.InputError, match=message):
        crp_gym.load_scenario(write("train.toml", TRAIN.replace(old, new)))


def test_a_file_of_coaches_gives_back_its_keys_and_keeps_its_lines(write):
    coaches = read_coaches(write("c.toml", TRAIN[TRAIN.index("stations") : TRAIN.index("group_")]))
    assert coaches.as_keys()[1:3] == [{"name": "22", "seats": 6, "first_seat": 11}, 3]
    with pytest.raises(crp_gym.InputError, match=r"c.toml, line 3.*unknown class 'first'"):
        coaches.build(coaches.stations, ["second"])


def test_larger_groups_than_the_prices_list_pay_by_the_fare():
    trip = {"from": "A", "to": "B", "fare": 10, "prices": [12], "demand": 1}
    keys = {"days": 1, "stations": ["A", "B"], "coaches": [4], "group_sizes": [0.5, 0.3, 0.2]}
    assert crp_gym.load_scenario(keys | {"trips": [trip]}).type_price.tolist() == [12, 20, 30]

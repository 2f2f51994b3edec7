import numpy as np
import pytest

import crp_gym
from crp_gym.policies.seats.gaps import count_gaps, gap_cost
from crp_gym.policies.seats.prices import GapPrices


def line(trips, stations="ABC", coaches=(2,)):
    keys = {"format": 1, "name": "line", "days": 10, "group_sizes": [1], "stations": list(stations)}
    trips = [{"from": a, "to": b, "fare": fare, "demand": demand} for a, b, fare, demand in trips]
    return crp_gym.load_scenario(keys | {"coaches": list(coaches), "trips": trips})


def test_gaps_are_counted_by_cabin_and_by_their_ends():
    free = np.array([[1, 0, 1], [1, 1, 1], [0, 0, 0], [1, 1, 1]], np.int8).T.copy()
    counts = np.zeros((2, 4, 4))
    count_gaps(free, np.array([0, 0, 0, 1]), counts)
    assert np.argwhere(counts).tolist() == [[0, 0, 1], [0, 0, 3], [0, 2, 3], [1, 0, 3]]
    assert counts.sum() == 4


def test_a_passenger_costs_the_gap_less_what_is_left_of_it():
    worth = np.triu(np.random.default_rng(0).random((6, 6)), 1)
    free = np.array([[1], [1], [1], [0], [1]], np.int8)
    middle, apart = np.array([0, 1, 0, 0, 0], bool), np.array([1, 0, 0, 0, 1], bool)
    assert gap_cost(worth, free, 0, middle) == pytest.approx(
        worth[0, 3] - worth[0, 1] - worth[2, 3]
    )
    assert gap_cost(worth, free, 0, apart) == pytest.approx(worth[0, 3] - worth[1, 3] + worth[4, 5])


@pytest.mark.parametrize(("through", "whole"), [(50, 50), (20, 30)])
def test_in_endless_demand_a_gap_is_worth_its_best_use(through, whole):
    prices = GapPrices(line([("A", "B", 10, 900), ("B", "C", 20, 900), ("A", "C", through, 900)]))
    counts = np.zeros(prices.shape)
    counts[0, 0, 2] = 2
    worth = prices.worth(counts, 0.0, np.zeros(3))[0]
    assert [worth[0, 1], worth[1, 2], worth[0, 2]] == pytest.approx([10, 20, whole])


def test_gaps_that_nobody_will_need_are_worth_nothing():
    prices = GapPrices(line([("A", "C", 50, 1)], coaches=[90]))
    counts = np.zeros(prices.shape)
    counts[0, 0, 2] = 90
    assert not prices.worth(counts, 0.0, np.zeros(1)).any()

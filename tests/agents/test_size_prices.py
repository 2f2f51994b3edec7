import numpy as np
import pytest
from crp_agents.general.config import Config
from crp_agents.general.packing_inputs import describe_sizes
from crp_agents.general.view import ShownRequest, build_view, measure_train, value_room
from support import line

from crp_gym.policies import displacement_cost

pytestmark = pytest.mark.slow
LEG = np.array([True])


def appraised(free, sizes, requests=40, wide=True):
    seats = [max(13, *free)] * len(free)
    view = build_view(
        line(seats, [("A", "B", 1, requests)], "AB", sizes=sizes), Config(futures=8, wide=wide)
    )
    free = np.array([free], np.int16)
    for _ in range(3):  # each goes on from the last
        measure_train(view, free, ShownRequest(0.0, LEG, 1, 1.0, 0))
        displacement_cost(view.samples, LEG, 1)
        value_room(view, free)
    return view


def priced(*arguments, **keywords):
    return appraised(*arguments, **keywords).size_prices


def value(prices, seats):
    return prices.seat_price[0] * seats - prices.shortfall[0, seats]


def test_a_gap_is_worth_less_the_more_coaches_wait_for_the_same_rare_size():
    sizes = (0, 0, 0, 0, 0.1, 0.9)  # four groups of five are to come, and many of six
    alone, crowded = priced([5] + [6] * 11, sizes), priced([5] * 11 + [6], sizes)
    assert value(alone, 5) > 3.5 and value(crowded, 5) < 1.5
    assert value(alone, 6) > 4.5 and value(crowded, 6) > 4.5
    assert value(alone, 4) == pytest.approx(0, abs=1e-9)
    assert crowded.loss[0] > 20 > 5 > alone.loss[0]


def test_lone_travellers_leave_little_to_lose():
    prices = priced([13, 7, 5, 2], (0.6, 0.3, 0.1))
    assert abs(prices.loss[0]) < 0.1 * 27 and prices.seat_price[0] > 0.9


def test_a_train_that_nobody_asks_for_has_seats_worth_next_to_nothing():
    prices = priced([13, 0], (0, 0.5, 0.5), requests=1e-9)
    assert np.isfinite(prices.shortfall).all() and abs(prices.shortfall).max() < 0.05


@pytest.mark.parametrize("wide", [False, True])
def test_only_a_narrow_agent_takes_a_group_of_fifteen_for_one_of_twelve(wide):
    view = appraised([30, 17, 15], (0, 0, 0, 0.9, *[0] * 10, 0.1), wide=wide)
    groups = (ShownRequest(0.0, LEG, size, 15.0, 0) for size in (12, 15))
    twelve, fifteen = (describe_sizes(view, group).scarcity for group in groups)
    assert fifteen != 0 and twelve == (0 if wide else fifteen)
    assert (view.hole_worth[1, -1] > view.hole_worth[1, 12]) == wide

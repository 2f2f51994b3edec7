from dataclasses import replace

import numpy as np
import pytest
from crp_agents import waste
from crp_agents.general.config import Config
from crp_agents.general.view import ShownRequest, build_view, measure_train
from support import line

THREES_AND_FOURS = line([12, 12], [("A", "B", 1, 9), ("B", "C", 1, 9), ("A", "C", 1, 9)],
                        sizes=(0, 0, 0.5, 0.5))  # fmt: skip


def on_the_first_leg(day, size):
    return ShownRequest(day, np.array([True, False]), size, 1.0, 0)


def test_the_tables_of_one_leg_agree_with_sums_done_on_paper():
    table = waste.build_waste_tables(THREES_AND_FOURS).leg
    assert table[:8, waste.UNDERPAID] == pytest.approx([0, 1, 2, 0, 0, 1, 0, 0])
    chance = [1, 0, 0, 1 / 2, 1 / 2, 0, 1 / 4, 1 / 2]
    assert table[:8, waste.BY_CHANCE] == pytest.approx(3.5 * (1 - np.array(chance)))
    # To wait for one size of the two costs 0.1, on average. Five seats are best left to a four.
    assert table[:8, waste.MEDIUM_WAIT] == pytest.approx([0, 1, 2, 0.1, 0.1, 1.1, 0.2, 0.1])


def test_the_table_of_two_legs_agrees_with_value_iteration():
    # Half of each leg's groups ride both, so the three trips are offered alike.
    groups = [group for n in (3, 4) for group in ((n, n), (n, 0), (0, n))]
    states = list(np.ndindex(13, 13))
    best = {state: float(sum(state)) for state in states}
    for _ in range(150):
        for a, b in states:
            offers = [min(best.get((a - x, b - y), 99), 0.4 + best[a, b]) for x, y in groups]
            best[a, b] = min(a + b, sum(offers) / 6)
    tables = waste.build_waste_tables(THREES_AND_FOURS)
    for free in [(7, 7), (5, 12), (9, 2), (0, 6)]:
        found = waste.waste_of(tables, np.ones(2), np.array(free))
        assert found.short_wait + found.pair_short_wait == pytest.approx(best[free])


def test_with_lone_travellers_alone_nothing_is_wasted_on_a_leg():
    assert not waste.build_waste_tables(line([80], [("A", "B", 1, 9)], "AB")).leg.any()


@pytest.mark.parametrize(("sees_waste", "pooled"), [(True, [4, 24]), (False, [7, 24])])
@pytest.mark.slow
def test_the_lp_leaves_out_the_seats_that_no_group_can_take(sees_waste, pooled):
    view = build_view(THREES_AND_FOURS, Config(futures=4, waste=sees_waste))
    measure_train(view, np.array([[5, 2], [12, 12]], np.int16), on_the_first_leg(0.0, 3))
    assert view.samples.pooled.tolist() == pooled


def test_with_one_request_in_every_period_each_demand_sample_has_that_many():
    poisson = line([40], [("A", "B", 1, 20), ("B", "C", 1, 20)])
    regular = replace(
        poisson, poisson=False, period_edges=np.arange(41.0), arrivals=np.full((40, 2), 0.5)
    )
    view = build_view(regular, Config(futures=8))
    measure_train(view, np.full((2, 1), 40, np.int16), on_the_first_leg(9.5, 1))
    requests = view.samples.shares * view.samples.products["coming"]
    assert requests.sum(axis=1) == pytest.approx(30, abs=0.01) and requests[:, 0].std() > 1

"""Planning for customers who buy up or cancel, on a line where they do not."""

from dataclasses import replace

import numpy as np
import pytest
from support import line

import crp_gym
from crp_gym.policies import Controller
from crp_gym.policies.equivalent import equivalence_for


def two_classes(saver="", flex="", seats=(10,), demand=(20, 4)):
    keys = [['class = "saver"', *filter(None, [saver])], ['class = "flex"', *filter(None, [flex])]]
    trips = [("A", "B", 10, demand[0], *keys[0]), ("A", "B", 20, demand[1], *keys[1])]
    return line(seats, trips, "AB")


def demand_by_price(scenario, day=0.0):
    plain = equivalence_for(scenario).line
    prices, index = np.unique(plain.type_price.round(6), return_inverse=True)
    return dict(zip(prices.tolist(), np.bincount(index, plain.demand_after(day)), strict=True))


@pytest.mark.parametrize(
    ("saver", "flex", "expected"),
    [
        ("buy_up = 0.2", "", {7.5: 16, 20: 8}),  # (10 − 0.2 · 20) / 0.8
        ("buy_up = 0.6", "", {0: 8, 20: 16}),
        ("buy_up = 1", "", {0: 0, 20: 24}),
        ("buy_up = [0.2, 0.375]", "", {4: 6.25, 7.5: 8, 20: 9.75}),
    ],
)
def test_the_equivalent_demand_is_that_of_a_sum_on_paper(saver, flex, expected):
    assert demand_by_price(two_classes(saver, flex)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("saver", "saver_groups", "saver_price", "flex_groups"),
    [
        ("cancel = 0.1", 0.9 * 20, 10, 0.5 * 4),
        ("cancel = 0.1, buy_up = 0.2", 0.8 * 20, (9 - 2) / (0.9 - 0.1), 0.5 * (4 + 0.2 * 20)),
    ],
)
def test_early_cancellations_thin_the_demand(saver, saver_groups, saver_price, flex_groups):
    """There is so much demand that every seat which comes back is sold again."""
    scenario = replace(two_classes(saver, "cancel = 0.5").scaled(1000), cancel_curve=(1, 0))
    expected = {saver_price: 1000 * saver_groups, 20: 1000 * flex_groups}
    assert demand_by_price(scenario) == pytest.approx(expected)


def test_a_cancellation_at_the_last_moment_takes_the_seat_and_pays_nothing():
    scenario = replace(two_classes("cancel = 0.3"), cancel_curve=(0,) * 9999 + (1,))
    plain = equivalence_for(scenario).line
    assert plain.type_price[plain.type_class == 0] == pytest.approx(7, abs=0.03)
    assert plain.expected_requests == pytest.approx(24, rel=0.003)


def test_a_class_that_is_never_worth_offering_is_passed_over():
    """Of 10 savers, 5 would pay 11 and 4 would pay 22: the class at 11 only loses money."""
    classes = [(10, 10, "a", 0.5), (11, 0, "b", 0.8), (22, 0, "c", 0)]
    trips = [("A", "B", f, n, f'class = "{k}"', f"buy_up = {p}") for f, n, k, p in classes[:2]]
    scenario = line([9], [*trips, ("A", "B", 22, 0, 'class = "c"')], "AB")
    found = {price: n for price, n in demand_by_price(scenario).items() if n}
    assert found == pytest.approx({2: 6, 22: 4})  # (100 − 88) / (10 − 4)


class Watching(Controller):
    plans = True

    def choose(self, request, coaches):
        if coaches.mask[-1]:
            self.shown = request, coaches.free
        self.placed_by = coaches.free
        return coaches.first_fit()


def ask(policy, free, fare_class, day, size=1):
    asked = {"origin": "A", "destination": "B", "fare_class": fare_class, "size": size, "day": day}
    return policy.act(*crp_gym.encode(policy.scenario, free, **asked, fairness=policy.fairness))


def test_a_policy_sees_the_marginal_price_and_a_negative_one_is_refused():
    scenario = two_classes("buy_up = [0.2, 0.6]")
    policy = Watching(scenario)
    assert ask(policy, [[10]], "saver", 1.5) == 0
    assert policy.shown[0].price == pytest.approx(7.5)
    assert policy.line.type_price[policy.shown[0].type] == pytest.approx(7.5)
    assert [ask(policy, [[9]], name, 6.5) for name in ("saver", "flex")] == [1, 0]
    assert policy.seen.tolist() == [2, 0]  # the flex request was the same group's
    for unaware in (Watching(scenario, behaviour=False), Watching(scenario, "fcfs")):
        assert (ask(unaware, [[9]], "saver", 6.5), unaware.line) == (0, scenario)


def test_the_seats_that_will_come_back_count_as_free():
    scenario = two_classes("cancel = 0.5", seats=(200, 200), demand=(20_000, 4_000))
    policy = Watching(scenario)
    ask(policy, [[200], [200]], "saver", 0, size=120)
    ask(policy, [[80], [200]], "flex", 0, size=60)
    # Half-way, 30 of the savers have gone, and as many are yet to go.
    ask(policy, [[50], [200]], "flex", 5)
    assert policy.shown[1].tolist() == [[80], [200]]
    assert policy.placed_by.tolist() == [[50], [200]]
    late = Watching(scenario)  # it knows only the scenario: 20 of 24 are savers
    ask(late, [[80], [200]], "flex", 0.1)
    assert late.shown[1][0, 0] == pytest.approx(80 + 120 * 0.5 * 20 / 24, abs=1)


@pytest.mark.parametrize("refusal", [None, 1])
def test_a_refusal_stands_whether_it_is_none_or_the_last_action(refusal):
    class Refusing(Watching):
        def choose(self, request, coaches):
            return refusal if coaches.mask[-1] else 0

    assert ask(Refusing(two_classes("cancel = 0.5", seats=(40,))), [[10]], "saver", 1) == 1

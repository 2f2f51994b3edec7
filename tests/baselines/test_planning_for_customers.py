"""`resolve` against the best online policy, on tiny lines whose customers buy up and cancel."""

import math
from dataclasses import replace
from functools import cache
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import sem
from support import line, play

import crp_gym


def tiny(saver, flex, coaches=(4,), sizes=(0.7, 0.3), periods=10, demand=(5.5, 2), fares=(10, 20)):
    """One leg and at most one request a day. Savers tend to book first."""
    rising = np.linspace(0.5, 1.5, periods).tolist()
    trips = [
        ("A", "B", fares[0], demand[0], 'class = "saver"', f"curve = {rising[::-1]}", saver),
        ("A", "B", fares[1], demand[1], 'class = "flex"', f"curve = {rising}", flex),
    ]
    return replace(line(coaches, trips, "AB", sizes, days=periods), poisson=False)


class Recursion:
    """The best online policy, for one leg and a flat `cancel_curve`. It knows who has cancelled.

    A state is the live bookings, each as (coach, size, share that is cancelled, period). A booking
    earns its price less its expected refund at once.
    """

    def __init__(self, scenario):
        self.scenario, self.periods = scenario, len(scenario.arrivals)
        self.before, self.after = cache(self.before), cache(self.after)

    def before(self, period, live):
        """The value just before this period's request."""
        scenario, nobody = self.scenario, self.after(period, live)
        kinds = zip(scenario.arrivals[period], scenario.type_trip, scenario.type_size, strict=True)
        return nobody + sum(
            chance * (max(self.actions(period, live, trip, size).values()) - nobody)
            for chance, trip, size in kinds
        )

    def actions(self, period, live, trip, size):
        """The value of each legal action. Trip 0 is the saver fare, and trip 1 flex."""
        offer, values = self.scenario.trips[trip], {}
        for coach, seats in enumerate(self.scenario.seats[:, 0]):
            if size + sum(each[1] for each in live if each[0] == coach) <= seats:
                booked = self.booking(coach, size, trip, period)
                later = self.after(period, tuple(sorted([*live, booked])))
                values[coach] = offer.fare * size * (1 - offer.cancel) + later
        refused = self.after(period, live)
        if values and offer.buy_up:
            again = max(self.actions(period, live, 1, size).values())
            refused += offer.buy_up[len(offer.buy_up) * period // self.periods] * (again - refused)
        return values | {self.scenario.coaches: refused}

    def booking(self, coach, size, trip, period):
        cancel = self.scenario.trips[trip].cancel
        return coach, int(size), cancel, period if cancel else 0

    def after(self, period, live):
        """The value just after it: each booking may be cancelled before the next."""
        if period == self.periods - 1:
            return 0.0
        fates = []
        for each in live:
            cancel, ahead, waited = each[2], self.periods - 0.5 - each[3], period - each[3]
            goes = cancel / (ahead - cancel * waited)
            fates.append([(1 - goes, each), (goes, None)] if goes else [(1.0, each)])
        return sum(
            math.prod(chance for chance, _ in fate)
            * self.before(period + 1, tuple(each for _, each in fate if each))
            for fate in product(*fates)
        )


def shortfall(best, spec, episodes):
    """The mean revenue, and each episode's sum of V − Q, whose mean is the expected shortfall."""
    scenario, earned, lost = best.scenario, np.zeros(episodes), np.zeros(episodes)
    env = gym.make("CRP-v0", scenario=scenario).unwrapped
    policy = crp_gym.make_policy(spec, env)
    for seed in range(episodes):
        (obs, info), booked, over = env.reset(seed=seed), [], False
        while not over and (request := crp_gym.decode(obs, scenario).request):
            period, trip = int(request.day), request.fare_class
            live = tuple(sorted(each for each, until in booked if until > period + 0.5))
            values = best.actions(period, live, trip, request.size)
            action = policy.act(obs, info["action_mask"])
            lost[seed] += max(values.values()) - values[action]
            if action < scenario.coaches:
                days = env.requests.cancel_day[request.number]
                booked.append((best.booking(action, request.size, trip, period), days[env.repeats]))
            obs, reward, over, _, info = env.step(action)
            earned[seed] += reward
    return earned, lost


LINES = {
    "buy-up": tiny("buy_up = [0.3, 0.5]", "cancel = 0"),
    "cancellations": tiny("cancel = 0.2", "cancel = 0.3"),
    "both": tiny("buy_up = [0.3, 0.5], cancel = 0.1", "cancel = 0.25"),
}


@pytest.mark.parametrize("name", LINES)
@pytest.mark.slow
def test_resolve_is_within_two_percent_of_the_best_online_policy(name):
    best = Recursion(LINES[name])
    value, (earned, lost) = best.before(0, ()), shortfall(best, "resolve", 200)
    assert lost.mean() + 2 * sem(lost) < 0.02 * value
    # The recursion describes the sale that the environment plays.
    assert abs((earned + lost).mean() - value) < 3 * sem(earned + lost)


def test_a_policy_that_ignores_buy_up_is_not():
    best = Recursion(LINES["buy-up"])
    assert shortfall(best, "resolve:behaviour=false", 30)[1].mean() > 0.1 * best.before(0, ())


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["regional", "holiday"])
@pytest.mark.parametrize("name", ["resolve", "bid-price"])
def test_planning_for_the_customers_pays_on_the_bundled_lines(name, scenario):
    env = gym.make("CRP-v0", scenario=scenario)
    aware, unaware = (crp_gym.make_policy(name, env, behaviour=each) for each in (True, False))
    earned = [sum(play(env, each, seed)[0] for seed in range(6)) for each in (aware, unaware)]
    assert earned[0] > 1.02 * earned[1]


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["regional", "holiday"])
def test_the_generalist_keeps_up_with_resolve_there(scenario):
    env = gym.make("CRP-v0", scenario=scenario)
    policies = [crp_gym.make_policy(name, env) for name in ("generalist", "resolve")]
    earned = [sum(play(env, each, seed)[0] for seed in range(6)) for each in policies]
    assert earned[0] > 0.98 * earned[1]

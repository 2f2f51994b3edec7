"""Finding the demand that a log of sales lacks."""

import gymnasium as gym
import numpy as np
import pytest
from sales import first_fit_sales, log_text, sold
from support import line, play

import crp_gym
from crp_gym.fitting.fit import fit_scenario
from crp_gym.logs.reading import Reading

CLASSES = line(
    [30, 30],
    [
        ("A", "B", 10, 30, 'class = "saver"'),
        ("A", "B", 30, 15, 'class = "flex"'),
        ("B", "C", 10, 20, 'class = "saver"'),
    ],
)


def fit(write, scenario, departures, **options):
    log = write("log.csv", log_text(departures))
    return fit_scenario([log], scenario.seats[:, 0].tolist(), Reading(), **options)


def demands(scenario):
    """Each trip's fare and demand."""
    demand = np.bincount(scenario.type_trip, scenario.arrivals.sum(axis=0))
    return {
        (trip.origin, trip.destination, scenario.classes[trip.fare_class]): (trip.fare, each)
        for trip, each in zip(scenario.trips, demand, strict=True)
    }


def test_the_replay_sells_what_the_policy_first_fit_sells():
    env = gym.make("CRP-v0", scenario="sleeper").unwrapped
    for seed in range(5):
        play(env, crp_gym.make_policy("first-fit", env), seed)
        seated = np.array([coach is not None for coach in env.seating])
        assert first_fit_sales(env.scenario, env.requests) == env.requests[seated]


@pytest.mark.parametrize("name", ["sleeper", "intercity-varied"])
def test_sales_of_60_departures_give_the_demand_and_its_variation(name, write):
    real = crp_gym.load_scenario(name)
    fitted = fit(write, real, sold(real, range(60)))
    found = demands(fitted.scenario)
    fare, true, estimate = np.array([(*x, found[key][1]) for key, x in demands(real).items()]).T
    assert fare @ np.abs(estimate - true) <= 0.08 * fare @ true
    assert vars(fitted.scenario.variation) == pytest.approx(vars(real.variation), abs=0.08)
    assert fitted.summary.startswith("Read as a log of sales")
    assert fitted.text.count("# seen ") == len(real.trips)


def test_a_log_of_requests_is_counted_as_it_is(write):
    real = crp_gym.load_scenario("sleeper")
    asked = [crp_gym.sample_requests(real, seed) for seed in range(10)]
    for departures, log_of in ((asked, None), (sold(real, range(10)), "requests")):
        fitted = fit(write, real, departures, log_of=log_of)
        assert fitted.summary.startswith("Read as a log of requests")
        mean = np.mean(list(map(len, departures)))
        assert fitted.scenario.expected_requests == pytest.approx(mean, rel=1e-3)


def test_a_trip_that_was_never_on_sale_late_is_named(write):
    real = line([20], [("A", "B", 10, 80), ("B", "C", 10, 8)])
    (warning,) = fit(write, real, sold(real, range(30))).warnings
    assert "late demand is not known: A to B." in warning


def test_a_class_that_the_railway_closes_is_named_and_its_demand_found(write):
    departures = sold(CLASSES, range(40))
    assert not fit(write, CLASSES, departures).warnings
    for k, each in enumerate(departures):  # ten saver tickets from A, and no more
        limited = (each.origin == 0) & (each.fare_class == 0)
        departures[k] = each[~limited | (limited.cumsum() <= 10)]
    fitted = fit(write, CLASSES, departures)
    assert "while they had seats: A to B (saver)." in fitted.warnings[0]
    assert demands(fitted.scenario)[0, 1, "saver"][1] == pytest.approx(30, rel=0.2)

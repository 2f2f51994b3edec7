"""Finding the demand that a log of sales lacks."""

import numpy as np
import pytest
import sold_tickets
from sold_tickets import demands, log_text, sold, sold_by
from support import line

import crp_gym
from crp_gym.sales.fitting.demand.siblings import borrowed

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
    return sold_tickets.fit([log], scenario.seats[:, 0].tolist(), **options)


@pytest.mark.parametrize(
    "name", ["sleeper", pytest.param("intercity-varied", marks=pytest.mark.slow)]
)
def test_sales_of_60_departures_give_the_demand_and_its_variation(name, write):
    real = crp_gym.load_scenario(name)
    fitted = fit(write, real, sold(real, range(60)))
    found = demands(fitted.parts[0].scenario)
    fare, true, estimate = np.array([(*x, found[key][1]) for key, x in demands(real).items()]).T
    assert fare @ np.abs(estimate - true) <= 0.08 * fare @ true
    assert vars(fitted.parts[0].scenario.variation) == pytest.approx(vars(real.variation), abs=0.08)
    assert fitted.summary.startswith("Read as a log of sales")
    assert fitted.parts[0].text.count("# seen ") == len(real.trips)


@pytest.mark.slow
def test_the_seats_need_not_have_been_chosen_by_first_fit(write):
    real = crp_gym.load_scenario("intercity")
    fitted = fit(write, real, sold_by("random-fit", real, range(20)))
    assert fitted.parts[0].scenario.expected_requests == pytest.approx(
        real.expected_requests, rel=0.1
    )
    assert not fitted.obstacles


def test_a_railway_that_steers_its_sales_is_told_which_trips_are_understated(write):
    real = line([40], [("A", "B", 10, 40, 'class = "saver"'), ("A", "B", 30, 20, 'class = "flex"')])
    fitted = fit(write, real, sold_by("bid-price:refreshes=40", real, range(40)))
    assert any("is understated: A to B (saver)." in warning for warning in fitted.warnings)


def test_a_trip_borrows_from_its_siblings_only_where_journeys_share_a_mix():
    trips = np.array([(0, end, k) for end in range(1, 13) for k in range(2)])
    demand, variance = trips[:, 1] * (1.0 + trips[:, 2]), np.append(0.2, np.full(23, 1e-3))
    demand[0] = 2  # the others say 1
    assert borrowed(trips, demand, variance)[:3] == pytest.approx([0.5, 1, 1], abs=0.03)
    unlike = demand * np.random.default_rng(0).lognormal(0, 1.5, 24)
    assert borrowed(trips, unlike, variance / 10) == pytest.approx(np.ones(24), abs=0.05)


def test_a_log_of_requests_is_counted_as_it_is(write):
    real = crp_gym.load_scenario("sleeper")
    asked = [crp_gym.sample_requests(real, seed) for seed in range(10)]
    for departures, log_of in ((asked, None), (sold(real, range(10)), "requests")):
        fitted = fit(write, real, departures, log_of=log_of)
        assert fitted.summary.startswith("Read as a log of requests")
        mean = np.mean(list(map(len, departures)))
        assert fitted.parts[0].scenario.expected_requests == pytest.approx(mean, rel=1e-3)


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
    assert demands(fitted.parts[0].scenario)[0, 1, "saver"][1] == pytest.approx(30, rel=0.2)


def test_demand_that_rises_steeply_gets_finer_slices(write):
    rush = f"curve = {[1] * 14 + [14]}"  # half of it in the last fifteenth
    real = line([25], [("A", "B", 10, 24, rush), ("B", "C", 10, 12, rush)])
    (part,) = fit(write, real, sold(real, range(60)), days=10).parts
    assert part.scenario.demand_after(10 * 14 / 15).sum() == pytest.approx(18, rel=0.12)
    (coarse,) = fit(write, real, sold(real, range(60)), days=10, slices=5).parts
    assert len(coarse.scenario.arrivals) == 5

"""Fitting a scenario to logs."""

import pytest
from sold_tickets import fit
from support import ROOT

import crp_gym
from crp_gym import InputError, load_scenario
from crp_gym.sales.logs.request_file import requests_csv

BOOKINGS = ROOT / "examples/bookings.csv"


def by_trip(scenario):
    """Each trip's fare, demand, mean group and share of demand in the first 40% of the sale."""
    found = {}
    for index, trip in enumerate(scenario.trips):
        types = scenario.type_trip == index
        demand = scenario.arrivals[:, types].sum(axis=0)
        early = 1 - scenario.demand_after(0.4 * scenario.days)[types].sum() / demand.sum()
        key = trip.origin, trip.destination, scenario.classes[trip.fare_class]
        found[key] = (
            trip.fare,
            demand.sum(),
            demand @ scenario.type_size[types] / demand.sum(),
            early,
        )
    return found


@pytest.mark.parametrize(
    "name",
    [
        "tiny",
        "sleeper",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("intercity", "tokaido")),
    ],
)
@pytest.mark.slow
def test_fit_recovers_a_scenario_from_50_departures(name, write):
    real = load_scenario(name)
    logs = [write(f"{k}.csv", requests_csv(crp_gym.sample_requests(real, k))) for k in range(50)]
    fitted = fit(logs, real.seats[:, 0].tolist())
    found = load_scenario(write("fitted.toml", fitted.parts[0].text))
    assert (found.stations, found.days) == (real.stations, real.days)
    estimates = by_trip(found)
    for key, (fare, demand, size, early) in by_trip(real).items():
        error = 4 / (50 * demand) ** 0.5  # four standard errors, in units of one request's sd
        assert estimates[key][:2] == (fare, pytest.approx(demand, rel=error))
        assert estimates[key][2:] == (
            pytest.approx(size, abs=1.4 * error),
            pytest.approx(early, abs=error / 2),
        )


def test_fit_warns_of_a_sold_out_leg_and_asks_for_an_open_station_order(write):
    log = write("log.csv", "day,from,to,pax,price\n1,A,B,2,20\n2,A,C,2,60\n")
    with pytest.raises(InputError, match=r"'B' or 'C'.*--stations"):
        fit([log], [4])
    (warning,) = fit([log], [4], stations="ABC", log_of="requests").warnings
    assert "If the log holds sales alone" in warning
    assert not fit([log], [9], stations="ABC").warnings


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("02.04.2025;01.05.2026;Mühlbach;Altstadt;2", "line 577: this row stretches the sale"),
        ("02.04.2026;03.04.2026;Mühlbach;Altstadt;2", "line 577: this row's departure has 1 of"),
        ("02.04.2026;01.05.2026;Mühlbach;Altstadt;91", "larger than the largest coach"),
    ],
)
def test_fit_points_at_a_row_that_would_distort_it(row, warning, write):
    assert not fit([BOOKINGS], [90] * 9).warnings
    log = write("log.csv", f"{BOOKINGS.read_text('utf-8')}{row};Saver;22,00 €\n")
    (found,) = fit([log], [90] * 9).warnings
    assert warning in found


def test_fit_finds_a_misspelt_station(write):
    row = "02.04.2026;01.05.2026;Mühlbach;Altstad;2;Saver;22,00 €\n"
    with pytest.raises(InputError, match=r"line 577.*Did you mean 'Altstadt'"):
        fit([write("log.csv", BOOKINGS.read_text("utf-8") + row)], [90])

"""Fitting a real railway: unlike days, cancellations, cabins, rules and buy-up."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from sold_tickets import dated_log, demands, fit, log_text, sold, sold_by
from support import line

import crp_gym
from crp_gym import InputError
from crp_gym.runtime.files.spreadsheet import csv_text


def shuttle(saver=40, flex=20, seats=(25, 25), saver_keys=(), flex_keys=()):
    trips = [
        ("A", "B", 10, saver, 'class = "Saver"', *saver_keys),
        ("A", "B", 30, flex, 'class = "Flex"', *flex_keys),
    ]
    return line(seats, trips, stations="AB")


def by_class(part):
    return {name: demand for (_, _, name), (_, demand) in demands(part.scenario).items()}


def cures(fitted):
    return " ".join(map(str, fitted.obstacles))


@pytest.fixture
def log(write):
    return lambda departures, **options: [write("log.csv", dated_log(departures, **options))]


def week(weekday, weekend, count=56):
    return [sold(weekend if k % 7 >= 5 else weekday, [k])[0] for k in range(count)]


def test_weekdays_that_differ_are_fitted_apart_and_weighed(log):
    logs = log(week(shuttle(20, 25), shuttle(70, 6)), every=1)
    weekdays, weekends = fit(logs, "2x25", kinds="auto").parts
    assert (weekdays.kind, weekends.kind) == ("Mon to Fri", "Sat, Sun")
    assert (weekdays.weight, weekends.weight) == pytest.approx((5 / 7, 2 / 7))
    assert by_class(weekdays) == pytest.approx({"Saver": 20, "Flex": 25}, rel=0.12)
    assert by_class(weekends) == pytest.approx({"Saver": 70, "Flex": 6}, rel=0.25)
    assert len(fit(logs, "2x25").parts) == 1


def test_weekdays_that_are_alike_stay_together(log):
    fitted = fit(log(sold(shuttle(), range(56)), every=1), "2x25", kinds="auto")
    assert ([part.kind for part in fitted.parts], fitted.obstacles, fitted.drift) == (
        [""],
        [],
        None,
    )


@pytest.mark.filterwarnings("always::UserWarning")
@pytest.mark.parametrize(("named", "zone"), [(True, ""), (False, ""), (False, "-01:00")])
@pytest.mark.slow
def test_trains_that_differ_are_told_apart_by_name_or_else_by_time(named, zone, write, command):
    lines, kinds = [], ["IC 18, IC 20", "IC 19"] if named else ["18:00, 20:00", "19:00"]
    for hour, saver in ((18, 45), (19, 15), (20, 45)):
        column = {"Train": f"IC {hour}"} if named else {}
        departures = sold(shuttle(saver), range(100 * hour, 100 * hour + 12))
        head, *rows = dated_log(departures, more=lambda _, c=column: c).splitlines()
        rows = [row.replace(" 18:00,", f" {hour}:00{zone},") for row in rows]
        lines += [row.replace(",P", f",P{hour}x") for row in rows]
    path = write("log.csv", "\n".join([head, *lines]))
    assert [part.kind for part in fit([path], "2x25", kinds="auto").parts] == kinds
    assert "These trains differ in their demand" in command("fit", path, "--coaches=2x25").err


@pytest.mark.filterwarnings("ignore:high")
def test_a_column_names_the_kinds_and_each_gets_a_file(log, command, tmp_path):
    departures = sold(shuttle(15), range(12)) + sold(shuttle(60), range(12, 20))
    (path,) = log(departures, more=lambda k: {"Season": "low" if k < 12 else "high"})
    args = "fit", path, "--coaches=2x25", "--kinds=season"
    assert "--out" in command(*args, status=2).err
    assert "line-2.toml: high" in command(*args, "--out", tmp_path / "line.toml").err
    low, high = (crp_gym.load_scenario(tmp_path / f"{n}.toml") for n in ("line", "line-2"))
    assert (low.expected_requests, high.expected_requests) == pytest.approx((35, 80), rel=0.15)
    for kinds, message in (
        ("Class", "one value for each"),
        ("Seasn", "'Season'"),
        ("Departure", "20 values"),
    ):
        with pytest.raises(InputError, match=message):
            fit([path], "2x25", kinds=kinds)


def test_demand_that_drifts_is_named(log):
    departures = [sold(shuttle().scaled(0.6 + 0.6 * k / 39), [k])[0] for k in range(40)]
    fitted = fit(log(departures), "2x25")
    assert fitted.drift.startswith("it rises by about ")
    assert 60 <= int(fitted.drift.split()[4].rstrip("%")) <= 130  # it doubles
    assert any("Demand drifts over the months" in warning for warning in fitted.warnings)


@pytest.mark.parametrize("refunds", [True, False])
def test_cancellations_are_neither_refusals_nor_seat_control(refunds, log):
    real = shuttle(55, 25, saver_keys=["cancel = 0.15"], flex_keys=["cancel = 0.35"])
    real = replace(real, cancel_curve=(0, 1))
    fitted = fit(log(sold_by("first-fit", real, range(50)), refunds=refunds), "2x25", days=10)
    (part,) = fitted.parts
    assert (fitted.of_sales, fitted.obstacles) == (True, [])
    assert by_class(part) == pytest.approx({"Saver": 55, "Flex": 25}, rel=0.15)
    shares = {part.scenario.classes[trip.fare_class]: trip.cancel for trip in part.scenario.trips}
    assert shares == pytest.approx({"Saver": 0.15, "Flex": 0.35}, abs=0.04)
    assert part.scenario.cancelled_by(0, 5) == pytest.approx(0 if refunds else 0.5, abs=0.01)
    assert ("it is assumed" in part.text) == (not refunds)


def test_a_confined_class_is_noticed_and_each_cabin_fitted_on_its_own_coaches(log):
    first = line([12], [("A", "B", 50, 14, 'class = "First"')], stations="AB")
    classes, departures = ("Saver", "Flex", "First"), []
    for standard, own in zip(sold(shuttle(), range(40)), sold(first, range(40, 80)), strict=True):
        own = replace(own, classes=classes, fare_class=own.fare_class + 2)
        departures.append(replace(standard, classes=classes).followed_by(own))
    logs = log(departures)
    assert "--cabin First=12 --coaches 2x25" in cures(fit(logs, "12,2x25"))
    assert "--cabin First=SEATS" in cures(fit(logs, "2x25"))
    fitted = fit(logs, "2x25", cabin="first=12")
    assert not fitted.obstacles
    assert [part.scenario.seats.ravel().tolist() for part in fitted.parts] == [[25, 25], [12]]
    assert "50 seats" not in fitted.files[1].text
    found = by_class(fitted.parts[0]) | by_class(fitted.parts[1])
    assert found == pytest.approx({"Saver": 40, "Flex": 20, "First": 14}, rel=0.15)


@pytest.mark.slow
def test_demand_is_fitted_under_a_stated_limit_and_buy_up(log):
    real = shuttle(40, 10, saver_keys=["buy_up = 0.5"])
    logs = log(sold_by("limits:Saver=20", real, range(60)))
    assert "--limit Saver=20" in cures(fit(logs, "2x25"))
    assert "breaks a limit" in cures(fit(logs, "2x25", limit="Saver=15"))
    assert "--limit Saver=20" in cures(fit(logs, "2x25", limit="Saver=30"))
    fitted = fit(logs, "2x25", limit={"saver": 20}, buy_up="40-60%", days=10)
    assert not fitted.obstacles
    assert by_class(fitted.parts[0]) == pytest.approx({"Saver": 40, "Flex": 10}, rel=0.15, abs=3)
    saver, flex = (trip.buy_up for trip in fitted.parts[0].scenario.trips)
    assert 0.4 < saver[0] < 0.5 < saver[-1] < 0.6 and sorted(saver) == list(saver) and not flex
    (sure,) = fit(logs, "2x25", limit="Saver=20", buy_up=0.5, days=10).parts
    assert [trip.buy_up for trip in sure.scenario.trips] == [(0.5,), ()]
    # Half of the 20 who are refused show as Flex, unless the user says that they bought up.
    (unaware,) = fit(logs, "2x25", limit="Saver=20", days=10).parts
    assert by_class(unaware)["Flex"] == pytest.approx(20, rel=0.15)


@pytest.mark.slow
def test_a_class_that_closes_on_one_day_is_noticed_and_one_that_fades_is_not(log):
    asked = [crp_gym.sample_requests(shuttle(), seed) for seed in range(40)]
    logs = log([each[(each.fare_class == 1) | (each.day <= 6)] for each in asked])
    assert "--advance Saver=4" in cures(fit(logs, "90", days=10))
    assert "--advance Saver=4" in cures(fit(logs, "90", advance="Saver=1", days=10))
    assert "breaks an advance" in cures(fit(logs, "90", advance="Saver=7", days=10))
    for days, saver in ((4, 40), (0, 24)):
        fitted = fit(logs, "90", advance={"Saver": days}, days=10)
        assert not fitted.obstacles
        assert by_class(fitted.parts[0])["Saver"] == pytest.approx(saver, rel=0.12)
    fading = shuttle(saver_keys=["curve = [4, 3, 2, 1, 0]"])
    assert not fit(log(sold(fading, range(40))), "2x25", days=10).obstacles


def test_late_buyers_who_would_pay_more_come_on_top_of_a_closed_class(log):
    asked = [crp_gym.sample_requests(shuttle(20, 80), seed) for seed in range(20)]
    logs = log([each[(each.fare_class == 1) | (each.day <= 6)] for each in asked])
    rising, level = (
        fit(logs, "200", advance="Saver=4", buy_up=share, days=10).parts[0].scenario
        for share in ((0.1, 0.9), 0.5)
    )
    saver = rising.dearer.argmax()
    *_, last_open, _, last = rising.trips[saver].buy_up  # of five slices, two are closed
    more = rising.arrivals[:, saver] / level.arrivals[:, saver]
    assert more[[0, 4]] == pytest.approx([1, (1 - last_open) / (1 - last)], rel=0.01)


def test_prices_that_move_are_an_obstacle_and_discounts_are_not(log):
    rng, departures = np.random.default_rng(0), sold(shuttle(), range(20))
    rising = [replace(each, price=each.price * (1 + each.day / 20)) for each in departures]
    assert "Prices move during the sale" in cures(fit(log(rising), "2x25"))
    cards = [replace(x, price=x.price * rng.choice([0.5, 1], len(x))) for x in departures]
    assert not fit(log(cards), "2x25").obstacles


def test_daily_totals_are_told_from_bookings_with_whole_days(write):
    departures = [replace(each, day=each.day // 1) for each in sold(shuttle(), range(20))]
    assert not fit([write("bookings.csv", log_text(departures))], "2x25").obstacles
    rows = [["departure", "day", "origin", "destination", "size", "class", "price"]]
    for number, each in enumerate(departures):
        cells, sizes = np.unique([each.day, each.fare_class], axis=1, return_counts=True)
        for (day, k), size in zip(cells.T.astype(int), sizes, strict=True):
            rows.append([f"d{number}", day, "A", "B", size, each.classes[k], size * (10, 30)[k]])
    assert "daily totals" in cures(fit([write("totals.csv", csv_text(rows))], "2x25"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limit": "Savr=8"}, "Did you mean 'Saver'"),
        ({"limit": "80"}, "a class and a value"),
        ({"limit": "Saver=8.5"}, "whole number of passengers"),
        ({"limit": ["Saver=8", "saver=9"]}, "names a class twice"),
        ({"advance": "Saver=-1"}, "days before departure"),
        ({"advance": {"Saver": float("nan")}}, "days before departure"),
        ({"advance": "Saver=30"}, "over the 10 days on sale"),
        ({"cabin": "Flex=many"}, "--cabin takes whole numbers"),
        ({"cabin": "Saver+Flex=20"}, "leaves no class for --coaches"),
        ({"buy_up": 35}, "a share from 0 to 1"),
        ({"buy_up": "0.5-0.2"}, "a share from 0 to 1"),
        ({"kinds": None}, "--kinds is auto"),
    ],
)
def test_a_wrong_statement_is_named(options, message, log):
    with pytest.raises(InputError, match=message):
        crp_gym.assess(log(sold(shuttle(), range(2))), "2x25", **options)


@pytest.mark.filterwarnings("always::UserWarning")
def test_coaches_and_seats_that_look_swapped_are_questioned(log, command):
    (path,) = log(sold(shuttle(), range(8)))
    printed = command("fit", path, "--coaches=25x2")
    assert "For 2 coaches of 25 seats, write 2x25." in printed.err
    assert tomllib.loads(printed.out)["coaches"] == [2] * 25
    assert not fit([path], "10x5").warnings


def test_only_those_who_got_a_seat_can_cancel(write):
    statuses = ["Issued"] * 6 + ["Cancelled"] * 2 + ["Refused"] * 8
    rows = [f"d{k},{1 + n / 2},A,B,1,10,{each}" for k in (1, 2) for n, each in enumerate(statuses)]
    text = "\n".join(["departure,day,origin,destination,size,price,status", *rows])
    (part,) = fit([write("log.csv", text)], "8").parts
    assert (part.scenario.expected_requests, part.scenario.trips[0].cancel) == pytest.approx(
        (16, 0.25)
    )


def test_a_group_that_is_refunded_passenger_by_passenger_stays_one_group(write, command):
    rows = ["Booked,PNR,Departure,From,To,Seat,Price"]
    for day, reference, price, first in ((1, "P1", 10, 1), (2, "P2", 10, 5), (3, "P1", -10, 1)):
        sale = f"2026-03-0{day} 09:00,{reference},2026-03-09 18:00,A,B"
        rows += [f"{sale},{first + k}A,{price}" for k in range(4)]
    fitted = tomllib.loads(command("fit", write("log.csv", "\n".join(rows)), "--coaches=20").out)
    assert (fitted["group_sizes"], fitted["trips"][0]["cancel"]) == ([0, 0, 0, 1], 0.5)


def with_refusals(departures, refused):
    rows = [["departure", "day", "origin", "destination", "class", "size", "price", "status"]]
    for number, (asked, marks) in enumerate(zip(departures, refused, strict=True)):
        for day, dear, mark in zip(asked.day, asked.price > 20, marks, strict=True):
            ticket = ["Flex", 1, 30] if dear else ["Saver", 1, 10]
            rows.append([number, round(day, 4), "A", "B", *ticket, "Refused" if mark else "Issued"])
    return csv_text(rows)


def test_refusals_with_seats_free_need_a_stated_rule(write):
    asked = [crp_gym.sample_requests(shuttle(40, 10), seed) for seed in range(20)]
    over_limit = [(each.price < 20) & (np.cumsum(each.price < 20) > 20) for each in asked]
    logs = [write("log.csv", with_refusals(asked, over_limit))]
    assert "most often for Saver, were turned away with seats free" in cures(fit(logs, "2x25"))
    assert not fit(logs, "2x25", limit="Saver=20").obstacles


def test_a_stray_refusal_does_not_pass_sales_off_as_all_requests(write):
    asked = [crp_gym.sample_requests(shuttle(), seed) for seed in range(20)]
    once_full = [np.arange(len(each)) >= 50 for each in asked]
    assert not fit([write("all.csv", with_refusals(asked, once_full))], "2x25").obstacles
    sales = [each[:50] for each in asked]
    stray = [(np.arange(len(each)) == 0) & (number < 10) for number, each in enumerate(sales)]
    logs = [write("log.csv", with_refusals(sales, stray))]
    assert "--where" in cures(fit(logs, "2x25"))
    assert not fit(logs, "2x25", log_of="requests").obstacles


def test_nor_does_one_where_only_a_rule_turns_people_away(write):
    asked = [crp_gym.sample_requests(shuttle(), seed) for seed in range(20)]
    late = [(each.price < 20) & (each.day > 6) for each in asked]
    rule = {"advance": "Saver=4", "days": 10}
    assert not fit([write("all.csv", with_refusals(asked, late))], "120", **rule).obstacles
    sales = [each[~marks] for each, marks in zip(asked, late, strict=True)]
    stray = [np.arange(len(each)) + number == 0 for number, each in enumerate(sales)]
    assert "--where" in cures(fit([write("log.csv", with_refusals(sales, stray))], "120", **rule))

"""Names of trains, ids of runs, columns named by an option, and values quoted in errors."""

import io
import shlex
import warnings

import pytest

from crp_gym import InputError, inspect_log, load_scenario


def inspected(*lines, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return inspect_log(io.StringIO("\n".join(lines)), **options)


def with_train(odd, between=","):
    rows = [f"2026-04-11,2026-05-01,A,B,1,{name}," for name in ("RJ 861", odd, "RJ 861")]
    rows = ["Booked,Departure,From,To,Pax,Train,Note", *rows]
    return inspected(*(row.replace(",", between) for row in rows))


@pytest.mark.parametrize("odd", ["RJ 861\0", "RJ\0 861", "RJ\t861", "RJ 8\x1b61", "RJ\u200b 861"])
def test_a_stray_character_in_a_trains_name_makes_no_departure(odd):
    found = with_train(odd)
    assert (found["departures"], found["warnings"]) == (1, [])


@pytest.mark.parametrize(
    ("odd", "between"), [("RJ 8\x001", ","), ("RJ 86\t", ","), ("RJ\t861", "\t")]
)
def test_a_name_that_a_stray_character_has_spoilt_is_pointed_out(odd, between):
    (warning,) = with_train(odd, between)["warnings"]
    assert "line 3 looks damaged" in warning


def with_ids(heading, id_of, **options):
    """Twelve bookings on each of four days, to B and C in turn."""
    rows = [
        f"2026-04-{10 + k},2026-05-0{day} 09:00,A,{'BC'[k % 2]},1,{id_of(day, k)}"
        for day in range(1, 5)
        for k in range(12)
    ]
    return inspected(f"Booked,Departure,From,To,Pax,{heading}", *rows, **options)


@pytest.mark.parametrize(
    ("heading", "options"), [("QXZ", {}), ("Ride ID", {"departure": "2026-05-02"})]
)
def test_an_id_of_each_run_is_named_where_one_day_has_two(heading, options):
    def id_of(day, k):
        return 100 * day + (day == 2 and k > 5)

    (warning,) = with_ids(heading, id_of, **options)["warnings"]
    assert f"train={heading}" in warning
    assert with_ids(heading, id_of, columns={"train": heading})["departures"] == 5


@pytest.mark.parametrize(
    "id_of",
    [lambda day, k: day, lambda day, k: 100 * day + k % 2, lambda day, k: 100 * day + k // 2],
    ids=["one run a day", "an id for each trip", "an id for each order"],
)
def test_other_ids_get_no_warning(id_of):
    assert not with_ids("QXZ", id_of)["warnings"]


@pytest.mark.parametrize(
    ("columns", "requests"), [({}, 2), ({"class": "Fare Product"}, 2), ({"booking": ""}, 3)]
)
def test_naming_one_column_loses_no_other(columns, requests):
    rows = ["K1,1,A,B,1,Flex", "K1,1,A,B,1,Flex", "K2,2,A,B,2,Saver"]
    found = inspected("PNR,Day,From,To,Travel Class,Fare Product", *rows, columns=columns)
    assert (found["requests"], found["passengers"]) == (requests, 3)


def test_an_option_that_a_warning_proposes_has_its_whole_value():
    status = "Cancelled by the customer at the counter, after the deadline for a free change"
    log = "Day,From,To,Pax,Status", "1,A,B,1,Paid", f'2,A,B,1,"{status}"'
    option = inspected(*log)["warnings"][0].partition("--where ")[2].removesuffix(".")
    assert inspected(*log, where=shlex.split(option))["requests"] == 1


def test_an_error_quotes_a_value_whole_or_shows_where_it_does_not():
    value = "a name that is a good deal longer than sixty characters, and ends here"
    with pytest.raises(InputError, match=value):
        inspected("Day,From,To,Pax", f'1,A,B,"{value}"')
    with pytest.raises(InputError, match=value):
        load_scenario({"stations": ["A", "B"], "coaches": [9], "days": value, "trips": []})
    with pytest.raises(InputError, match=r"'x{100}…x{98}z'"):
        inspected("Day,From,To,Pax", f"1,A,B,{'x' * 5000}z")

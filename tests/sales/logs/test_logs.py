"""Request logs as people save them. Each form must give the clean file's requests."""

import codecs
import unicodedata
from datetime import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mutation import mutated
from support import line

import crp_gym
from crp_gym import InputError, limits, read_departures, read_requests
from crp_gym.sales.logs.request_file import requests_csv

STATIONS = ["Zürich", "St. Gallen", "München"]
LINE = line(
    [4, 3],
    [("Zürich", "München", 600.25, 2), ("Zürich", "St. Gallen", 30, 2)],
    STATIONS,
    [0.5, 0.5],
    30,
)
CLEAN = (
    "day,origin,destination,size,price\n0.5,Zürich,München,2,1200.5\n14,Zürich,St. Gallen,1,30\n"
)
SEMI = CLEAN.replace(",", ";").replace(".5", ",5")
HEADER, *ROWS = CLEAN.splitlines(keepends=True)


def timed(column, first, second):
    return (
        CLEAN.replace("day", column)
        .replace("\n0.5,", f"\n{first},")
        .replace("\n14,", f"\n{second},")
    )


FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": SEMI,
    "separator hint": "sep=;\n" + SEMI,
    "title": "Bookings, from May; all classes\n\n" + CLEAN,
    "empty rows": HEADER + "\n,,,,\n" + ROWS[0] + " \n" + ROWS[1] + "\n",
    "extra columns": "id,"
    + HEADER[:-1]
    + ",note\n"
    + "".join(f'7,{r[:-1]},"a, b\nc"\n' for r in ROWS),
    "case and spaces": CLEAN.upper().replace(",", " , ").replace(". G", ".\xa0 G"),
    "decomposed unicode": unicodedata.normalize("NFD", CLEAN),
    "synonyms": "Day,From,To,Passengers,Price (EUR)\n" + "".join(ROWS),
    "a price noted as a head's": CLEAN.replace("price", "Price (EUR per person)").replace(
        "1200.5", "600.25"
    ),
    "a fare noted as a group's": CLEAN.replace("price", "Fare [total]"),
    "harmless notes": "Day (d),From (station),To,Pax (all),Price (€ incl. VAT)\n" + "".join(ROWS),
    "pax": CLEAN.replace("size", "pax"),
    "currency and thousands": CLEAN.replace("1200.5", '"€1,200.50"').replace(",30", ",30 EUR"),
    "continental thousands": SEMI.replace("1200,5", "1.200,50 €"),
    "spaced thousands": SEMI.replace("1200,5", "1\u202f200,50"),
    "swiss thousands": CLEAN.replace("1200.5", "CHF 1'200.50"),
    "a fare a passenger": CLEAN.replace("price", "fare").replace("1200.5", "600.25"),
    "no price": "".join(row.rsplit(",", 1)[0] + "\n" for row in [HEADER, *ROWS]),
    "out of order": HEADER + ROWS[1] + ROWS[0],
    "days before": timed("days_before", 29.5, 16),
}
DATED = {
    "iso": timed("date", "2026-04-01T12:00", "2026-04-15"),
    "day first": timed("date", "01.04.2026 12:00", "15.04.2026"),
    "month first": timed("Booking date", "4/1/2026 12:00 PM", "4/15/2026"),
    "month names": timed("date", "1 Apr 2026 12:00", '"April 15, 2026"'),
    "year first": timed("date", "2026/04/01 12:00", "2026年4月15日"),
}


@pytest.fixture
def clean(write):
    return read_requests(write("clean.csv", CLEAN), LINE)


def test_the_clean_file_reads_as_written(clean):
    columns = clean.day, clean.origin, clean.destination, clean.size, clean.price, clean.legs
    np.testing.assert_equal(
        columns, ([0.5, 14], [0, 0], [2, 1], [2, 1], [1200.5, 30], [[1, 1], [1, 0]])
    )


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form, write, clean):
    assert read_requests(write("log.csv", FORMS[form]), LINE) == clean


@pytest.mark.parametrize("form", DATED)
def test_dates_count_back_from_the_departure(form, write, clean):
    assert read_requests(write("log.csv", DATED[form]), LINE, departure="2026-04-30") == clean


def test_xlsx_with_a_title_real_dates_and_other_sheets(tmp_path, clean):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    tab = book.create_sheet("April")
    for row in (["Bookings"], [], ["Date", "From", "To", "Pax", "Price"]):
        tab.append(row)
    tab.append([datetime(2026, 4, 1, 12), "Zürich", "München", 2, 1200.5])
    tab.append([datetime(2026, 4, 15), "Zürich", "St. Gallen", 1.0, "30"])
    book.save(path := tmp_path / "log.xlsx")
    assert read_requests(path, LINE, departure="2026-04-30") == clean
    book.copy_worksheet(tab)
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        read_requests(path, LINE, departure="2026-04-30")
    assert read_requests(path, LINE, departure="2026-04-30", sheet="April") == clean
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="not a readable xlsx"):
        read_requests(path, LINE)


def test_shift_jis_is_told_by_the_station_names(write):
    scenario = line([4], [("東京", "京都", 14170, 1)], ["東京", "京都"])
    text = 'day,origin,destination,size,price\n1,東京,京都,２,"28,340円"\n'
    text += '1,東京,京都,1,"1,014,170円"\n'
    assert read_requests(write("log.csv", text.encode("cp932")), scenario).price.tolist() == [
        28340,
        1014170,
    ]


def test_an_ambiguity_names_the_option_that_settles_it(write):
    dates = write("dates.csv", timed("date", "03/04/2026", "04/04/2026"))
    with pytest.raises(InputError, match="--departure"):
        read_requests(dates, LINE)
    with pytest.raises(InputError, match=r"line 2: date '03/04/2026'.*--date-order"):
        read_requests(dates, LINE, departure="2026-04-30")
    assert read_requests(dates, LINE, departure="2026-04-30", date_order="dmy").day.tolist() == [
        2,
        3,
    ]
    prices = write("prices.csv", "day;from;to;pax;price\n1;Zürich;München;1;1.234\n")
    with pytest.raises(InputError, match=r"line 2.*1.234 or 1234.*--decimal"):
        read_requests(prices, LINE)
    assert [read_requests(prices, LINE, decimal=mark).price[0] for mark in ".,"] == [1.234, 1234]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,Zurich,München,1,5", "Did you mean 'Zürich'"),
        ("1,Z\0rich,München,1,5", "unknown station"),
        ("1,München,Zürich,1,5", "against the train's direction"),
        ("1,,München,1,5", "origin is missing"),
        ("1,Zürich,München,0,5", "whole number from 1"),
        ("1,Zürich,München,2.5,5", "whole number from 1"),
        ("1,Zürich,München,1001,5", "to 1,000"),
        ("1,Zürich,München,1,-5", "negative"),
        ("1,Zürich,München,1,", "missing"),
        ("1,Zürich,München,1,NaN", "not a number"),
        ("1,Zürich,München,1,NAN", "not a number"),
        ("1,Zürich,München,1,1e999", "limit"),
        ("1,Zürich,München,1,1,200", "6 cells under 5 headings"),
        ("31,Zürich,München,1,5", "outside the 30 days"),
        ("3,,,2,99", "origin is missing"),
    ],
)
def test_a_bad_row_names_the_file_the_line_and_the_cause(row, message, write):
    with pytest.raises(InputError, match=rf"log\.csv, line 4: .*{message}"):
        read_requests(write("log.csv", f"{CLEAN}{row}\n"), LINE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column origin"),
        (CLEAN.replace("size", "sise"), "no column size"),
        (CLEAN.replace("price", "Price (cents)"), "line 1: the note"),
        (CLEAN.replace("day", "Lead time (hours)"), "line 1: the note"),
        (CLEAN.replace("price", "pax"), "could be the size"),
        (CLEAN.replace("1200.5", "$5").replace(",30", ",€30"), "Convert to one"),
        ("day,from,to,pax\n1,St. Gallen,München,1\n", "no price.*Add a column price"),
        ('day,from,to,pax,note\n1,Zürich,München,1,"a\n2,Zürich,München,1,b\n', "quotation mark"),
    ],
)
def test_a_bad_file_is_refused(text, message, write):
    with pytest.raises(InputError, match=message):
        read_requests(write("log.csv", text), LINE)


def test_a_missing_class_follows_from_the_price_and_is_never_guessed(write):
    text = "day,from,to,pax,price\n1,A,B,2,42\n2,A,B,1,50\n3,A,B,1,33\n"
    assert read_requests(write("a.csv", text), "intercity").fare_class.tolist() == [0, 1, -1]
    with pytest.raises(InputError, match="several classes"):
        read_requests(write("b.csv", "day,from,to,pax\n1,A,B,2\n"), "intercity")


@pytest.mark.parametrize("rows", ["1,A,B,1,9,Standard", "1,A,B,1,9,saver.\n1,A,B,1,9,flex"])
def test_a_class_that_looks_like_a_slip_is_warned_about(rows, write):
    with pytest.warns(UserWarning, match="the scenario has no class"):
        read_requests(write("log.csv", f"day,from,to,pax,price,class\n{rows}"), "intercity")


def test_a_departure_column_splits_the_log_into_episodes(write):
    text = "date,departure,from,to,pax\n" + "2026-04-20,2026-04-{},Zürich,München,1\n" * 3
    path = write("log.csv", text.format(29, 30, 29))
    assert [r.day.tolist() for r in read_departures(path, LINE)] == [[20, 20], [19]]
    with pytest.raises(InputError, match="2 departures"):
        read_requests(path, LINE)
    assert read_requests(path, LINE, departure="2026-04-29").day.tolist() == [20, 20]
    with pytest.raises(InputError, match="no row has the departure"):
        read_requests(path, LINE, departure="2026-04-28")


def test_the_other_departures_settle_the_dates_and_numbers_of_a_picked_one(write):
    text = "date;departure;from;to;pax;price\n03/04/2026;04/04/2026;Zürich;München;1;1.234\n"
    text += "20/04/2026;30/04/2026;Zürich;München;1;12,50\n"
    picked = read_requests(write("log.csv", text), LINE, departure="2026-04-04")
    assert (picked.day.tolist(), picked.price.tolist()) == ([28], [1234])


def test_departures_are_told_apart_and_ordered_by_their_dates(write):
    text = "date,departure,from,to,pax\n" + "2026-04-20,{},Zürich,München,1\n" * 3
    path = write("log.csv", text.format("2026-04-30", "29.4.2026", "29.04.2026"))
    assert [r.day.tolist() for r in read_departures(path, LINE)] == [[20, 20], [19]]


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("day,from,to,pax,Price band\n1,A,B,1,9\n", "'Price band' is ignored"),
        ("day,from,to,pax,Status\n1,A,B,1,cancelled\n", "every row counts"),
        ("day,from,to,pax,Zug\n1,A,B,1,7\n1,A,B,1,8\n", "tells trains apart"),
        ("day,from,to,pax,price\n1,A,B,1,1200 CZK\n", "in CZK, and the scenario's are in EUR"),
        ("day,departure,from,to,pax\n1,8:00,A,B,1\n1,8:00,A,C,1\n1,8:40,B,C,1\n", "boarding times"),
    ],
)
def test_a_log_that_may_mean_something_else_is_warned_about(text, doubt, write):
    with pytest.warns(UserWarning, match=doubt):
        read_departures(write("log.csv", text), "sleeper")


def test_a_sampled_episode_reads_back_exactly_whatever_the_names(write):
    names = ["=1+1", "<b>x</b>", '東京, "x"']
    odd = line([4], [(*names[:2], 1.125, 5), (*names[1:], 2, 5)], names)
    for scenario in (crp_gym.load_scenario("intercity"), odd):
        requests = crp_gym.sample_requests(scenario, 0)
        assert ",=" not in requests_csv(requests)
        assert read_requests(write("log.csv", requests_csv(requests)), scenario) == requests


def test_a_file_over_the_limit_is_refused(tmp_path):
    with (path := tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 50 MB"):
        read_requests(path, LINE)


@pytest.mark.filterwarnings("ignore:.*mutated.csv")
@settings(max_examples=500)
@given(st.sampled_from([CLEAN, SEMI, *DATED.values()]), st.data())
@pytest.mark.slow
def test_mutated_logs_meet_only_clean_errors(tmp_path_factory, text, data):
    path = tmp_path_factory.getbasetemp() / "mutated.csv"
    path.write_bytes(data.draw(mutated(text)))
    try:
        requests = read_requests(path, LINE, departure="2026-04-30" if "ate" in text else None)
    except InputError as error:
        assert "mutated.csv" in str(error)
    else:
        crp_gym.solve(LINE, requests)

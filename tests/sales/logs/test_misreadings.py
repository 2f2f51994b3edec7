"""Exports that invite a wrong reading. Each gets the right one, or a message with the cure."""

import io
import re
import shlex
import warnings
from datetime import date

import openpyxl
import pytest
from support import HERE

from crp_gym import InputError, load_scenario, read_departures

LINE = load_scenario(HERE / "sales/logs/exports/line.toml")
DATED = "Booked,Departure,From,To,Pax,Price"
SOLD = "2026-04-10,2026-05-01"


def read(rows, **options):
    """Each departure's requests, as "AC 2 40". In `rows`, ` / ` ends a line."""
    departures = read_departures(io.StringIO(rows.replace(" / ", "\n")), LINE, **options)
    return " | ".join(
        ", ".join(
            f"{'ABC'[a]}{'ABC'[b]} {size} {price:g}"
            for a, b, size, price in zip(r.origin, r.destination, r.size, r.price, strict=True)
        )
        for r in departures
    )


def keywords(flags):
    options, parts = {"columns": {}, "where": []}, shlex.split(flags)
    for flag, value in zip(parts[::2], parts[1::2], strict=True):
        if flag == "--column":
            options["columns"].update([value.split("=", 1)])
        elif flag == "--where":
            options["where"].append(value)
        else:
            options[flag[2:].replace("-", "_")] = value
    return options


READ = {
    "a sale that a later row voids": (
        f"PNR,Type,{DATED} / K1,SALE,{SOLD},A,C,2,40 / K1,VOID,{SOLD},A,C,2,40"
        f" / K2,SALE,{SOLD},A,B,1,10",
        "AB 1 10",
    ),
    "rows stamped seconds apart": (
        "PNR,Booked,Departure,From,To,Pax,Price / K1,2026-04-10 10:00:59,2026-05-01,A,C,1,20"
        " / K1,2026-04-10 10:01:01,2026-05-01,A,C,1,20 / K1,2026-04-10 10:05,2026-05-01,A,C,1,9",
        "AC 2 40, AC 1 9",
    ),
    "a reservation that is yes or no": (
        f"Reservation,{DATED} / 1,{SOLD},A,C,2,40 / 1,{SOLD},A,C,1,20 / 0,{SOLD},A,B,1,10",
        "AC 2 40, AC 1 20, AB 1 10",
    ),
    "a refund with a size above zero": (
        f"Order ID,{DATED} / K1,{SOLD},A,C,4,80 / K1,{SOLD},A,C,4,-80 / K2,{SOLD},A,B,1,10",
        "AB 1 10",
    ),
    "a refund of money alone": (
        f"Order ID,{DATED} / K1,{SOLD},A,C,2,40 / K1,{SOLD},A,C,0,(5.00)",
        "AC 2 35",
    ),
    "a ledger without signs": (
        f"PNR,Type,{DATED} / K1,Sale,{SOLD},A,C,3,60 / K1,Refund,{SOLD},A,C,1,20",
        "AC 2 40",
    ),
    "a booking's total on each row": (
        f"PNR,Booked,Departure,From,To,Booking Total / K1,{SOLD},A,C,40 / K1,{SOLD},A,C,40",
        "AC 2 40",
    ),
    "a price on a booking's first row alone": (
        f"PNR,Booked,Departure,From,To,Total / K1,{SOLD},A,C,40 / K1,{SOLD},A,C,",
        "AC 2 40",
    ),
    "travellers with an age and a coach": (
        f"Basket ID,Age,Coach,Booked,Departure,From,To / 7,30,2,{SOLD},A,C / 7,8,2,{SOLD},A,C",
        "AC 2 40",
    ),
    "how long the journey takes": (
        f"{DATED},Travel Time / {SOLD},A,C,2,40,2:10 / {SOLD},A,B,1,10,1:05",
        "AC 2 40, AB 1 10",
    ),
    "when the journey begins": (
        f"Booked,Journey Date,Journey Time,From,To,Pax / {SOLD},12:10,A,C,2 / {SOLD},7:05,A,B,1",
        "AB 1 10 | AC 2 40",
    ),
    "a time of day beside a count of days": ("day,Sale Time,from,to,pax / 1,9:05,A,C,2", "AC 2 40"),
    "stations under Departure and Arrival": (
        f"Booked,Travel Date,Departure,Arrival,Pax,Price / {SOLD},A,C,2,40",
        "AC 2 40",
    ),
    "both stations in a cell": ("day,Route,pax,price / 1,A - C,2,40", "AC 2 40"),
    "an hour of departure": (
        f"Departure Hour,{DATED} / 12,{SOLD},A,C,2,40 / 7,{SOLD},A,B,1,10",
        "AB 1 10 | AC 2 40",
    ),
    "a weekday's name": (f"Day,{DATED} / Friday,{SOLD},A,C,2,40", "AC 2 40"),
    "a price beside its fare": ("day,from,to,pax,fare,price / 1,A,C,2,20,36", "AC 2 36"),
    "a night train under its service date": (
        "Train,Booked,Service Date,Departure Time,From,To,Pax,Price"
        f" / N7,{SOLD},22:40,A,C,2,40 / N7,{SOLD},01:15,B,C,3,30",
        "AC 2 40, BC 3 30",
    ),
}
# The log, the options that its message offers, and the reading with them
ASKED = {
    "fewer children than passengers, and no adults": (
        "day,from,to,Pax,Children / 1,A,C,2,1",
        "--column size=Pax+Children",
        "AC 3 60",
    ),
    "a type of ticket that is a return": (
        f"Ticket Type,{DATED} / Single,{SOLD},A,C,1,20 / Day Return,{SOLD},A,C,1,40",
        "--where 'Ticket Type!=Day Return'",
        "AC 1 20",
    ),
    "an exchange": (
        f"Type,{DATED} / Sale,{SOLD},A,C,1,20 / Exchange,{SOLD},A,C,1,5",
        "--where 'Type!=Exchange'",
        "AC 1 20",
    ),
    "a row for each ticket, and no reference": (
        DATED + "".join(f" / 2026-04-1{k} 10:0{k},2026-05-01,A,C,1,20" * 4 for k in range(4)),
        "--column date=Booked --column booking=Booked",
        ", ".join(["AC 4 80"] * 4),
    ),
    "a cost beside the fare": (
        "day,from,to,pax,Fare,Cost / 1,A,C,2,20,3",
        "--column fare=Fare",
        "AC 2 40",
    ),
    "an amount that is a count": (
        "day,from,to,pax,Fare,Amount / 1,A,C,2,20,2",
        "--column fare=Fare",
        "AC 2 40",
    ),
    "adults and children": (
        f"PNR,Booked,Departure,From,To,Adults,Children / K1,{SOLD},A,C,1,1 / K1,{SOLD},A,C,1,0",
        "--column size=Adults+Children",
        "AC 3 60",
    ),
    "children beside the passengers": (
        "day,from,to,Pax,Children / 1,A,C,1,2",
        "--column size=Pax+Children",
        "AC 3 60",
    ),
    "a weekday's number": (
        f"Day,{DATED} / 5,{SOLD},A,C,2,40 / 6,2026-04-11,2026-05-01,A,B,1,10",
        "--column date=Booked",
        "AC 2 40, AB 1 10",
    ),
    "a date in three columns": (
        "Day,Month,Year,Departure,From,To,Pax / 28,4,2026,2026-05-15,A,C,2"
        " / 2,5,2026,2026-05-15,A,B,1",
        "--column date=Year+Month+Day",
        "AC 2 40, AB 1 10",
    ),
    "a Date that is the day of travel": (
        f"Created At,Date,From,To,Pax / {SOLD},A,C,2 / 2026-04-11,2026-05-02,A,B,1",
        "--column departure=Date --column 'date=Created At'",
        "AC 2 40 | AB 1 10",
    ),
    "rows for bicycles": (
        f"PNR,Product,{DATED} / K1,Ticket,{SOLD},A,C,2,40 / K1,Bicycle,{SOLD},A,C,1,9",
        "--where 'Product!=Bicycle'",
        "AC 2 40",
    ),
    "seat numbers": (
        f"PNR,Booked,Departure,From,To,Coach,Seats / K1,{SOLD},A,C,3,41 / K1,{SOLD},A,C,3,42",
        "--column size=1",
        "AC 2 40",
    ),
    "a total on each traveller's row": (
        f"PNR,Booked,Departure,From,To,Total / K1,{SOLD},A,C,40 / K1,{SOLD},A,C,40",
        "--column booking_total=Total",
        "AC 2 40",
    ),
    "references that a spreadsheet rounded": (
        f"Booking ID,{DATED} / 1.23457E+15,{SOLD},A,C,2,40 / 1.23457E+15,{SOLD},A,C,1,20",
        "--column booking=",
        "AC 2 40, AC 1 20",
    ),
    "a reference that is a campaign's": (
        f"Reference,{DATED} / W26,{SOLD},A,C,2,40 / W26,{SOLD},A,C,1,20"
        " / W26,2026-04-11,2026-05-01,A,B,1,10",
        "--column booking=",
        "AC 2 40, AC 1 20, AB 1 10",
    ),
    "trains under an unknown heading": (
        f"Kurs,{DATED} / IC 1,{SOLD},A,C,2,40 / IC 3,{SOLD},A,C,1,20",
        "--column train=Kurs",
        "AC 2 40 | AC 1 20",
    ),
    "times under an abbreviation": (
        f"STD,{DATED} / 1230,{SOLD},A,C,2,40 / 0730,{SOLD},A,C,1,20",
        "--column departure=Departure+STD",
        "AC 1 20 | AC 2 40",
    ),
    "a night train under the evening's date": (
        f"Train,Booked,Travel Date,Departure Time,From,To,Pax / N7,{SOLD},22:40,A,C,2"
        f" / N7,{SOLD},01:15,B,C,3 / N7,2026-04-12,2026-05-02,22:40,A,B,1"
        " / N7,2026-04-13,2026-05-02,01:15,B,C,4",
        "--column 'departure=Travel Date'",
        "AC 2 40, BC 3 30 | AB 1 10, BC 4 40",
    ),
    "boarding times, and no train": (
        f"{DATED},Departure Time / {SOLD},A,C,2,40,08:00 / {SOLD},B,C,1,10,08:40",
        "--column departure=Departure",
        "AC 2 40, BC 1 10",
    ),
    "return tickets": (
        f"{DATED},Return Date / {SOLD},A,C,2,80,2026-05-05 / {SOLD},A,C,1,20,",
        "--where 'Return Date='",
        "AC 1 20",
    ),
    "cancelled bookings": (
        f"St,{DATED} / OK,{SOLD},A,C,2,40 / CXL,{SOLD},A,C,1,20",
        "--where 'St!=CXL'",
        "AC 2 40",
    ),
    "a refund of an earlier sale": (
        f"PNR,{DATED} / K1,{SOLD},A,C,-2,-40 / K2,{SOLD},A,B,1,10",
        "--unmatched-refunds skip",
        "AB 1 10",
    ),
    "a sale long after the journey": (
        f"{DATED} / 2026-05-09,2026-05-01,A,C,2,40 / {SOLD},A,B,1,10",
        "--late-sales skip",
        "AB 1 10",
    ),
}
TOLD = {
    "debits and credits": (f"Dr/Cr,{DATED} / CR,{SOLD},A,C,1,20 / DR,{SOLD},A,C,1,20", "reversal"),
    "a discount": (f"PNR,{DATED} / K1,{SOLD},A,C,1,20 / K1,{SOLD},A,C,1,-5", "is a discount"),
    "copies": (f"Ticket ID,{DATED} / 7,{SOLD},A,C,2,40 / 7,{SOLD},A,C,2,40", "line 3 repeats"),
    "an order's total on both journeys": (
        "PNR,day,departure,from,to,pax,Order Total / K1,1,x,A,C,2,80 / K1,1,y,A,C,2,80",
        "same on all the journeys",
    ),
    "two times of arrival": (
        f"{DATED},Arrival Time / {SOLD},A,C,2,40,09:30 / {SOLD},A,C,2,40,14:30",
        "several trains may count as one",
    ),
    "a column of time zones": (
        f"{DATED},Time Zone / {SOLD},A,C,2,40,UTC / {SOLD},A,C,2,40,Asia/Tokyo",
        "'Time Zone' is ignored",
    ),
    "one traveller's price missing": (
        f"PNR,{DATED} / K1,{SOLD},A,C,1,9 / K1,{SOLD},A,C,1,9 / K1,{SOLD},A,C,1,",
        "line 4: the price is missing",
    ),
    "a booking without a day, and a total in its note": (
        "day,from,to,pax,Note / 1,A,C,2,x / ,A,C,2,paid in total",
        "line 3: the day is missing",
    ),
    "times that a spreadsheet cut short": (
        f"Booking Time,{DATED} / 15:12.0,{SOLD},A,C,2,40",
        "no hour",
    ),
    "two exports pasted together": (
        f"{DATED} / {SOLD},A,C,2,40 / Booked,Departure,From,To,Price,Pax / {SOLD},A,C,20,1",
        "line 3: another header",
    ),
}


def said(rows):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            read(rows)
        except InputError as error:
            return str(error)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("name", READ)
def test_it_is_read_rightly_with_no_option(name):
    rows, expected = READ[name]
    assert read(rows) == expected


@pytest.mark.parametrize("name", ASKED)
def test_the_option_that_the_message_offers_gives_the_right_reading(name):
    rows, flags, expected = ASKED[name]
    assert re.search(rf"{re.escape(flags)}(?![\w+])", said(rows))
    assert read(rows, **keywords(flags)) == expected


@pytest.mark.parametrize("name", TOLD)
def test_what_no_option_settles_is_told(name):
    rows, words = TOLD[name]
    assert words in said(rows)


@pytest.mark.parametrize(
    ("booked", "departure", "day"),
    [
        ("12:00 CET", "12:00", 9),
        ("12:00", "12:00 CET", 9),
        ("12:00 JST", "06:00 UTC", 8.875),
        ("12:00+06:00", "12:00", 8.75),
    ],
)
def test_a_zones_name_is_local_time_unless_both_times_have_a_zone(booked, departure, day):
    log = io.StringIO(f"{DATED}\n2026-04-10 {booked},2026-05-01 {departure},A,C,2,40")
    assert read_departures(log, LINE)[0].day.tolist() == [day]


def workbook(rows, formats=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [DATED.split(","), *rows]:
        book.active.append(row)
    for cell, number_format in formats:
        book.active[cell].number_format = number_format
    book.save(file)
    return io.BytesIO(file.getvalue())


def test_currencies_in_the_cells_formats_count():
    rows = [[*SOLD.split(","), "A", "C", 2, price] for price in (40.125, 440)]
    euros = ("F2", "#,##0.00 [$€-407]")
    with pytest.raises(InputError, match="EUR and SEK"):
        read_departures(workbook(rows, [euros, ("F3", '0.00" SEK"')]), LINE)
    (found,) = read_departures(workbook(rows, [euros, ("F3", '"€"0.00'), ("H9", "£0")]), LINE)
    assert found.price.tolist() == [40.125, 440]


def test_dates_that_a_spreadsheet_converted_by_halves_are_warned_about():
    rows = [[booked, "2026-05-20", "A", "C", 2, 40] for booked in (date(2026, 5, 4), "13/05/2026")]
    with pytest.warns(UserWarning, match="swapped the day and month"):
        read_departures(workbook(rows), LINE)

"""The coach and the seats of each booking, and the bookings that stand on one departure."""

import io
import random
from collections import Counter

import pytest
from support import HERE

from crp_gym import InputError, inspect_log, load_scenario, read_departures
from crp_gym.sales.logs.log import Reading, read_log
from crp_gym.sales.logs.sold import SoldBooking, read_sold

LINE = load_scenario(HERE / "sales/logs/exports/line.toml")
BY_GROUP = "PNR,Day,From,To,Pax,Price,Coach,Seat"
BY_PASSENGER = "PNR,Day,From,To,Price,Coach,Seat"
PARTY = ["K1,1,A,C,20,21,11", "K1,1,A,C,20,21,12", "K1,1,A,C,20,21,13"]


def log(*lines):
    return io.StringIO("\n".join(lines))


def places(bookings):
    return [(b.reference, b.coach, " ".join(b.seats)) for b in bookings]


def standing(*lines, **options):
    return places(read_sold(log(*lines), LINE, **options).standing)


def test_one_passengers_refund_frees_that_seat():
    sold = read_sold(log(BY_PASSENGER, *PARTY, "K1,5,A,C,-20,21,12"), LINE)
    stays = SoldBooking("K1", 0, 2, 2, 0, 40, 1, "21", ("11", "13"), "lines 2, 4")
    assert sold.standing == [stays]
    assert sold.cancelled == [SoldBooking("K1/1", 0, 2, 1, 0, 20, 1, "21", ("12",), "line 3")]


def test_one_passengers_status_frees_that_seat():
    rows = map(",".join, zip(PARTY, ["Cancelled", "Paid", "Paid"], strict=True))
    assert standing(f"{BY_PASSENGER},Status", *rows) == [("K1", "21", "12 13")]


@pytest.mark.parametrize(
    "cell", ["11, 12, 13", "11;12;13", "11 12 13", "11-13", "11/12/13", "11, 12-13"]
)
def test_a_cell_may_list_several_seats(cell):
    assert standing(BY_GROUP, f'K1,1,A,C,3,60,21,"{cell}"') == [("K1", "21", "11 12 13")]


def test_each_row_may_repeat_the_partys_seats():
    assert standing(BY_PASSENGER, *["K1,1,A,C,20,21,1A 1B"] * 2) == [("K1", "21", "1A 1B")]


@pytest.mark.parametrize(
    ("headings", "cells", "columns", "seats"),
    [
        ("Seats,Car No", "2,21", {}, ""),
        ("Seats,Wagen,Seat Numbers", "2,21,11 12", {}, "11 12"),
        ("Pax,Coach,Seats", "2,21,1A 1B", {}, "1A 1B"),
        ("Pax,Coach,Seats", "2,21,2", {}, ""),
        ("Pax,Coach,Seat", "2,21,Window", {}, ""),
        ("Pax,Coach,Seat", "2,21,11 12", {"seat": ""}, ""),
        ("Pax,W,Row,Letter", "1,21,12,A", {"coach": "W", "seat": "Row+Letter"}, "12A"),
    ],
)
def test_a_count_of_seats_stays_the_size(headings, cells, columns, seats):
    found = standing(f"Day,From,To,{headings}", f"1,A,C,{cells}", columns=columns)
    assert found == [("line-2", "21", seats)]


def test_a_party_in_two_coaches_is_a_booking_in_each():
    rows = BY_PASSENGER, *PARTY[:2], "K1,1,A,C,10,22,11", "K2,2,A,B,10,22,12"
    with pytest.warns(UserWarning, match="line 2: this group sits in several coaches"):
        found = read_sold(log(*rows), LINE).standing
    assert places(found) == [("K1/1", "21", "11 12"), ("K1/2", "22", "11"), ("K2", "22", "12")]
    assert [booking.price for booking in found] == [40, 10, 10]
    names, named = read_log(log(*rows), Reading()).names("coach")
    assert [names[k] for k in named] == ["", "22"]
    assert read_departures(log(*rows), LINE)[0].size.tolist() == [3, 1]


def test_a_change_of_seat_keeps_the_new_one():
    rows = PARTY[0], "K1,5,A,C,20,22,40", "K1,5,A,C,-20,21,11"
    assert standing(BY_PASSENGER, *rows, columns={"size": 1}) == [("K1", "22", "40")]


def test_a_refused_request_holds_no_seat():
    rows = "K1,1,A,C,2,40,,,Refused", "K2,2,A,C,1,20,,,Paid"
    sold = read_sold(log(f"{BY_GROUP},Status", *rows), LINE)
    assert (places(sold.refused), places(sold.standing)) == ([("K1", None, "")], [("K2", None, "")])


@pytest.mark.parametrize(
    ("lines", "problem"),
    [
        ([BY_GROUP, "K1,1,A,C,3,60,21,11 12"], "line 2: seat '11 12' does not give one seat each"),
        ([BY_GROUP, "K1,1,A,C,2,40,21+22,11 12"], "line 2: coach .* names several"),
        ([BY_PASSENGER, *PARTY, "K1,5,A,C,-20,21,"], "line 5: .* which of their seats are free"),
        ([BY_PASSENGER, *PARTY, "K1,5,A,C,-20,21,99"], "line 5: .* which of their seats are free"),
        (
            [BY_GROUP, "K1,1,A,C,1,20,21,11", "K1,2,A,C,1,20,21,12", "K1,5,A,C,-1,-20,,"],
            "line 4: this refund could be for any of lines 2, 3",
        ),
        ([f"{BY_GROUP},Seat No", "K1,1,A,C,1,20,21,11,12"], "--column seat=Seat or"),
        ([f"{BY_GROUP},Train", "K1,1,A,C,1,20,21,11,N7", "K2,1,A,C,1,20,21,11,N9"], "Train=N7"),
    ],
)
def test_unclear_seats_are_refused_and_stop_no_other_reading(lines, problem):
    with pytest.raises(InputError, match=problem):
        read_sold(log(*lines), LINE)
    assert read_departures(log(*lines), LINE)


def test_inspect_names_the_two_roles_under_a_key_of_their_own(command, write):
    path = write("log.csv", "\n".join([BY_PASSENGER, *PARTY]))
    found = inspect_log(path)
    assert found["seating"] == {"coach": ["Coach"], "seat": ["Seat"]}
    assert found["ignored"] == ["Coach", "Seat"] and "coach" not in found["columns"]
    assert "Ignored columns\n  none" in command("inspect", path).out


@pytest.mark.filterwarnings("ignore:.*several coaches")
@pytest.mark.parametrize("seed", range(10))
def test_the_seats_that_stand_are_those_sold_and_not_refunded(seed):
    draw, rows, held = random.Random(seed), [], []
    free = [(coach, str(seat)) for coach in ("21", "22") for seat in range(11, 21)]
    for day in range(1, 30):
        reference = f"K{draw.randrange(5)}"
        own = [each for each in held if each[0] == reference]
        for each in draw.sample(own, draw.randint(0, len(own))):
            rows.append(f"{reference},{day},A,C,-20,{each[1]},{each[2]}")
            held.remove(each)
            free.append(each[1:])
        for coach, seat in draw.sample(free, min(len(free), draw.randrange(4))):
            rows.append(f"{reference},{day},A,C,20,{coach},{seat}")
            held.append((reference, coach, seat))
            free.remove((coach, seat))
    draw.shuffle(rows)
    sold = read_sold(log(BY_PASSENGER, *rows), LINE)
    found = [(b.reference[:2], b.coach, seat) for b in sold.standing for seat in b.seats]
    assert Counter(found) == Counter(held)
    assert sum(b.size for b in sold.cancelled) == sum(",-20," in row for row in rows)
    references = [booking.reference for booking in sold.standing + sold.cancelled]
    assert len(set(references)) == len(references)

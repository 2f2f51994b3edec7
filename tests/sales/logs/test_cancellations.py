"""Cancelled bookings, as a fit gets them."""

import io

import numpy as np
import pytest

from crp_gym.sales.logs.log import Reading, read_log

HEAD = "PNR,Booked,Departure,From,To,Pax,Price"
KEPT = "K1,2026-04-11 12:00,2026-05-01 12:00,A,C,2,40"
GONE = "K2,2026-04-21 12:00,2026-05-01 12:00,A,B,3,30"
NEVER = pytest.approx(np.nan, nan_ok=True)


def read(*lines, **options):
    """Each request's size and price, whether it was cancelled, and how many days ahead."""
    log = read_log(io.StringIO("\n".join(lines)), Reading(**options), cancelled=True)
    return list(zip(log.size, log.price, log.cancelled, log.cancel_time, strict=True))


@pytest.mark.parametrize("where", [[], ["Status!=Cancelled"], ["Status=Issued"]])
def test_a_status_marks_a_booking_also_where_an_option_would_leave_it_out(where):
    found = read(f"{HEAD},Status", f"{KEPT},Issued", f"{GONE},Cancelled", where=where)
    assert found == [(2, 40, False, NEVER), (3, 30, True, NEVER)]


@pytest.mark.parametrize(
    ("heading", "no", "yes", "days"),
    [("Is Cancelled", "No", "Yes", NEVER), ("Cancelled At", "", "2026-04-27 12:00", 4)],
)
def test_a_column_of_its_own_marks_a_booking_and_may_date_it(heading, no, yes, days):
    found = read(f"{HEAD},{heading}", f"{KEPT},{no}", f"{GONE},{yes}")
    assert found == [(2, 40, False, NEVER), (3, 30, True, days)]


def test_a_refund_dates_the_travellers_that_it_takes_and_the_rest_stay():
    refund = "K2,2026-04-29 00:00,2026-05-01 12:00,A,B,-1,-10"
    found = read(HEAD, refund, KEPT, GONE)
    assert found == [(2, 40, False, NEVER), (2, 20, False, NEVER), (1, 10, True, 2.5)]


def test_a_booking_with_both_a_status_and_a_refund_is_cancelled_once():
    refund = "K2,2026-04-29 12:00,2026-05-01 12:00,A,B,-3,-30,Cancelled"
    assert read(f"{HEAD},Status", f"{GONE},Cancelled", refund) == [(3, 30, True, 2)]


def test_one_traveller_of_a_group_may_cancel():
    row = "K1,2026-04-11 12:00,2026-05-01 12:00,A,C,1,20"
    found = read(f"{HEAD},Status", f"{row},Paid", f"{row},Cancelled", f"{row},Paid")
    assert found == [(2, 40, False, NEVER), (1, 20, True, NEVER)]


@pytest.mark.filterwarnings("ignore:.*give back 80%")
def test_each_cancelled_request_has_the_fee_that_was_kept():
    rows = HEAD, KEPT, GONE, "K2,2026-04-29 12:00,2026-05-01 12:00,A,B,-2,-16"
    log = read_log(io.StringIO("\n".join(rows)), Reading(), cancelled=True)
    assert (log.price.tolist(), log.fee.tolist()) == ([40, 10, 20], [0, 0, 4])


def test_a_fee_that_the_railway_keeps_is_named():
    with pytest.warns(UserWarning, match="give back 80%"):
        found = read(HEAD, GONE, "K2,2026-04-29 12:00,2026-05-01 12:00,A,B,-3,-24")
    assert found == [(3, 30, True, 2)]


@pytest.mark.parametrize(
    ("heading", "cell"), [("Journey Status", "Cancelled"), ("Status", "Unpaid")]
)
def test_a_cancelled_train_or_an_unpaid_order_is_no_cancellation_and_gets_a_warning(heading, cell):
    with pytest.warns(UserWarning, match=f"like '{cell}'"):
        found = read(f"{HEAD},{heading}", f"{KEPT},OK", f"{GONE},{cell}")
    assert [cancelled for _, _, cancelled, _ in found] == [False, False]


def a_row_a_passenger(price="Price", paid=20, seconds=(0, 0, 0, 0)):
    """Two groups of four, of which the second is refunded on four rows."""
    journey = "2026-05-01 12:00,A,C"
    rows = [f"PNR,Booked,Departure,From,To,{price}"]
    rows += [f"K{k},2026-04-1{k} 12:00:00,{journey},{paid}" for k in (1, 2) for _ in range(4)]
    return rows + [f"K2,2026-04-29 12:00:{second:02},{journey},-{paid}" for second in seconds]


@pytest.mark.parametrize(
    "written", [{}, {"seconds": (0, 1, 3, 4)}, {"price": "Booking Total", "paid": 80}], ids=str
)
def test_a_group_that_is_refunded_passenger_by_passenger_stays_a_group(written):
    assert read(*a_row_a_passenger(**written)) == [(4, 80, False, NEVER), (4, 80, True, 2)]


def test_refunds_of_other_days_free_their_seats_apart():
    rows = [*a_row_a_passenger(seconds=(0, 0)), "K2,2026-04-30 12:00:00,2026-05-01 12:00,A,C,-20"]
    assert read(*rows)[1:] == [(1, 20, False, NEVER), (2, 40, True, 2), (1, 20, True, 1)]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_one_refunded_group_of_two_is_fitted_as_a_half(command, write):
    log = write("log.csv", "\n".join(a_row_a_passenger()))
    assert "cancel = 0.5" in command("fit", log, "--coaches", "20").out


def party(*statuses):
    """A log with a row for each traveller of one group."""
    rows = [f"K1,2026-04-11 12:00,2026-05-01 12:00,A,C,1,20,{each}" for each in statuses]
    return [f"{HEAD},Status", *rows]


def test_the_status_of_each_traveller_of_a_group_is_checked():
    with pytest.warns(UserWarning, match="1 row like 'Expired'"):
        read(*party("Issued", "Expired"))
    with pytest.warns(UserWarning, match="1 row like 'Cancelled'"):
        read_log(io.StringIO("\n".join(party("Issued", "Cancelled"))), Reading())


def test_a_status_that_says_more_than_the_refunds_gets_a_warning():
    refund = "K1,2026-04-21 12:00,2026-05-01 12:00,A,C,-1,-20,Issued"
    agreeing = [*party("Issued", "Issued", "Cancelled"), refund]
    assert read(*agreeing) == [(2, 40, False, NEVER), (1, 20, True, 10)]
    assert read_log(io.StringIO("\n".join(agreeing)), Reading()).sheet.report.warnings == []
    with pytest.warns(UserWarning, match="2 travellers marked as cancelled, and refunds for 1"):
        read(*party("Issued", "Cancelled", "Cancelled"), refund)

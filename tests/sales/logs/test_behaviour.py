"""Logs that say who buys up and who cancels."""

import io

import gymnasium as gym
import numpy as np
import pytest
from support import HERE

import crp_gym

FICKLE = HERE / "fixtures/scenario-1-customers.toml"
HEAD = "day,origin,destination,size,class"


def read(*lines, scenario=FICKLE):
    return crp_gym.read_requests(io.StringIO("\n".join(lines)), scenario)


@pytest.mark.parametrize("scenario", [FICKLE, "regional", "holiday"])
def test_a_sample_is_read_back_with_its_customers(scenario, command):
    sample = command("sample", "--scenario", scenario, "--seed", 1).out
    assert read(sample, scenario=scenario) == crp_gym.sample_requests(scenario, 1)


def test_a_stored_sample_still_opens():
    requests = crp_gym.read_requests(HERE / "fixtures/requests-customers.csv", FICKLE)
    assert requests.buy_up.tolist() == [0, 2, 0]
    assert requests.cancel_day.tolist() == [[7.5] + [np.inf] * 2, [np.inf, np.inf, 9], [np.inf] * 3]


def test_the_columns_follow_their_rows_into_order_and_either_may_be_left_out():
    requests = read(f"{HEAD},Would Cancel On", "4,A,C,1,saver,", '2,A,C,2,saver,"3,5"')
    assert (requests.buy_up, requests.cancel_day.tolist()) == (None, [[3.5], [np.inf]])
    requests = read(f"{HEAD},would_buy_up", "4,A,C,1,saver,2", "2,A,C,2,saver,")
    assert (requests.buy_up.tolist(), requests.cancel_day) == ([0, 2], None)


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("would_buy_up", "yes", "no number"),
        ("would_buy_up", "0.5", "no whole number"),
        ("would_buy_up", "3", "dearer classes"),
        ("would_cancel_on", "1", "before the request"),
        ("would_cancel_on", "11", "after the sale"),
        ("would_cancel_on", "2026-03-01", "no number"),
    ],
)
def test_a_cell_that_cannot_be_is_named_with_its_line(heading, cell, message):
    with pytest.raises(crp_gym.InputError, match=f"line 3: {heading} .*{message}"):
        read(f"{HEAD},{heading}", "1,A,C,1,saver,", f"2,A,C,1,saver,{cell}")


def test_an_exports_own_cancellations_are_replayed_and_no_others_are_drawn():
    head = "Booked,Departure,From,To,Pax,Class,Price,Status,Cancelled At"
    sale = "2026-03-0{} 12:00,2026-03-11 12:00,A,C,1,saver,10,{},{}".format
    rows = [sale(2, "Cancelled", "2026-03-08 12:00"), sale(3, "Cancelled", "")]
    env = gym.make("CRP-v0", scenario=FICKLE)
    env.reset(
        options={"requests": read(head, *rows, *(sale(k, "Issued", "") for k in range(4, 9)))}
    )
    assert env.requests.cancelled.tolist() == [True, True] + [False] * 5
    assert env.requests.cancel_day[0, 0] == 7
    assert 2 <= env.requests.cancel_day[1, 0] <= 10

"""`crp inspect`, and the options that every command with a log shares."""

import json

import pytest
from support import HERE

FOLDER = HERE / "sales/logs/exports"
LOG = """Ref No,Sold,Travel Date,Von,Nach,Price,State,Agent
K1,2026-04-10,2026-05-01,A,C,20,ok,x
K1,2026-04-10,2026-05-01,A,C,10,ok,x
K2,2026-04-11,2026-05-01,A,B,10,void,x
K3,2026-04-12,2026-05-01,C,A,20,ok,y
K4,2026-04-13,2026-05-01,B,C,12,ok,y
K5,2026-04-13,2026-05-01,A,B,11,ok,y
Total,,,,,83,,
"""
FLAGS = ["--column", "origin=Von", "--column", "destination=Nach", "--where", "State!=void"]
FLAGS += ["--other-trips", "skip"]


def test_every_row_is_accounted_for(command, write):
    printed = command("inspect", write("log.csv", LOG), *FLAGS, "--stations", "A,B,C", "--json")
    data = json.loads(printed.out)
    assert data["columns"] == {
        "origin": ["Von"],
        "destination": ["Nach"],
        "size": ["1"],
        "date": ["Sold"],
        "departure": ["Travel Date"],
        "price": ["Price"],
        "booking": ["Ref No"],
    }
    assert data["ignored"] == ["State", "Agent"]
    assert data["left_out"] == {"--where State!=void": 1, "total": 1, "the other way": 1}
    counts = [data[key] for key in ("rows", "joined", "requests", "departures", "revenue")]
    assert counts == [7, 1, 3, 1, 53]


def test_the_first_requests_are_in_plain_words(command):
    shown = command("inspect", FOLDER / "night-train.csv").out
    assert "4 rows read as 4 requests on 2 departures" in shown
    assert (
        "line 3: 3 travellers from B to C, 30.00 in all, booked on 2026-04-11, 20.6 days ahead, "
        "for 2026-05-01 22:40, train N7"
    ) in shown


@pytest.mark.filterwarnings("always::UserWarning")
def test_a_log_without_rows_is_shown_too(command):
    printed = command("inspect", FOLDER / "header-only.csv", "--json")
    assert json.loads(printed.out)["departures"] == 0
    assert "no requests" in json.loads(printed.out)["warnings"][0]


def test_without_a_line_both_directions_are_pointed_out(command):
    assert "both ways between A and C" in command("inspect", FOLDER / "both-directions.csv").out


def test_a_missing_column_lists_the_headings_and_the_options_to_try(command, write):
    error = command("inspect", write("log.csv", LOG), status=2).err
    assert "'Ref No', 'Sold', 'Travel Date', 'Von', 'Nach'" in error
    assert "--column origin=Von --column destination=Nach" in error


@pytest.mark.parametrize(
    "words",
    [
        ["fit", "--coaches", "9", "--stations", "A,B,C"],
        ["solve", "--scenario", FOLDER / "line.toml"],
        ["compare", "--scenario", FOLDER / "line.toml", "--policies", "first-fit", "--requests"],
    ],
    ids=lambda words: words[0],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_the_other_commands_take_the_options_and_say_how_they_read(words, command, write):
    said = command(*words, write("log.csv", LOG), *FLAGS).err
    (line,) = [line for line in said.splitlines() if "rows read" in line]
    requests = 4 if words[0] == "fit" else 3  # a fit keeps the void booking, as a cancellation
    assert f"7 rows read as {requests} requests on 1 departure" in line
    assert all(
        part in line for part in ("1 (the other way)", "origin=Von", "Ignored: State, Agent")
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_headings_and_values_stay_text(command, write):
    odd = "[bold]\x1b[2J\x9b<b>{0}%s\u202e\u2028"
    rows = ["day,from,to,pax,class,train,departure,?", "1,?,?2,1,?,?,?,?", "2,?,?2,1,?,?3,?,x"]
    path = write("log.csv", "\n".join(rows).replace("?", odd))
    shown = "".join(command("inspect", path, "--where", f"{odd}!=x"))
    assert shown.count("[bold]") == shown.count("<b>{0}%s") >= 8
    assert shown.replace("\n", "").isprintable()
    assert json.loads(command("inspect", path, "--json").out)["ignored"] == [odd.strip()]


@pytest.mark.parametrize(
    "refunded",
    [["K2,2,A,B,4,80", "K2,5,A,B,-4,-64"], ["K2,2,A,B,3,60", "K2,3,A,B,1,20", "K2,5,A,B,-4,-64"]],
    ids=["a group", "a group that grew"],
)
def test_the_revenue_is_the_books_total_with_the_fees_that_refunds_keep(refunded, command, write):
    rows = ["PNR,Day,From,To,Pax,Price", "K1,1,A,B,2,40", "K3,1,A,B,1,9", "K3,2,A,B,-1,-9"]
    path = write("log.csv", "\n".join(rows + refunded))
    data = json.loads(command("inspect", path, "--json").out)
    assert (data["revenue"], data["fees"]) == (40 + 80 - 64, 16)
    assert data["left_out"]["refunded in full"] == 1
    assert data["left_out"]["refunded, less a fee"] == len(refunded) - 1
    shown = command("inspect", path).out
    assert "who pay 40.00. With 16.00 kept from refunded bookings, the revenue is 56.00." in shown

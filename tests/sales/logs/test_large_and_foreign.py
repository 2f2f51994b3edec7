"""Parquet, files past the limits, code pages, and trains that only the values tell apart."""

import gzip
import io
import random
import sys
import tracemalloc
import warnings
from datetime import datetime

import pytest
from support import HERE

from crp_gym import InputError, inspect_log, limits, read_departures

FOLDER = HERE / "sales/logs/exports"
LINE = FOLDER / "line.toml"


@pytest.mark.parametrize("name", ["night-train", "refunds", "departure-time"])
def test_parquet_gives_what_the_csv_does(name, tmp_path):
    import pyarrow.csv
    import pyarrow.parquet

    path, text = tmp_path / "log.parquet", FOLDER / f"{name}.csv"
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(text), path)
    assert read_departures(path, LINE) == read_departures(text, LINE)
    assert read_departures(io.BytesIO(path.read_bytes()), LINE) == read_departures(text, LINE)


def test_parquet_without_its_library_names_it(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        inspect_log(write("log.parquet", b"PAR1...."))


@pytest.fixture(params=["parquet", "csv", "csv.gz"])
def many_trains(request, tmp_path, monkeypatch):
    """30,000 rows of 100 trains, each row with a reference of its own."""
    import pyarrow.csv
    import pyarrow.parquet

    count, path = 30_000, tmp_path / f"log.{request.param}"
    table = pyarrow.table(
        {
            "PNR": [f"booking-{k}" for k in range(count)],
            "Booked": [datetime(2026, 4, 1 + k % 29) for k in range(count)],
            "Departure": [datetime(2026, 5, 1, 9)] * count,
            "Train": [k % 100 for k in range(count)],
            "Route": ["A - C"] * count,
            "Pax": [1 + k // 100 % 2 for k in range(count)],
        }
    )
    (pyarrow.parquet.write_table if request.param == "parquet" else pyarrow.csv.write_csv)(
        table, path
    )
    if request.param == "csv.gz":
        path.write_bytes(gzip.compress(path.read_bytes(), 1))
    monkeypatch.setattr(limits, "LOG_ROWS", 1000)
    monkeypatch.setattr(limits, "FILE_BYTES", 500_000)
    return path


def test_the_limits_count_the_rows_that_are_kept(many_trains):
    with pytest.raises(InputError, match=r"limit of .*--where"):
        inspect_log(many_trains)
    with pytest.raises(InputError, match="limit of 1,000 rows"):
        inspect_log(many_trains, where=["Train!=7"])
    found = inspect_log(many_trains, where=["Train=7"])
    assert (found["rows"], found["requests"], found["passengers"]) == (30_000, 300, 450)
    assert found["left_out"] == {"--where Train=7": 29_700}


@pytest.mark.slow
def test_rows_that_are_left_out_take_no_memory(tmp_path):
    import pyarrow.parquet

    def peak(count):
        rows = {"day": [1] * count, "route": ["A - C"] * count, "pax": [1] * count}
        rows |= {"note": [f"{k:0100}" for k in range(count)], "keep": [k < 5 for k in range(count)]}
        pyarrow.parquet.write_table(pyarrow.table(rows), tmp_path / "log.parquet")
        tracemalloc.start()
        assert inspect_log(tmp_path / "log.parquet", where=["keep=True"])["requests"] == 5
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    assert peak(100_000)[0] < 1.5 * peak(20_000)[0]


@pytest.mark.parametrize(
    ("encoding", "name", "stations"),
    [
        ("cp1250", "Windows-1250", ["Łódź", "Gdańsk", "Wałbrzych"]),
        ("cp1251", "Windows-1251", ["Москва", "Тверь"]),
        ("cp1252", "Windows-1252", ["Genève", "Zürich"]),
        ("cp932", "Shift-JIS", ["東京", "新大阪"]),
    ],
)
def test_a_code_page_is_found_and_named_as_a_guess(encoding, name, stations):
    text = "day,from,to,pax\n" + "".join(f"1,{stations[0]},{to},1\n" for to in stations[1:])
    found = inspect_log(io.BytesIO(text.encode(encoding)))
    assert f"from {stations[0]} to {stations[1]}" in found["first_requests"][0]
    assert name in found["notes"][0] and "--encoding" in found["notes"][0]
    assert not inspect_log(io.BytesIO(text.encode(encoding)), encoding=encoding)["notes"]


def test_names_that_both_latin_pages_can_spell_get_the_other_as_an_option():
    assert "--encoding cp1250" in inspect_log(FOLDER / "czech.csv")["notes"][0]


def test_a_trip_from_a_station_to_itself_is_called_so():
    text = "day,from,to,pax\n1,A,B,1\n2,B,B,1\n"
    (note,) = inspect_log(io.StringIO(text))["notes"]
    assert note.startswith("rows run from B to itself")
    found = inspect_log(io.StringIO(text), stations=["A", "B"], other_trips="skip")
    assert found["left_out"] == {"from a station to itself": 1}


def warnings_about(heading, value_of):
    """Of ten days' bookings with a further column, which is a function of a draw and the trip."""
    draw, rows = random.Random(0), [f"Booked,Travel Date,From,To,Pax,{heading}"]
    for k in range(200):
        to, booked = draw.choice("BC"), draw.randint(1, 28)
        rows.append(f"2026-04-{booked:02},2026-05-{1 + k % 10:02},A,{to},1,{value_of(draw, to)}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return inspect_log(io.StringIO("\n".join(rows)))["warnings"]


@pytest.mark.parametrize("values", [(410, 412), (1, 2), ("X7", "X9", "Z1"), ("Falcon", "Heron")])
def test_a_column_that_splits_each_day_alike_is_named_whatever_its_heading(values):
    (warning,) = warnings_about("QXZ", lambda draw, _: draw.choice(values))
    assert "--column train=QXZ" in warning


@pytest.mark.parametrize(
    ("heading", "value_of"),
    [
        ("Channel", lambda draw, _: draw.choice([1, 2])),
        ("QXZ", lambda draw, _: draw.choice(["web", "kiosk"])),
        ("QXZ", lambda draw, _: draw.choice([0, 1])),
        ("QXZ", lambda _, to: {"B": 70, "C": 160}[to]),
        ("QXZ", lambda draw, _: draw.randint(1, 10**6)),
    ],
    ids=["by its heading", "by its values", "a flag", "a distance", "an id"],
)
def test_a_column_that_means_something_else_is_no_train(heading, value_of):
    assert not warnings_about(heading, value_of)


@pytest.mark.parametrize("column", ["Von", "Direction", "QXZ"])
def test_the_only_trip_is_not_assumed_where_a_column_may_say_the_way(column):
    text = f"day,pax,{column}\n1,1,{'A' if column == 'QXZ' else 'up'}\n"
    with pytest.raises(InputError, match="no column origin"):
        read_departures(io.StringIO(text), FOLDER / "shuttle.toml")

"""Parquet files and folders, and typed frames: each value is read as it was written."""

import subprocess
import sys
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import HERE

from crp_gym import InputError, inspect_log, read_departures

LINE = HERE / "sales/logs/exports/line.toml"
TWO = {"Booked": ["2026-04-11", "2026-04-12"], "Departure": ["2026-05-01"] * 2}
TWO |= {"From": ["A", "B"], "To": ["C", "C"], "Pax": [1, 2]}
LATIN = pa.array([b"Z\xfcrich", b"B"]).view(pa.string())


@pytest.fixture
def parquet(tmp_path):
    def written(columns, name="log.parquet", **options):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table(TWO | columns), path, **options)
        return path

    return written


def test_a_32_bit_price_is_the_price_that_was_written(parquet):
    import polars as pl

    path = parquet({"Price": pa.array([19.9, 40.1], pa.float32())})
    for source in (path, pq.read_table(path).to_pandas(), pl.read_parquet(path)):
        assert read_departures(source, LINE)[0].price.tolist() == [19.9, 40.1]


def test_a_frames_long_decimal_ids_stay_apart():
    import pandas as pd

    ids = [Decimal(10**17 + 1), Decimal(10**17 + 2)]
    frame = pd.DataFrame(TWO | {"Booked": "2026-04-11", "From": "A", "PNR": ids})
    assert read_departures(frame, LINE)[0].size.tolist() == [1, 2]


def test_periods_and_nanoseconds_are_dates_with_pandas_and_without(parquet):
    import pandas as pd

    days = pa.array(pd.Series(pd.period_range("2026-05-01", periods=2)))
    booked = pa.array([1_775_900_000_123_456_789] * 2, pa.timestamp("ns"))
    unused = {"Wait": pa.array([1, 2], pa.duration("ns")), "At": pa.array([1, 2], pa.time64("ns"))}
    path = parquet({"Departure": days, "Booked": booked} | unused)
    found = inspect_log(path)
    assert [each["departure"] for each in found["by_departure"]] == ["2026-05-01", "2026-05-02"]
    assert "booked on 2026-04-11" in found["first_requests"][0]
    code = f"""
import sys
class NoPandas:
    def find_spec(self, name, *rest):
        if name == "pandas":
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, NoPandas())
import crp_gym
print(crp_gym.inspect_log({str(path)!r}))"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == str(found)


def test_sparks_year_9999_does_not_wrap_round(parquet):
    far = pa.array([datetime(2026, 5, 1), datetime(9999, 12, 31)], pa.timestamp("us"))
    path = parquet({"Departure": far}, use_deprecated_int96_timestamps=True)
    with pytest.raises(InputError, match="row 1: departure '9999-12-31'"):
        inspect_log(path)


@pytest.mark.parametrize(
    ("column", "problem"),
    [(LATIN, "not utf-8 text.*--encoding"), (pa.array([2**30, 0], pa.date32()), "as date32")],
    ids=["bytes", "date"],
)
def test_a_value_that_cannot_be_converted_matters_only_where_it_is_read(column, problem, parquet):
    assert inspect_log(parquet({"Note": column}))["passengers"] == 3
    with pytest.raises(InputError, match=f"row 0: .* under 'From' .*{problem}"):
        inspect_log(parquet({"From": column}))


@pytest.mark.parametrize("stations", [LATIN, LATIN.view(pa.binary()), ["Zürich", "B"]])
def test_a_named_encoding_reads_its_own_text_and_spoils_no_other(stations, parquet):
    found = inspect_log(parquet({"From": stations}), encoding="cp1252")
    assert "from Zürich to C" in found["first_requests"][0]


@pytest.mark.parametrize("ids", [(b"\xff1", b"\xfe1"), (b"\1A", b"\2A"), (b"A\t", b"A\n")])
def test_an_id_of_raw_bytes_is_a_reference(ids, parquet):
    same = {"Booked": ["2026-04-11"] * 2, "From": ["A", "A"]}
    assert inspect_log(parquet(same | {"PNR": ids}))["requests"] == 2
    assert inspect_log(parquet(same | {"PNR": [ids[0]] * 2}))["requests"] == 1


def test_a_folder_is_one_table_with_the_columns_that_its_folders_name(parquet, tmp_path):
    parquet({}, "sales/Train=RJ%20861/part-0.parquet")
    parquet({"Agent": ["x", "y"]}, "sales/Train=RJ%20863/part-0.parquet")
    (tmp_path / "sales/.part-0.parquet.crc").write_text("")
    found = inspect_log(tmp_path / "sales")
    trains = [(each["departure"], each["requests"]) for each in found["by_departure"]]
    assert trains == [("2026-05-01, train RJ 861", 2), ("2026-05-01, train RJ 863", 2)]
    assert found["ignored"] == ["Agent"]


def test_a_linked_folder_is_read_once(parquet, tmp_path):
    parquet({}, "sales/Train=1/part-0.parquet")
    (tmp_path / "sales/Train=2").symlink_to(parquet({}, "archive/part-0.parquet").parent)
    assert inspect_log(tmp_path / "sales")["requests"] == 4
    (tmp_path / "sales/latest").symlink_to("Train=1")
    with pytest.raises(InputError, match="its rows would repeat"):
        inspect_log(tmp_path / "sales")


def test_a_fault_in_a_folder_names_its_part(parquet, tmp_path):
    parquet({}, "sales/a.parquet")
    parquet({"Booked": [date(2026, 4, 1), None]}, "sales/b.parquet")
    with pytest.raises(InputError, match=r"row 1 of b\.parquet: the date is missing"):
        inspect_log(tmp_path / "sales")


@pytest.mark.parametrize(
    ("name", "problem"), [("more.csv", r"more\.csv: not a Parquet"), ("_delta_log", "outdated")]
)
def test_a_folder_that_would_lose_or_repeat_rows_is_refused(name, problem, parquet, tmp_path):
    (parquet({}, "sales/a.parquet").parent / name).write_text("day")
    with pytest.raises(InputError, match=problem):
        inspect_log(tmp_path / "sales")

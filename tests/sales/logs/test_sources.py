"""Frames, open files and compressed files."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile

import openpyxl  # noqa: F401 (loaded before memory is traced)
import pytest
from support import HERE

from crp_gym import InputError, limits, read_departures

FOLDER = HERE / "sales/logs/exports"
LINE = FOLDER / "line.toml"
NIGHT = FOLDER / "night-train.csv"


def zipped(content, names=("log.csv",)):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in names:
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
def test_an_open_file_is_read_whether_compressed_or_not_and_stays_open(pack):
    file = io.BytesIO(pack(NIGHT.read_bytes()))
    assert read_departures(file, LINE) == read_departures(NIGHT, LINE)
    assert not file.closed


@pytest.mark.parametrize("name", ["night-train", "refunds", "departure-time", "total-row"])
def test_a_frame_gives_what_its_file_does(name):
    import pandas as pd
    import polars as pl

    path = FOLDER / f"{name}.csv"
    dates = [c for c in pd.read_csv(path) if c in ("Booked", "Departure") or c.endswith("Date")]
    frames = [
        pd.read_csv(path),
        pd.read_csv(path, parse_dates=dates).convert_dtypes(),
        pd.read_csv(path, index_col=0, dtype="category"),
        pl.read_csv(path),
        pl.read_csv(path, try_parse_dates=True),
        pl.scan_csv(path),
    ]
    for frame in frames:
        assert read_departures(frame, LINE) == read_departures(path, LINE)


def test_a_frames_difference_of_dates_counts_in_days():
    import pandas as pd

    frame = pd.DataFrame({"lead time": [pd.Timedelta(hours=84)], "from": "A", "to": "C", "pax": 2})
    assert read_departures(frame, LINE)[0].day.tolist() == [26.5]


def test_a_fault_in_a_frame_names_its_row():
    import pandas as pd

    frame = pd.DataFrame({"day": [1, 2], "from": "A", "to": "C", "pax": [2, None]})
    with pytest.raises(InputError, match="the data frame, row 1: the size is missing"):
        read_departures(frame, LINE)


def _gzip_of_2_gb():
    return gzip.compress(b"0" * 10**7) * 200


def _bzip2_of_2_gb():
    return bz2.compress(b"0" * 10**6) * 2000


def _xz_of_2_gb():
    return lzma.compress(b"0" * 10**6, preset=0) * 2000


def _zip_past_the_limit():
    return zipped(b"0" * (limits.FILE_BYTES + 1))


@pytest.mark.parametrize("make", [_gzip_of_2_gb, _bzip2_of_2_gb, _xz_of_2_gb, _zip_past_the_limit])
def test_no_more_than_the_limit_is_ever_unpacked(make, write):
    path = write("log.csv.gz", make())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 50 MB"):
            read_departures(path, LINE)
        assert tracemalloc.get_traced_memory()[1] < 1.5 * limits.FILE_BYTES
    finally:
        tracemalloc.stop()


def test_a_workbook_that_understates_its_size_is_not_unpacked():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("[Content_Types].xml", b" " * 30_000_000)
        archive.infolist()[0].file_size = 100
    file.seek(0)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="not a readable xlsx"):
            read_departures(file, LINE)
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(NIGHT.read_bytes())[:-20], "Check that it is whole"),
        (zipped(b"", ["a.csv", "b.csv"]), "holds 2 files"),
        (b"PAR1....", "Parquet"),
    ],
    ids=["cut short", "two files", "parquet"],
)
def test_a_file_that_is_no_log_is_named_for_what_it_is(content, message):
    with pytest.raises(InputError, match=message):
        read_departures(io.BytesIO(content), LINE)

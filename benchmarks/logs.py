"""How long a large log takes to read, beside pandas, which only parses it.

python benchmarks/logs.py [--rows N]

The time is CPU time, and the least of three runs.
"""

import argparse
import tempfile
import time
import timeit
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from crp_gym import read_departures

FORMS = {"ISO": "%Y-%m-%d %H:%M:%S", "day first": "%d/%m/%Y %H:%M:%S"}
DEPARTURES = 300
LINE = """
days = 60
stations = ["A", "B", "C", "D"]
coaches = [60]
group_sizes = [1]
trips = [{ from = "A", to = "D", fare = 10, demand = 1 }]
"""


def write_log(path: Path, rows: int, form: str) -> Path:
    """Nearly every booking has a timestamp of its own, as in a real log."""
    rng = np.random.default_rng(0)
    origins = rng.integers(3, size=rows)
    columns = (
        rng.integers(DEPARTURES, size=rows),
        rng.integers(59 * 86_400, size=rows),
        origins,
        rng.integers(origins + 1, 4),
        rng.integers(1, 7, size=rows),
        rng.integers(1000, 20_000, size=rows),
    )
    with path.open("w", encoding="utf-8") as file:
        file.write("Booked,Departure,From,To,Pax,Price\n")
        for day, ahead, origin, destination, size, cents in np.column_stack(columns).tolist():
            leaves = datetime(2026, 3, 1, 8, 30) + timedelta(days=day)
            paid = size * cents / 100
            times = f"{leaves - timedelta(seconds=ahead):{form}},{leaves:{form}}"
            file.write(f"{times},{'ABCD'[origin]},{'ABCD'[destination]},{size},{paid:.2f}\n")
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=300_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        (line := Path(folder, "line.toml")).write_text(LINE, "utf-8")
        for name, form in FORMS.items():
            log = write_log(Path(folder, "log.csv"), rows, form)
            ours, theirs = (
                min(timeit.repeat(read, timer=time.process_time, number=1, repeat=3))
                for read in (
                    partial(read_departures, log, line),
                    partial(pd.read_csv, log, parse_dates=[0, 1], date_format=form),
                )
            )
            measure, ratio = f"reading {rows:,} rows, dates {name}", f"{theirs / ours:.2f}×"
            print(f"| {measure} | {ours:.2f} s | `pandas.read_csv` | {theirs:.2f} s | {ratio} |")


if __name__ == "__main__":
    main()

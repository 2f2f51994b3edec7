"""How long a large log takes to read, with ISO timestamps and with day-first ones.

    python benchmarks/logs.py [--rows N] [--against CHECKOUT]

Each reading runs in a process of its own. The time is the CPU time of `read_departures`, and the
least of the repeats. `--against` adds another checkout of this project, on the ISO file.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

FORMS = {"ISO": "%Y-%m-%d %H:%M:%S", "day first": "%d/%m/%Y %H:%M:%S"}
DEPARTURES = 300
LINE = """
days = 60
stations = ["A", "B", "C", "D"]
coaches = [60]
group_sizes = [1]
trips = [{ from = "A", to = "D", fare = 10, demand = 1 }]
"""
READ = """
import hashlib, json, sys, time
sys.path.insert(0, sys.argv[1])
from crp_gym import load_scenario, read_departures
line = load_scenario(sys.argv[2])
start = time.process_time()
found = read_departures(sys.argv[3], line)
seconds = time.process_time() - start
columns = [c for r in found for c in (r.day.round(9), r.origin, r.destination, r.size, r.price)]
print(json.dumps([seconds, hashlib.sha256(b"".join(c.tobytes() for c in columns)).hexdigest()]))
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


def read(checkout: Path, line: Path, log: Path) -> tuple[float, str]:
    """The CPU time, and a digest of the requests."""
    command = [sys.executable, "-c", READ, checkout, line, log]
    seconds, digest = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    return seconds, digest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=300_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (line := Path(folder, "line.toml")).write_text(LINE, "utf-8")
        here = Path(__file__).resolve().parents[1]
        logs = {n: write_log(Path(folder, f"{n}.csv"), args.rows, f) for n, f in FORMS.items()}
        runs = {name: (here, log) for name, log in logs.items()}
        if args.against:
            if not (args.against / "crp_gym").is_dir():
                parser.error(f"{args.against} has no folder crp_gym")
            runs["ISO, other checkout"] = args.against, logs["ISO"]
        rounds = [
            {name: read(checkout, line, log) for name, (checkout, log) in runs.items()}
            for _ in range(args.repeats)
        ]
    if len({digest for each in rounds for _, digest in each.values()}) > 1:
        sys.exit("The readings differ.")
    least = {name: min(each[name][0] for each in rounds) for name in runs}
    print(f"{args.rows:,} rows; every reading gives the same requests.")
    for name, seconds in least.items():
        print(f"{name:<20} {seconds:6.2f} CPU seconds  {seconds / least['ISO']:5.2f} times ISO")


if __name__ == "__main__":
    main()

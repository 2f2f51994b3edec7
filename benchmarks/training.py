"""How soon `crp train` has a good agent, and what the second core adds.

python benchmarks/training.py

Each time is a whole command's, from a warm Numba cache. Run it on an idle machine.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import crp_gym
from crp_gym.evaluation.results.statistics import with_margin

SEEDS = (0, 1, 2)


def seconds_to_train(out: Path, *flags: str) -> float:
    command = [sys.executable, "-m", "crp_gym", "train", "--scenario=tokaido", f"--out={out}"]
    started = time.perf_counter()
    subprocess.run([*command, *flags], check=True, capture_output=True)
    return time.perf_counter() - started


def main(work: Path) -> None:
    print(f"Compiling, if need be: {seconds_to_train(work / 'first', '--steps=1'):.0f} s")
    two = [seconds_to_train(work / f"seed-{k}", f"--seed={k}", "--jobs=2") for k in SEEDS]
    one = seconds_to_train(work / "one-core", f"--seed={SEEDS[0]}", "--jobs=1")
    print(f"One core: {one:.0f} s. Two cores: {two[0]:.0f} s, {one / two[0]:.2f}× as fast.")
    agents = {f"seed {k}": work / f"seed-{k}" for k in SEEDS}
    result = crp_gym.compare(agents, scenario="tokaido", episodes=200, jobs=None)
    for name, seconds in zip(agents, two, strict=True):
        print(f"{name}: {with_margin(result.policies[name])} after {seconds:.0f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))

"""Each speed beside its peer or the last release, in one run. Use an idle machine.

python benchmarks/speed.py [ROW ...]
"""

import argparse
import json
import os
import platform
import tempfile
import time
from functools import cached_property
from pathlib import Path
from statistics import median

import numpy as np
from installs import RELEASE, ROOT, Install, install_release
from long_line import write_line

from crp_gym.evaluation.results.statistics import describe, with_margin

FIRST_STEP = """
import gymnasium, time
env = gymnasium.make("crp_gym:CRP-v0")
env.reset(seed=0)
env.step(0)
print(time.time())
"""
CRP = "-m", "crp_gym"
RELEASED_DEFAULTS = "first-fit,random-fit,fluid,fixed,bid-price,resolve,ppo"
THE_RELEASE = f"`{RELEASE}`"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def rate_row(measure: str, ours: float, peer: str, theirs: float) -> None:
    form = ",.0f" if theirs > 100 else ".1f"
    row(measure, f"{ours:{form}}/s", peer, f"{theirs:{form}}/s", f"{ours / theirs:.2f}×")


def time_row(measure: str, ours: float, peer: str, theirs: float) -> None:
    row(measure, f"{ours:.2f} s", peer, f"{theirs:.2f} s", f"{theirs / ours:.2f}×")


class Rows:
    """Each public method prints one or more rows; a ratio above 1 means that we are faster."""

    def __init__(self, work: Path, options: argparse.Namespace) -> None:
        self._work, self._options = work, options
        self._ours = Install(ROOT, work / "ours")
        self._long_line = str((options.long_line or write_line(work / "long.toml")).resolve())

    @cached_property
    def _release(self) -> Install:
        return install_release(self._work / "release")

    def first_step(self) -> None:
        def cold(install: Install) -> float:
            install.forget_compiled()
            started = time.time()
            return float(install.run("-c", FIRST_STEP).output) - started

        runs = [(cold(self._ours), cold(self._release)) for _ in range(3)]
        ours, theirs = map(median, zip(*runs, strict=True))
        time_row("first `gym.make`, reset and step, no cache", ours, THE_RELEASE, theirs)

    def start(self) -> None:
        def quickest(*arguments: str) -> float:
            return min(self._ours.run(*arguments).seconds for _ in range(3))

        peer = "`import gymnasium`", quickest("-c", "import gymnasium")
        time_row("`import crp_gym`", quickest("-c", "import crp_gym"), *peer)
        time_row("`crp --help`", quickest(*CRP, "--help"), *peer)

    def compare(self) -> None:
        both = self._ours, self._release
        for install in both:
            install.forget_compiled()
        for state in ("no cache", "compiled"):
            ours, theirs = (i.run(*CRP, "compare", "--policies", RELEASED_DEFAULTS) for i in both)
            time_row(f"`crp compare`, {state}", ours.seconds, THE_RELEASE, theirs.seconds)
            time_row("its longest silence", ours.silence, THE_RELEASE, theirs.silence)

    def single(self) -> None:
        crp = {"id": "CRP-v0"}
        ours, cartpole = self._ours.probe("rates", crp, {"id": "CartPole-v1"}, repeats=3)
        rate_row("`gym.make`, steps", ours, "`CartPole-v1`", cartpole)
        rate_row("`gym.make`, steps", ours, THE_RELEASE, *self._release.probe("rates", crp))

    def vector(self) -> None:
        crp = {"id": "CRP-v0", "count": 1024}
        ours, cartpole = self._ours.probe("rates", crp, crp | {"id": "CartPole-v1"})
        rate_row("1,024 environments", ours, "CartPole's vector environment", cartpole)
        rate_row("1,024 environments", ours, THE_RELEASE, *self._release.probe("rates", crp))

    def threads(self) -> None:
        wide = {"id": "CRP-v0", "count": 16_384, "steps": 400}
        ways = wide, wide | {"threads": 2}, wide | {"processes": 2}
        one, two, apart = self._ours.probe("rates", *ways, repeats=3)
        rate_row("16,384 environments, `threads=2`", two, "one thread", one)
        rate_row("the same, in two independent processes", apart, "one thread", one)

    def variation(self) -> None:
        for count, measure in ((0, "one environment"), (1024, "1,024 environments")):
            steady = {"id": "CRP-v0", "count": count, "steps": 2000, "scenario": "intercity"}
            varied = steady | {"scenario": "intercity-varied"}
            ours, now = self._ours.probe("rates", varied, steady, repeats=3)
            (released,) = self._release.probe("rates", steady, repeats=3)
            rate_row(f"`intercity-varied`, {measure}", ours, "`intercity`", now)
            rate_row("the same", ours, f"`intercity` at {THE_RELEASE}", released)

    def _policy(self, measure: str, policy: str, scenario: str, fairness: str) -> None:
        played = policy, scenario, fairness, self._options.episodes
        ours, theirs = (i.probe("episodes", *played) for i in (self._ours, self._release))
        time_row(f"{measure}, an episode", ours["seconds"], THE_RELEASE, theirs["seconds"])
        earned, before = np.array(ours["revenue"]), np.array(theirs["revenue"])
        gain = with_margin(describe(100 * (earned / before - 1)), "+") + "%"
        row("its revenue", f"{earned.mean():,.0f}", THE_RELEASE, f"{before.mean():,.0f}", gain)

    def resolve(self) -> None:
        self._policy("`resolve` on the long line", "resolve", self._long_line, "none")

    def preassign(self) -> None:
        self._policy("`preassign` on `sleeper`", "preassign", "sleeper", "fcfs")

    def long_compare(self) -> None:
        count = self._options.long_episodes
        flags = "--scenario", self._long_line, "--episodes", count, "--json"
        run = self._ours.run(*CRP, "compare", *flags, watch_memory=True)
        data = json.loads(run.output)
        row(
            f"`crp compare` on the long line: {count} episodes of {', '.join(data['policies'])}",
            f"{run.seconds:.0f} s, {run.megabytes:,.0f} MB, silent for at most {run.silence:.1f} s",
            *[""] * 3,
        )

    def optimum(self) -> None:
        ours, mip = self._ours.probe("optimum_rates")
        rate_row("proven optima", ours, "the type-by-coach MIP", mip)

    def stock_ppo(self) -> None:
        ours, stock = self._ours.probe("training_rates")
        rate_row("training, recipe `line`", ours, "stock MaskablePPO, 8 environments", stock)

    def growth(self) -> None:
        base = {"stations": 4, "coaches": 4, "requests": 400, "episodes": 2}
        grown, cases = [*base, "coaches and requests"], []
        for keys in ["", *grown]:
            *line, episodes = (size * 10 if key in keys else size for key, size in base.items())
            cases.append((str(write_line(self._work / f"{len(cases)}.toml", *line)), episodes))
        small, *large = self._ours.probe("growth", ["first-fit", "fluid", "resolve"], *cases)
        for keys, found in zip(grown, large, strict=True):
            row(
                f"`compare` at ten times the {keys}",
                "{seconds:.2f} s, {megabytes:.1f} MB".format(**found),
                "the small line",
                "{seconds:.2f} s, {megabytes:.1f} MB".format(**small),
                f"{found['seconds'] / small['seconds']:.1f}× the time, "
                f"{found['megabytes'] / small['megabytes']:.1f}× the memory",
            )


def main() -> None:
    names = [name.replace("_", "-") for name in vars(Rows) if not name.startswith("_")]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(names)}; by default all")
    add("--episodes", type=int, default=1, metavar="N", help="of resolve and preassign (1)")
    add("--long-episodes", type=int, default=50, metavar="N", help="of long-compare (50)")
    add("--long-line", type=Path, metavar="FILE", help="in place of the generated line")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in names]:
        parser.error(f"no row {unknown[0]!r}. Choose from {', '.join(names)}.")
    if min(options.episodes, options.long_episodes) < 1:
        parser.error("a number of episodes is 1 or more.")

    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    row("measure", "ours", "peer", "peer's", "ratio")
    row(*["---"] * 5)
    with tempfile.TemporaryDirectory() as work:
        rows = Rows(Path(work), options)
        for name in options.rows or names:
            getattr(rows, name.replace("-", "_"))()


if __name__ == "__main__":
    main()

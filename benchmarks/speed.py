"""Each speed beside a peer that a user could choose, in one run. Use an idle machine.

python benchmarks/speed.py [ROW ...]
"""

import argparse
import os
import platform
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median

import rates
from long_line import write_line
from processes import Run, run

import crp_gym

FIRST_STEP = "import gymnasium; env = gymnasium.make({!r}); env.reset(seed=0); env.step(0)"
MANY_LINES = """
import gymnasium
envs = gymnasium.make_vec("crp_gym:CRP-Lines-v0", {}, reward="regret")
info = envs.reset(seed=0)[1]
for _ in range(3000):
    info = envs.step(info["action_mask"].argmax(axis=1))[4]
"""
CRP = "-m", "crp_gym"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def rate_row(measure: str, ours: float, peer: str, theirs: float) -> None:
    form = ",.0f" if theirs > 100 else ".1f"
    row(measure, f"{ours:{form}}/s", peer, f"{theirs:{form}}/s", f"{ours / theirs:.2f}×")


def time_row(measure: str, ours: float, peer: str, theirs: float) -> None:
    row(measure, f"{ours:.2f} s", peer, f"{theirs:.2f} s", f"{theirs / ours:.2f}×")


class Rows:
    """Each public method prints one or more rows; a ratio above 1 means that we are faster."""

    def __init__(self, work: Path) -> None:
        self._work = work

    def _run(self, *arguments: object, cache: str = "compiled", **options: bool) -> Run:
        return run(*arguments, cache=self._work / cache, **options)

    def start(self) -> None:
        def seconds(*arguments: str, cache: str = "compiled") -> float:
            return median(self._run(*arguments, cache=cache.format(k)).seconds for k in range(3))

        peer = "`import gymnasium`", seconds("-c", "import gymnasium")
        time_row("`crp --help`", seconds(*CRP, "--help"), *peer)
        peer = "`CartPole-v1`", seconds("-c", FIRST_STEP.format("CartPole-v1"))
        for state in ("after an install", "from then on"):
            ours = seconds("-c", FIRST_STEP.format("crp_gym:CRP-v0"), cache="first-{}")
            time_row(f"start and first step, {state}", ours, *peer)

    def single(self) -> None:
        ours, cartpole = rates.rates({"id": "CRP-v0"}, {"id": "CartPole-v1"}, repeats=3)
        rate_row("steps of `gym.make`", ours, "`CartPole-v1`", cartpole)

    def vector(self) -> None:
        crp = {"id": "CRP-v0", "count": 1024}
        ours, cartpole = rates.rates(crp, crp | {"id": "CartPole-v1"})
        rate_row("steps of 1,024 trains", ours, "CartPole's vector environment", cartpole)

    def threads(self) -> None:
        wide = {"id": "CRP-v0", "count": 16_384, "steps": 400}
        ways = wide, wide | {"threads": 2}, wide | {"processes": 2}
        one, two, apart = rates.rates(*ways, repeats=3)
        rate_row("16,384 trains, `threads=2`", two, "one thread", one)
        rate_row("the same, in two processes", apart, "one thread", one)

    def variation(self) -> None:
        steady = {"id": "CRP-v0", "count": 1024, "steps": 2000, "scenario": "intercity"}
        varied, plain = rates.rates(steady | {"scenario": "intercity-varied"}, steady, repeats=3)
        rate_row("1,024 trains of `intercity-varied`", varied, "`intercity`", plain)

    def customers(self) -> None:
        for name in ("regional", "holiday"):
            line = crp_gym.load_scenario(name)
            plain = replace(line, trips=tuple(replace(t, buy_up=(), cancel=0) for t in line.trips))
            ways = ({"id": "CRP-v0", "count": 1024, "scenario": each} for each in (line, plain))
            ours, without = rates.rates(*ways, repeats=3)
            rate_row(f"1,024 trains of `{name}`", ours, "the line without its keys", without)

    def coaches(self) -> None:
        line = crp_gym.load_scenario("alpine")
        seats = line.seats.max(axis=1, keepdims=True).repeat(len(line.legs), axis=1)
        plain = replace(line, seats=seats, coach_details=())
        for what, count in {"steps": 0, "1,024 trains": 1024}.items():
            ways = ({"id": "CRP-v0", "count": count, "scenario": each} for each in (line, plain))
            ours, without = rates.rates(*ways)
            rate_row(f"{what} of `alpine`", ours, "the line with plain coaches", without)

    def seats(self) -> None:
        seats = {"id": "CRP-Seats-v0", "scenario": "intercity"}
        ours, cartpole = rates.rates(seats, {"id": "CartPole-v1"})
        rate_row("steps of `CRP-Seats-v0` on `intercity`", ours, "`CartPole-v1`", cartpole)

    def any_line(self) -> None:
        lines = {"id": "CRP-Lines-v0", "count": 1024}
        loop = lines | {"vectorization_mode": "sync", "steps": 30}
        ours, one_line, looped = rates.rates(lines, lines | {"id": "CRP-v0"}, loop, repeats=3)
        rate_row("1,024 trains of `CRP-Lines-v0`", ours, "those of `CRP-v0`", one_line)
        rate_row("the same", ours, "`SyncVectorEnv`", looped)
        self._run("-c", MANY_LINES.format(2))  # compiles
        took = self._run("-c", MANY_LINES.format(1024), watch_memory=True)
        cost = f"{took.seconds:.0f} s, {took.megabytes:,.0f} MB"
        row("start and 3,000 such steps, with the regret reward", cost, "", "", "")

    def compare(self) -> None:
        first, later, alone = (
            self._run(*CRP, "compare", *flags, cache="compare") for flags in ([], [], ["--jobs", 1])
        )
        time_row("`crp compare`", later.seconds, "`--jobs 1`", alone.seconds)
        row("the same, after an install", f"{first.seconds:.1f} s", "", "", "")

    def long_compare(self) -> None:
        line = write_line(self._work / "long.toml")
        took = self._run(*CRP, "compare", "--scenario", line, watch_memory=True)
        row(
            "`crp compare` on the long line",
            f"{took.seconds:.0f} s, {took.megabytes:,.0f} MB",
            "",
            "",
            "",
        )

    def optimum(self) -> None:
        ours, mip = rates.optimum_rates()
        rate_row("proven optima", ours, "a MIP by type and coach", mip)

    def stock_ppo(self) -> None:
        ours, stock = rates.training_rates()
        rate_row("training steps, recipe `line`", ours, "stock MaskablePPO", stock)

    def growth(self) -> None:
        base = {"stations": 4, "coaches": 4, "requests": 400, "episodes": 2}
        grown, cases = [*base, "coaches and requests"], []
        for keys in ["", *grown]:
            *line, episodes = (size * 10 if key in keys else size for key, size in base.items())
            cases.append((str(write_line(self._work / f"{len(cases)}.toml", *line)), episodes))
        small, *large = rates.growth(["first-fit", "fluid", "resolve"], *cases)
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
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(names)}")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in names]:
        parser.error(f"no row {unknown[0]!r}. Choose from {', '.join(names)}.")

    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    row("measure", "ours", "peer", "peer's", "ratio")
    row(*["---"] * 5)
    with tempfile.TemporaryDirectory() as work:
        rows = Rows(Path(work))
        for name in options.rows or names:
            getattr(rows, name.replace("-", "_"))()


if __name__ == "__main__":
    main()

"""The paper's numerical study: its runs and its plots."""

import io
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from crp_gym import Comparison, compare, load_scenario
from crp_gym.core import house_style
from crp_gym.evaluation import Leaderboard, markdown, percent_of
from crp_gym.evaluation.report import bland_altman, plots
from crp_gym.runtime import Workers, hold_folder, write_atomically

from .figures import paper_table

_ROMS = ["rom", "adaptive-rom", "rom:ties=largest", "adaptive-rom:ties=largest"]


def run_study(
    out: Path, episodes: int, seconds: float, jobs: int | None, ray: str | None
) -> Leaderboard:
    """Play the paper's study, write its table and plots to `out`, and return the table.

    Branch&Cut gets `seconds` an episode. Every run starts from the same seed, and keeps its own
    folder under `out`, from which an interrupted study resumes.
    """
    with hold_folder(out, "run.json", {"episodes": episodes, "seconds": seconds}):
        return _study(out, episodes, seconds, jobs, ray)


def _study(
    out: Path, episodes: int, seconds: float, jobs: int | None, ray: str | None
) -> Leaderboard:
    tokaido = load_scenario("tokaido")
    doubled = replace(
        tokaido.scaled(2), name="tokaido, 60 days", period_edges=2 * tokaido.period_edges
    )
    fits = {name: name for name in ("first-fit", "random-fit")}
    best = {"branch-and-cut": f"branch-and-cut:time_limit={seconds}"}
    runs = {
        "offline": (tokaido, "fcfs", fits | best, episodes),
        "online": (tokaido, "none", ["fixed", "fluid", "random-fit", *_ROMS], episodes),
        "60-days": (doubled, "none", _ROMS, episodes),
        "strict": (tokaido, "strict", ["sfcfs"], episodes),
        "fcfs": (tokaido, "fcfs", ["preassign", "random-fit"], episodes),
        # NR on a solver builds over a thousand LPs an episode, so it plays only the first few.
        "nr-type": (
            tokaido,
            "none",
            _on_highs("type", "rom", "adaptive-rom"),
            max(episodes // 8, 2),
        ),
    }
    if episodes >= 32:
        runs["nr-request"] = (tokaido, "none", _on_highs("request", "rom"), episodes // 16)
    done = {}
    with Workers(jobs, ray):  # one connection to Ray for all the runs
        for number, (name, (scenario, fairness, policies, count)) in enumerate(runs.items(), 1):
            print(f"Run {number} of {len(runs)}: {name}", file=sys.stderr)
            done[name] = compare(
                policies,
                scenario=scenario,
                fairness=fairness,
                episodes=count,
                jobs=jobs,
                ray=ray,
                out=out / name,
                progress=True,
            )
            if done[name].data["failures"]:
                raise RuntimeError(f"The run {name} failed: {done[name].data['failures']}")

    table = paper_table(done, seconds)
    write_atomically(out / "table.md", markdown(table))
    for name, figure in _plots(done).items():
        picture = io.BytesIO()
        with house_style():
            figure.savefig(picture, format="png", dpi=130)
        write_atomically(out / f"{name}.png", picture.getvalue())
    return table


def _on_highs(columns: str, *names: str) -> dict[str, str]:
    """Return the specs of these policies with their LP on HiGHS, written with such `columns`."""
    return {name: f"{name}:solver=HiGHS:columns={columns}" for name in names}


def _plots(runs: dict[str, Comparison]) -> dict[str, Figure]:
    """Draw the paper's plots from the finished runs, and return them by their files' names."""
    drawn = (runs[name] for name in ("online", "strict", "fcfs", "offline"))
    colours = list(dict.fromkeys(name for run in drawn for name in run.policies))
    colours.insert(3, colours.pop(colours.index("first-fit")))
    online: dict[str, Any] = runs["online"].data | {"colours": colours}
    offline: dict[str, Any] = runs["offline"].data | {"colours": colours}
    best = offline["policies"]["branch-and-cut"]["revenue"]
    fits = {
        n: percent_of(offline["policies"][n]["revenue"], best) for n in ("random-fit", "first-fit")
    }
    random_fit = {"random-fit": runs["fcfs"].scores("random-fit")}
    return {
        "revenue": plots.revenue(online),
        "seats": plots.seats(online),
        "profile": plots.profile(offline, "branch-and-cut"),
        "agreement-fits": bland_altman(fits, "branch-and-cut"),
        "agreement-preassign": bland_altman(
            {"preassign": runs["fcfs"].scores("preassign")} | random_fit
        ),
        "agreement-sfcfs": bland_altman({"sfcfs": runs["strict"].scores("sfcfs")} | random_fit),
    }

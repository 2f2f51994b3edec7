"""What the generalist's two families of inputs earn: `python benchmarks/ablation.py`.

It trains the recipe as it is, without the LP's inputs, and without those on waste, each from
nothing, for the same number of steps and on two seeds. It then scores them on two suites of the
benchmark's track `any-line`, and prints a table. That takes about 50 minutes of one core. The same
command resumes, and trains no finished run again.
"""

import argparse
import json
import re
from pathlib import Path

import numpy as np
from crp_agents import train

import crp_gym
from crp_gym.evaluation import Leaderboard, markdown, with_margin
from crp_gym.evaluation.benchmark.entering import first_failure, play_runs, revenue_of, tasks_for
from crp_gym.evaluation.benchmark.scores import episode_scores
from crp_gym.evaluation.benchmark.tracks import TRACKS
from crp_gym.evaluation.results.statistics import estimate
from crp_gym.runtime import Workers, write_atomically

ROOT = Path(__file__).resolve().parents[1]
CONFIGS = {
    "as it is": "ablation-generalist",
    "without the LP's inputs": "ablation-generalist-no-lp",
    "without those on waste": "ablation-generalist-no-waste",
}
SEEDS = (0, 1)
SUITES = ("standard", "packing")
MARKED = re.compile(r"(<!-- ablation -->\n).*?(<!-- end of the ablation -->)", re.DOTALL)


def trained(out: Path, jobs: int) -> dict[str, list[Path]]:
    """Train what is still missing, one run at a time, and return each variant's agents."""
    agents: dict[str, list[Path]] = {name: [] for name in CONFIGS}
    for seed in SEEDS:
        for name, config in CONFIGS.items():
            path = ROOT / f"configs/train/{config}.toml"
            agents[name] += train(out / config, path, seeds=[seed], jobs=jobs, progress=True)
    return agents


def scores_on(suite: str, folders: list[Path], jobs: int) -> np.ndarray:
    """Return these agents' scores on the track's episodes of a suite: [agent, line, episode]."""
    tasks = list(tasks_for(TRACKS["any-line"], suite, "agent", folders))
    played = play_runs(tasks, Workers(jobs, None), progress=True)
    if failure := first_failure(played):
        raise SystemExit(f"An agent failed in {failure}")
    return episode_scores(suite, revenue_of(played))


def table(agents: dict[str, list[Path]], jobs: int) -> Leaderboard:
    """Return each seed's score on each suite, and the variants' paired losses."""
    rows, full = [], next(iter(agents))
    scores = {(n, suite): scores_on(suite, agents[n], jobs) for n in agents for suite in SUITES}
    for name, folders in agents.items():
        seconds = [json.loads((each / "agent.json").read_text())["seconds"] for each in folders]
        row = [name, ", ".join(f"{each / 60:.0f}" for each in seconds)]
        for suite in SUITES:
            own, rival = scores[name, suite], scores[full, suite]
            row.append(", ".join(f"{mean:.2f}" for mean in own.mean((1, 2))))
            row.append("" if name == full else with_margin(estimate(own, rival), "+"))
        rows.append(row)
    header = [each for suite in SUITES for each in (f"{suite}, by seed", "paired")]
    return Leaderboard("", ["the recipe", "minutes", *header], rows, [])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("runs/ablation"), help="for the runs")
    parser.add_argument("--jobs", type=int, default=1, help="cores to use")
    parser.add_argument("--page", type=Path, help="a page of the manual to write the table into")
    given = parser.parse_args()
    if given.page and not MARKED.search(given.page.read_text("utf-8")):
        parser.error(
            f"{given.page} has no lines <!-- ablation --> and <!-- end of the ablation -->"
        )

    print(text := markdown(table(trained(given.out, given.jobs), given.jobs)).strip())
    if given.page:
        page = given.page.read_text("utf-8")
        write_atomically(given.page, MARKED.sub(lambda at: f"{at[1]}\n{text}\n\n{at[2]}", page))


if __name__ == "__main__":
    try:
        main()
    except (crp_gym.InputError, OSError) as error:
        raise SystemExit(str(error)) from None

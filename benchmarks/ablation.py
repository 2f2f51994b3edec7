"""What the generalist's two families of inputs earn: `python benchmarks/ablation.py`.

It trains the recipe as it is, without the LP's inputs, and without those on waste, each from
nothing, for the same number of steps and on two seeds. That takes about an hour of one core. It
then scores them on the benchmark's track `any-line`, and prints a table. The same command resumes,
and trains no finished run again.
"""

import argparse
import json
import re
from pathlib import Path

from crp_agents import train

import crp_gym
from crp_gym.evaluation import Leaderboard, markdown, with_margin
from crp_gym.evaluation.benchmark.scores import episode_scores
from crp_gym.evaluation.results.statistics import estimate
from crp_gym.runtime import write_atomically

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


def table(agents: dict[str, list[Path]], entry: crp_gym.Entry) -> Leaderboard:
    """Return each seed's score on each suite, and the variants' paired losses."""
    rows, full = [], next(iter(agents))
    for name, folders in agents.items():
        seconds = [json.loads((each / "agent.json").read_text())["seconds"] for each in folders]
        row = [name, ", ".join(f"{each / 60:.0f}" for each in seconds)]
        for suite in SUITES:
            own, rival = (episode_scores(suite, entry.data["revenue"][n]) for n in (name, full))
            row.append(", ".join(f"{mean:.2f}" for mean in entry.scores[name][suite]["seeds"]))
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

    agents, scored = trained(given.out, given.jobs), given.out / "entry.json"
    if not scored.exists():
        crp_gym.benchmark("any-line", agents, out=scored, jobs=given.jobs, progress=True)
    print(text := markdown(table(agents, crp_gym.Entry.load(scored))).strip())
    if given.page:
        page = given.page.read_text("utf-8")
        write_atomically(given.page, MARKED.sub(lambda at: f"{at[1]}\n{text}\n\n{at[2]}", page))


if __name__ == "__main__":
    try:
        main()
    except (crp_gym.InputError, OSError) as error:
        raise SystemExit(str(error)) from None

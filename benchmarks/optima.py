"""Solve the hindsight optimum of every episode of the benchmark's tracks, for the package to ship.

python benchmarks/optima.py [--time-limit SECONDS]
python benchmarks/optima.py --sample 40

The first command adds to the shipped file, so it resumes: it solves only the episodes that the file
lacks, or that are unproven and have had a shorter limit. Delete the file to start from nothing.
Entries are checked against these figures, so a released file must not change.

The second changes nothing. It solves a sample again, and fails if the shipped figures are wrong.
"""

import argparse
import json
import random
import time
from typing import Any

import crp_gym
from crp_gym.evaluation.benchmark.tracks import OPTIMA_FILE, TRACKS
from crp_gym.evaluation.episode_set import EpisodeSet
from crp_gym.runtime import FORMAT, write_atomically
from crp_gym.solvers.plan import meets


def all_lines() -> dict[str, EpisodeSet]:
    """Return the episodes of each line. Where two tracks share a line, one's begin the other's."""
    found = [
        pair
        for track in TRACKS.values()
        for part in track.parts
        for pair in track.episodes(part).items()
    ]
    return dict(sorted(found, key=lambda pair: len(pair[1].logs)))


def add(line: dict[str, Any], episode: int, episodes: EpisodeSet, time_limit: float) -> None:
    """Solve one episode, and keep the best plan and the lowest bound that any attempt found."""
    requests, started = episodes.requests(episode), time.process_time()
    plan = crp_gym.solve(episodes.real, requests, time_limit=time_limit)
    seconds = round(time.process_time() - started)
    if episode == len(line["optimum"]):
        line["requests"].append(len(requests))
        line["optimum"].append(plan.bound)
    before = line["unproven"].pop(str(episode), {"revenue": 0.0})
    revenue, bound = max(plan.revenue, before["revenue"]), min(plan.bound, line["optimum"][episode])
    line["optimum"][episode] = revenue if meets(revenue, bound) else bound
    if not meets(revenue, bound):
        attempt = {"revenue": revenue, "time_limit": time_limit, "cpu_seconds": seconds}
        line["unproven"][str(episode)] = attempt


def save(lines: dict[str, Any]) -> None:
    rows = ",\n".join(f"{json.dumps(name)}: {json.dumps(line)}" for name, line in lines.items())
    write_atomically(OPTIMA_FILE, f'{{"format": {FORMAT}, "lines": {{\n{rows}\n}}}}\n')


def solve_all(lines: dict[str, Any], time_limit: float) -> None:
    for name, episodes in all_lines().items():
        line = lines.setdefault(name, {"requests": [], "optimum": [], "unproven": {}})
        for episode in range(len(episodes.logs)):
            had = line["unproven"].get(str(episode), {}).get("time_limit", time_limit)
            if episode == len(line["optimum"]) or had < time_limit:
                add(line, episode, episodes, time_limit)
                save(lines)
        print(f"{name}: {len(line['unproven'])} of {len(episodes.logs)} unproven", flush=True)


def disagreements(lines: dict[str, Any], count: int, seed: int, time_limit: float) -> list[str]:
    """Solve so many episodes again, and list those where a plan passes the other solve's bound."""
    every, wrong = all_lines(), []
    listed = [(name, n) for name, episodes in every.items() for n in range(len(episodes.logs))]
    for name, episode in random.Random(seed).sample(listed, count):
        line, requests = lines[name], every[name].requests(episode)
        bound = line["optimum"][episode]
        revenue = line["unproven"].get(str(episode), {"revenue": bound})["revenue"]
        plan = crp_gym.solve(every[name].real, requests, time_limit=time_limit)
        same = len(requests) == line["requests"][episode]
        if not (same and meets(bound, plan.revenue) and meets(plan.bound, revenue)):
            wrong.append(f"{name}, episode {episode}: shipped {revenue} to {bound}; found {plan}")
    return wrong


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--time-limit", type=float, help="for each episode: 60, or 5 in a sample")
    parser.add_argument("--sample", type=int, metavar="N", help="only check so many episodes")
    parser.add_argument("--seed", type=int, default=0, help="of the sample")
    options = parser.parse_args()
    lines = json.loads(OPTIMA_FILE.read_text())["lines"] if OPTIMA_FILE.exists() else {}
    if options.sample is None:
        solve_all(lines, options.time_limit or 60.0)
    elif wrong := disagreements(lines, options.sample, options.seed, options.time_limit or 5.0):
        raise SystemExit("\n".join(wrong))
    else:
        print(f"{options.sample} episodes, solved again, agree with the shipped optima.")


if __name__ == "__main__":
    main()

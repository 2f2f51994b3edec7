"""What seat numbers cost, and how long `gap-price` takes: `python benchmarks/seats.py [PART ...]`.

A part is a line, a suite, or `speed`. The same episodes are played without seat numbers,
under "coach" and under "near". The optima are the benchmark's own, where it has them.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace

import gymnasium as gym
import numpy as np
from li import row

import crp_gym
from crp_gym.evaluation.benchmark.tracks import TRACKS, episodes_a_line, shipped
from crp_gym.evaluation.episode_set import EpisodeSet
from crp_gym.evaluation.playing.episodes import play_task
from crp_gym.evaluation.playing.players import enter_row
from crp_gym.evaluation.playing.variant import Variant
from crp_gym.evaluation.results.statistics import estimate, percent_of, with_margin
from crp_gym.evaluation.suites.lines import SUITES
from crp_gym.scenario import Scenario

# For each part: its episodes a line, the best policy without seat numbers (docs/results.md), and
# the best with them, as judged on episodes and lines from seed 1,000,000.
PARTS = {
    "tokaido": (6, "resolve", "gap-price"),
    "intercity": (20, "generalist", "gap-price"),
    "sleeper": (50, "ppo", "ppo"),
    "standard": (4, "generalist", "gap-price"),
    "packing": (8, "generalist", "generalist"),
}
TIME_LIMIT = 10  # seconds for an optimum that the benchmark lacks


def tokaido() -> Scenario:
    """The line with the Shinkansen's rows of five seats."""
    line = crp_gym.load_scenario("tokaido")
    coaches = (replace(coach, layout="ABC DE") for coach in line.each_coach)
    return replace(line, coach_details=tuple(coaches))


def lines_of(part: str, count: int) -> Iterator[tuple[EpisodeSet, list[float]]]:
    """Yield the first episodes of each line of a part, with their hindsight optima."""
    if part in SUITES or part in TRACKS["seats"].parts:
        count = min(count, episodes_a_line(part))
        for name, episodes in TRACKS["seats"].episodes(part).items():
            yield replace(episodes, logs=[None] * count), shipped(name)["optimum"][:count]
    else:
        line = tokaido() if part == "tokaido" else crp_gym.load_scenario(part)
        solved = crp_gym.compare("first-fit", scenario=line, episodes=count, time_limit=TIME_LIMIT)
        yield EpisodeSet(line, "none", 0, [None] * count, TIME_LIMIT), solved.optimum


def revenue(policy: str, together: str | None, episodes: EpisodeSet) -> list[float]:
    """Play and audit a line's episodes, and return what each earned."""
    episodes = replace(episodes, variant=Variant(together=together))
    (entrant,) = enter_row(policy, policy, episodes.scenario, "none", episodes.variant)
    outcomes = [each for task in episodes.tasks(entrant).values() for each in play_task(task)]
    for failed in (each for each in outcomes if "error" in each):
        raise SystemExit(f"{policy} failed on {episodes.scenario.name}: {failed['error']}")
    return [each["revenue"] for each in outcomes]


def cost_of_seats(part: str, count: int) -> None:
    """Print a row for first fit, and one for the best policies."""
    lines = list(lines_of(part, count))

    def scores(policy: str, together: str | None) -> np.ndarray:
        """[1, unit, episode], where a unit is a suite's line, or else an episode."""
        table = np.array([percent_of(revenue(policy, together, e), most) for e, most in lines])
        return (table if part in SUITES else table.T)[None]

    for counting, seating in (("first-fit", "first-fit"), PARTS[part][1:]):
        plays = (counting, None), (seating, "coach"), (seating, "near")
        without, coach, near = (scores(*each) for each in plays)
        names = ", ".join(f"`{name}`" for name in dict.fromkeys([counting, seating]))
        cells = [with_margin(estimate(each)) for each in (without, coach, near)]
        cost = with_margin(estimate(near, without), "+")
        print(row(f"`{part}`", names, *cells, cost), flush=True)


def speed() -> None:
    """Print the processor time that `gap-price` takes for a request, beside `resolve`'s."""
    long = crp_gym.generate_scenario(2, legs=19, load=1.5)
    for line in (tokaido(), long):
        for policy, name in (("gap-price", "CRP-Seats-v0"), ("resolve", "CRP-v0")):
            env = gym.make(name, scenario=line)
            player = crp_gym.make_policy(policy, env)
            seconds = [each for seed in range(2) for each in _decisions(env, player, seed)]
            mean = 1000 * np.mean(seconds[1:])  # the first decision loads the compiled code
            print(f"{line!r}, {line.seat_map.edges[-1]:,} seats: {policy} takes {mean:.2f} ms")


def _decisions(env: gym.Env, policy: crp_gym.Policy, seed: int) -> Iterator[float]:
    (obs, info), over = env.reset(seed=seed), False
    policy.reset(seed)
    while not over:
        started = time.process_time()
        action = policy.act(obs, info["action_mask"])
        yield time.process_time() - started
        obs, _, over, _, info = env.step(action)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=[*PARTS, "speed"], metavar="PART")
    parser.add_argument("--episodes", type=int, help="of each line; by default from 4 to 50")
    given = parser.parse_args()
    if unknown := set(given.parts) - {*PARTS, "speed"}:
        parser.error(f"{min(unknown)} is no part. Choose from {', '.join(PARTS)} and speed.")
    if given.episodes is not None and given.episodes < 2:
        parser.error("--episodes must be 2 or more.")
    if scored := [part for part in given.parts if part in PARTS]:
        heads = "on", "policy", "no seat numbers", '`"coach"`', '`"near"`', '`"near"` less none'
        print(row(*heads), row(*["---"] * len(heads)), sep="\n")
    for part in scored:
        cost_of_seats(part, given.episodes or PARTS[part][0])
    if "speed" in given.parts:
        speed()


if __name__ == "__main__":
    main()

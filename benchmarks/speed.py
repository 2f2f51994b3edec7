"""Each speed beside its peer, in one run. Run it on an idle machine: `make benchmark`."""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

import crp_gym
from crp_gym.solvers.groups import Groups
from crp_gym.solvers.optimum import hindsight_optimum
from crp_gym.solvers.seating_mip import seat_best

TOKAIDO = crp_gym.load_scenario("tokaido")


def seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(*header: str) -> None:
    print()
    row(*header)
    row(*["---"] * len(header))


def versus(
    measure: str,
    peer: str,
    ours: Callable[[], float],
    theirs: Callable[[], float],
    repeats: int = 5,
) -> None:
    """The median rates of alternating runs."""
    pairs = [(ours(), theirs()) for _ in range(repeats)]
    mine, other = map(statistics.median, zip(*pairs, strict=True))
    form = ",.0f" if other > 100 else ".1f"
    row(measure, f"{mine:{form}}", peer, f"{other:{form}}", f"{mine / other:.1f}×")


def single_rate(id: str, steps: int = 100_000) -> float:
    """Uniformly random actions, drawn beforehand, with resets."""
    env: Any = gym.make(id)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=steps).tolist()
    started = time.perf_counter()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return steps / (time.perf_counter() - started)


def vector_rate(id: str, count: int = 1024, steps: int = 6000, **options: Any) -> float:
    envs: Any = gym.make_vec(id, count, **options)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(envs.single_action_space.n, size=(100, count))
    started = time.perf_counter()
    for step in range(steps):
        envs.step(actions[step % 100])
    rate = count * steps / (time.perf_counter() - started)
    envs.close()
    return rate


def training_rate(steps: int = 2**19) -> float:
    from crp_agents import train

    with tempfile.TemporaryDirectory() as folder:
        return steps / seconds(partial(train, folder, steps=steps))


def stock_rate(steps: int = 2**14) -> float:
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.env_util import make_vec_env

    model = MaskablePPO("MlpPolicy", make_vec_env("CRP-v0", 8), seed=0)
    return steps / seconds(partial(model.learn, steps))


def optimum_rate(full_mip: bool, episodes: int = 10) -> float:
    lists = [crp_gym.sample_requests(TOKAIDO, seed) for seed in range(episodes)]
    started = time.perf_counter()
    for r in lists:
        if full_mip:
            seat_best(TOKAIDO.seats, Groups(r.legs, r.size), r.price)
        elif not hindsight_optimum(TOKAIDO, r).proven:
            raise RuntimeError("An optimum was not proven.")
    return episodes / (time.perf_counter() - started)


def command(*args: str, repeats: int = 1, **env: str) -> float:
    run = partial(
        subprocess.run,
        [sys.executable, *args],
        env=os.environ | env,
        capture_output=True,
        check=True,
    )
    return statistics.median(seconds(run) for _ in range(repeats))


def peak_megabytes(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def rates() -> None:
    training_rate(1), optimum_rate(False, 1)  # compiles
    table("measure", "ours", "peer", "peer's", "ratio")
    for measure, peer, rate in (
        ("`gym.make`, steps a second", "`CartPole-v1`", single_rate),
        ("`gym.make_vec`, 1,024, one thread", "CartPole's native one", vector_rate),
    ):
        versus(measure, peer, partial(rate, "CRP-v0"), partial(rate, "CartPole-v1"))
    wide = partial(vector_rate, "CRP-v0", 16_384, 300)
    versus("`gym.make_vec`, 16,384, two threads", "one thread", partial(wide, threads=2), wide, 3)
    versus(
        "`crp train`, steps a second",
        "stock MaskablePPO, 8 environments",
        training_rate,
        stock_rate,
        3,
    )
    ours, mip = partial(optimum_rate, False), partial(optimum_rate, True)
    versus("proven optima a second", "the type-by-coach MIP", ours, mip, 1)


def commands() -> None:
    table("command", "seconds")
    row("`import gymnasium`", f"{command('-c', 'import gymnasium', repeats=5):.2f}")
    row("`import crp_gym`", f"{command('-c', 'import crp_gym', repeats=5):.2f}")
    row("`crp --help`", f"{command('-m', 'crp_gym', '--help', repeats=5):.2f}")
    with tempfile.TemporaryDirectory() as cache:
        for run in ("first run", "compiled"):
            took = command("-m", "crp_gym", "compare", NUMBA_CACHE_DIR=cache)
            row(f"`crp compare`, {run}", f"{took:.0f}")


def scaling() -> None:
    table("`compare` of first-fit and fluid, one job", "seconds", "peak MB")
    cases = {
        "`tokaido`, 5 episodes": (TOKAIDO, 5),
        "10× the demand": (TOKAIDO.scaled(10), 5),
        "10× the coaches": (replace(TOKAIDO, seats=np.tile(TOKAIDO.seats, (10, 1))), 5),
        "10× the episodes": (TOKAIDO, 50),
    }
    crp_gym.compare(["first-fit"], episodes=1)
    for name, (scenario, episodes) in cases.items():
        work = partial(
            crp_gym.compare, ["first-fit", "fluid"], scenario=scenario, episodes=episodes
        )
        row(name, f"{seconds(work):.2f}", f"{peak_megabytes(work):.1f}")
    used = peak_megabytes(partial(vector_rate, "CRP-v0", steps=10))
    print(f"\n1,024 environments allocate {used:.1f} MB at their peak.")


if __name__ == "__main__":
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    rates()
    commands()
    scaling()

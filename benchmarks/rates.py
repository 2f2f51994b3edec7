"""What `speed.py` times within its own process."""

import multiprocessing
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np

import crp_gym


def _seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _single_rate(id: str, steps: int = 50_000, **options: Any) -> float:
    env: Any = gym.make(id, **options)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=steps).tolist()
    started = time.perf_counter()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return steps / (time.perf_counter() - started)


def _vector_span(
    id: str, count: int, steps: int, ready: Callable[[], Any] = int, **options: Any
) -> tuple[float, float]:
    """When the steps began and ended, on a clock that processes share."""
    envs: Any = gym.make_vec(id, count, **options)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(envs.single_action_space.n, size=(100, count))
    envs.step(actions[0])
    ready()
    started = time.time()
    for step in range(steps):
        envs.step(actions[step % 100])
    ended = time.time()
    envs.close()
    return started, ended


def _rate(id: str, count: int = 0, steps: int = 3000, processes: int = 1, **options: Any) -> float:
    """Steps a second, of uniformly random actions drawn beforehand. A count of 0 is `gym.make`."""
    if not count:
        return _single_rate(id, **options)
    if processes == 1:
        started, ended = _vector_span(id, count, steps, **options)
        return count * steps / (ended - started)
    context = multiprocessing.get_context("spawn")
    with context.Manager() as manager, context.Pool(processes) as pool:
        share = id, count // processes, steps, manager.Barrier(processes).wait
        starts, ends = zip(*pool.starmap(_vector_span, [share] * processes, 1), strict=True)
    return count * steps / (max(ends) - min(starts))


def rates(*settings: dict[str, Any], repeats: int = 5) -> list[float]:
    """For each setting, the median of alternating runs."""
    runs = [[_rate(**each) for each in settings] for _ in range(repeats)]
    return [median(column) for column in zip(*runs, strict=True)]


def optimum_rates(count: int = 5) -> list[float]:
    """Proven optima a second: ours, and the MIP's with a variable for each type and coach."""
    from crp_gym.solvers.groups import Groups
    from crp_gym.solvers.optimum import hindsight_optimum
    from crp_gym.solvers.seating_mip import seat_best

    tokaido = crp_gym.load_scenario("tokaido")
    lists = [crp_gym.sample_requests(tokaido, seed) for seed in range(count)]
    if not all(hindsight_optimum(tokaido, r).proven for r in lists):  # this compiles, too
        raise RuntimeError("An optimum was not proven.")
    ours = _seconds(lambda: [hindsight_optimum(tokaido, r) for r in lists])
    mip = _seconds(
        lambda: [seat_best(tokaido.seats, Groups(r.legs, r.size), r.price) for r in lists]
    )
    return [count / ours, count / mip]


def training_rates(steps: int = 2**18, stock_steps: int = 2**14) -> list[float]:
    """Decisions a second: of the recipe `line`, checkpoints included, and of stock MaskablePPO."""
    from crp_agents import train
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.env_util import make_vec_env

    with tempfile.TemporaryDirectory() as folder:
        train(f"{folder}/compiling", recipe="line", steps=1)
        ours = _seconds(partial(train, f"{folder}/timed", recipe="line", steps=steps))
    model = MaskablePPO("MlpPolicy", make_vec_env("CRP-v0", 8), seed=0)
    return [steps / ours, stock_steps / _seconds(partial(model.learn, stock_steps))]


def growth(policies: list[str], *cases: tuple[str, int]) -> list[dict[str, float]]:
    """For each scenario and number of episodes, what a comparison on one core takes."""
    found = []
    for path, count in cases:
        work = partial(crp_gym.compare, policies, scenario=path, episodes=count)
        result = work(episodes=1)  # compiles what this line needs
        if result.data["failures"]:
            raise RuntimeError(result.data["failures"])
        seconds = _seconds(work)
        tracemalloc.start()
        work()
        found.append({"seconds": seconds, "megabytes": tracemalloc.get_traced_memory()[1] / 1e6})
        tracemalloc.stop()
    return found

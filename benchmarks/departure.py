"""How long a departure on sale takes to answer, to load and to re-seat. Use an idle machine.

python benchmarks/departure.py

It sells one episode of `tokaido` with the default policy, and prints processor times. The peer is
the same episode played by the same policy in `CRP-Seats-v0`, which finds no bid prices.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any

import gymnasium as gym

import crp_gym


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def play_in_environment() -> None:
    env = gym.make("CRP-Seats-v0", scenario="tokaido", together="coach")
    policy = crp_gym.make_policy("generalist", env)
    (obs, info), over = env.reset(seed=0), False
    policy.reset(seed=0)
    while not over:
        obs, _, over, _, info = env.step(policy.act(obs, info["action_mask"]))


def main() -> None:
    listed = crp_gym.sample_requests("tokaido", 0)
    names = "origin", "destination", "size", "day"
    requests = [{name: getattr(listed, name).item(k) for name in names} for k in range(len(listed))]
    play_in_environment()  # compiles
    peer = timed(play_in_environment)[0]
    print(f"A step of the environment and the policy: {1000 * peer / len(requests):.2f} ms")

    train, quotes, books = crp_gym.Departure("tokaido"), [], []
    for number, asked in enumerate(requests):
        if number % 20 == 19:
            quotes.append(timed(partial(train.quote, **asked))[0])
        seconds, decision = timed(partial(train.book, f"P{number}", **asked))
        if decision.accepted:
            books.append(seconds)
    print(f"quote: median {1000 * median(quotes):.1f} ms, mean {1000 * mean(quotes):.1f} ms")
    for held in (len(books) // 10, len(books) - 50):
        print(f"book, with {held:,} bookings: {1000 * median(books[held - 50 : held + 50]):.1f} ms")

    with tempfile.TemporaryDirectory() as folder:
        saving = timed(partial(train.save, path := Path(folder, "train.json")))[0]
        loading = timed(partial(crp_gym.Departure.load, path))[0]
    print(f"save {saving:.2f} s, and load {loading:.2f} s, with {len(requests):,} requests")
    seconds, plan = timed(partial(train.reseat, without=["8"]))
    print(f"reseat without coach 8: {seconds:.1f} s. {plan}")


if __name__ == "__main__":
    main()

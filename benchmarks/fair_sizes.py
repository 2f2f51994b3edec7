"""The size of FCFS case that `branch-and-cut` proves optimal in a minute.

Each case is `tokaido` with coaches of ten seats, and its demand scaled to keep the same load.
"""

import time
from dataclasses import replace

import numpy as np

import crp_gym

SEATS, SEEDS = 10, range(4)

if __name__ == "__main__":
    tokaido = crp_gym.load_scenario("tokaido")
    print("| coaches | requests | proven | seconds | worst gap, % |\n" + "| --- " * 5 + "|")
    for coaches in range(2, 17):
        small = tokaido.scaled(coaches * SEATS / tokaido.seats[:, 0].sum())
        small = replace(small, seats=np.full((coaches, len(tokaido.legs)), SEATS))
        rows = []
        for seed in SEEDS:
            requests, started = crp_gym.sample_requests(small, seed), time.perf_counter()
            plan = crp_gym.solve(small, requests, "fcfs", 60)
            gap = 100 * (1 - plan.revenue / plan.bound)
            rows.append((len(requests), plan.proven, time.perf_counter() - started, gap))
        sizes, proven, seconds, gaps = zip(*rows, strict=True)
        print(
            f"| {coaches} | {min(sizes)} to {max(sizes)} | {sum(proven)} of {len(SEEDS)} "
            f"| {min(seconds):.0f} to {max(seconds):.0f} | {max(gaps):.1f} |",
            flush=True,
        )
        if not any(proven):
            break

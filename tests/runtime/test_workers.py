"""One job, two jobs and a two-node Ray cluster on loopback give the same results."""

import multiprocessing
import os
import signal
import subprocess
import sys

import joblib
import pytest
from crp_agents import train
from joblib.externals.loky import get_reusable_executor
from support import HERE, SHORT_RUNS, without_times

import crp_gym
from crp_gym.runtime import Workers
from crp_gym.runtime.ray_connection import private_ray_settings

SETTINGS = {"scenario": "sleeper", "episodes": 30}
POLICIES = ["random-fit", "resolve", "ppo"]


class Dying:
    """First fit, whose worker process is killed the first time that it reaches seed 17."""

    def __init__(self, marker):
        self.marker = marker

    def reset(self, seed):
        if seed == 17 and self.marker and not self.marker.exists():
            self.marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    def act(self, obs, mask):
        return mask.argmax()


def results(marker=None, **where):
    return without_times(crp_gym.compare([*POLICIES, Dying(marker)], **SETTINGS, **where).data)


def weights(folder, **where):
    """Of two seeds of each recipe."""
    return [
        (run / "weights.safetensors").read_bytes()
        for recipe, own in SHORT_RUNS.items()
        for run in train(
            folder / recipe, recipe=recipe, scenario="tiny", seeds=[0, 1], **own | where
        )
    ]


@pytest.mark.slow
def test_two_jobs_match_one_although_a_worker_is_killed(tmp_path):
    assert results(tmp_path / "killed", jobs=2) == results(jobs=1)
    assert (tmp_path / "killed").exists()


def on_two_jobs(policy="random-fit"):
    return crp_gym.compare({"it": policy}, scenario="tiny", episodes=10, jobs=2).policies["it"]


@pytest.mark.slow
def test_two_jobs_leave_the_users_joblib_as_it_was():
    alone = crp_gym.compare("random-fit", scenario="tiny", episodes=10).policies["random-fit"]
    users_pool = get_reusable_executor(1, timeout=600)
    try:
        worker = users_pool.submit(os.getpid).result()
        with joblib.parallel_config(backend="multiprocessing"):
            assert on_two_jobs()["revenue"] == alone["revenue"]
            assert on_two_jobs(Dying(None))["mean"] > 0
        assert users_pool.submit(os.getpid).result() == worker
    finally:
        users_pool.shutdown()


@pytest.mark.slow
def test_two_jobs_work_inside_a_worker_of_multiprocessing():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(on_two_jobs)["revenue"] == on_two_jobs()["revenue"]


def suite(**where):
    played = crp_gym.run_suite(["random-fit", "resolve"], lines=[4, 7], episodes=6, **where)
    return without_times(played.data)


@pytest.mark.slow
def test_the_suite_on_two_jobs_matches_one():
    assert suite(jobs=2) == suite(jobs=1)


CLUSTER = """
import sys
from pathlib import Path
from ray.cluster_utils import Cluster
from test_workers import results, suite, weights

folder = Path(sys.argv[1])
node = {"num_cpus": 1, "node_ip_address": "127.0.0.1", "object_store_memory": 10**8}
cluster = Cluster(initialize_head=True, head_node_args=node | {"include_dashboard": False})
try:
    cluster.add_node(**node)
    assert len(cluster.list_all_nodes()) == 2
    assert results(folder / "killed", ray=cluster.address) == results(jobs=1)
    assert suite(ray=cluster.address) == suite(jobs=1)
    spread = weights(folder / "ray", ray=cluster.address)
    assert spread == weights(folder / "here") and len(set(spread)) == 6
finally:
    cluster.shutdown()
"""


@pytest.mark.slow
def test_a_ray_cluster_matches_one_job_although_a_worker_is_killed(tmp_path):
    pytest.importorskip("ray")
    script = f"import sys; sys.path += {[str(HERE), str(HERE / 'runtime')]}\n{CLUSTER}"
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path],
        env=os.environ | private_ray_settings(tmp_path),
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=280,
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "killed").exists()


def test_work_that_is_given_up_ends_without_an_error_in_the_pools_thread():
    for _ in range(5):
        with Workers(jobs=2) as workers, workers.head_start(2, int):
            pass
    with Workers(jobs=2) as workers:
        index, result = next(workers.run(abs, range(0, -100, -1)))
    assert index == result

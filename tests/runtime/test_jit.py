"""Numba's cache may be damaged, unwritable or stale, and the environment still plays right."""

import os
import subprocess
import sys

import gymnasium as gym

import crp_gym  # noqa: F401  registers the ids

PLAY = """
import gymnasium
env = gymnasium.make("crp_gym:CRP-v0")
env.reset(seed=0)
print([env.step(0)[1] for _ in range(5)])
"""


def run(code, cache, **variables):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | variables
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(command, env=variables, cwd=cache.parent, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


def rewards():
    env = gym.make("CRP-v0")
    env.reset(seed=0)
    return str([env.step(0)[1] for _ in range(5)])


def test_a_truncated_cache_is_compiled_again_and_mended(tmp_path):
    cache = tmp_path / "cache"
    assert run(PLAY, cache) == rewards()
    for pattern in ("*.nbi", "*.nbc"):  # the index, and the machine code
        sizes = {file: file.stat().st_size for file in cache.rglob(pattern)}
        for file, whole in sizes.items():
            os.truncate(file, whole // 2)
        assert run(PLAY, cache) == rewards()
        assert min(file.stat().st_size / whole for file, whole in sizes.items()) > 0.9


def test_a_full_disk_costs_only_the_cache(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert run(full + PLAY, tmp_path / "cache") == rewards()
    assert not list(tmp_path.rglob("*.nb*"))


def test_kernels_compile_where_no_folder_can_hold_a_cache(tmp_path):
    (tmp_path / "file").touch()
    only_this = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    code = "import os; os.environ['NUMBA_CACHE_DIR'] = 'file/cache'" + PLAY
    code += "import crp_gym.core as core; assert core.play.dispatcher().stats.cache_path is None"
    assert run(code, tmp_path / "cache", **only_this) == rewards()


def test_a_kernel_follows_an_edit_to_one_that_it_calls(tmp_path):
    head = "from crp_gym.runtime.jit import hot_kernel\n"
    outer = "from inner import fare\n@hot_kernel\ndef price(size): return size * fare()"
    (tmp_path / "outer.py").write_text(head + outer)
    for fare in (3, 40):
        (tmp_path / "inner.py").write_text(f"{head}@hot_kernel\ndef fare(): return {fare}")
        assert run("import outer; print(outer.price(2))", tmp_path / "cache") == str(2 * fare)

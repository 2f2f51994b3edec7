"""Numba's cache may be damaged, unwritable or stale, and a kernel's result is still right."""

import os
import subprocess
import sys

import gymnasium as gym
import numba
import pytest

import crp_gym

HEAD = "from crp_gym.runtime.jit import hot_kernel\n"
PRICE = "import outer; print(outer.price(2))"


@pytest.fixture
def run(tmp_path):
    """Runs code in a process of its own, beside a kernel that calls one in another file."""
    outer = "from inner import fare\n@hot_kernel\ndef price(size): return size * fare()"
    (tmp_path / "outer.py").write_text(HEAD + outer)
    (tmp_path / "inner.py").write_text(f"{HEAD}@hot_kernel\ndef fare(): return 3")

    def run(code, **variables):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", "-c", code]
        done = subprocess.run(command, env=variables, cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.strip()

    return run


@pytest.mark.slow
def test_a_truncated_cache_is_compiled_again_and_mended(run, tmp_path):
    assert run(PRICE) == "6"
    for pattern in ("*.nbi", "*.nbc"):  # the index, and the machine code
        sizes = {file: file.stat().st_size for file in tmp_path.rglob(pattern)}
        for file, whole in sizes.items():
            os.truncate(file, whole // 2)
        assert run(PRICE) == "6"
        assert min(file.stat().st_size / whole for file, whole in sizes.items()) > 0.9


@pytest.mark.slow
def test_a_full_disk_costs_only_the_cache(run, tmp_path):
    assert run(f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (100, 100)); {PRICE}") == "6"
    assert not list(tmp_path.rglob("*.nb*"))


@pytest.mark.slow
def test_kernels_compile_where_no_folder_can_hold_a_cache(run, tmp_path):
    (tmp_path / "file").touch()
    nowhere = {
        "NUMBA_CACHE_DIR": "file/cache",
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }
    assert run(f"{PRICE}; print(outer.price.for_python.stats.cache_path)", **nowhere) == "6\nNone"


@pytest.mark.slow
def test_a_kernel_follows_an_edit_to_one_that_it_calls(run, tmp_path):
    assert run(PRICE) == "6"
    (tmp_path / "inner.py").write_text(f"{HEAD}@hot_kernel\ndef fare(): return 40")
    assert run(PRICE) == "80"


@pytest.mark.slow
def test_where_numba_has_moved_a_private_name_it_caches_in_its_own_way(run):
    moved = "import numba; numba.njit(lambda: 0)(); del numba.core.caching.FunctionCache"
    code = f"{moved}; {PRICE}; print(outer.price.for_python.stats.cache_hits.total())"
    assert [run(code), run(code)] == ["6\n0", "6\n1"]


@pytest.mark.slow
def test_another_process_reuses_a_kernel_that_was_compiled_for_another_caller(run, tmp_path):
    other = "from inner import fare\n@hot_kernel\ndef refund(size): return -size * fare()"
    (tmp_path / "other.py").write_text(HEAD + other)
    assert run(PRICE) == "6"
    hits = "other.fare.for_kernels.stats.cache_hits.total()"
    assert run(f"import other; print(other.refund(2), {hits})") == "-6 1"


@pytest.mark.slow
def test_code_that_is_filed_under_other_types_is_not_run(run, tmp_path):
    both = "import outer; print(outer.price(2), outer.price(0.5))"
    assert run(both) == "6 1.5"
    first, second = tmp_path.rglob("outer.price*.nbc")
    first_code, second_code = first.read_bytes(), second.read_bytes()
    first.write_bytes(second_code), second.write_bytes(first_code)
    assert run("import outer; print(outer.price(0.5))") == "1.5"


def test_without_the_compiler_the_error_names_the_variable(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    for make in (gym.make, gym.make_vec):
        with pytest.raises(crp_gym.InputError, match="NUMBA_DISABLE_JIT"):
            make("CRP-v0")

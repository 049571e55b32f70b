"""The cache of machine code."""

import os
import shutil

import pytest
from helpers import (
    ROOT,
    python,
)

TINY = """
import asynclip as al
run = al.simulate(al.Scenario(horizon=50, reward=al.rewards.Cone()), al.agents.Uniform())
print(run.engine, run.regret)
"""


@pytest.fixture
def install(tmp_path):
    shutil.copytree(
        ROOT / "asynclip", tmp_path / "asynclip", ignore=shutil.ignore_patterns("__pycache__")
    )
    environment = {key: value for key, value in os.environ.items() if "NUMBA" not in key}
    return tmp_path, environment


@pytest.mark.long
def test_kernels_are_cached_and_a_changed_callee_is_noticed(install):
    folder, environment = install
    environment["NUMBA_DEBUG_CACHE"] = "1"
    done = [python("-c", TINY, cwd=folder, env=environment) for _ in range(2)]
    first, second = (one.stdout for one in done)
    assert [one.stderr for one in done] == ["asynclip: compiling an agent for first use\n", ""]
    assert "data saved" in first
    assert "data loaded" in second
    assert "data saved" not in second
    callee = folder / "asynclip/harness/tree.py"
    callee.write_text(callee.read_text().replace("* uniform(bits)", "* uniform(bits) / 2"))
    assert python("-c", TINY, cwd=folder, env=environment).stdout.split()[-1] != second.split()[-1]


@pytest.mark.long
def test_an_install_with_nowhere_to_cache_still_runs(install):
    folder, environment = install
    # Files in place of the cache folders stop even root from writing.
    for package in folder.glob("asynclip/**/__init__.py"):
        package.with_name("__pycache__").touch()
    (folder / "home").touch()
    environment |= {"HOME": str(folder / "home"), "XDG_CACHE_HOME": str(folder / "home/cache")}
    done = python("-c", TINY, cwd=folder, env=environment)
    assert done.stdout.startswith("compiled"), done.stderr


@pytest.mark.slow
def test_the_kernels_also_run_uncompiled():
    plain = python("-c", TINY, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert plain.stdout == python("-c", TINY).stdout != ""


def test_a_run_of_plain_python_on_simpy_does_not_wait_for_numba():
    script = """
import sys, asynclip as al
class Own:
    reset = observe = lambda *_: None
    act = lambda self, t: [0.25]
reward = al.rewards.Function(lambda x: x[0], dim=1)
run = al.simulate(al.Scenario(horizon=8, reward=reward), Own(), engine="simpy")
print(round(run.regret, 3), "numba" in sys.modules)
"""
    assert python("-c", script).stdout == "6.0 False\n"

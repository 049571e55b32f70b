"""What mypy tells a user: the manual's code is right, and the usual mistakes are not."""

import inspect
import pydoc
import re
import subprocess
import sys
from typing import Any, get_type_hints

import attrs
import pytest
from public_names import METHODS
from test_docs import BLOCK, PAGES

CLASSES = {name: cls for name in METHODS if attrs.has(cls := pydoc.locate(name) or object)}
RIGHT = """
agents = [al.agents.Auto(), al.agents.Timeout(al.agents.Uniform(), 5), al.agents.Pyxab()]
scenario = al.Scenario(reward=al.rewards.Cone(peak=np.array([0.5])), delay=[2, None, 0])
al.Study(scenario, agents=agents, delays={"none": 0, "slow": scenario.delay.capped(5)})
al.agents.Fixed({"tellers": 3}, named={"day": [8]})
al.rewards.Cone(peak=0.3), np.arange(scenario.horizon // 2)
al.delays.Series([np.int64(3), lambda t: t % 2]).then(5)
al.clocks.Workers(2, lambda arm, rng: rng.exponential())
al.Box(np.zeros(2), [1, 2], log=False).where(lambda p: p["x0"] < 1)
"""
WRONG = """
al.Model()
al.Model(lambda: 1)
al.Scenario(horizon=5)
al.Scenario(5, reward=al.rewards.Cone())
al.Scenario(horizon=5, reward=al.rewards.Cone(), noise="gaussian")
al.Scenario(horizon=5, reward=al.rewards.Cone(), delay=al.noise.Gaussian(1))
al.Scenario(horizon=5, reward=al.noise.Gaussian(1))
al.Scenario(horizon=5, reward=al.rewards.Cone()).horizon = 6
al.Study(al.Scenario(horizon=5, reward=al.rewards.Cone()), agents=["auto"])
al.delays.Geometric()
al.delays.Geometric(mean="5")
al.delays.Outage(1, 2)
al.delays.Capped(rounds=5)
al.clocks.Workers(8)
al.agents.Auto(silense=0)
al.simulate(al.Model(print), al.agents.Auto()).regret.upper()
"""
IMPORTS = "import numpy as np, asynclip, asynclip as al"


@pytest.fixture(scope="module")
def remarks(tmp_path_factory):
    """What mypy says, as (file, line, kind, text). One call, as it takes a while to start."""
    folder = tmp_path_factory.mktemp("typing")
    files = {"right": IMPORTS + RIGHT, "wrong": IMPORTS + WRONG}
    files["types"] = "\n".join([IMPORTS, *(f"reveal_type({name})" for name in CLASSES)])
    for page in PAGES:
        blocks = [code for kind, code in BLOCK.findall(page.read_text("utf-8")) if kind == "python"]
        own = [code for code in blocks if not code.startswith("# asynclip/")]
        files[f"page_{page.stem.replace('-', '_')}"] = "".join(own)
    for name, code in files.items():
        (folder / f"{name}_.py").write_text(code, "utf-8")
    (folder / "mypy.ini").write_text(
        "[mypy]\ncheck_untyped_defs = True\n[mypy-scipy.*]\nignore_missing_imports = True"
    )
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "."], cwd=folder, capture_output=True, encoding="utf-8"
    )
    found = re.findall(r"^(\w+)_\.py:(\d+): (\w+): (.*)", done.stdout, re.MULTILINE)
    assert found, done.stdout + done.stderr
    return found


@pytest.mark.slow
def test_mypy_accepts_the_manual_and_refuses_mistakes(remarks):
    errors = [(file, int(line), text) for file, line, kind, text in remarks if kind == "error"]
    assert [error for error in errors if error[0] != "wrong"] == []
    assert {line for _, line, _ in errors} == set(range(2, WRONG.count("\n") + 1))
    revealed = [text for file, _, _, text in remarks if file == "types"]
    for (name, cls), text in zip(CLASSES.items(), revealed, strict=True):
        assert shape_for_mypy(text) == shape_in_python(cls), name


def shape_for_mypy(revealed):
    """Each parameter's name, whether it is keyword-only, and whether it has a default."""
    text = revealed.partition("def (")[2].rpartition(") -> ")[0]
    while (flat := re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", text)) != text:
        text = flat
    positional, _, keywords = text.partition("*, ")
    return {
        (part.partition(":")[0], is_keyword, part.endswith("="))
        for is_keyword, parts in enumerate([positional, keywords])
        for part in filter(None, parts.split(", "))
    }


def shape_in_python(cls):
    """With the parameters that `help` leaves out."""
    _, *parameters = inspect.signature(
        getattr(cls.__init__, "__wrapped__", cls.__init__)
    ).parameters.values()
    return {(p.name, p.kind is p.KEYWORD_ONLY, p.default is not p.empty) for p in parameters}


def test_help_shows_the_type_of_each_constructor_parameter():
    assert "runs" in get_type_hints(CLASSES["asynclip.Comparison"])  # though pandas loads lazily
    untyped = [
        f"{name}.{parameter.name}"
        for name, cls in CLASSES.items()
        for parameter in inspect.signature(cls).parameters.values()
        if parameter.annotation in (Any, parameter.empty)
    ]
    assert untyped == ["asynclip.Run.agent", "asynclip.Feedback.arm"]  # users make neither

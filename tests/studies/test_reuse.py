"""The store never answers for code that has changed."""

import sys
import textwrap

import pytest
from helpers import A, D, Fixed, R, cone

import asynclip as al
from asynclip.usercode.fingerprint import Fingerprint

SOURCES = {
    "partial": "g = lambda x, k: k * x[0]\nf = update_wrapper(partial(g, k=VALUE), g)",
    "decorator object": """
        class Scaled:
            def __init__(self, g, k):
                update_wrapper(self, g)
                self.k = k
            def __call__(self, x): return self.k * self.__wrapped__(x)
        f = Scaled(lambda x: x[0], VALUE)""",
    "static call": """
        class F:
            @staticmethod
            def __call__(x): return VALUE * x[0]
        f = F()""",
    "mapping proxy": "K = MappingProxyType({'k': VALUE})\nf = lambda x: K['k'] * x[0]",
    "dict values": "K = {'k': VALUE}.values()\nf = lambda x: sum(K) * x[0]",
    "frompyfunc": "U = np.frompyfunc(lambda v: VALUE * v, 1, 1)\nf = lambda x: U(x[0])",
    "environment": "os.environ['SLOPE'] = 'VALUE'\nf = lambda x: int(os.environ['SLOPE']) * x[0]",
}
IMPORTS = "import os, numpy as np\nfrom functools import *\nfrom types import MappingProxyType\n"


def key_of(source):
    names = {"__name__": "scratch"}
    exec(IMPORTS + textwrap.dedent(source), names)
    return Fingerprint(R.Function(names["f"])).key


@pytest.mark.parametrize("kind", SOURCES)
def test_the_key_follows_what_the_code_holds(kind, monkeypatch):
    monkeypatch.setenv("SLOPE", "")
    one, same, other = (key_of(SOURCES[kind].replace("VALUE", value)) for value in "112")
    assert one == same != other


@pytest.mark.parametrize(
    ("folder", "file", "module"),
    [("mine", "space/part.py", "space.part"), ("site-packages", "bare.py", "bare")],
)
def test_the_key_follows_a_module(folder, file, module, tmp_path, monkeypatch):
    path = tmp_path / folder / file
    path.parent.mkdir(parents=True)
    monkeypatch.syspath_prepend(tmp_path / folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def key(value):
        path.write_text(f"def g(x): return {value} * x[0]")
        try:
            return key_of(f"import {module}\nf = lambda x: {module}.g(x)")
        finally:
            for name in {module, module.split(".")[0]}:
                del sys.modules[name]

    assert key(1) == key(1) != key(2)


@pytest.mark.parametrize(
    ("name", "value", "thing"),
    [
        ("numpy.__version__", "1.0", cone()),
        ("asynclip.usercode.fingerprint.source_digest", lambda *patterns: "edited", cone()),
        ("simpy.__version__", "1.0", R.Function(__import__("simpy").Store)),
        ("importlib.metadata.version", lambda name: "1.0", D.Distribution("expon")),
        ("importlib.metadata.version", lambda name: "1.0", A.Pyxab()),
    ],
    ids=["numpy", "source", "package", "scipy", "pyxab"],
)
def test_the_key_follows_versions(name, value, thing, monkeypatch):
    before = Fingerprint(thing).key
    monkeypatch.setattr(name, value)
    assert Fingerprint(thing).key != before


def test_only_code_that_is_not_ours_is_played_again():
    assert not Fingerprint(
        (cone(delay=D.Geometric(3).then([1] * 500)), A.Pooled(A.Zooming()))
    ).calls_user
    assert Fingerprint(Fixed([0.5])).calls_user
    assert Fingerprint(R.Function(sum)).calls_user


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.long)])
def test_a_change_that_no_hash_sees_is_found_by_playing_a_run_again(jobs, tmp_path):
    name = str(tmp_path / "slope")

    class Reader(Fixed):
        def reset(self, setting, rng):
            with open(name) as file:
                self.arm = [float(file.read())]

    def regrets(arm, seeds):
        (tmp_path / "slope").write_text(arm)
        totals, study = [0], al.Study(cone(10), agents=[Reader(None)], seeds=seeds)
        frame = study.run(tmp_path, jobs=jobs, progress=lambda done, total: totals.append(total))
        return frame["regret"].round(9).tolist(), totals[-1]

    assert regrets("0.5", 2) == ([1, 1], 2)
    with pytest.warns(al.AsynclipWarning, match="agent reader.*no longer come out the same"):
        assert regrets("0.7", 3) == ([3, 3, 3], 3)
    if jobs == 1:
        assert regrets("0.7", 3) == ([3, 3, 3], 0)
        assert regrets("0.5", 3) == ([1, 1, 1], 1)
        assert al.Results(tmp_path, study=2).to_frame()["regret"].round(9).tolist() == [3, 3, 3]

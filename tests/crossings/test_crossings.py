"""The crossings that every test run plays. `make crossings` plays others."""

import ast
from pathlib import Path

import attrs
import pytest

import asynclip as al
from asynclip.clocks.base import DISCIPLINES
from asynclip.problems.catalog import FAMILIES
from asynclip.problems.order import ORDERS
from crossings.draw import HOST_WAYS, LONG, SCENARIO_WAYS, SPACES, Crossing, draw
from crossings.ways import check

SEEDS = range(120)


@pytest.mark.parametrize(
    "seed", [*SEEDS[:6], *(pytest.param(seed, marks=pytest.mark.slow) for seed in SEEDS[6:])]
)
def test_every_figure_is_that_of_the_brute_force(seed):
    check(draw(seed))


def kinds_in(value):
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    own = {value["kind"]} if isinstance(value, dict) and "kind" in value else set()
    return own.union(*map(kinds_in, parts))


@pytest.mark.parametrize("family", FAMILIES)
def test_every_kind_is_drawn(family):
    part = {"durations": "clock", "noise": "noise"}.get(family, family.removesuffix("s"))
    assert kinds_in([getattr(draw(seed), part) for seed in SEEDS]) >= set(FAMILIES[family])


def test_every_order_way_and_argument_is_drawn():
    drawn = [draw(seed) for seed in SEEDS]
    assert {str(c.order) for c in drawn} >= set(ORDERS)
    assert {c.clock.get("discipline") for c in drawn if c.clock} >= set(DISCIPLINES)
    assert {c.way for c in drawn} == {*SCENARIO_WAYS, *HOST_WAYS}
    assert all(any(c.space == space for c in drawn) for space in SPACES)
    assert any(c.clock and c.clock.get("wait_for_all") for c in drawn)
    assert {c.way for c in drawn if c.minimize} >= {"simulate", "attach", "study", "file"}
    assert any((c.horizon or 0) >= LONG for c in drawn)
    arguments = {
        field.name for problem in (al.Scenario, al.Model) for field in attrs.fields(problem)
    }
    assert arguments - set(Crossing.__annotations__) == {"f", "parameters", "means"}


@pytest.mark.parametrize("module", ["formulas", "story", "figures"])
def test_the_brute_force_imports_nothing_of_the_package(module):
    tree = ast.parse(Path(__file__).with_name(f"{module}.py").read_text("utf-8"))
    imports = [ast.unparse(n) for n in ast.walk(tree) if isinstance(n, ast.Import | ast.ImportFrom)]
    assert not [line for line in imports if "asynclip" in line]

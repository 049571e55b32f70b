"""`help` shows what is public and nothing else, and a wrong name is told the nearest right one."""

import abc
import inspect
import pydoc
import re

import pytest
from helpers import A, D, cone
from public_names import METHODS

import asynclip as al

CLASSES = {
    name: thing
    for name in METHODS
    if isinstance(thing := pydoc.locate(name), type) and not issubclass(thing, Exception | int)
}
OF_EVERY = {
    "agents": {"reset", "act", "observe", "recommend", "cells", "events", "notes"},
    "rewards": {"mean", "best_arm", "notes", "instance"},
}


def documented(name):
    bases = [other for other, base in CLASSES.items() if base in CLASSES[name].__mro__]
    listed = re.findall(r"^ +(\w+):", "".join(CLASSES[base].__doc__ for base in bases), re.M)
    methods = [method for base in bases for method in METHODS[base]]
    return {*listed, *methods, *OF_EVERY.get(name.split(".")[1], ())}


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_shows_its_public_members_and_no_others(name):
    shown = {member for member in dir(CLASSES[name]) if not member.startswith("_")}
    assert set(METHODS[name]) <= shown <= documented(name)
    parameters = inspect.signature(CLASSES[name]).parameters.values()
    assert {one.name for one in parameters if one.default is not one.empty} <= documented(name)


def test_help_leaves_out_what_the_package_keeps_for_itself():
    run, learner = al.simulate(cone(5), A.Uniform()), al.AskTell(A.Uniform())
    assert not re.search(r"\b(tally|survey|evidence|uses_seed)\b", pydoc.render_doc(al.Run))
    assert not re.search(r"\b(facts|resume)\(", pydoc.plain(pydoc.render_doc(al.Learner)))
    assert {"regret", "to_frame"} <= set(dir(run)) - {"tally"} == set(dir(run))
    assert {"space", "tell"} <= set(dir(learner)) - {"journal_account"} == set(dir(learner))


def test_a_users_subclass_shows_its_own_members_and_may_be_an_abc_or_an_agent():
    class Mine(A.Uniform, al.Agent, abc.ABC):
        def helper(self):
            pass

    assert "helper" in dir(Mine)
    assert al.simulate(cone(5), Mine()).horizon == 5


@pytest.mark.parametrize(
    ("call", "meant"),
    [
        (lambda: al.Scenario(horizn=5), "horizon"),
        (lambda: al.simulate(cone(5), A.Uniform(), sed=1), "seed"),
        (lambda: al.AskTell(A.Uniform(), minimise=True), "minimize"),
        (lambda: al.AskTell(A.Uniform()).tell(None, rewad=1), "reward"),
        (lambda: al.AskTell.load("saved.npz", spce=None), "space"),
        (lambda: A.Auto(silense=0), "silence"),
        (lambda: al.noise.Gaussian(std=0.1), "sigma"),
        (lambda: D.Geometric(5).sample(9, sead=1), "seed"),
        (lambda: al.Study(cone(5), agents=[A.Uniform()]).run(job=2), "jobs"),
        (lambda: D.Geometric(5).rescaled(totl=5), "total"),
        (lambda: al.plots.regret([], agains="time"), "against"),
    ],
)
def test_a_misspelt_keyword_names_the_nearest(call, meant):
    with pytest.raises(al.InputError, match=f"Did you mean '{meant}'") as caught:
        call()
    assert isinstance(caught.value, TypeError)


def test_a_class_with_no_parameters_says_so():
    with pytest.raises(al.InputError, match=r"unknown keyword 'sigma'\. Valid: there are none"):
        A.ThompsonZooming(sigma=1)


def test_drive_is_still_a_coroutine_function():
    assert inspect.iscoroutinefunction(al.drive)


def test_runs_of_a_label_that_no_case_has(tmp_path):
    agents, sweep = {"guess": A.Uniform()}, {"horizon": [5, 6]}
    al.Study(cone(5), agents=agents, sweep=sweep, seeds=1).run(tmp_path)
    results = al.Results(tmp_path)
    assert [run.horizon for run in results.runs(agent="guess", horizon=6)] == [6]
    with pytest.raises(al.InputError, match=r"unknown agent 'gues'\. Did you mean 'guess'"):
        results.runs(agent="gues")
    with pytest.raises(al.InputError, match=r"unknown horizon 7\. Valid: 5, 6"):
        results.runs(horizon=7)
    with pytest.raises(al.InputError, match="horizon is '6', but must be of the type of 5"):
        results.runs(horizon="6")

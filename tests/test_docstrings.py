"""`help()` is enough to use a public name: its parts are described, and its examples run."""

import doctest
import inspect
import pydoc

import docstring_parser
import pytest
from public_names import METHODS

import asynclip as al

MODULES = sorted({name.rpartition(".")[0] for name in METHODS})
NAMES = [name for name in METHODS if callable(pydoc.locate(name))]
NAMES += [f"{name}.{method}" for name, methods in METHODS.items() for method in methods]
# Users get these, and do not make them, so their attributes are described in place of parameters.
RESULTS = ["Cell", "Cells", "Comparison", "Estimate", "Event", "Feedback", "Pull", "Run", "Setting"]
RESULTS += ["Parts", "delays.DelaySummary", "delays.Pulled", "theory.Covering", "theory.Slope"]
WITH_EXAMPLES = """
    Agent AskTell Box Box.where Channel Learner Model Model.from_replications Points Results Run
    Scenario Study attach check_agent compare drive jit load_study simulate write_replay
    write_report agents.Auto agents.Fixed agents.LipschitzExp3 agents.PhasedPruning
    agents.ThompsonZooming agents.Timeout rewards.Cone rewards.Function rewards.Means rewards.Table
    noise.Function noise.Gaussian clocks.Queue clocks.Workers delays.Adaptive delays.Batches
    delays.Explicit delays.Geometric delays.Outage delays.Schedule delays.Schedule.reordered
    delays.Trace delays.greedy_adversary delays.search_adversary plots.regret theory.fit_slope
    theory.zooming_dimension
""".split()  # noqa: SIM905


def text_of(name):
    thing = pydoc.locate(name)
    # A class would inherit its base's words, which are not about it.
    own = thing.__doc__ if isinstance(thing, type) else inspect.getdoc(thing)
    return inspect.cleandoc(own or "")


def short(name):
    return name.removeprefix("asynclip.")


@pytest.mark.parametrize("module", MODULES)
def test_the_api_page_lists_exactly_the_public_names(module):
    public = set(pydoc.locate(module).__all__) - {"__version__", *map(short, MODULES)}
    assert {name for name in METHODS if name.rpartition(".")[0] == module} == {
        f"{module}.{name}" for name in public
    }


@pytest.mark.parametrize("name", NAMES, ids=short)
def test_each_parameter_and_the_result_are_described(name):
    thing = pydoc.locate(name)
    parsed = docstring_parser.parse(text_of(name), docstring_parser.Style.GOOGLE)
    assert parsed.short_description.endswith(".")
    assert parsed.blank_after_short_description or not parsed.long_description
    described = {"param": [], "attribute": []}
    for part in parsed.params:
        assert part.description
        described[part.args[0]].append(part.arg_name.lstrip("*"))
    if short(name) in RESULTS:
        assert described["attribute"]
    elif thing not in (al.Agent, al.End) and not (
        isinstance(thing, type) and issubclass(thing, Exception)
    ):
        signature = inspect.signature(thing)
        assert sorted(described["param"]) == sorted(set(signature.parameters) - {"self"})
        if not isinstance(thing, type) and signature.return_annotation is not None:
            assert parsed.returns


@pytest.mark.parametrize("name", [*(f"asynclip.{name}" for name in WITH_EXAMPLES), "asynclip"])
def test_the_main_names_have_an_example(name):
    assert ">>> import asynclip as al" in text_of(name)


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n in MODULES + NAMES if ">>>" in text_of(n)], ids=short)
def test_an_example_runs_as_it_stands(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        text_of(name), {"__name__": "__main__"}, name, None, 0
    )
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert not doctest.DocTestRunner(optionflags=flags, verbose=False).run(example).failed

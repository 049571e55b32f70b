"""Whatever a scenario file holds, it gives a study or our own error."""

import re

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asynclip as al
from asynclip.problems.catalog import FAMILIES

SCALARS = st.sampled_from(
    [
        "0",
        "-1",
        "2",
        "0.5",
        "nan",
        "inf",
        "1e300",
        "9" * 30,
        "true",
        '""',
        '"x"',
        '"a:b"',
        "1979-05-27",
        '"\\u0000"',
    ]
)
VALUES = st.recursive(
    SCALARS
    | st.just('{ kind = "constant", rounds = 1 }')
    | st.just('{ kind = "cone" }')
    | st.just("{}"),
    lambda inner: st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]"),
    max_leaves=4,
)


@st.composite
def files(draw):
    def table(family):
        kind, cls = draw(st.sampled_from(sorted(FAMILIES[family].items())))
        fields = [f for f in attrs.fields(cls) if f.init]
        keys = [
            f.name for f in fields if f.default is attrs.NOTHING or draw(st.integers(0, 3)) == 0
        ]
        return (
            "{"
            + ", ".join([f'kind = "{kind}"', *(f"{key} = {draw(VALUES)}" for key in keys)])
            + "}"
        )

    lines = {
        "horizon": "20",
        "seeds": "1",
        "reward": '{ kind = "cone" }',
        "agents.a": '{ kind = "uniform" }',
    }
    places = {"reward": "rewards", "noise": "noise", "delays.d": "delays", "agents.a": "agents"}
    plain = [
        "horizon",
        "seeds",
        "order",
        "space",
        "title",
        "version",
        "delays",
        "sweep",
        "space.lower",
    ]
    swept = [
        "sweep.horizon",
        "sweep.order",
        "sweep.reward",
        "sweep.reward.peak",
        "sweep.noise.sigma",
        "sweep.space",
    ]
    key = draw(st.sampled_from([*places, *places, "delays.d", "delays.d", *plain, *swept]))
    lines[key] = table(places[key]) if key in places else draw(VALUES)
    return "".join(f"{key} = {value}\n" for key, value in lines.items()).encode()


@pytest.mark.slow
@settings(max_examples=500)
@given(content=files() | files() | st.binary(max_size=40))
def test_any_scenario_file_gives_a_study_or_our_own_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_bytes(content)
    try:
        errors = al.load_study(path).run()["error"].dropna()
    except al.InputError:
        return
    assert not [error for error in errors if re.match(r"\w+(Error|Warning):", error)]

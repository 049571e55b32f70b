"""Programs written against a release keep working, and keep their arms and delays."""

import json
from pathlib import Path

import pytest
from released import record

RELEASED = json.loads(Path(__file__).with_name("84f00ca.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def test_every_released_call_still_binds_with_the_same_defaults():
    current = record.signatures()
    for name, released in RELEASED["signatures"].items():
        now = {
            given: (at, kind, default) for at, (given, kind, default) in enumerate(current[name])
        }
        for at, (given, kind, default) in enumerate(released):
            now_at, now_kind, now_default = now.pop(given)
            if kind in POSITIONAL:
                assert (now_at, now_kind) == (at, kind), (name, given)
            assert default in (None, now_default), (name, given)
        required = [n for n, (_, kind, default) in now.items() if not default and "VAR" not in kind]
        assert not required, name


def test_every_released_flag_is_still_there():
    current = record.flags()
    for command, released in RELEASED["flags"].items():
        assert released.items() <= current[command].items(), command


@pytest.mark.parametrize("name", record.AGENTS)
def test_arms_and_delays_under_every_schedule_and_noise(name):
    assert record.under_each_schedule(record.AGENTS[name]) == RELEASED["schedules"][name]


@pytest.mark.parametrize("name", record.AGENTS)
def test_arms_of_long_runs(name):
    assert record.long_runs(record.AGENTS[name]) == RELEASED["long"][name]


def test_arms_of_pyxab():
    assert record.pyxab_runs() == RELEASED["pyxab"]

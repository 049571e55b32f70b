"""Programs written against a release keep working, and keep their arms and delays."""

import json
from pathlib import Path

import pytest
from released import record, record_a4639be

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")
}
RELEASED = RELEASES["84f00ca"]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.mark.parametrize("release", sorted(RELEASES))
def test_every_released_call_still_binds_with_the_same_defaults(release):
    current = record.signatures(record_a4639be.MODULES)
    for name, released in RELEASES[release]["signatures"].items():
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


@pytest.mark.parametrize("release", sorted(RELEASES))
def test_every_released_flag_is_still_there(release):
    current = record.flags()
    for command, released in RELEASES[release]["flags"].items():
        assert released.items() <= current[command].items(), command


@pytest.mark.slow
@pytest.mark.parametrize("name", record.AGENTS)
def test_arms_and_delays_under_every_schedule_and_noise(name):
    assert record.under_each_schedule(record.AGENTS[name]) == RELEASED["schedules"][name]


@pytest.mark.parametrize("name", record.AGENTS)
def test_arms_of_long_runs(name):
    assert record.long_runs(record.AGENTS[name]) == RELEASED["long"][name]


def test_arms_of_pyxab():
    assert record.pyxab_runs() == RELEASED["pyxab"]


@pytest.mark.parametrize(
    ("part", "name"),
    [(part, name) for part, (_, cases) in record_a4639be.RUNS.items() for name in cases],
)
def test_seeded_runs_of_a4639be(part, name):
    play, cases = record_a4639be.RUNS[part]
    assert play(cases[name]) == RELEASES["a4639be"][part][name]

"""A grid of runs: every agent under every delay, for every swept value and seed."""

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import attrs

from asynclip.adversaries.base import Adversary
from asynclip.core import checks, kinds, limits
from asynclip.core.atomic import PathLike
from asynclip.core.errors import AsynclipWarning, InputError, located
from asynclip.core.progress import reporting
from asynclip.core.stats import checked_seeds
from asynclip.harness.protocol import Agent, checked_agent
from asynclip.rewards.base import one_search
from asynclip.runs.problem import Problem, checked_problem
from asynclip.runs.scenario import checked_schedule
from asynclip.studies import sweep as sweeps
from asynclip.studies.cases import Case, place_of
from asynclip.studies.execution import Pending, Progress, Runner, execute
from asynclip.studies.manifest import manifest_of
from asynclip.studies.results import frame_of
from asynclip.studies.reuse import confirmed
from asynclip.studies.store import Store

_NO_DELAYS: dict[str, Any] = {}  # a model's


def _named(value: Any, name: str, *, each: checks.Check) -> dict[str, Any]:
    """A dict by name; in a list, each is named after its class."""
    if not isinstance(value, Mapping):
        items = checks.several(value, name, each=each)
        value = {kinds.kind_of(type(item)): item for item in items}
        if len(value) < len(items):
            raise InputError(f"two of the {name} are of one class: give a dict that names them")
    if not value:
        raise InputError(f"{name} must not be empty")
    return {key: each(item, f"{name}.{key}") for key, item in checks.mapping(value, name).items()}


def _delays(value: Any, name: str) -> dict[str, Any] | None:
    return None if value is _NO_DELAYS else _named(value, name, each=_delay)


def _delay(value: Any, name: str) -> Any:
    return value if isinstance(value, Adversary) else checked_schedule(value, name)


@attrs.frozen(repr=False, slots=False, eq=False)
class Study:
    """Every agent under every delay, for every swept value and seed.

    `agents` and `delays` are dicts by name, or lists; with no delays, the scenario's own is used.
    `seeds` is a count or a list. `sweep` maps dotted paths, such as "horizon", "noise.sigma" or
    "agents.pruning.delta", to lists of values. A `Model` takes no delays, and has paths such as
    "parameters.arrivals". Its agents are set against the first `Fixed` one, or else the first.
    """

    scenario: Problem = checks.field(checked_problem, positional=True)
    agents: Mapping[str, Agent] = checks.field(_named, each=checked_agent)
    delays: Mapping[str, Any] = checks.field(_delays, None)
    seeds: Any = checks.field(checked_seeds, 10)
    sweep: Mapping[str, Sequence[Any]] = checks.field(sweeps.checked_sweep, {})
    title: str = checks.field(checks.text, "")

    def __attrs_post_init__(self) -> None:
        if (own := self.scenario.own_delay) is None:
            if self.delays:
                raise InputError("a model makes its own delays, so its study takes none")
            vars(self)["delays"] = _NO_DELAYS
        elif self.delays is None:
            name = "none" if own == checked_schedule(None) else kinds.kind_of(type(own))
            vars(self)["delays"] = {name: own}
        runs = 0
        unused = set(self.sweep)
        for _, _, paths in self._pairs():
            runs += len(self.seeds) * math.prod(len(self.sweep[path]) for path in paths)
            unused -= set(paths)
        if unused:
            delays = f" or of the delays {', '.join(self.delays)}" if self.delays else ""
            raise InputError(
                f"sweep: {min(unused)} is no parameter of the agents {', '.join(self.agents)}"
                f"{delays}"
            )
        limits.require_at_most(runs, limits.STUDY_RUNS, "runs", "Use fewer seeds or swept values.")

    def _pairs(self) -> Iterator[tuple[str, str, dict[str, tuple[str, str]]]]:
        """Each agent and delay, with the swept paths that apply and where each one leads."""
        for agent, delay in itertools.product(self.agents, self.delays or [""]):
            paths = {}
            for path in self.sweep:
                if path.split(".")[0] in sweeps.SHARED:
                    paths[path] = "scenario", path.removeprefix("model.")
                elif rest := sweeps.path_within(path, "agents", agent, self.agents[agent]):
                    paths[path] = "agent", rest
                elif rest := sweeps.path_within(path, "delays", delay, self.delays.get(delay)):
                    paths[path] = "delay", rest
            yield agent, delay, paths

    def _cases(self) -> Iterator[Case]:
        for agent, delay, paths in self._pairs():
            parts = {
                "scenario": self.scenario,
                "agent": self.agents[agent],
                "delay": self.delays.get(delay),
            }
            for values in itertools.product(*(self.sweep[path] for path in paths)):
                labels = {"agent": agent} | ({"delay": delay} if self.delays else {})
                changes: dict[str, sweeps.Changes] = {part: {} for part in parts}
                for (path, (part, rest)), value in zip(paths.items(), values, strict=True):
                    labels[path], changes[part][rest] = sweeps.label(value), value
                with located(place_of(labels)):
                    varied = [sweeps.changed(parts[part], changes[part]) for part in parts]
                    case = Case.of(labels, *varied)
                yield case

    def run(
        self,
        out: PathLike | None = None,
        *,
        jobs: int = 1,
        scheduler: str | None = None,
        progress: Progress | bool | None = None,
    ) -> Any:
        """Do the runs that the folder `out` lacks, and return a DataFrame with one row a run.

        jobs: local processes, or −1 for one a core. scheduler: the address of a Dask scheduler.
        progress: True for a bar, or a function to call with the runs done and the runs to do.
        A run that fails has its message in the column `error`, and is tried again the next time.
        """
        with reporting(progress, "runs") as report:
            frame, doubts, _ = self.run_numbered(out, jobs, scheduler, report)
        for said, what in ((frame["error"].dropna().tolist(), "failed"), (doubts, "are in doubt")):
            if said:
                message = f"{len(said):,} of {len(frame):,} runs {what}. The first: {said[0]}"
                warnings.warn(message, AsynclipWarning, stacklevel=2)
        return frame

    def run_numbered(
        self, out: PathLike | None, jobs: int, scheduler: str | None, progress: Progress
    ) -> tuple[Any, list[str], int]:
        """The frame, the doubts about its regrets, and the study's number in the store."""
        runner, cases = Runner(jobs, scheduler), list(self._cases())
        folder = None if out is None else Path(out)
        with Store(folder, create=True) as store, closing(runner), one_search():
            cases = confirmed(cases, store, runner)
            pending = self._pending(cases, store)
            manifest = self._manifest(cases)
            number = store.add_study(manifest)
            if pending:
                execute(pending, store, runner, progress)
            doubts = [doubt for case in cases for doubt in store.doubts(case.key, self.seeds)]
            return frame_of(store, manifest), doubts, number

    def _pending(self, cases: list[Case], store: Store) -> Pending:
        pending = []
        for case in {case.key: case for case in cases}.values():
            finished = store.finished(case.key)
            if seeds := [seed for seed in self.seeds if seed not in finished]:
                with located(place_of(case.labels)):
                    pending.append((case.prepared(seeds[0]), seeds))
        return pending

    def _manifest(self, cases: list[Case]) -> dict[str, Any]:
        if len({case.scenario.measure for case in cases}) > 1:
            raise InputError("sweep: one study cannot hold both costs and rewards")
        return manifest_of(
            self.title,
            repr(self.scenario.with_delay(None)),
            self.agents,
            [{"key": case.key, "labels": case.labels} for case in cases],
            measure=cases[0].scenario.measure,
            seeds=self.seeds,
            delays={name: repr(delay) for name, delay in self.delays.items()},
            sweep={path: list(map(sweeps.label, values)) for path, values in self.sweep.items()},
        )

    def __repr__(self) -> str:
        swept = "".join(f" × {len(values)} of {path}" for path, values in self.sweep.items())
        delays = f" × delays {list(self.delays)}" if self.delays else ""
        return f"<Study: agents {list(self.agents)}{delays}{swept} × {len(self.seeds):,} seeds>"

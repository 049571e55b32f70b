"""A grid of runs: every agent under every delay, for every swept value and seed."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from typing_extensions import TypeAliasType

from asynclip.adversaries.base import Adversary
from asynclip.files import PathLike
from asynclip.formatting import in_words
from asynclip.harness.protocol import Agent, checked_agent
from asynclip.inputs import checks, kinds, limits
from asynclip.inputs.arrays import DataFrame
from asynclip.inputs.checks import Converted
from asynclip.inputs.errors import InputError, located, warn
from asynclip.inputs.progress import reporting
from asynclip.inputs.public import Public
from asynclip.judgement.scores import read_scores
from asynclip.models.model import Model
from asynclip.notes.note import Severity, note, serious
from asynclip.problems.problem import Problem, checked_problem
from asynclip.problems.scenario import checked_schedule
from asynclip.rewards.base import one_search
from asynclip.runs.stats import checked_seeds
from asynclip.schedules.base import DelayLike
from asynclip.store.database import Store
from asynclip.store.manifest import manifest_of
from asynclip.streams import Seeds
from asynclip.studies import sweep as sweeps
from asynclip.studies.cases import Case
from asynclip.studies.confirming import confirm, fresh_seeds
from asynclip.studies.execution import Progress, Runner
from asynclip.studies.table import table_of
from asynclip.studies.work import Work

_Delay = DelayLike | Adversary
Agents = TypeAliasType("Agents", Mapping[str, Agent] | Sequence[Agent] | Agent)
NamedDelays = TypeAliasType("NamedDelays", Mapping[str, _Delay] | Sequence[_Delay] | _Delay)
_NO_DELAYS: dict[str, Any] = {}  # a model's


class Done(NamedTuple):
    frame: Any
    doubts: Sequence[str]  # the first of each run that has any
    number: int  # of the study in the store
    is_paired: bool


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


@checks.frozen(slots=False, eq=False)
class Study(Public):
    """A plan for many runs: every agent under every delay, for every swept value and seed.

    `run` carries it out. A sweep names what to vary by dotted paths, such as these:

    - "horizon" or "order": that value.
    - "noise.sigma", "reward.peak" or "space.upper": a parameter of that part.
    - "clock.k", "clock.discipline" or "parameters.arrivals": one of the clock's, or of a `Model`.
    - "reward", "noise" or "clock": the whole part.
    - "agents.pruning.delta" or "delays.greedy.budget": a parameter of the agent or the delay with
      that name, also if its class is your own.
    - `"agents.*.sigma"`: that parameter of every agent which has it.
    - "delays.lossy.stages.1.probability": a nested parameter. Lists count from 0.

    In a study of a `Model`, the agents are set against the first `agents.Fixed` one, which stands
    for today's setting, or else against the first of all. The study also takes one recommendation
    from all the seeds of each agent that learns, and plays it beside that fixed agent on fresh
    seeds. `Results.recommendations` and the report give the outcome.

    Args:
        scenario: The `Scenario` or `Model` to play.
        agents: A dict of agents by name. One agent alone, or each in a list, is named after its
            class.
        delays: Schedules or adversaries from `asynclip.delays`, given in the same way. Each takes
            the place of the scenario's delay, which is used if they are left out. A `Model` takes
            none.
        seeds: A count n, for the seeds 0 to n − 1, or a list of seeds.
        sweep: A dict from paths to lists of values. All combinations are run. Each path becomes a
            column, which is empty in the runs that it does not apply to. Those are run only once.
        title: The heading of the report.
        confirm: For a `Model`, the number of fresh seeds on which each recommendation is played, or
            0 for none. Left out, there are as many as in `seeds`.

    Raises:
        InputError: If a path leads to no agent's or delay's parameter, two in a list have one
            class, a `Model` is given `delays`, or a `Scenario` is given `confirm`.
        LimitError: If there would be more than 10⁶ runs.

    Example:
        >>> import asynclip as al
        >>> study = al.Study(
        ...     al.Scenario(horizon=500, reward=al.rewards.Cone()),
        ...     agents={"learn": al.agents.ThompsonZooming(), "guess": al.agents.Uniform()},
        ...     delays={"slow": al.delays.Geometric(10)},
        ...     sweep={"delays.slow.mean": [10, 50]},
        ...     seeds=3,
        ... )
        >>> frame = study.run()
        >>> len(frame), frame.groupby("agent")["regret"].mean().idxmin()
        (12, 'learn')
    """

    scenario: Problem = checks.field(checked_problem, kw_only=False)
    agents: Converted[Agents, Mapping[str, Agent]] = checks.field(_named, each=checked_agent)
    delays: Converted[NamedDelays | None, Mapping[str, Any]] = checks.field(_delays, default=None)
    seeds: Converted[Seeds, Sequence[int]] = checks.field(checked_seeds, default=10)
    sweep: Converted[Mapping[str, Iterable[object]], Mapping[str, Sequence[Any]]] = checks.field(
        sweeps.checked_sweep, default={}
    )
    title: str = checks.field(checks.text, default="")
    confirm: int | None = checks.field(checks.whole, default=None, most=limits.STUDY_RUNS)

    def __attrs_post_init__(self) -> None:
        if self.confirm and not isinstance(self.scenario, Model):
            raise InputError(
                f"confirm={self.confirm} is for a Model. A scenario knows its mean rewards, so "
                "the column simple_regret already says how good each recommendation is."
            )
        for path in self.sweep:
            if isinstance(self.scenario, Model) and path.startswith("parameters."):
                with located(f"sweep: {path}"):
                    self.scenario.require_parameter(path.split(".")[1])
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

    def cases(self) -> Iterator[Case]:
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
                with located(in_words(labels)):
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
    ) -> DataFrame:
        """Make the study's runs, except those that its folder already holds.

        A run that raises does not stop the others. It has its message in the column `error`, gives
        a warning, and is tried again the next time. The results are the same with any workers.

        Args:
            out: The folder in which runs are stored as they finish, for `Results` and
                `write_report`. A study that was stopped goes on from there. Left out, none is kept.
            jobs: The number of local processes, or −1 for one on each core.
            scheduler: The address of a Dask scheduler, to use in place of `jobs`. It needs the
                `dask` extra, and the same asynclip and NumPy on every worker.
            progress: True for a bar, or a function that is called with the number of runs done and
                the number to do in all.

        Returns:
            A pandas DataFrame with one row for each run. `Results.to_frame` lists its columns.

        Raises:
            InputError: Before any run, on a mistake that every seed would meet, such as a swept
                value that cannot be used. Also if no scheduler answers at the address.
            RunError: If the runs cannot be stored, or the Dask cluster goes away.
        """
        with reporting(progress, "runs") as report:
            frame, doubts, _, is_paired = self.run_numbered(out, jobs, scheduler, report)
        if not is_paired:
            warn(note("unpaired"))
        for said, what in ((frame["error"].dropna().tolist(), "failed"), (doubts, "are in doubt")):
            if said:
                message = f"{len(said):,} of {len(frame):,} runs {what}. The first: {said[0]}"
                warn(message)
        return frame

    def run_numbered(
        self, out: PathLike | None, jobs: int, scheduler: str | None, progress: Progress
    ) -> Done:
        runner, cases = Runner(jobs, scheduler), list(self.cases())
        folder = None if out is None else Path(out)
        with Store(folder, create=True) as store, closing(runner), one_search():
            work = Work(store, runner, progress)
            cases = work.keyed(cases)
            pending = work.missing(cases, self.seeds)
            manifest = self._manifest(cases)
            number = store.add_study(manifest)
            work.do(pending)
            is_paired = True
            if isinstance(self.scenario, Model):
                is_paired = work.repeats(pending)
                decisions = confirm(cases, self.seeds, manifest["confirm"], work)
                store.set_sequel(number, {"is_paired": is_paired, "decisions": decisions})
            scores = read_scores(store, manifest["cases"], self.seeds)
        notes = scores["notes"].dropna() if "notes" in scores else ()
        doubts = [doubt for own in notes for doubt in serious(own, Severity.DOUBT)[:1]]
        return Done(table_of(scores, manifest), doubts, number, is_paired)

    def _manifest(self, cases: list[Case]) -> dict[str, Any]:
        if len({case.scenario.measure for case in cases}) > 1:
            raise InputError("sweep: one study cannot hold both costs and rewards")
        manifest = manifest_of(
            self.title,
            repr(self.scenario.with_delay(None)),
            self.agents,
            [{"key": case.key, "labels": case.labels} for case in cases],
            measure=cases[0].scenario.measure,
            seeds=self.seeds,
            delays={name: repr(delay) for name, delay in self.delays.items()},
            sweep={path: list(map(sweeps.label, values)) for path, values in self.sweep.items()},
        )
        if isinstance(self.scenario, Model):
            count = len(self.seeds) if self.confirm is None else self.confirm
            manifest["confirm"] = fresh_seeds(count, self.seeds)
        return manifest

    def __repr__(self) -> str:
        swept = "".join(f" × {len(values)} of {path}" for path, values in self.sweep.items())
        delays = f" × delays {list(self.delays)}" if self.delays else ""
        return f"<Study: agents {list(self.agents)}{delays}{swept} × {len(self.seeds):,} seeds>"

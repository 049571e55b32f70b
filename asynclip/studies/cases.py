"""One cell of a study's grid, and the running of its seeds."""

import pickle
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import attrs

from asynclip.adversaries.base import Adversary
from asynclip.engines.simulate import simulate_without_warnings
from asynclip.harness.protocol import Agent
from asynclip.inputs.errors import InputError, RunError
from asynclip.inputs.limits import HORIZON
from asynclip.problems.problem import Problem
from asynclip.problems.scenario import checked_scenario, plain_horizon
from asynclip.rewards.base import one_search
from asynclip.runs.run import regret_of
from asynclip.store.rows import Row, failed, row_of
from asynclip.usercode.fingerprint import Fingerprint, versions
from asynclip.usercode.state import first_state


@attrs.frozen(eq=False)
class Case:
    labels: dict[str, Any]  # the agent's name, the delay's, and the swept values that apply
    scenario: Problem
    agent: Agent
    adversary: Adversary | None
    key: str
    modules: frozenset[str]
    calls_user: bool

    @classmethod
    def of(cls, labels: dict[str, Any], scenario: Problem, agent: Agent, delay: Any) -> "Case":
        adversary = delay if isinstance(delay, Adversary) else None
        scenario = scenario.with_delay(None if adversary else delay)
        with first_state(scenario):
            found = Fingerprint((scenario, agent, adversary))
        modules = frozenset(found.modules)
        return cls(labels, scenario, agent, adversary, found.key, modules, found.calls_user)

    def prepared(self, seed: int) -> "Case":
        """Ready to run. A mistake that every seed would meet is raised now, before any run."""
        try:
            self.scenario.rehearse(self.agent, seed)
            if self.adversary is None:
                return self
            plain_horizon(scenario := checked_scenario(self.scenario), "an adversary")
            delay = self.adversary.for_case(scenario, self.agent)
        except InputError:
            raise
        except Exception:  # from the user's code: each run will meet it again, and record it
            return self
        if delay is self.adversary:
            return self
        return attrs.evolve(self, scenario=scenario.replace(delay=delay), adversary=None)

    def run(self, seed: int, progress: Callable[[float], object] = lambda share: None) -> Row:
        """`progress` is told what share of the run is done."""
        try:
            scenario = self.scenario
            if self.adversary is not None:
                delay = self.adversary.for_seed(checked_scenario(scenario), self.agent, seed)
                scenario = scenario.replace(delay=delay)
            run = simulate_without_warnings(
                scenario,
                self.agent,
                seed,
                progress=lambda t: progress(t / (scenario.rounds or HORIZON)),
            )
            if scenario.measure == "regret":
                regret_of(run)
            # The regret of random play calls the reward too.
            with first_state(scenario if self.calls_user else None):
                return row_of(self.key, run)
        except InputError as error:
            return failed(self.key, seed, str(error), trace=None)
        except (Exception, SystemExit) as error:
            message = f"{type(error).__name__}: {error}"
            return failed(self.key, seed, message, "".join(traceback.format_exception(error)))

    def packed(self) -> bytes:
        """The case for a worker, with the user's own code inside: it may not be installed there."""
        import cloudpickle

        with ExitStack() as undo, first_state(self.scenario):
            for name in self.modules - {"__main__"} - cloudpickle.list_registry_pickle_by_value():
                if name in sys.modules:
                    cloudpickle.register_pickle_by_value(sys.modules[name])
                    undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            try:
                return cloudpickle.dumps(self)
            except Exception as error:
                raise InputError(f"this cannot be sent to a worker: {error}") from error


class Task(NamedTuple):
    """Some seeds of one case, for a worker."""

    key: str
    payload: bytes
    seeds: Sequence[int]
    versions: str


@one_search()
def work(task: Task) -> list[Row]:
    if task.versions != versions():
        raise RunError(f"the worker has {versions()}, but the study has {task.versions}")
    case = pickle.loads(task.payload)
    return [case.run(seed) for seed in task.seeds]

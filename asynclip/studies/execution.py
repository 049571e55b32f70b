"""Does a study's missing runs, and stores them as they come."""

import time
from collections.abc import Callable, Generator, Iterator

from asynclip.formatting import in_words
from asynclip.harness.kernel_agent import runs_as_kernels
from asynclip.inputs import checks
from asynclip.inputs.errors import InputError, located
from asynclip.store.database import Store
from asynclip.store.rows import Row
from asynclip.studies.cases import Case, Task
from asynclip.studies.workers import DaskWorkers, Executor, LocalWorkers, results
from asynclip.usercode.fingerprint import versions

SAVE_EVERY = 0.25  # seconds: a commit waits for the disk, so tiny runs share one

Progress = Callable[[float, int], object]
Pending = list[tuple[Case, list[int]]]


class Runner:
    """Plays runs here, or on workers that start when first needed and serve until `close`."""

    def __init__(self, jobs: int, scheduler: str | None) -> None:
        self._jobs, self._scheduler = checks.whole(jobs, "jobs", least=-1, most=1024), scheduler
        if jobs == 0:
            raise InputError("jobs is 0: give a count of processes, or -1 for one a core")
        if jobs != 1 and scheduler is not None:
            raise InputError("give jobs or a scheduler, not both")
        self.is_here = jobs == 1 and scheduler is None
        self._workers: Executor | None = None

    def rows(
        self, pending: Pending, within_run: Callable[[float], object] = lambda share: None
    ) -> Generator[list[Row], None, None]:
        if self.is_here:
            yield from ([case.run(seed, within_run)] for case, seeds in pending for seed in seeds)
        elif pending:
            if self._workers is None:
                address = self._scheduler
                self._workers = (
                    LocalWorkers(self._jobs) if address is None else DaskWorkers(address)
                )
            total = sum(len(seeds) for _, seeds in pending)
            yield from results(self._workers, _tasks(pending, total // (4 * self._workers.count)))

    def close(self) -> None:
        if self._workers is not None:
            self._workers.close()


def execute(pending: Pending, store: Store, runner: Runner, progress: Progress) -> None:
    total, done = sum(len(seeds) for _, seeds in pending), 0
    unsaved: list[Row] = []
    saved_at = time.monotonic()

    def within_run(share: float) -> None:
        progress(done + share, total)

    progress(0, total)
    try:
        for rows in runner.rows(pending, within_run):
            unsaved += rows
            done += len(rows)
            if not runner.is_here or time.monotonic() - saved_at > SAVE_EVERY:
                store.add(unsaved)
                unsaved, saved_at = [], time.monotonic()
            progress(done, total)
    finally:
        store.add(unsaved)


def _tasks(pending: Pending, most: int) -> Iterator[Task]:
    """Tiny runs travel together, about a tenth of a second's worth at a time."""
    for case, seeds in pending:
        with located(in_words(case.labels)):
            payload = case.packed()
        is_slow = case.calls_user or case.scenario.why_not_compiled
        rounds = 200_000 if runs_as_kernels(case.agent) and not is_slow else 2_000
        size = max(min(rounds // (case.scenario.rounds or rounds), most, 100), 1)
        for start in range(0, len(seeds), size):
            yield Task(case.key, payload, seeds[start : start + size], versions())

"""Does a study's missing runs, and stores them as they come."""

import os
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial

from asynclip.core.errors import located
from asynclip.engines.compiled import obstacle
from asynclip.studies.cases import Case, Task, place_of
from asynclip.studies.fingerprint import engine_digest
from asynclip.studies.rows import Row
from asynclip.studies.store import Store
from asynclip.studies.workers import DaskWorkers, LocalWorkers, Workers, results

SAVE_EVERY = 0.25  # seconds: a commit waits for the disk, so tiny runs share one

Progress = Callable[[float, int], object]
Pending = list[tuple[Case, list[int]]]


def execute(
    pending: Pending, store: Store, jobs: int, scheduler: str | None, progress: Progress
) -> None:
    total, done = sum(len(seeds) for _, seeds in pending), 0

    def within_run(horizon: int, played: int) -> None:
        progress(done + played / horizon, total)

    def here() -> Generator[list[Row], None, None]:
        for case, seeds in pending:
            for seed in seeds:
                yield [case.run(seed, partial(within_run, case.scenario.horizon))]

    if jobs == 1 and scheduler is None:
        batches = here()
    else:
        count = jobs if jobs > 0 else os.cpu_count() or 1
        workers: Workers = LocalWorkers(count) if scheduler is None else DaskWorkers(scheduler)
        batches = results(workers, _tasks(pending, total // (4 * workers.count)))
    unsaved: list[Row] = []
    saved_at = time.monotonic()
    progress(0, total)
    try:
        with closing(batches):
            for rows in batches:
                unsaved += rows
                done += len(rows)
                if jobs != 1 or scheduler or time.monotonic() - saved_at > SAVE_EVERY:
                    store.add(unsaved)
                    unsaved, saved_at = [], time.monotonic()
                progress(done, total)
    finally:
        store.add(unsaved)


def _tasks(pending: Pending, most: int) -> Iterator[Task]:
    """Tiny runs travel together, about a tenth of a second's worth at a time."""
    for case, seeds in pending:
        with located(place_of(case.labels)):
            payload = case.packed()
        rounds = 2_000 if obstacle(case.scenario, case.agent, seeds[0]) else 200_000
        size = max(min(rounds // case.scenario.horizon, most, 100), 1)
        for start in range(0, len(seeds), size):
            yield Task(case.key, payload, seeds[start : start + size], engine_digest())

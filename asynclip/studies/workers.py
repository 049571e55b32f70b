"""Tasks on local processes or on a Dask cluster. Both are driven as one kind of executor."""

import itertools
import os
import signal
import threading
import time
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Any, Protocol

from asynclip.inputs.errors import InputError, RunError
from asynclip.store.rows import Row, failed
from asynclip.studies.cases import Task, work


class Executor(Protocol):
    count: int

    def submit(self, task: Task) -> Future[list[Row]]: ...
    def close(self) -> None: ...


def _follow_parent(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it even after kill -9."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class LocalWorkers:
    def __init__(self, count: int) -> None:
        from loky import cpu_count  # the cores that this process may use, in a container too

        self.count = count if count > 0 else cpu_count()
        self._executor = self._start()

    def _start(self) -> Any:
        from loky import ProcessPoolExecutor

        return ProcessPoolExecutor(self.count, initializer=_follow_parent, initargs=(os.getpid(),))

    def submit(self, task: Task) -> Future[list[Row]]:
        from loky import BrokenProcessPool

        try:
            return self._executor.submit(work, task)
        except BrokenProcessPool:
            self.close()
            self._executor = self._start()
            return self._executor.submit(work, task)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


class DaskWorkers:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a scheduler needs Dask: install asynclip[dask]") from None
        try:
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address!r}: {error}") from None
        self.count = max(sum(self._client.nthreads().values()), 4)  # more may join

    def submit(self, task: Task) -> Future[list[Row]]:
        # Dask's own executor never ends a future whose result a restart takes before it is fetched.
        rows: Future[list[Row]] = Future()

        def fetch(done: Any) -> None:
            try:
                rows.set_result(done.result())
            except BaseException as error:
                rows.set_exception(error)

        try:
            self._client.submit(work, task, pure=False).add_done_callback(fetch)
        except Exception as error:
            raise RunError(
                f"the Dask scheduler is gone ({error}). The runs stored before are safe, and the "
                "same command continues from them."
            ) from error
        return rows

    def close(self) -> None:
        self._client.close()


def results(workers: Executor, tasks: Iterable[Task]) -> Generator[list[Row], None, None]:
    """Rows as they come. Few tasks are out at once, so memory does not grow with the study."""
    waiting, running = iter(tasks), dict[Future[list[Row]], Task]()
    suspects: list[Task] = []
    while True:
        for task in itertools.islice(waiting, 2 * workers.count - len(running)):
            running[workers.submit(task)] = task
        if not running:
            break
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            task = running.pop(future)
            if _failure(future) is None:
                yield future.result()
            else:
                suspects += [task._replace(seeds=[seed]) for seed in task.seeds]
    # A run that kills its worker takes others with it, so each is tried again alone.
    for task in suspects:
        future = workers.submit(task)
        if isinstance(error := _failure(future), CancelledError):
            error = _failure(future := workers.submit(task))
        if error is None:
            yield future.result()
        elif isinstance(error, CancelledError):
            raise RunError(
                "the cluster keeps cancelling the runs. Those stored before are safe, and the "
                "same command continues from them."
            )
        else:
            first_line = str(error).strip().partition("\n")[0]
            message = f"the worker failed: {type(error).__name__}: {first_line}"
            yield [failed(task.key, task.seeds[0], message, trace=str(error))]


def _failure(future: Future[list[Row]]) -> BaseException | None:
    """A restart of a Dask cluster cancels the work that is out."""
    try:
        return future.exception()
    except CancelledError as error:
        return error

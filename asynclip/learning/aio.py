"""Drives an agent against a real asynchronous function."""

import asyncio
from collections import Counter, deque
from collections.abc import Awaitable, Callable
from typing import Any

from asynclip.core import checks
from asynclip.core.arrays import Floats
from asynclip.core.errors import Caution, InputError, RunError, shown
from asynclip.learning.asktell import AskTell
from asynclip.learning.pull import Pull
from asynclip.runs.run import Run, warn_of

Evaluate = Callable[[Floats], Awaitable[float]]


async def drive(
    learner: AskTell, evaluate: Evaluate, *, concurrency: int = 1, timeout: float | None = None
) -> Run:
    """Evaluate the learner's arms up to its horizon, `concurrency` at a time.

    An exception or a result that is no finite number fails that pull, and after `timeout` seconds
    it is given up. Both are lost feedback; if all is, this raises `RunError`. When it is cancelled,
    the learner keeps what it has learned, and driving it again begins with the pulls cut short.
    """
    if not isinstance(learner, AskTell):
        raise InputError(f"learner must be an AskTell, got {shown(learner)}")
    checks.function(evaluate, "evaluate")
    concurrency = checks.whole(concurrency, "concurrency", least=1)
    timeout = None if timeout is None else checks.number(timeout, "timeout", above=0)
    if learner.horizon is None:
        raise InputError("drive() runs to the learner's horizon, and this learner has none")
    unfinished = deque(learner.outstanding.values())
    attempts = len(unfinished) + int(learner.remaining)
    failures: Counter[str] = Counter()
    first_failure: BaseException | None = None

    # A worker's own count of cancellations says nothing: on Python 3.11 a TaskGroup in `evaluate`
    # leaves it raised. Whatever should stop the workers cancels this task too.
    driver: Any = asyncio.current_task()
    cancelled_before = driver.cancelling()

    async def settle(pull: Pull) -> None:
        nonlocal first_failure
        try:
            async with asyncio.timeout(timeout) as limit:
                reward = checks.number(checks.scalar(await evaluate(pull.arm)), "the reward")
        except (Exception, asyncio.CancelledError) as error:
            if driver.cancelling() > cancelled_before:
                raise asyncio.CancelledError from error
            first_failure = first_failure or error
            failures[type(error).__name__] += 1
            # Running out of time, or being cancelled, says nothing certain about the arm.
            is_late = limit.expired() or isinstance(error, asyncio.CancelledError)
            close = learner.give_up if is_late else learner.fail
            close(pull, f"{type(error).__name__}: {error}".removesuffix(": "))
        else:
            learner.tell(pull, reward)

    async def work() -> None:
        worker: Any = asyncio.current_task()
        while (unfinished or learner.remaining) and driver.cancelling() == cancelled_before:
            await settle(unfinished.popleft() if unfinished else learner.ask())
            while worker.cancelling():
                worker.uncancel()
            await asyncio.sleep(0)  # an evaluate that never waits must not hold the loop

    try:
        async with asyncio.TaskGroup() as workers:
            for _ in range(min(concurrency, attempts)):
                workers.create_task(work())
    except ExceptionGroup as group:
        raise group.exceptions[0] from None

    if unfinished or learner.remaining:
        raise RunError(
            f"other code cancelled the tasks of drive() in round {learner.round:,}. "
            "The learner keeps what it has learned: drive it again."
        )
    if not failures:
        return warn_of(learner.result_without_warnings(None))
    causes = ", ".join(f"{count:,} × {name}" for name, count in failures.most_common())
    if failures.total() == attempts:
        raise RunError(f"all {attempts:,} evaluations failed: {causes}") from first_failure
    caution = Caution(f"{failures.total():,} of {attempts:,} evaluations were lost: {causes}.")
    return warn_of(learner.result_without_warnings(None, caution))

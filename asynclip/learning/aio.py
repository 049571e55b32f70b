"""Drives an agent against a real asynchronous function."""

import asyncio
from collections import Counter, deque
from collections.abc import Awaitable, Callable
from typing import Any

from asynclip.inputs import checks
from asynclip.inputs.arrays import Floats
from asynclip.inputs.errors import InputError, RunError, shown
from asynclip.inputs.public import public
from asynclip.journal.pull import Pull
from asynclip.learning.asktell import AskTell
from asynclip.notes.note import note
from asynclip.runs.run import Run, warn_of

Evaluate = Callable[[Floats], Awaitable[float]]


@public
async def drive(
    learner: AskTell, evaluate: Evaluate, *, concurrency: int = 1, timeout: float | None = None
) -> Run:
    """Let a learner try its arms on an async function of yours, until its horizon is reached.

    This is a coroutine, so await it or pass it to `asyncio.run`. If it is cancelled, it leaves no
    task behind and the learner keeps what it has learned. The next `drive` then begins with the
    pulls that are outstanding.

    Args:
        learner: An `AskTell` that has a horizon.
        evaluate: An async function that takes an arm, as an array in your units, and returns its
            reward or cost. If it raises, or returns no finite number, that pull has failed.
        concurrency: The most evaluations that may be under way at once.
        timeout: The seconds after which an evaluation is cancelled, and its pull is given up as
            lost. Left out, there is no limit.

    Returns:
        The `Run`. Each pull that failed or timed out is a "lost" event in it, and the run warns.

    Raises:
        InputError: If the learner has no horizon.
        RunError: If every evaluation failed or timed out, or other code cancelled drive's tasks.

    Example:
        >>> import asynclip as al
        >>> import asyncio
        >>> async def evaluate(arm):
        ...     await asyncio.sleep(0)  # a request, or a job on a cluster
        ...     return 1 - abs(arm[0] - 0.3)
        >>> learner = al.AskTell(al.agents.ThompsonZooming(), horizon=500)
        >>> run = asyncio.run(al.drive(learner, evaluate, concurrency=4))
        >>> run.recommendation.round(1).tolist()
        [0.3]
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
    losses = note("evaluations_lost", count=failures.total(), attempts=attempts, error=causes)
    return warn_of(learner.result_without_warnings(None, losses))

"""The runs of one call of `Study.run`. They may come in stages, which share a store and workers."""

from collections.abc import Sequence

import attrs

from asynclip.agents import Fixed
from asynclip.formatting import in_words
from asynclip.inputs.errors import located
from asynclip.store.database import Store
from asynclip.studies.cases import Case
from asynclip.studies.execution import Pending, Progress, Runner, execute
from asynclip.studies.reuse import with_current_keys


class Work:
    def __init__(self, store: Store, runner: Runner, progress: Progress) -> None:
        self.store, self._runner, self._progress = store, runner, progress
        self.keys: dict[str, str] = {}  # from a case's own key to the one that `keyed` gave it
        self._done = 0

    def keyed(self, cases: list[Case]) -> list[Case]:
        """Each under a key whose stored runs its code still gives, or else under a new one."""
        new = [case for case in cases if case.key not in self.keys]
        current = with_current_keys(new, self.store, self._runner)
        self.keys |= {own.key: case.key for own, case in zip(new, current, strict=True)}
        return [attrs.evolve(case, key=self.keys[case.key]) for case in cases]

    def missing(self, cases: list[Case], seeds: Sequence[int]) -> Pending:
        pending = []
        for case in {case.key: case for case in cases}.values():
            finished = self.store.finished(case.key)
            if missing := [seed for seed in seeds if seed not in finished]:
                with located(in_words(case.labels)):
                    pending.append((case.prepared(missing[0]), missing))
        return pending

    def do(self, pending: Pending) -> None:
        def progress(done: float, total: int) -> None:
            self._progress(self._done + done, self._done + total)

        if pending:
            execute(pending, self.store, self._runner, progress)
            self._done += sum(len(seeds) for _, seeds in pending)

    def repeats(self, done: Pending) -> bool:
        """Whether one of these runs comes out the same again. `keyed` has tried the older ones."""
        for case, seeds in sorted(done, key=lambda pair: not isinstance(pair[0].agent, Fixed)):
            if row := self.store.row(case.key, seeds[0]):
                ((again,),) = self._runner.rows([(case, [row.seed])])
                return again.series == row.series  # a figure may be a time on the wall clock
        return True

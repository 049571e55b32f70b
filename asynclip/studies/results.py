"""What a store holds of one study."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from asynclip.core.atomic import PathLike
from asynclip.core.errors import InputError, unknown
from asynclip.model.run import Run
from asynclip.studies.rows import NUMBERS, run_of
from asynclip.studies.store import Store

NOT_RUN = "not run yet"
OPTIONAL = ("ended_at",)  # columns that only some studies have
_COUNTS = ("horizon", "total_delay", "lost", "pending")


def frame_of(store: Store, manifest: dict[str, Any]) -> Any:
    """One row a run, in the study's order whatever the order in which they finished."""
    import pandas as pd

    labels = ["agent", "delay", *(path for path in manifest["sweep"] if path != "horizon")]
    numbers = [*NUMBERS[:3], "random_regret", *NUMBERS[3:]]
    rows, extras = [], []
    for case in manifest["cases"]:
        for seed in manifest["seeds"]:
            error, facts = store.facts(case["key"], seed) or (NOT_RUN, {})
            known = case["labels"] | facts
            rows.append((*map(known.get, labels), seed, *map(known.get, numbers), error))
            extras.append({name: facts[name] for name in OPTIONAL if name in facts})
    frame = pd.DataFrame(rows, columns=[*labels, "seed", *numbers, "error"])
    frame = pd.concat([frame, pd.DataFrame(extras, dtype=float)], axis=1)
    counts = "Int64" if frame["error"].notna().any() else "int64"
    return frame.astype(dict.fromkeys(_COUNTS, counts) | {"regret": float, "random_regret": float})


class Results:
    """The runs of the latest study in an output folder, or of an earlier one by its number."""

    def __init__(self, folder: PathLike, *, study: int | None = None) -> None:
        self.folder = Path(folder)
        with Store(self.folder, create=False) as store:
            manifests = store.studies()
        self.studies = sorted(manifests)
        if not manifests or study not in (None, *manifests):
            raise InputError(f"{folder} holds the studies {self.studies}, and not {study or 1}")
        self.study = list(manifests)[-1] if study is None else study
        self.manifest = manifests[self.study]

    def to_frame(self) -> Any:
        """A DataFrame with one row a run, as `Study.run` returns it."""
        with Store(self.folder, create=False) as store:
            return frame_of(store, self.manifest)

    def runs(self, **labels: Any) -> Iterator[Run]:
        """The finished runs, as summaries: all, or those with the given values in their columns."""
        known = ["agent", "delay", *self.manifest["sweep"]]
        for name in labels.keys() - set(known):
            raise unknown("column", name, known)
        cases = self.manifest["cases"]
        return self.runs_of([case for case in cases if labels.items() <= case["labels"].items()])

    def runs_of(self, cases: list[dict[str, Any]]) -> Iterator[Run]:
        with Store(self.folder, create=False) as store:
            for case in cases:
                rows = (store.row(case["key"], seed) for seed in self.manifest["seeds"])
                yield from (run_of(row) for row in rows if row is not None)

    def facts(self) -> Iterator[tuple[dict[str, Any], int, str | None, dict[str, Any]]]:
        """Each stored run's labels, seed, error and facts."""
        with Store(self.folder, create=False) as store:
            for case in self.manifest["cases"]:
                for seed in self.manifest["seeds"]:
                    if found := store.facts(case["key"], seed):
                        yield case["labels"], seed, *found

    def __repr__(self) -> str:
        runs = len(self.manifest["cases"]) * len(self.manifest["seeds"])
        return f"<Results in {self.folder}: study {self.study} of {self.studies}, {runs:,} runs>"

"""What a store holds of one study."""

import math
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asynclip.core.atomic import PathLike
from asynclip.core.errors import InputError, unknown
from asynclip.core.stats import paired
from asynclip.runs.grids import Grid, plus_minus, words
from asynclip.runs.run import Run
from asynclip.studies import advice
from asynclip.studies.decisions import Decision
from asynclip.studies.outcomes import SHARES, contests_of, counts_differ, outcomes_of, share_columns
from asynclip.studies.rows import NUMBERS, run_of, shares_of
from asynclip.studies.store import Store
from asynclip.studies.verdicts import EARNED, lead_among

if TYPE_CHECKING:
    from pandas import DataFrame

NOT_RUN = "not run yet"
_COUNTS = ("horizon", "total_delay", "lost", "pending")
_OF_SCENARIOS = [*NUMBERS[:3], "random_regret", *NUMBERS[3:]]


def measure_of(manifest: dict[str, Any]) -> str:
    """What runs are compared by: "regret", "mean_reward" or "mean_cost"."""
    return manifest.get("measure", "regret")


def baseline_of(manifest: dict[str, Any]) -> str:
    """The agent that the others are set against: the first fixed one, or else the first."""
    return manifest.get("baseline") or next(iter(manifest["agents"]))


def label_names(manifest: dict[str, Any]) -> list[str]:
    return ["agent", *(["delay"] if manifest["delays"] else []), *manifest["sweep"]]


def seeds_of(case: dict[str, Any], manifest: dict[str, Any]) -> list[int]:
    return case.get("seeds", manifest["seeds"])


def frame_of(store: Store, manifest: dict[str, Any]) -> Any:
    """One row a run, in the study's order whatever the order in which they finished."""
    import pandas as pd

    labels = [name for name in label_names(manifest) if name != "horizon"]
    measure = measure_of(manifest)
    numbers = _OF_SCENARIOS if measure == "regret" else ["horizon", measure, *_COUNTS[1:]]
    rows, extras = [], []
    for case in manifest["cases"]:
        for seed in seeds_of(case, manifest):
            error, facts = store.facts(case["key"], seed) or (NOT_RUN, {})
            known = case["labels"] | facts
            rows.append((*map(known.get, labels), seed, *map(known.get, numbers), error))
            extras.append(_extras(facts, [*labels, "seed", *numbers, "error", "difference"]))
    frame = pd.DataFrame(rows, columns=[*labels, "seed", *numbers, "error"])
    counts = "Int64" if frame["error"].notna().any() else "int64"
    floats = {"regret", "random_regret", measure} & set(numbers)
    frame = frame.astype(dict.fromkeys(_COUNTS, counts) | dict.fromkeys(floats, float))
    if measure != "regret":
        frame.insert(len(labels) + 3, "difference", _from_baseline(frame, manifest))
    frame = pd.concat([frame, pd.DataFrame(extras)], axis=1)
    for name in {f"share_{share}" for share in SHARES} & set(frame):
        frame.loc[frame[name].isna() & frame["error"].isna(), name] = 0.0
    return frame.fillna({"failed": 0}) if "failed" in frame else frame


def _extras(facts: dict[str, Any], taken: list[str]) -> dict[str, Any]:
    """The columns that only some studies have."""
    names = ("regret", "dynamic_regret", "simple_regret", "ended_at", "failed")
    extras = {
        name: facts[name] for name in names if facts.get(name) is not None and name not in taken
    }
    if "host" in facts:  # its counts include the warm-up, so they do not give the shares
        extras |= {f"share_{name}": share for name, share in shares_of(facts).items() if share}
    for name, value in facts.get("host", {}).get("figures", {}).items():
        extras[f"model_{name}" if name in (*taken, *names, *extras) else name] = value
    return extras | {f"recommended_{axis}": v for axis, v in facts.get("recommended", {}).items()}


def _from_baseline(frame: Any, manifest: dict[str, Any]) -> Any:
    """Each run's measure, less the baseline's on the same seed and in the same model."""
    shared = [path for path in manifest["sweep"] if not path.startswith("agents.")]
    values, bases = iter(frame[measure_of(manifest)].tolist()), dict[Any, dict[int, float]]()
    cases = []
    for case in manifest["cases"]:
        setting = tuple(map(case["labels"].get, shared))
        cases.append((setting, {seed: next(values) for seed in seeds_of(case, manifest)}))
        if case["labels"]["agent"] == baseline_of(manifest):
            bases.setdefault(*cases[-1])
    found = ((own, paired(own, bases.get(setting, {})).by_seed) for setting, own in cases)
    return [by_seed.get(seed, math.nan) for own, by_seed in found for seed in own]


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

    @cached_property
    def sequel(self) -> dict[str, Any]:
        with Store(self.folder, create=False) as store:
            return store.sequel(self.study)

    def decisions(self) -> list[Decision]:
        with Store(self.folder, create=False) as store:
            return [Decision(one, self.manifest, store) for one in self.sequel.get("decisions", ())]

    def recommendations(self) -> "DataFrame":
        """A DataFrame of what to adopt: one row for each learning agent and swept setting.

        It has the recommended arm by axis, and its mean on fresh seeds as `confirmed`. `difference`
        is that less `today`, the first `Fixed` agent's on the same seeds. Both have a 95% interval,
        as `..._low` and `..._high`. `verdict` is "better", "worse", "not clear" or "withheld", and
        `why` says it in words. `agreement` is the share of seeds that ended near this arm.
        `payback_pulls` and `payback_time` say when learning has paid for itself. The model's own
        figures follow, and today's as `today_...`. It is empty if nothing was confirmed.
        """
        return advice.frame_of(self.decisions(), label_names(self.manifest))

    def to_frame(self) -> "DataFrame":
        """A DataFrame with one row a run, as `Study.run` returns it."""
        with Store(self.folder, create=False) as store:
            return frame_of(store, self.manifest)

    def to_latex(self) -> str:
        """Each case's mean ± its 95% interval, rounded to that. It needs LaTeX's booktabs."""
        return self._grid().to_latex()

    def to_markdown(self) -> str:
        """The table of `to_latex`, as Markdown."""
        return self._grid().to_markdown()

    def _repr_html_(self) -> str:
        return self._grid().to_html()

    def _grid(self) -> Grid:
        names, measure = label_names(self.manifest), measure_of(self.manifest)
        outcomes = outcomes_of(self.facts())

        def means(name: str) -> list[str]:
            found = (outcome.interval(name) for outcome in outcomes)
            return [plus_minus(mean, high - mean) for mean, _, high in found]

        columns = {name: [str(o.labels.get(name, "")) for o in outcomes] for name in names}
        figures = {words(measure): means(measure)}
        if measure == "regret" and counts_differ(outcomes):
            figures |= {"pulls": means("horizon"), words(EARNED): means(EARNED)}
        figures |= share_columns(outcomes) | {"runs": [f"{len(o.scores):,}" for o in outcomes]}
        rows = zip(*columns.values(), *figures.values(), strict=True)
        return Grid([*columns, *figures], list(map(list, rows)), len(names))

    def winners(self) -> "DataFrame":
        """A DataFrame with one row a setting: a delay, and a value of each swept path.

        `winner` is the agent that did better than each other one, beyond the noise. It is missing
        where none can be named. `why` gives the comparison with the closest rival in words, or the
        reason why there is none, and `measure` is what they were ranked by.
        """
        import pandas as pd

        cases, rows = [case["labels"] for case in self.manifest["cases"]], []
        for setting, rivals in contests_of(cases, outcomes_of(self.facts())):
            sides = [outcome.side("agent") for outcome in rivals]
            winner, measure = None, measure_of(self.manifest)
            why = "It takes two agents with finished runs to name a winner."
            if len(sides) > 1:
                lead = lead_among(sides, measure)
                winner = lead.own if lead.outcome == "better" else None
                measure, why = lead.measure, lead.sentence()
            for absent in self.manifest["agents"]:
                if all(side.name != absent for side in sides):
                    why += f" {absent} finished no run."
            rows.append(setting | {"winner": winner, "measure": measure, "why": why})
        columns = [*label_names(self.manifest)[1:], "winner", "measure", "why"]
        return pd.DataFrame(rows, columns=columns)

    def runs(self, **labels: Any) -> Iterator[Run]:
        """The finished runs, as summaries: all, or those with the given values in their columns."""
        known = label_names(self.manifest)
        for name in labels.keys() - set(known):
            raise unknown("column", name, known)
        cases = self.manifest["cases"]
        return self.runs_of([case for case in cases if labels.items() <= case["labels"].items()])

    def runs_of(self, cases: list[dict[str, Any]]) -> Iterator[Run]:
        with Store(self.folder, create=False) as store:
            for case in cases:
                rows = (store.row(case["key"], seed) for seed in seeds_of(case, self.manifest))
                yield from (run_of(row) for row in rows if row is not None)

    def facts(self) -> Iterator[tuple[dict[str, Any], int, str | None, dict[str, Any]]]:
        """Each stored run's labels, seed, error and facts."""
        with Store(self.folder, create=False) as store:
            for case in self.manifest["cases"]:
                for seed in seeds_of(case, self.manifest):
                    if found := store.facts(case["key"], seed):
                        yield case["labels"], seed, *found

    @property
    def planned(self) -> int:
        return sum(len(seeds_of(case, self.manifest)) for case in self.manifest["cases"])

    def __repr__(self) -> str:
        runs = self.planned
        return f"<Results in {self.folder}: study {self.study} of {self.studies}, {runs:,} runs>"

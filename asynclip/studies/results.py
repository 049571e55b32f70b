"""What a store holds of one study."""

import math
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from asynclip.files import PathLike
from asynclip.grids import Grid, plus_minus, words
from asynclip.inputs.arrays import DataFrame
from asynclip.inputs.errors import InputError, unknown
from asynclip.judgement import advice
from asynclip.judgement.decisions import Decision
from asynclip.judgement.outcomes import (
    SHARES,
    contests_of,
    counts_differ,
    outcomes_of,
    share_columns,
)
from asynclip.judgement.verdicts import EARNED, lead_among
from asynclip.runs.run import Run
from asynclip.runs.stats import paired
from asynclip.store.database import Store
from asynclip.store.rows import NUMBERS, run_of, shares_of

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
    """The stored runs of one study, read from the folder that `Study.run` was given.

    Args:
        folder: The study's output folder.
        study: The number of a study in that folder, from 1. Left out, it is the latest.

    Attributes:
        study: The number of the study that is read.
        studies: The numbers of all the studies that the folder holds.

    Raises:
        InputError: If the folder holds no study, or none with that number.

    Example:
        >>> import asynclip as al
        >>> scenario = al.Scenario(horizon=500, reward=al.rewards.Cone(), delay=10)
        >>> agents = {"learn": al.agents.ThompsonZooming(), "guess": al.agents.Uniform()}
        >>> frame = al.Study(scenario, agents=agents, seeds=3).run("results")
        >>> results = al.Results("results")
        >>> results.winners()["winner"].tolist()
        ['learn']
        >>> [run.seed for run in results.runs(agent="learn")]
        [0, 1, 2]
    """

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

    def recommendations(self) -> DataFrame:
        """Say which setting to adopt, after a study of a `Model`.

        The study takes one recommendation from all the seeds of each agent that learns. It then
        plays that arm, and today's setting, on fresh seeds. Today's is the first `agents.Fixed`.

        Returns:
            A pandas DataFrame with a row for each such agent and swept setting. It is empty for a
            `Scenario`, and with `confirm=0`. After `agent` and the swept paths come these columns.

            - The axes, by name: the recommended arm. A named learner's are `NAME.AXIS`, and an axis
              that has the name of another column is `arm_AXIS`.
            - `confirmed`, `confirmed_low` and `confirmed_high`: its mean reward or cost on the
              fresh seeds, with the 95% interval.
            - `today`: the mean of today's setting on those seeds.
            - `difference`, `difference_low` and `difference_high`: `confirmed` less `today`, with
              the 95% interval.
            - `verdict`: "better", "worse", "not clear" or "withheld", or None with no fixed agent.
              If today's own setting is recommended, it is "not clear".
            - `agreement`: the share of seeds whose own recommendation is near this one on every
              axis, which means within a tenth of the axis's range, or one step among five or more
              whole numbers.
            - `payback_pulls` and `payback_time`: how long it takes, from the start of learning,
              until the total is no worse than today's, if the recommended arm is played after the
              run. The cost of a warm-up is left out. They are inf if learning lost and no gain is
              confirmed. They are NaN if a verdict is missing or withheld, or the policies make
              different numbers of pulls.
            - `why`: the advice in words, as the report gives it.
            - Each of the model's figures, and `today_FIGURE`: its mean under the two policies.
        """
        return advice.frame_of(self.decisions(), label_names(self.manifest))

    def to_frame(self) -> DataFrame:
        """Give the study as a table with one row for each run, as `Study.run` returns it.

        Returns:
            A pandas DataFrame with these columns, most of which are attributes of a `Run`.

            - `agent`, `delay`, each swept path and `seed`: which run it is. A model has no `delay`.
            - `horizon`, `total_delay`, `lost` and `pending`.
            - For a scenario, `regret`, `random_regret`, `regret_tolerance`, `total_reward` and
              `engine`.
            - For a model, `mean_reward` or `mean_cost`, and each figure that it recorded. Its
              `difference` is that mean less the first `agents.Fixed` agent's on the same seed, or
              with none the first agent's. `share_failed`, `share_silent` and `share_pending` are
              there if any pulls ended so, and `regret` if the model has `means`.
            - `error`: the message of a run that raised, or "not run yet". Otherwise it is missing.
            - Where they apply, `dynamic_regret`, `simple_regret`, `ended_at` and `failed`, and the
              recommendation as `recommended_AXIS` for each axis.
        """
        with Store(self.folder, create=False) as store:
            return frame_of(store, self.manifest)

    def to_latex(self) -> str:
        """Give the study's results as a LaTeX table, which needs the package booktabs.

        Returns:
            The table's source, with a row for each agent, delay and swept setting. The mean over
            the seeds has its 95% interval after a ±, and is rounded to suit that.
        """
        return self._grid().to_latex()

    def to_markdown(self) -> str:
        """Give the study's results as a Markdown table.

        Returns:
            The table's text, with the same content as that of `to_latex`.
        """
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

    def winners(self) -> DataFrame:
        """Say which agent did best under each delay and swept setting.

        Agents are compared seed by seed, on the seeds that both finished.

        Returns:
            A pandas DataFrame with a row for each setting, and these columns.

            - `delay` and each swept path: the setting. A model has no `delay`.
            - `winner`: the agent that beat each other one by more than luck explains, going by the
              95% intervals. It is missing if none did, or if the comparison would be unfair.
            - `measure`: what they were ranked by. It is "regret", or for a model "mean_reward" or
              "mean_cost". It is "total_reward" if a scenario's agents made different numbers of
              pulls, since fewer pulls add up less regret.
            - `why`: the comparison with the closest rival in words, or why there is no verdict and
              what to set to get one.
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
        """Read the finished runs, all of them or those with some labels.

        Args:
            **labels: The values that a run must have for `agent`, `delay` or a swept path, as in
                `agent="learn"`. Give a dotted path as `**{"noise.sigma": 0.1}`.

        Returns:
            An iterator of `Run` objects. Each is a summary of about 500 rounds at most, and has no
            `agent`, `scenario`, `events` or `learners`.

        Raises:
            InputError: If a name is not one of those columns.
        """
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

"""What a store holds of one study."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from asynclip.files import PathLike
from asynclip.formatting import Grid, plus_minus, words
from asynclip.inputs.arrays import DataFrame
from asynclip.inputs.errors import InputError, unknown
from asynclip.inputs.public import Public, public
from asynclip.judgement import advice
from asynclip.judgement.contests import contests_of, counts_differ, share_columns
from asynclip.judgement.decisions import Decision
from asynclip.judgement.scores import Scores, by_case, read_scores
from asynclip.judgement.verdicts import lead_among, total_of
from asynclip.runs.run import Run
from asynclip.store.database import Store
from asynclip.store.rows import run_of
from asynclip.studies.table import label_names, measure_of, table_of


def seeds_of(case: dict[str, Any], manifest: dict[str, Any]) -> list[int]:
    return case.get("seeds", manifest["seeds"])


@public
class Results(Public):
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
              `engine`. Under `minimize`, `total_reward` is the total cost.
            - For a model, `mean_reward` or `mean_cost`, and each figure that it recorded. Its
              `difference` is that mean less the first `agents.Fixed` agent's on the same seed, or
              with none the first agent's. `share_failed`, `share_silent` and `share_pending` are
              there if any pulls ended so, and `regret` if the model has `means`.
            - `error`: the message of a run that raised, or "not run yet". Otherwise it is missing.
            - Where they apply, `dynamic_regret`, `simple_regret`, `ended_at` and `failed`, and the
              recommendation as `recommended_AXIS` for each axis.
        """
        return table_of(self.scores(), self.manifest)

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
        outcomes = self.outcomes(self.scores())

        def means(name: str) -> list[str]:
            found = (outcome.interval(name) for outcome in outcomes)
            return [plus_minus(mean, high - mean) for mean, _, high in found]

        columns = {name: [str(o.labels.get(name, "")) for o in outcomes] for name in names}
        figures = {words(measure): means(measure)}
        if measure == "regret" and counts_differ(outcomes):
            total = total_of(outcomes[0])
            figures |= {"pulls": means("horizon"), words(total): means(total)}
        figures |= share_columns(outcomes) | {"runs": [f"{len(o):,}" for o in outcomes]}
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
              "mean_cost". It is "total_reward" or "total_cost" if a scenario's agents made
              different numbers of pulls, since fewer pulls add up less regret.
            - `why`: the comparison with the closest rival in words, or why there is no verdict and
              what to set to get one.
        """
        import pandas as pd

        cases, rows = [case["labels"] for case in self.manifest["cases"]], []
        for setting, sides in contests_of(cases, self.outcomes(self.scores())):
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
            InputError: If a name is not one of those columns, or no case has such a value.
        """
        known = label_names(self.manifest)
        for name in labels.keys() - set(known):
            raise unknown("column", name, known)
        cases = self.manifest["cases"]
        for name, value in labels.items():
            values = [case["labels"][name] for case in cases if name in case["labels"]]
            if value not in values and str(value) in map(str, values):
                raise InputError(f"{name} is {value!r}, but must be of the type of {values[0]!r}")
            if value not in values:
                raise unknown(name, value, dict.fromkeys(map(str, values)))
        return self.runs_of([case for case in cases if labels.items() <= case["labels"].items()])

    def runs_of(self, cases: list[dict[str, Any]]) -> Iterator[Run]:
        with Store(self.folder, create=False) as store:
            for case in cases:
                rows = (store.row(case["key"], seed) for seed in seeds_of(case, self.manifest))
                yield from (run_of(row) for row in rows if row is not None)

    def scores(self) -> DataFrame:
        with Store(self.folder, create=False) as store:
            return read_scores(store, self.manifest["cases"], self.manifest["seeds"])

    def outcomes(self, scores: DataFrame) -> list[Scores]:
        """Of the cases that have a finished run."""
        return [*filter(len, by_case(scores, [case["labels"] for case in self.manifest["cases"]]))]

    @property
    def planned(self) -> int:
        return sum(len(seeds_of(case, self.manifest)) for case in self.manifest["cases"])

    def __repr__(self) -> str:
        runs = self.planned
        return f"<Results in {self.folder}: study {self.study} of {self.studies}, {runs:,} runs>"

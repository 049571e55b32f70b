"""One agent under several orders or delays, on paired seeds."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from asynclip.clocks.base import Clock
from asynclip.engines.simulate import simulate_without_warnings
from asynclip.formatting import Grid, percent, plus_minus, words
from asynclip.harness.protocol import Agent
from asynclip.inputs import checks
from asynclip.inputs.arrays import DataFrame
from asynclip.inputs.errors import InputError, located, shown, warn
from asynclip.inputs.public import Public, public
from asynclip.judgement.scores import SHARES, by_case, frame_of, score_of
from asynclip.judgement.verdicts import Verdict, fair_measure, judge
from asynclip.models.model import Model
from asynclip.notes.note import Severity, note
from asynclip.problems.problem import Problem, checked_problem
from asynclip.rewards.base import one_search
from asynclip.runs.run import Run, first_difference, regret_of, warn_of
from asynclip.runs.stats import checked_seeds, interval, paired
from asynclip.schedules.transforms import SLOT_RULES
from asynclip.store.rows import facts_of
from asynclip.streams import Seeds

_BESIDE = ("regret", "horizon", *SHARES)  # columns that some have


@public
@attrs.frozen(eq=False, repr=False)
class Comparison(Public):
    """The result of `compare`: how each variant did beside the first, on the same seeds.

    Print it to see the table. `table` has a row for each variant, and these columns:

    - `total_delay`, and the measure under its own name, such as `regret`: means over the seeds.
    - `difference`, `low` and `high`: the measure less the first variant's, with its 95% interval.
    - `diverged`: the number of seeds on which it ever pulled another arm than the first variant.
    - `first_divergence`: the earliest round in which it did so. It is missing if it never did.
    - `share_failed`, `share_silent` and `share_pending`: the shares of such pulls, if any.
    - `regret` and `horizon` too, if the measure is a total.

    Attributes:
        table: A DataFrame as above, with the variants' names as its index.
        runs: A DataFrame with one row for each run. It has `variant`, `seed`, and that run's own
            values for the columns above, without `low`, `high` and `diverged`.
        measure: What the variants are compared by. It is "regret", or for a model "mean_reward" or
            "mean_cost". It is "total_reward" or "total_cost" if a scenario's variants made
            different numbers of pulls, since fewer pulls add up less regret.
        verdicts: A sentence for each variant after the first. It says how that did beside the
            first, or why no one can say.
    """

    runs: DataFrame
    measure: str = "regret"
    _verdicts: Sequence[Verdict] = attrs.field(default=(), kw_only=True)

    @property
    def verdicts(self) -> list[str]:
        """A sentence for each variant on how it did beside the first, or why no one can say."""
        return [verdict.sentence() for verdict in self._verdicts]

    @property
    def caveats(self) -> list[str]:
        """The verdicts that say more than the table does."""
        return [v.sentence() for v in self._verdicts if v.withheld or v.remarks]

    @property
    def table(self) -> DataFrame:
        """One row a variant: means, the difference's 95% interval, and the earliest divergence."""
        import pandas as pd

        rows, groups = [], dict(list(self.runs.groupby("variant", sort=False)))
        values = [dict(zip(g["seed"], g[self.measure], strict=True)) for g in groups.values()]
        means = [self.measure, *(name for name in _BESIDE if name in self.runs)]
        for (variant, runs), own in zip(groups.items(), values, strict=True):
            difference = paired(own, values[0])
            rows.append(
                {
                    "variant": variant,
                    "total_delay": runs["total_delay"].mean(),
                    **{name: runs[name].mean() for name in means},
                    "difference": difference.mean,
                    "low": difference.low,
                    "high": difference.high,
                    "diverged": runs["first_divergence"].count(),
                    "first_divergence": runs["first_divergence"].min(),
                }
            )
        return pd.DataFrame(rows).astype({"first_divergence": "Int64"}).set_index("variant")

    @property
    def _rounded(self) -> Any:
        table = self.table
        shares = {name: table[name].map(percent) for name in table if name.startswith("share_")}
        return table.assign(**shares).round(4 if self.measure.startswith("mean") else 1)

    def __repr__(self) -> str:
        return "\n".join([self._rounded.to_string(), *self.caveats])

    def to_latex(self) -> str:
        """Give the comparison as a LaTeX table, which needs the package booktabs.

        Returns:
            The table's source. Each mean and difference has its 95% interval after a ±, and is
            rounded to suit that.
        """
        return self.grid().to_latex()

    def to_markdown(self) -> str:
        """Give the comparison as a Markdown table.

        Returns:
            The table's text, with the same content as that of `to_latex`.
        """
        return self.grid().to_markdown()

    def _repr_html_(self) -> str:
        return self.grid().to_html() + "".join(f"<p>{html.escape(c)}</p>" for c in self.caveats)

    def grid(self) -> Grid:
        rows, shares = [], [name for name in SHARES if name in self.runs]
        for index, row in enumerate(self.table.itertuples()):
            mean, _, high = interval(self.runs[self.measure][self.runs["variant"] == row.Index])
            parted = f"round {row.first_divergence:,}" if row.diverged else "never"
            against = [plus_minus(row.difference, row.high - row.difference), parted]
            if index and self._verdicts and self._verdicts[index - 1].withheld:
                against[0] = "no verdict"
            own = [str(row.Index), f"{row.total_delay:,.0f}", plus_minus(mean, high - mean)]
            own += [percent(getattr(row, name)) for name in shares]
            rows.append(own + (against if index else ["", ""]))
        header = ["variant", "total delay", words(self.measure)]
        header += [name.removeprefix("share_") for name in shares]
        return Grid([*header, "difference", "first diverges"], rows, 1)


def _name_or_clock(value: Any, name: str) -> Any:
    if not isinstance(value, str | Clock):
        raise InputError(f'{name} needs a name for {shown(value)}: give a dict, as in {{"a": ...}}')
    return value


def cases_of(
    scenario: Problem, agent: Agent, variants: Any, total_delay: int | None
) -> dict[str, tuple[Any, Any]]:
    """Each variant's scenario and agent."""
    checked_problem(scenario)
    if not isinstance(variants, Mapping):
        listed = checks.several(variants, "variants", each=_name_or_clock)
        variants = {v if isinstance(v, str) else repr(v): v for v in listed}
    if len(variants) < 2:
        raise InputError(f"a comparison needs two variants or more, got {shown(list(variants))}")
    cases = {}
    for name, change in variants.items():
        is_agent = isinstance(change, Agent)
        with located(f"variant {name!r}"):
            varied = scenario.variant(scenario if is_agent else change, total_delay)
        cases[name] = varied, change if is_agent else agent
    return cases


def _repeats(model: Problem, agent: Agent, run: Run) -> bool:
    again = simulate_without_warnings(model, agent, run.seed)
    return again.total_reward == run.total_reward


@public
@one_search()
def compare(
    scenario: Problem,
    agent: Agent,
    variants: Sequence[str | Clock] | Mapping[str, object] = SLOT_RULES,
    *,
    seeds: Seeds = 20,
    total_delay: int | None = None,
) -> Comparison:
    """Run an agent under several orders of feedback, delays or other variants, on the same seeds.

    Each variant is set against the first, seed by seed, so that much of the luck cancels. A variant
    of a `Scenario` is one of these:

    - "oldest", "newest", "shuffled", "best" or "worst": which comes first of the feedback that
      arrives in the same round. Every delay stays the same.
    - "fifo", "lifo" or "random": feedback arrives in the same rounds as before, but each arrival is
      that of the oldest, the newest or a random outstanding pull. The total delay stays the same.
      Under a `clocks.Queue`, these three and "shortest" set the queue's discipline.
    - A clock, a schedule of delays, or another agent.
    - A whole scenario with the same horizon, reward and space.

    A variant of a `Model` is a dict of its parameters, a whole model, or another agent.

    Args:
        scenario: The `Scenario` or `Model` that the variants change.
        agent: The agent that plays each variant that is not itself an agent.
        variants: Two or more, in a dict by name. The words above, and clocks, may also be given as
            a list.
        seeds: A count n, for the seeds 0 to n − 1, or a list of seeds.
        total_delay: A sum of delays, in rounds, to which each variant's delays are rescaled, so
            that only their shape differs. It is for scenarios with no clock.

    Returns:
        A `Comparison`. If a verdict has to be withheld, a warning says why.

    Raises:
        InputError: If there are fewer than two variants, or one is unknown or does not suit the
            scenario or the model.

    Example:
        >>> import asynclip as al
        >>> scenario = al.Scenario(horizon=1_000, reward=al.rewards.Cone())
        >>> delays = {"prompt": 0, "late": al.delays.Constant(300)}
        >>> comparison = al.compare(scenario, al.agents.ThompsonZooming(), delays, seeds=5)
        >>> print(comparison.verdicts[0])
        late did worse than prompt: its regret was ... higher (95% interval: ...).
    """
    cases = cases_of(scenario, agent, variants, total_delay)
    rows: list[dict[str, Any]] = []
    for seed in checked_seeds(seeds):
        first = None
        for position, (name, (varied, player)) in enumerate(cases.items()):
            with located(f"variant {name!r}"):
                run = simulate_without_warnings(varied, player, seed, record="full")
                if varied.measure == "regret":
                    regret_of(run)
            warn_of(run, Severity.DOUBT)
            first = first or run
            row = {"case": position, "seed": seed, "error": None, "variant": name}
            row["first_divergence"] = first_difference(first.arms, run.arms)
            rows.append(row | score_of(facts_of(run)))
    frame = frame_of(rows).astype({"first_divergence": "Int64"})
    sides = by_case(frame, [{"agent": name} for name in cases])
    measure = fair_measure(usual := scenario.measure, sides)
    problems = [problem for problem, _ in cases.values()]
    verdicts = {
        name: judge(side, sides[0], measure, same_model=problem is problems[0])
        for name, side, problem in zip(cases, sides, problems, strict=True)
    }
    frame["difference"] = [verdicts[row["variant"]].difference.by_seed[row["seed"]] for row in rows]
    columns = ["variant", "seed", "total_delay", measure, "difference", "first_divergence"]
    columns += [] if measure == usual else [usual, "horizon"]
    columns += [name for name in SHARES if name in frame]
    others = list(verdicts.values())[1:]
    if isinstance(scenario, Model) and not _repeats(varied, player, run):
        warn(unpaired := note("unpaired"))
        others[0] = others[0]._replace(remarks=f"{others[0].remarks} {unpaired}".strip())
    for verdict in others:
        if verdict.withheld:
            warn(verdict.sentence())
    return Comparison(frame[columns], measure, verdicts=others)

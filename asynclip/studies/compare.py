"""One agent under several orders or delays, on paired seeds."""

import html
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from asynclip.clocks.base import Clock
from asynclip.core import checks
from asynclip.core.errors import AsynclipWarning, Doubt, InputError, located, shown
from asynclip.core.stats import checked_seeds, interval, paired
from asynclip.core.streams import Seeds
from asynclip.engines.simulate import simulate_without_warnings
from asynclip.harness.protocol import Agent
from asynclip.processes.model import Model
from asynclip.rewards.base import one_search
from asynclip.runs.grids import Grid, percent, plus_minus, words
from asynclip.runs.problem import Problem, checked_problem
from asynclip.runs.run import Run, first_difference, regret_of, warn_of
from asynclip.schedules.transforms import SLOT_RULES
from asynclip.studies.outcomes import SHARES
from asynclip.studies.rows import facts_of, score_of
from asynclip.studies.verdicts import UNPAIRED, Score, Side, Verdict, fair_measure, judge

if TYPE_CHECKING:
    from pandas import DataFrame

_BESIDE = ("regret", "horizon", *(f"share_{name}" for name in SHARES))  # columns that some have


@attrs.frozen(eq=False, repr=False)
class Comparison:
    """Differences are from the first variant, seed by seed.

    `runs` is a DataFrame with one row a run. `first_divergence` is the first round in which the
    arm differs from the first variant's, and is missing where the two runs never part.
    `measure` is "regret"; for a model "mean_reward" or "mean_cost"; and "total_reward" where the
    variants made different counts of pulls in the same time.
    """

    runs: "DataFrame"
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
    def table(self) -> "DataFrame":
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
        """Each difference ± its 95% interval, rounded to that. It needs LaTeX's booktabs."""
        return self.grid().to_latex()

    def to_markdown(self) -> str:
        """The table of `to_latex`, as Markdown."""
        return self.grid().to_markdown()

    def _repr_html_(self) -> str:
        return self.grid().to_html() + "".join(f"<p>{html.escape(c)}</p>" for c in self.caveats)

    def grid(self) -> Grid:
        rows, shares = [], [name for name in SHARES if f"share_{name}" in self.runs]
        for index, row in enumerate(self.table.itertuples()):
            mean, _, high = interval(self.runs[self.measure][self.runs["variant"] == row.Index])
            parted = f"round {row.first_divergence:,}" if row.diverged else "never"
            against = [plus_minus(row.difference, row.high - row.difference), parted]
            if index and self._verdicts and self._verdicts[index - 1].withheld:
                against[0] = "no verdict"
            own = [str(row.Index), f"{row.total_delay:,.0f}", plus_minus(mean, high - mean)]
            own += [percent(getattr(row, f"share_{name}")) for name in shares]
            rows.append(own + (against if index else ["", ""]))
        header = ["variant", "total delay", words(self.measure), *shares]
        return Grid([*header, "difference", "first diverges"], rows, 1)


def _name_or_clock(value: Any, name: str) -> Any:
    return value if isinstance(value, Clock) else checks.text(value, name)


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


@one_search()
def compare(
    scenario: Problem,
    agent: Agent,
    variants: Sequence[str | Clock] | Mapping[str, object] = SLOT_RULES,
    *,
    seeds: Seeds = 20,
    total_delay: int | None = None,
) -> Comparison:
    """Run every variant of the scenario on the same seeds.

    A variant is an order within a round ("oldest", "newest", "shuffled", "best", "worst") or a
    rule for filling the schedule's arrival slots ("fifo", "lifo", "random"). Under a Queue
    those three and "shortest" are its disciplines. In a dict of names, a variant may also be a
    schedule, a clock, a whole scenario or another agent. `total_delay` rescales each to the same D.
    The variants of a `Model` are dicts of its parameters, whole models or other agents.
    """
    import pandas as pd

    cases = cases_of(scenario, agent, variants, total_delay)
    rows: list[dict[str, Any]] = []
    scores: dict[str, dict[int, Score]] = {name: {} for name in cases}
    for seed in checked_seeds(seeds):
        first = None
        for name, (varied, player) in cases.items():
            with located(f"variant {name!r}"):
                run = simulate_without_warnings(varied, player, seed, record="full")
                if varied.measure == "regret":
                    regret_of(run)
            warn_of(run, Doubt)
            first, scores[name][seed] = first or run, score_of(facts_of(run))
            rows.append(
                {"variant": name, "seed": seed, "total_delay": run.total_delay}
                | dict(scores[name][seed].values)
                | {"first_divergence": first_difference(first.arms, run.arms)}
                | {f"share_{kind}": share for kind, share in run.shares.items()}
            )
    sides = [Side(str(name), own) for name, own in scores.items()]
    measure = fair_measure(usual := scenario.measure, sides)
    verdicts = dict(zip(cases, (judge(side, sides[0], measure) for side in sides), strict=True))
    frame = pd.DataFrame(rows).astype({"first_divergence": "Int64"})
    frame["difference"] = [verdicts[row["variant"]].difference.by_seed[row["seed"]] for row in rows]
    columns = ["variant", "seed", "total_delay", measure, "difference", "first_divergence"]
    columns += [] if measure == usual else [usual, "horizon"]
    columns += [name for name in frame if name.startswith("share_") and frame[name].any()]
    others = list(verdicts.values())[1:]
    if isinstance(scenario, Model) and not _repeats(varied, player, run):
        warnings.warn(UNPAIRED, AsynclipWarning, stacklevel=3)
        others[0] = others[0]._replace(remarks=f"{others[0].remarks} {UNPAIRED}".strip())
    for verdict in others:
        if verdict.withheld:
            warnings.warn(verdict.sentence(), AsynclipWarning, stacklevel=3)
    return Comparison(frame[columns], measure, verdicts=others)

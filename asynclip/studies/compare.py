"""One agent under several orders or delays, on paired seeds."""

from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

import attrs

from asynclip.agents.base import Agent
from asynclip.clocks.base import DISCIPLINES, Clock, Queue
from asynclip.core import checks
from asynclip.core.errors import Doubt, InputError, located, shown, unknown
from asynclip.core.stats import checked_seeds, interval
from asynclip.engines.simulate import quietly
from asynclip.model.grids import Grid, plus_minus
from asynclip.model.order import ORDERS
from asynclip.model.run import first_difference, regret_of, warn_of
from asynclip.model.scenario import Scenario, plain_horizon
from asynclip.processes.host import Model, checked_problem
from asynclip.rewards.base import one_search
from asynclip.schedules.transforms import SLOT_RULES
from asynclip.studies.manifest import measure_for


@attrs.frozen(eq=False, repr=False)
class Comparison:
    """Differences are from the first variant, seed by seed.

    `runs` is a DataFrame with one row a run. `first_divergence` is the first round in which the
    arm differs from the first variant's, and is missing where the two runs never part.
    """

    runs: Any
    measure: str = "regret"  # for a model, "mean_reward" or "mean_cost"

    @property
    def table(self) -> Any:
        """One row a variant: means, the difference's 95% interval, and the earliest divergence."""
        import pandas as pd

        rows = []
        for variant, runs in self.runs.groupby("variant", sort=False):
            difference, low, high = interval(runs["difference"])
            rows.append(
                {
                    "variant": variant,
                    "total_delay": runs["total_delay"].mean(),
                    self.measure: runs[self.measure].mean(),
                    "difference": difference,
                    "low": low,
                    "high": high,
                    "diverged": runs["first_divergence"].count(),
                    "first_divergence": runs["first_divergence"].min(),
                }
            )
        return pd.DataFrame(rows).astype({"first_divergence": "Int64"}).set_index("variant")

    @property
    def _rounded(self) -> Any:
        return self.table.round(1 if self.measure == "regret" else 4)

    def __repr__(self) -> str:
        return self._rounded.to_string()

    def to_latex(self) -> str:
        """Each difference ± its 95% interval, rounded to that. It needs LaTeX's booktabs."""
        return self.grid().to_latex()

    def to_markdown(self) -> str:
        """The table of `to_latex`, as Markdown."""
        return self.grid().to_markdown()

    def _repr_html_(self) -> str:
        return self.grid().to_html()

    def grid(self) -> Grid:
        rows = []
        for index, row in enumerate(self.table.itertuples()):
            mean, _, high = interval(self.runs[self.measure][self.runs["variant"] == row.Index])
            parted = f"round {row.first_divergence:,}" if row.diverged else "never"
            against = [plus_minus(row.difference, row.high - row.difference), parted]
            own = [str(row.Index), f"{row.total_delay:,.0f}", plus_minus(mean, high - mean)]
            rows.append(own + (against if index else ["", ""]))
        measure = self.measure.replace("_", " ")
        return Grid(["variant", "total delay", measure, "difference", "first diverges"], rows, 1)


def _name_or_clock(value: Any, name: str) -> Any:
    return value if isinstance(value, Clock) else checks.text(value, name)


def variant_of(scenario: Scenario, change: Any, total_delay: int | None) -> Scenario:
    if isinstance(change, Scenario):
        varied = change
    elif isinstance(change, Clock):
        varied = scenario.replace(clock=change)
    elif not isinstance(change, str):
        varied = scenario.replace(delay=change)
    elif change in ORDERS:
        varied = scenario.replace(order=change)
    elif change in DISCIPLINES and isinstance(scenario.clock, Queue):
        varied = scenario.replace(clock=attrs.evolve(scenario.clock, discipline=change))
    elif change in DISCIPLINES and (scenario.clock is not None or change not in SLOT_RULES):
        raise InputError(f"{change!r} needs a Queue clock, but the clock is {scenario.clock!r}")
    elif change in SLOT_RULES:
        varied = scenario.replace(delay=scenario.delay.reordered(change))
    else:
        raise unknown("ordering", change, ORDERS + DISCIPLINES)
    for part in ("horizon", "until", "reward", "space", "fails"):
        if getattr(varied, part) != getattr(scenario, part):
            raise InputError(
                "to be paired, a variant must keep the horizon, the reward and the space"
            )
    if total_delay is None:
        return varied
    plain_horizon(varied, "total_delay")
    return varied.replace(delay=varied.delay.rescaled(total_delay))


def _model_variant(model: Model, change: Any, total_delay: int | None) -> Model:
    if total_delay is not None or not isinstance(change, Model | Mapping):
        raise InputError(
            "a model makes its own delays and orders. Its variants are a dict of names, each with "
            "a dict of parameters, a whole model or an agent."
        )
    if isinstance(change, Mapping):
        return model.replace(parameters={**model.parameters, **change})
    if (change.space, change.minimize) != (model.space, model.minimize):
        raise InputError("to be paired, a variant must keep the space and `minimize`")
    return change


def cases_of(
    scenario: Scenario | Model, agent: Agent, variants: Any, total_delay: int | None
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
            if isinstance(scenario, Model):
                varied: Any = _model_variant(
                    scenario, scenario if is_agent else change, total_delay
                )
            else:
                varied = variant_of(scenario, scenario if is_agent else change, total_delay)
        cases[name] = varied, change if is_agent else agent
    return cases


@one_search()
def compare(
    scenario: Scenario | Model,
    agent: Agent,
    variants: Sequence[str | Clock] | Mapping[str, Any] = SLOT_RULES,
    *,
    seeds: int | Sequence[int] = 20,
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
    rows, measure = [], measure_for(scenario)
    score = regret_of if measure == "regret" else attrgetter("mean_reward")
    for seed in checked_seeds(seeds):
        first = None
        for name, (varied, player) in cases.items():
            with located(f"variant {name!r}"):
                run = quietly(varied, player, seed, record="full")
                first = first or run
                difference = score(run) - score(first)
            warn_of(run, Doubt)
            parted = first_difference(first.arms, run.arms)
            rows.append((name, seed, run.total_delay, score(run), difference, parted))
    columns = ["variant", "seed", "total_delay", measure, "difference", "first_divergence"]
    frame = pd.DataFrame(rows, columns=columns).astype({"first_divergence": "Int64"})
    return Comparison(frame, measure)

"""The few sentences with which a report opens."""

from collections import Counter, defaultdict
from typing import Any

from asynclip.report.digests import fits
from asynclip.report.findings import Difference, Findings, Outcome, number, words
from asynclip.studies.cases import place_of

MOST = 4


def answers(findings: Findings) -> list[str]:
    """Who did best, what each delay cost, and what each swept value did."""
    best = findings.against_baseline()
    if len(findings.manifest["agents"]) > 2 or not 0 < len(best) <= MOST:
        best = _best(findings) + best[:MOST]
    return best + _costs_of_delay(findings) + _effects_of_sweeps(findings)


def _contests(findings: Findings) -> list[tuple[dict[str, Any], list[Outcome]]]:
    """Each setting that is as specific as any, with the cases that fit it, best first."""
    by_setting = defaultdict(list)
    for outcome in findings.outcomes:
        by_setting[tuple(item for item in outcome.labels.items() if item[0] != "agent")].append(
            outcome
        )
    shapes = {tuple(name for name, _ in setting) for setting in by_setting}
    sign, contests = -1 if findings.measure == "mean_reward" else 1, []
    for setting in map(dict, by_setting):
        within = [shape for shape in shapes if set(shape) <= setting.keys()]
        keys = (tuple((name, setting[name]) for name in shape) for shape in within)
        rivals = [outcome for key in keys for outcome in by_setting.get(key, ())]
        if len(rivals) > 1:
            contests.append(
                (setting, sorted(rivals, key=lambda o: sign * o.mean(findings.measure)))
            )
    most = max((len(rivals) for _, rivals in contests), default=0)
    return [(setting, rivals) for setting, rivals in contests if len(rivals) == most]


def _best(findings: Findings) -> list[str]:
    contests, measure, what = _contests(findings), findings.measure, words(findings.measure)
    if not contests:
        return [
            f"The {what} of {o.labels['agent']} was {o.with_interval(measure)[0]}."
            for o in findings.outcomes[: len(findings.outcomes) == 1]
        ]
    leads = [ranked[0].less(ranked[1], measure) for _, ranked in contests]
    unclear = [lead is None or lead.verdict == "not clear" for lead in leads]
    winners = Counter(ranked[0].labels["agent"] for _, ranked in contests)
    if len(contests) > 2:
        (first, wins), *others = winners.most_common(MOST)
        of = f"{wins:,} of {len(contests):,}" if others else f"all {wins:,}"
        rest = "".join(f", {agent} in {count:,}" for agent, count in others)
        noise = f" In {sum(unclear):,} of them the lead is within the noise." * any(unclear)
        return [f"{first} did best in {of} settings{rest}.{noise}"]
    sentences = []
    for (setting, (one, two, *_)), is_unclear in zip(contests, unclear, strict=True):
        where = f" with {place_of(setting)}" * (len(contests) > 1)
        sentences.append(
            f"{one.labels['agent']} did best{where}: its {what} was {one.with_interval(measure)[0]}"
            f", against {two.with_interval(measure)[0]} for {two.labels['agent']}."
            + " That lead is within the noise."
            * is_unclear
        )
    return sentences


def _costs_of_delay(findings: Findings) -> list[str]:
    found: dict[str, dict[str, list[Difference]]] = defaultdict(lambda: defaultdict(list))
    for difference in findings.paired("delay"):
        found[difference.labels["delay"]][difference.labels["agent"]].append(difference)
    sentences = []
    for delay, by_agent in list(found.items())[:MOST]:
        quiet = [a for a, own in by_agent.items() if all(d.verdict == "not clear" for d in own)]
        changes = [f"{_extent(own)} for {a}" for a, own in by_agent.items() if a not in quiet]
        beside = f"Beside {findings.first('delay')}, the delay {delay}"
        if not changes:
            sentences.append(f"{beside} changed no agent's regret by more than the noise.")
            continue
        noise = f" For {_some(quiet)} the change is within the noise." * bool(quiet)
        sentences.append(f"{beside} changed the regret by {_some(changes)}.{noise}")
    return sentences


def _extent(differences: list[Difference]) -> str:
    ends = (pick(differences, key=lambda d: d.mean) for pick in (min, max))
    texts = ("+" * bool(d.mean > 0) + number(d.mean, d.high - d.mean) for d in ends)
    return " to ".join(dict.fromkeys(texts))


def _some(parts: list[str]) -> str:
    parts = parts[:MOST] + [f"{len(parts) - MOST} more"] * (len(parts) > MOST)
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _effects_of_sweeps(findings: Findings) -> list[str]:
    sweep, measure, sentences = findings.manifest["sweep"], findings.measure, []
    for path, values in list(sweep.items())[:MOST]:
        swept = [o for o in findings.outcomes if path in o.labels]
        if len(values) < 2 or not swept:
            continue
        held = {name: v for name, v in swept[-1].labels.items() if name not in ("agent", path)}
        starts, ends = (
            {o.labels["agent"]: o for o in swept if fits(o.labels, held | {path: value})}
            for value in (values[0], values[-1])
        )
        moves = []
        for agent in (agent for agent in starts if agent in ends):
            change = ends[agent].less(starts[agent], measure)
            noise = " (within the noise)" * (change is None or change.verdict == "not clear")
            before, after = (side[agent].with_interval(measure)[0] for side in (starts, ends))
            moves.append(f"from {before} to {after} for {agent}{noise}")
        if len(findings.manifest["delays"]) < 2:
            held.pop("delay", None)
        where = f", with {place_of(held)}" * bool(held)
        sentence = f"As {path} went from {values[0]} to {values[-1]}{where}, the {words(measure)}"
        sentences += [f"{sentence} went {_some(moves)}."] * bool(moves)
    return sentences

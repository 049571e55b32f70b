"""The few sentences with which a report opens."""

from collections import Counter, defaultdict
from typing import NamedTuple

from asynclip.formatting import in_words, number, words
from asynclip.judgement.advice import advice_by_setting, price_of_learning
from asynclip.judgement.contests import contests_of
from asynclip.judgement.scores import Labels
from asynclip.judgement.verdicts import (
    TOTALS,
    Verdict,
    fair_measure,
    judge,
    lead_among,
)
from asynclip.report.digests import fits
from asynclip.report.findings import Findings
from asynclip.runs.stats import paired

MOST = 4
YARDSTICKS = ("horizon", "until", "silence", "failure")  # a sweep of one of these is no contest


def what_to_adopt(findings: Findings) -> list[str]:
    said = advice_by_setting(findings.decisions)
    return said[:MOST] + ["The table has the other settings too."] * (len(said) > MOST)


class Answer(NamedTuple):
    sentence: str
    is_withheld: bool = False


def answers(findings: Findings) -> list[str]:
    """What learning cost, who did best, what each delay cost, and what each swept value did."""
    decisions = [one for one in findings.decisions[:MOST] if one.learning is not None]
    priced = [one.labels for one in decisions]
    beside_baseline = [
        _answer(verdict, in_words({k: v for k, v in labels.items() if k != "agent"}))
        for labels, verdict in findings.against_baseline()
        if labels not in priced
    ]
    best = [
        Answer(price_of_learning(one), bool(one.learning and one.learning.withheld))
        for one in decisions
    ]
    # After a price of learning, "today did best" would seem to take the recommendation back.
    if not best and (len(findings.manifest["agents"]) > 2 or not 0 < len(beside_baseline) <= MOST):
        best = _best(findings)
    best += beside_baseline[:MOST]
    repeats = [answer for answer in best if answer.is_withheld][2:]  # they are much alike
    said = [answer.sentence for answer in best if answer not in repeats]
    return said + _costs_of_delay(findings) + _effects_of_sweeps(findings)


def _answer(verdict: Verdict, setting: str) -> Answer:
    return Answer(verdict.sentence(setting), bool(verdict.withheld))


def _best(findings: Findings) -> list[Answer]:
    cases, measure = [case["labels"] for case in findings.manifest["cases"]], findings.measure
    leads = [
        (setting, lead_among(rivals, measure))
        for setting, rivals in contests_of(cases, findings.outcomes)
        if len(rivals) > 1
    ]
    if not leads and len(findings.outcomes) == 1:
        (only,) = findings.outcomes
        mean = only.with_interval(measure)[0]
        return [Answer(f"The {words(measure)} of {only.name} was {mean}.")]
    if len(leads) > 2:
        return _best_in_many(leads)
    return [_lead(lead, in_words(setting) if len(leads) > 1 else "") for setting, lead in leads]


def _lead(lead: Verdict, setting: str) -> Answer:
    if lead.withheld or lead.lead <= 0:  # a tie, or pairs on other seeds that disagree
        return _answer(lead, setting)
    found, where = lead.difference, f" with {setting}" if setting else ""
    own, rival = (
        number(mean, found.high - found.mean) for mean in (found.own_mean, found.base_mean)
    )
    said = [
        f"{lead.own} did best{where}: its {words(lead.measure)} was {own}, "
        f"against {rival} for {lead.base}."
    ]
    said += ["That lead may be chance."] if lead.outcome == "not clear" else []
    return Answer(" ".join([*said, lead.remarks]).strip())


def _best_in_many(leads: list[tuple[Labels, Verdict]]) -> list[Answer]:
    sentences = []
    if withheld := [lead.sentence(in_words(setting)) for setting, lead in leads if lead.withheld]:
        alike = f" In all, {len(withheld):,} of the {len(leads):,} settings have no verdict."
        sentences += [Answer(withheld[0] + (alike if len(withheld) > 1 else ""), is_withheld=True)]
    if not (given := [lead for _, lead in leads if not lead.withheld]):
        return sentences
    (first, wins), *others = Counter(lead.own for lead in given).most_common(MOST)
    of = f"all {wins:,}" if wins == len(leads) else f"{wins:,} of {len(leads):,}"
    rest = "".join(f", {agent} in {count:,}" for agent, count in others)
    said = [f"{first} did best in {of} settings{rest}."]
    if unclear := sum(lead.outcome != "better" for lead in given):
        said += [f"In {unclear:,} of them the lead may be chance."]
    if totals := {lead.measure for lead in given} & set(TOTALS):
        verb = "cost" if "total_cost" in totals else "earned"
        said += [
            f"Where they made different counts of pulls, they are ranked by what they {verb} in "
            "the same time, not by regret."
        ]
    return [*sentences, Answer(" ".join(said))]


def _costs_of_delay(findings: Findings) -> list[str]:
    found: dict[tuple[str, str], dict[str, list[Verdict]]] = defaultdict(lambda: defaultdict(list))
    verdicts = list(findings.paired("delay"))
    withheld = {
        labels["delay"]: v.sentence(labels["agent"]) for labels, v in verdicts if v.withheld
    }
    for labels, verdict in verdicts:
        if labels["delay"] not in withheld:
            found[labels["delay"], words(verdict.measure)][labels["agent"]].append(verdict)
    sentences = list(withheld.values())[:MOST]
    for (delay, what), by_agent in list(found.items())[:MOST]:
        quiet = [a for a, own in by_agent.items() if all(v.outcome == "not clear" for v in own)]
        changes = [_change(a, what, own) for a, own in by_agent.items() if a not in quiet]
        switch = f'Going from the delay "{findings.first("delay")}" to "{delay}"'
        if not changes:
            sentences.append(f"{switch} changed no agent's {what} by more than chance explains.")
            continue
        noise = f" For {_some(quiet)} the change may be chance." if quiet else ""
        sentences.append(f"{switch} {_some(changes)}.{noise}")
    return sentences


def _change(agent: str, what: str, verdicts: list[Verdict]) -> str:
    """Where other values are swept, it gives the least and the most."""
    found = sorted((verdict.difference for verdict in verdicts), key=lambda one: one.mean)
    low, high = found[0], found[-1]
    if low.mean < 0 < high.mean:
        verb, sign, ends = "changed", 1, (low, high)
    else:
        verb, sign, ends = (
            ("raised", 1, (low, high)) if high.mean > 0 else ("lowered", -1, (high, low))
        )
    sizes = dict.fromkeys(number(sign * end.mean, end.high - end.mean) for end in ends)
    between = "between " if len(sizes) > 1 else ""
    return f"{verb} the {what} of {agent} by {between}{' and '.join(sizes)}"


def _some(parts: list[str]) -> str:
    if len(parts) > MOST:
        parts = [*parts[:MOST], f"{len(parts) - MOST} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _effects_of_sweeps(findings: Findings) -> list[str]:
    sweep, sentences = findings.manifest["sweep"], []
    for path, values in list(sweep.items())[:MOST]:
        swept = [o for o in findings.outcomes if path in o.labels]
        if len(values) < 2 or not swept:
            continue
        held = {name: v for name, v in swept[-1].labels.items() if name not in ("agent", path)}
        starts, ends = (
            {o.labels["agent"]: o for o in swept if fits(o.labels, held | {path: value})}
            for value in (values[0], values[-1])
        )
        pairs = {agent: (starts[agent], ends[agent]) for agent in starts if agent in ends}
        measure, moves = findings.measure, []
        if path not in YARDSTICKS:
            fair = {fair_measure(measure, pair) for pair in pairs.values()}
            measure = next((total for total in TOTALS if total in fair), measure)
        for agent, (start, end) in pairs.items():
            last, first = (o.called(f"{path} {o.labels[path]}") for o in (end, start))
            verdict = judge(last, first, measure, same_model=path.startswith("agents."))
            change = paired(end.by_seed(measure), start.by_seed(measure))
            if verdict.withheld and path not in YARDSTICKS:
                sentences.append(verdict.sentence(agent))
            elif change.by_seed:
                error = change.high - change.mean
                before, after = (number(m, error) for m in (change.base_mean, change.own_mean))
                noise = " (which may be chance)" if change.direction == "not clear" else ""
                moves.append(f"from {before} to {after} for {agent}{noise}")
        if len(findings.manifest["delays"]) < 2:
            held.pop("delay", None)
        where = f", with {in_words(held)}" if held else ""
        sentence = f"As {path} went from {values[0]} to {values[-1]}{where}, the {words(measure)}"
        if moves:
            sentences.append(f"{sentence} went {_some(moves)}.")
    return sentences

"""The data of the report's page. The more cases a study has, the fewer points each gets."""

import json
from typing import Any

import numpy as np

from asynclip.formatting import words
from asynclip.judgement.decisions import Decision
from asynclip.report.digests import CURVES, Digest
from asynclip.report.findings import Findings
from asynclip.report.html import listed
from asynclip.runs import series
from asynclip.runs.series import Line
from asynclip.spaces.views import axes_of
from asynclip.studies.table import label_names

POINTS, DOTS = 12_000, 30_000  # for all cases together
MOST_AXES, MOST_DECISIONS = 6, 60


def page_data(manifest: dict[str, Any], findings: Findings, digests: dict[int, Digest]) -> Any:
    names = label_names(manifest)
    values: dict[str, dict[str, int]] = {name: {} for name in names}
    drawn = {json.dumps(digest.labels): digest for digest in digests.values()}
    shared: dict[str, int] = {}  # the spaces and pictures, which most cases have in common
    decided = {json.dumps(one.labels): one for one in findings.decisions[:MOST_DECISIONS]}
    cases = []
    for outcome in findings.outcomes:
        labels = [
            values[name].setdefault(str(outcome.labels[name]), len(values[name]))
            if name in outcome.labels
            else None
            for name in names
        ]
        case = {"labels": labels, "value": listed(outcome.interval(findings.measure), 7)}
        if digest := drawn.get(json.dumps(outcome.labels)):
            case |= _drawn(digest, len(digests), shared)
        if decision := decided.get(json.dumps(outcome.labels)):
            case["profiles"] = _profiles(decision)
        cases.append(case)
    reward = "cost" if any(digest.first.minimize for digest in digests.values()) else "reward"
    found = {curve for digest in digests.values() for curve, _ in digest.lines}
    return {
        "measure": words(findings.measure),
        "reward": reward,
        "labels": [
            {"name": name, "values": list(values[name]), "swept": name in manifest["sweep"]}
            for name in names
        ],
        "curves": [[c, title.format(reward=reward)] for c, title in CURVES.items() if c in found],
        "cases": cases,
        "shared": [json.loads(text) for text in shared],
    }


def _profiles(decision: Decision) -> list[dict[str, Any]]:
    curves = ("x", "mean", "low", "high", "pulls")
    return [
        profile | {"learner": name} | {part: listed(profile[part], 4) for part in curves}
        for name, choice in decision.choices.items()
        for profile in choice.profiles
    ]


def _thinned(line: Line, most: int) -> Any:
    rows = np.unique(np.linspace(0, len(line.x) - 1, most).round().astype(int))
    return [listed(part[rows], 6 if at < 2 else 4) for at, part in enumerate(line)]


def _drawn(digest: Digest, cases: int, shared: dict[str, int]) -> dict[str, Any]:
    points, dots = min(POINTS // cases, 250), min(DOTS // cases, 1_500)
    run, cells, picture = digest.first, digest.first.cells, series.mean_picture(digest.first)
    world = {
        "axes": axes_of(run.space.box)[:MOST_AXES],
        "best": None if run.best_arm is None else listed(run.best_arm[:MOST_AXES]),
        # Rewards that vary by case would fill the page with pictures.
        "picture": picture and [listed(part, 4) for part in picture],
    }
    if json.dumps(world) not in shared and len(shared) >= 40:
        world["picture"] = None
    found = {
        "seeds": digest.seeds,
        "lines": {" ".join(key): _thinned(line, points) for key, line in digest.lines.items()},
        "random": digest.random and _thinned(digest.random, 17)[:2],
        "dots": listed(digest.dots[:dots, : 1 + MOST_AXES].T, 4),
        "world": shared.setdefault(json.dumps(world), len(shared)),
    }
    if series.has_partition(run):
        assert cells is not None
        found["cellCount"] = len(cells)
        if len(cells) <= 2 * dots:
            heights = series.cell_heights(run) if run.space.dim == 1 else None
            found["cells"] = [listed(cells.lower.T, 6), listed(cells.upper.T, 6)]
            found["heights"] = None if heights is None else listed(heights, 2)
    return found

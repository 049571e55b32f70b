"""Which stored runs still answer for a case.

A hash of the user's code can miss what that code reads. So one stored run is played again. If it
comes out otherwise, the case moves on to a new edition of its key, and the old runs stay.
"""

import hashlib
import itertools
import json
from typing import Any

import attrs

from asynclip.formatting import in_words
from asynclip.inputs.errors import located, warn
from asynclip.store.database import Store
from asynclip.store.rows import Row
from asynclip.studies.cases import Case
from asynclip.studies.execution import Pending, Runner


def with_current_keys(cases: list[Case], store: Store, runner: Runner) -> list[Case]:
    """The cases, each under the key whose stored runs its code still gives."""
    suspects = {case.key: case for case in cases if case.calls_user}
    editions = {key: _editions(key, store) for key in suspects}
    reruns: Pending = []
    for key, case in suspects.items():
        if seeds := sorted({min(stored) for stored in editions[key]}):
            with located(in_words(case.labels)):
                reruns.append((case.prepared(seeds[0]), seeds))
    again = {(row.key, row.seed): row for rows in runner.rows(reruns) for row in rows}

    keys, changed = {}, []
    for key, found in editions.items():
        alike = [
            (len(seeds), -number)
            for number, seeds in enumerate(found)
            if _outcome_of(again[key, min(seeds)])
            == _outcome_of(store.row(_key(key, number), min(seeds)))
        ]
        keys[key] = _key(key, -max(alike)[1] if alike else len(found))
        changed += [suspects[key]] if found and not alike else []
    if changed:
        more = f" and of {len(changed) - 1:,} more" if len(changed) > 1 else ""
        warn(
            f"The stored runs of {in_words(changed[0].labels)}{more} no longer come out the same, "
            "so they are run again. Your code reads something that has changed, or it draws from "
            "a generator other than the rng that it is given."
        )
    return [attrs.evolve(case, key=keys.get(case.key, case.key)) for case in cases]


def _key(first: str, edition: int) -> str:
    return hashlib.sha256(f"{first} {edition}".encode()).hexdigest()[:32] if edition else first


def _editions(key: str, store: Store) -> list[set[int]]:
    """The finished seeds of each edition."""
    found = (store.finished(_key(key, edition)) for edition in itertools.count())
    return list(itertools.takewhile(bool, found))


def _outcome_of(row: Row | None) -> Any:
    if row is None or row.error is not None:
        return None
    facts = json.loads(row.facts) | {"notes": None}
    return json.dumps(facts), row.series, row.cells, row.survey

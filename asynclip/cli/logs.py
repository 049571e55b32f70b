"""The command `delays`."""

import json
from typing import Any

import attrs

from asynclip.inputs.errors import AS_FLAGS
from asynclip.schedules import Trace


def describe(log: str, as_json: bool, **options: Any) -> None:
    before = AS_FLAGS.set(True)
    try:
        trace = Trace(log, **options)
        summary, notes = trace.describe(), trace.notes()
    finally:
        AS_FLAGS.reset(before)
    if as_json:
        left_out = {"skipped": trace.skipped, "dropped": trace.dropped, "notes": notes}
        print(json.dumps(attrs.asdict(summary) | left_out))
    else:
        print(summary, *notes, sep="\n")

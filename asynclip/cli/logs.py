"""The command `delays`."""

import json
import re
from typing import Any

import attrs

from asynclip.core.errors import InputError
from asynclip.schedules import Trace

_AS_FLAGS = {
    "Set dayfirst to true or false": "Pass --dayfirst or --monthfirst",
    "et lost to ": "et --lost=",
}
_OPTION = re.compile(
    r"(?<=[Ss]et )(drop_invalid|no_header|time(_unit|_format)?|unit|decimal|encoding|id|event)\b"
)


def _with_flags(message: str) -> str:
    for option, flag in _AS_FLAGS.items():
        message = message.replace(option, flag)
    return _OPTION.sub(lambda found: "--" + found[0].replace("_", "-"), message)


def describe(log: str, as_json: bool, **options: Any) -> None:
    try:
        trace = Trace(log, **options)
    except InputError as error:
        raise InputError(_with_flags(str(error))) from None
    summary, notes = trace.describe(), [_with_flags(note) for note in trace.notes()]
    if as_json:
        left_out = {"skipped": trace.skipped, "dropped": trace.dropped, "notes": notes}
        print(json.dumps(attrs.asdict(summary) | left_out))
    else:
        print(summary, *notes, sep="\n")

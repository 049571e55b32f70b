"""A note: a code, a severity and its values. To a user it is the sentence that those make."""

import re
from collections.abc import Iterable
from enum import StrEnum
from typing import Any, Self

from asynclip.notes.wording import DOUBTS, REMARKS, WARNINGS, WRAPPERS

# Like numbers, these values differ from run to run where the matter is the same.
INCIDENTAL = ("arm", "best", "gap", "error")
_NUMBER = re.compile(r"(?<!\w)[-+]?\d(e[-+]|[\w.,])*")  # such as 3x4, but not the 0 of x0


class Severity(StrEnum):
    REMARK = "remark"  # it is only in `run.notes`
    WARNING = "warning"  # a single run also warns of it
    DOUBT = "doubt"  # about the run's regret or mean, so a study warns of it too


class Note(str):
    """Make one with `note`. Decide by its `code` or `severity`, and never by its words."""

    code: str
    severity: Severity
    values: dict[str, Any]

    @classmethod
    def worded(cls, text: str, code: str, severity: str, values: dict[str, Any]) -> Self:
        made = cls(text)
        made.code, made.severity, made.values = code, Severity(severity), values
        return made

    @property
    def subject(self) -> tuple[Any, ...]:
        """It is equal in notes that say the same, but for their figures."""
        if not self.values:
            return self.code, _NUMBER.sub("", self)
        named = [
            value.subject if isinstance(value, Note) else value
            for name, value in self.values.items()
            if isinstance(value, str) and name not in INCIDENTAL
        ]
        return self.code, *named

    def to_data(self) -> dict[str, Any]:
        """For JSON. The names and the codes are part of the store's format."""
        values = {n: v.to_data() if isinstance(v, Note) else v for n, v in self.values.items()}
        return {"text": str(self), "code": self.code, "severity": self.severity, "values": values}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Note":
        values = {n: cls.from_data(v) if type(v) is dict else v for n, v in data["values"].items()}
        return cls.worded(data["text"], data["code"], data["severity"], values)


WORDING = {
    code: (severity, template)
    for severity, templates in zip(Severity, (REMARKS, WARNINGS, DOUBTS), strict=True)
    for code, template in templates.items()
}


def note(code: str, /, **values: Any) -> Note:
    """The values are texts and numbers. A note that wraps an `inner` one is as severe as that."""
    values = {name: v.item() if hasattr(v, "item") else v for name, v in values.items()}
    if code in WRAPPERS:
        values["inner"] = as_note(values["inner"])
        severity, template = values["inner"].severity, WRAPPERS[code]
    else:
        severity, template = WORDING[code]
    return Note.worded(template.format(**values), code, severity, values)


def as_note(text: str) -> Note:
    """A sentence of the user's own is a remark with the code "text"."""
    return text if isinstance(text, Note) else Note.worded(text, "text", Severity.REMARK, {})


def serious(notes: Iterable[str], least: Severity = Severity.WARNING) -> list[Note]:
    return [one for one in map(as_note, notes) if one.severity in (least, Severity.DOUBT)]

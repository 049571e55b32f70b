"""Before version 6, a row kept only the words of its notes."""

import re
from functools import lru_cache
from string import Formatter

from asynclip.notes.note import WORDING, Note, Severity

_PATTERNS = {
    code: ".*".join(re.escape(words) for words, *_ in Formatter().parse(template))
    # The longest first, as one wording may begin with another.
    for code, (_, template) in sorted(WORDING.items(), key=lambda item: -len(item[1][1]))
}


@lru_cache(maxsize=1024)
def note_from_words(text: str, is_doubt: bool) -> Note:
    """Its code is that of the wording which it begins with, if there is one."""
    code = next((code for code, words in _PATTERNS.items() if re.match(words, text)), "text")
    return Note.worded(text, code, Severity.DOUBT if is_doubt else Severity.REMARK, {})

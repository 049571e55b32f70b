"""The public names as docs/api.md lists them. The site's reference and its tests both follow it."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[1] / "api.md"
_CODE = re.compile(r"`([\w.]+)`")


def with_links() -> tuple[str, dict[str, list[str]]]:
    """The page with each name as a link, and the methods of each, by its full name."""
    lines: list[str] = []
    methods: dict[str, list[str]] = {}
    module = ""

    def link(code: re.Match[str]) -> str:
        if code[1].startswith("."):
            owner = next(reversed(methods))
            methods[owner].append(code[1][1:])
            return f"{{py:obj}}`{code[1]} <{owner}{code[1]}>`"
        methods[f"{module}.{code[1]}"] = []
        return f"{{py:obj}}`~{module}.{code[1]}`"

    for line in PAGE.read_text("utf-8").splitlines(keepends=True):
        if line.startswith("## "):
            module = line.strip("#` \n")
        lines.append(_CODE.sub(link, line) if line.startswith("|") else line)
    return "".join(lines), methods


_, METHODS = with_links()

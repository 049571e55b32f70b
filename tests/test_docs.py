"""The code in the README and the docs runs, and the links lead somewhere."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from helpers import ROOT

from asynclip.cli import main

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```" in p.read_text("utf-8")], ids=lambda p: p.stem
)
def test_the_code_runs(page, tmp_path, monkeypatch):
    """A page's blocks run in order. One of TOML or CSV names its file in its first line.

    One that names a file of the package is a quotation, and must stand there word for word.
    """
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        assert language in ("python", "sh", "toml", "csv")
        if code.startswith("# asynclip/"):
            name, _, quoted = code.partition("\n")
            assert quoted in (ROOT / name.removeprefix("# ")).read_text("utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for command in re.findall(r"^asynclip .*", code, re.MULTILINE):
                monkeypatch.setattr(sys, "argv", shlex.split(command, comments=True))
                with pytest.raises(SystemExit, match=r"^0$"):
                    main()
        else:
            name, _, content = code.partition("\n")
            Path(name.removeprefix("# ")).write_text(content, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for path, anchor in re.findall(
        r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8"))
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]

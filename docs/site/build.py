"""Builds the site into out/site, from the README, the pages, the examples and the docstrings.

The pages are written for a clone, so they are first copied to a folder with the same layout.
"""

import inspect
import pydoc
import re
import shutil
import sys
from pathlib import Path

from public_names import with_links
from sphinx.cmd.build import build_main

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
SOURCE, SITE = ROOT / "out/site-source", ROOT / "out/site"


def write(name: str, text: str) -> None:
    (SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
    (SOURCE / name).write_text(text, "utf-8")


def menu(pages: list[str], caption: str = "") -> str:
    options = f":hidden:\n:caption: {caption}" if caption else ":hidden:"
    return "\n".join(["\n```{toctree}", options, "", *pages, "```\n"])


def write_front_page() -> None:
    """Its table of pages is also the site's menu. Sphinx refuses a page that is in no menu."""
    readme = (ROOT / "README.md").read_text("utf-8")
    rows = re.findall(r"^\| ([\w ]+) \| (\[.*) \|$", readme, re.MULTILINE)
    menus = [menu(re.findall(r"\]\((.*?)\)", links), caption) for caption, links in rows]
    write("index.md", readme + "".join(menus))
    shutil.copy(ROOT / "LICENSE", SOURCE)


def write_pages() -> None:
    shutil.copytree(ROOT / "docs/img", SOURCE / "docs/img")
    for page in ROOT.glob("docs/*.md"):
        text = re.sub(r"(\]\(\.\./scenarios/[^)]+)\)", r"\1.md)", page.read_text("utf-8"))
        text = re.sub(r"`help\(al\.([\w.]+)\)`", r"{py:obj}`help(al.\1) <asynclip.\1>`", text)
        write(f"docs/{page.name}", with_index(text) if page.stem == "glossary" else text)


def with_index(glossary: str) -> str:
    """A search ranks the main entries of the index first."""
    cells = re.findall(r"^\| (?!term )(\w.*?) \|", glossary, re.MULTILINE)
    terms = [term for cell in cells for term in cell.split(", ")]
    entries = "".join(f"\n```{{index}} ! {term}\n```\n" for term in terms)
    return glossary.replace("\n", f"\n{entries}", 1)


def write_examples() -> None:
    """A browser would download these files, so each becomes a page."""
    for file in [*ROOT.glob("scenarios/**/*.toml"), *ROOT.glob("scenarios/*.py")]:
        name, code = file.relative_to(ROOT).as_posix(), file.read_text("utf-8")
        example = name.removeprefix("scenarios/").removesuffix(file.suffix)
        lines = ["---", "orphan: true", "---", f"# {name}", ""]
        lines += [f"`asynclip init mine.toml --example {example}` writes this file."]
        twin = file.with_suffix(".py" if file.suffix == ".toml" else ".toml")
        lines += [f"It goes with [{twin.name}]({twin.name}.md)."] if twin.exists() else []
        write(f"{name}.md", "\n".join([*lines, "", f"```{file.suffix[1:]}", f"{code}```"]))


def write_reference() -> None:
    """A page for each module, and one for each name at the top level."""
    index, methods = with_links()
    pages: dict[str, list[str]] = {}
    for name in methods:
        module = name.rpartition(".")[0]
        if module == "asynclip":
            pages[name] = [entry(name, methods[name])]
        else:
            opening = [f".. automodule:: {module}", f".. currentmodule:: {module}"]
            pages.setdefault(module, opening).append(entry(name, methods[name]))
    for name, entries in pages.items():
        title = name.removeprefix("asynclip.")
        write(f"api/{name}.rst", "\n\n".join([f"{title}\n{'=' * len(title)}", *entries]))
    write("docs/api.md", index + menu([f"/api/{name}" for name in sorted(pages, key=str.lower)]))


def entry(name: str, methods: list[str]) -> str:
    module, _, own = name.rpartition(".")
    thing = pydoc.locate(name)
    if not callable(thing):
        directive = f"data:: {own}\n   :value: {thing}"
    elif not inspect.isclass(thing):
        directive = f"autofunction:: {own}"
    elif "Args:" in thing.__doc__:
        directive = f"autoclass:: {own}"
    else:  # it takes nothing, or users get it and do not make it
        directive = f"autoclass:: {own}()"
    lines = [f".. currentmodule:: {module}", "", f".. {directive}", ""]
    return "\n".join(lines + [f"   .. automethod:: {method}" for method in methods])


if __name__ == "__main__":
    for folder in SOURCE, SITE:
        shutil.rmtree(folder, ignore_errors=True)
    write_pages()
    write_front_page()
    write_examples()
    write_reference()
    options = ["--fail-on-warning", "--quiet", "-c", HERE, "-d", SOURCE / ".doctrees"]
    if status := build_main([str(part) for part in (*options, SOURCE, SITE)]):
        sys.exit(status)
    print(f"Open {SITE / 'index.html'}")

"""The site that `make docs` has built, in headless Chromium and with no network."""

from urllib.parse import unquote, urldefrag, urljoin, urlparse

import pytest
from bs4 import BeautifulSoup
from helpers import ROOT
from public_names import METHODS

SITE = ROOT / "out/site"


@pytest.fixture(scope="module")
def pages():
    found = {f.as_uri(): BeautifulSoup(f.read_bytes(), "html.parser") for f in SITE.rglob("*.html")}
    assert found, "run `make docs` first"
    return found


def test_every_link_within_the_site_leads_somewhere_and_nothing_is_loaded_from_outside(pages):
    files = {file.as_uri() for file in SITE.rglob("*")}
    anchors = {url: {tag["id"] for tag in page.select("[id]")} for url, page in pages.items()}
    for url, page in pages.items():
        for tag in page.select("[href], [src]"):
            target, anchor = urldefrag(urljoin(url, tag.get("href", tag.get("src"))))
            if tag.name != "a" or urlparse(target).scheme == "file":
                assert target.partition("?")[0] in files, (url, target)
                assert not anchor or unquote(anchor) in anchors[target], (url, anchor)


def test_the_index_of_the_api_links_to_every_name(pages):
    linked = {a.get("title") for a in pages[(SITE / "docs/api.html").as_uri()].select("article a")}
    assert linked >= {*METHODS, *(f"{name}.{m}" for name in METHODS for m in METHODS[name])}


def test_search_finds_pages_and_docstrings(visit):
    page = visit(SITE / "search.html")
    for words, expected in ("oblivious", "Glossary"), ("Geometric", "asynclip.delays.Geometric"):
        page.goto(f"{(SITE / 'search.html').as_uri()}?q={words}")
        page.locator("#search-results li a", has_text=expected).first.wait_for()


@pytest.mark.parametrize("name", ["docs/leaderboard", "docs/api", "api/asynclip.Scenario"])
def test_a_page_fits_the_screen_and_has_no_errors(visit, name):
    assert visit(SITE / f"{name}.html").locator("h1").count() == 1

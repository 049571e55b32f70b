"""A headless Chromium, and a visit that fails on any error or request to the network."""

import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture(params=[1100, 390])
def visit(browser, request):
    page, faults = browser.new_page(viewport={"width": request.param, "height": 800}), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
    yield lambda path: page.goto(path.as_uri()) and page
    page.wait_for_timeout(200)
    assert page.evaluate("document.documentElement.scrollWidth") <= request.param
    assert not faults
    assert page.locator("img, h2 b, td b").count() == 0
    page.close()

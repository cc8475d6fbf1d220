"""A real browser."""

import shutil

import pytest
from helpers import lacking
from monitored import stop_the_clock


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright  # `make floors` loads this file without it

    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        lacking("Chromium is not on the PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser, monkeypatch):
    """It fails a test in which the console has an error, or a request goes elsewhere."""
    stop_the_clock(monkeypatch)
    page, page.faults = browser.new_page(), []
    page.on("console", lambda said: said.type == "error" and page.faults.append(said.text))
    page.on("pageerror", lambda error: page.faults.append(error))
    page.on("dialog", lambda dialog: page.faults.append(dialog))
    own = ("http://127.0.0.1:", "data:", "blob:", "file:")
    page.on("request", lambda asked: asked.url.startswith(own) or page.faults.append(asked.url))
    yield page
    page.close()
    assert page.faults == []


def cells(page, table):
    rows = page.locator(f"#{table} tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.children].map(cell => cell.innerText))"
    )
    return {name: rest for name, *rest in rows}


def number(text):
    return float(text.strip("▲▼ %").replace(",", "").replace("−", "-"))

"""The web page, in Chromium. Set SCREENSHOTS to a folder to keep a picture of each test's last view."""

import os
import shutil
from pathlib import Path

import pytest

from tests.harness import Service

PATIENCE_MS = 60_000


@pytest.fixture(scope="session")
def served():
    with Service() as running:
        yield running.start()


@pytest.fixture(scope="module")
def browser():
    """Playwright holds the thread's event loop while it is open, so it must close before other tests run."""
    playwright = pytest.importorskip("playwright.sync_api")
    playwright.expect.set_options(timeout=PATIENCE_MS)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def blank_page(browser, request):
    """A new tab. Any script error, breach of the policy, alert, or request to another server fails the test."""
    context = browser.new_context(viewport={"width": 1360, "height": 900})
    context.set_default_timeout(PATIENCE_MS)
    page = context.new_page()
    troubles = []
    page.on("pageerror", troubles.append)
    page.on("dialog", troubles.append)
    page.on("console", lambda message: "Content Security Policy" in message.text and troubles.append(message.text))
    page.on(
        "request",
        lambda sent: sent.url.startswith(("http://127.0.0.1:", "blob:", "data:")) or troubles.append(sent.url),
    )
    yield page
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{request.node.name}.png"), full_page=True)
    page.unroute_all(behavior="ignoreErrors")
    context.close()
    assert not troubles


@pytest.fixture
def page(blank_page, served):
    """The page as a new user finds it, once its first preview is drawn."""
    blank_page.goto(served.url)
    blank_page.locator("#model-view[data-shown=preview]").wait_for()
    return blank_page

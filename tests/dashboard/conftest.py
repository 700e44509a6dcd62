from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.browser import chromium
from tests.dashboard.areas import Area

PATIENCE_MS = 60_000


@pytest.fixture(scope="package")  # For the session, it would keep other tests from starting event loops.
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as browser:
        yield browser


@pytest.fixture
def tolerated():
    """A test adds the failed requests that it brings about, for Chromium itself logs each as an error."""
    return []


@pytest.fixture
def page(browser, tolerated):
    """A tab in Los Angeles. The test fails on any error in its console, or any request to a second origin."""
    context = browser.new_context(
        viewport={"width": 1440, "height": 900}, timezone_id="America/Los_Angeles", color_scheme="light"
    )
    context.set_default_timeout(PATIENCE_MS)
    page, errors, origins = context.new_page(), [], set()
    page.on("console", lambda line: line.type in ("error", "warning") and errors.append(line.text))
    page.on("pageerror", lambda error: errors.append(f"uncaught: {error.stack}"))
    page.on("request", lambda request: origins.add(urlsplit(request.url).netloc))
    yield page
    context.close()

    def is_tolerated(error):
        return error.startswith("Failed to load resource") and any(each in error for each in tolerated)

    assert [each for each in errors if not is_tolerated(each)] == []
    assert len(origins) <= 1


@pytest.fixture
def area(server):
    """An area of the shared service, not yet made."""
    with Area(server) as area:
        yield area

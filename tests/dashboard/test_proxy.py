"""The dashboard and /docs in a browser, behind a real nginx."""

from playwright.sync_api import expect

from derdispatch.cli.local import free_port, local_service
from tests.dashboard.conftest import PATIENCE_MS
from tests.nginx import nginx


def test_every_request_stays_under_the_prefix(browser, tmp_path):
    port = free_port()
    url, answers = f"https://127.0.0.1:{port}/der", []
    with (
        local_service(f"sqlite:///{tmp_path / 'store.db'}", args=[f"--public-url={url}"]) as service,
        nginx(tmp_path, port, service.url),
        browser.new_context(ignore_https_errors=True) as context,
    ):
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("response", lambda answer: answers.append((answer.url, answer.status)))
        page.goto(f"{url}/")
        page.locator("input[type=password]").fill(service.token)
        page.keyboard.press("Enter")
        expect(page.get_by_text(f"--url {url}")).to_be_visible()
        page.goto(f"{url}/docs")
        page.locator("#operations-Operations-get_health").click()
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response(f"{url}/healthz"):
            page.get_by_role("button", name="Execute").click()
    assert [each for each in answers if not each[0].startswith(f"{url}/") or each[1] >= 400] == []

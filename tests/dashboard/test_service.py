"""A service with nothing in it, one that goes away, one that runs from the wheel, and the demo's."""

import re
import subprocess
import sys
import time
import zipfile
from importlib.util import find_spec

from playwright.sync_api import expect

from derdispatch.cli.local import free_port, local_service
from tests import manual
from tests.dashboard.areas import Area
from tests.harness import ok
from tests.needs import ROOT, missing


def test_the_wheel_serves_a_page_whose_advice_leads_to_a_first_dispatch(page, tmp_path, monkeypatch):
    if not find_spec("hatchling"):
        missing("hatchling is not installed")
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    (tmp_path / "site/derdispatch/api/static/dashboard/proof.txt").write_text("from the wheel")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # Compiling this copy would take longer than the test.

    with local_service(f"sqlite:///{tmp_path / 'store.db'}") as service:
        assert page.request.get(f"{service.url}/static/dashboard/proof.txt").text() == "from the wheel"
        page.goto(f"{service.url}/#token={service.token}")
        for heading in ("There is no area yet", "caiso has no dispatch yet"):
            expect(page.locator("#welcome h2")).to_have_text(heading)
            manual.run(page.locator("#welcome pre").last.text_content(), service=service, cwd=tmp_path)
        expect(page.locator("#explanation")).not_to_be_empty()
        expect(page.locator("canvas")).to_have_count(3)
        page.close()


def test_the_manuals_demo_prints_a_link_to_a_moving_page(page, tmp_path, monkeypatch):
    monkeypatch.setenv("BROWSER", "true")  # a program that does nothing
    (command,) = manual.blocks("docs/dashboard.md", "sh")
    arguments = [sys.executable, "-m", *command.split()]
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as demo:
        try:
            page.goto(next(found[0] for line in demo.stderr if (found := re.search(r"http\S+#\S+", line))))
            expect(page.locator("#facts")).to_contain_text(re.compile("[1-5] of 5"))
            expect(page.locator("#step-title")).to_contain_text("Sep")
            expect(page.locator("#step-title")).not_to_have_text(page.locator("#step-title").inner_text())
            page.close()
        finally:
            demo.terminate()


def test_losing_and_regaining_the_service(page, tmp_path, tolerated):
    tolerated.append("net::ERR_")
    settings = f"sqlite:///{tmp_path / 'store.db'}", "the-same-token-after-a-restart", free_port()
    verdict = page.locator("#verdict")
    with local_service(*settings) as service, Area(service) as area:
        area.make().replay()
        area.show(page)
        expect(verdict).to_have_text("All is well")

    expect(verdict).to_have_text("Connection lost")
    expect(page.locator("#verdict-detail")).to_contain_text("What you see is from")
    expect(page.locator("#board")).to_have_css("filter", "grayscale(1)")
    assert page.title().startswith("Connection lost")
    page.get_by_role("button", name="Stop…").click()
    page.get_by_role("button", name=f"Stop {area.id}").click()
    expect(page.get_by_role("dialog")).to_contain_text("may not have arrived")
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Dismiss").click()

    with local_service(*settings) as service, Area(service, area.id) as area:
        area.replay(1)
        expect(page.locator("#facts")).to_contain_text("No. 2")
        expect(verdict).to_have_text("All is well")
        expect(page.locator("#board")).to_have_css("filter", "none")
        page.close()


def test_a_fallback_is_an_alarm_and_a_pruned_plan_is_named(page, tmp_path, tolerated):
    tolerated.append("404")
    flags = ["--solve-seconds=0", "--keep-plans=1"]
    with local_service(f"sqlite:///{tmp_path / 'store.db'}", args=flags) as service, Area(service) as area:
        area.make().replay()
        assert area.replay(1)["status"] == "fallback"
        area.show(page)
        expect(page.locator("#verdict")).to_have_text("No solver gave a checked answer")
        expect(page.locator("#verdict-detail")).to_contain_text("time limit")
        page.get_by_role("group", name="Charts").press("Shift+ArrowLeft")
        expect(page.locator("#explanation")).to_contain_text("no longer kept")
        page.close()


def test_data_is_stale_when_answers_stop_coming_without_an_error(page, area):
    held = []
    area.make().replay()
    area.show(page)
    with page.expect_request("**/watch?*"):
        page.route("**/watch?*", lambda route: held.append(route))
        area.acknowledge(1, "heaters")
    page.clock.set_system_time(time.time() + 60)
    expect(page.locator("#verdict")).to_have_text("The data is stale")
    page.unroute("**/watch?*")
    area.acknowledge(1, "coolers")
    expect(page.locator("#verdict")).to_have_text("All is well")


def test_a_class_and_then_the_area_are_removed_while_shown(page, area, tolerated):
    tolerated += ["404", "422"]
    area.make().replay()
    area.show(page)
    page.get_by_role("button", name="coolers").click()
    expect(page.locator("#explanation h3")).to_contain_text("coolers")
    area.make(*ok(area.get(area.url))["classes"][:1])
    expect(page.locator("#explanation h3")).to_contain_text("The fleet")

    ok(area.delete(area.url))
    expect(page.locator("#welcome h2")).to_have_text(f"There is no area named {area.id}")
    expect(page.locator("#board")).to_be_hidden()
    expect(page.locator("#stop")).to_be_hidden()

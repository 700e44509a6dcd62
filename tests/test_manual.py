"""The README and the pages that have no other home. The others' examples are run beside their subjects."""

import json
import re
import shutil

import pytest

from derdispatch_client import OperatorClient
from tests.manual import blocks, run
from tests.needs import ROOT, missing
from tests.promises.programs.describe import commands

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_a_first_dispatch(server):
    if not shutil.which("curl"):
        missing("curl is not installed")
    printed = run(blocks("README.md", "sh")[1], service=server)
    setpoints = json.loads(printed.splitlines()[-1])
    assert setpoints["sequence"] == 1
    assert setpoints["power_mw"][0] == pytest.approx(435, abs=1)
    assert setpoints["classes"][0]["soc_mwh"][1] < 0


def test_the_operators_page(server):
    (dispatching,), (stopping,) = blocks("docs/operators.md", "python"), blocks("docs/operators.md", "sh")
    assert "buildings [" in run(dispatching, "python", service=server)
    run(stopping, service=server)
    with OperatorClient(server.url, server.token) as operator:
        assert [each.status for each in operator.dispatches("caiso")] == ["stopped", "optimal"]
        assert not operator.status("caiso").stopped


def test_the_signal_on_the_regulation_page(server):
    printed = run(blocks("docs/regulation.md", "python")[0], "python", service=server)
    assert printed.splitlines() == ["40 MW met, 10 unmet", "60 MW more"]


def test_the_sizing_examples():
    battery, depot, sized = (json.loads(run(each))["device_class"] for each in blocks("docs/sizing.md", "sh"))
    assert (battery["capacity_mwh"], battery["initial_soc_mwh"], battery["charge_efficiency"]) == (
        200,
        100,
        0.9,
    )
    assert (depot["max_supply_mw"], depot["capacity_mwh"]) == (6, 30)
    page = (ROOT / "docs/sizing.md").read_text("utf-8")
    assert (
        f"{sized['retention']:.4f}, {sized['capacity_mwh']:,.0f} MWh, {sized['max_supply_mw']:,.0f} MW"
        in page
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text("utf-8")
    links = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert [each for each in links if not (page.parent / each).exists()] == []
    homes = [ROOT, ROOT / "service/derdispatch", *(ROOT / "clients").glob("derdispatch_*")]
    paths = re.findall(r"`([\w/]+/\w+\.py)`", text)
    paths += [
        f"{each.replace('.', '/')}*" for each in re.findall(r"python -m ((?:benchmarks|tests)[\w.]+)", text)
    ]
    assert [each for each in paths if not any(any(home.glob(each)) for home in homes)] == []


def headings(page):
    """The anchors that GitHub gives them."""
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_anchors_lead_to_a_heading(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#([^)]+)", page.read_text("utf-8"))
    assert [each for each in links if each[1] not in headings(page.parent / (each[0] or page.name))] == []


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name})" not in readme] == []


def test_every_flag_that_the_manual_gives_a_command_exists():
    known = dict(commands())
    for page in PAGES:
        text = page.read_text("utf-8").replace("\\\n", " ")
        for name, rest in re.findall(r"(?:^|[`/ ])derdispatch (\w+)([^`\n|#]* --[^`\n|#]*)", text, re.M):
            for flag in re.findall(r" (--[\w-]+)", rest):
                assert flag == "--help" or f"command {name}: {flag}" in known, page.name

"""Fits, statements, and what an aggregator sees."""

import re
import time
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from derdispatch.engine.times import iso
from tests.dashboard.areas import figures, shown, wave
from tests.dashboard.screens import (
    MARKUP,
    actions_on,
    button,
    change_class,
    classes_of,
    confirm,
    confirm_with_a_lost_answer,
    fill_in,
    open_screen,
    opened,
)
from tests.harness import PAST, battery, ok

HOUR = 3600


def metered(area, days, **settings):
    """Hours from a midnight in Los Angeles. The devices keep 0.8, not 0.9, and deliver three quarters."""
    rated = battery("heaters", retention=0.9, supply_cost_per_mwh=2)
    area.make(rated, step_seconds=HOUR, shift_steps=12, timezone="America/Los_Angeles", **settings)
    soc = 0
    for first in range(0, 24 * days, 12):
        forecast = {"start": iso(PAST + first * HOUR), "net_demand_mw": wave(3 * first, 144)[::3]}
        (sent,) = ok(area.post("forecasts", json=forecast))["aggregators"]
        readings = []
        for hour, mw in enumerate(sent["power_mw"], first + 1):
            soc = 0.8 * soc - 0.75 * mw
            readings.append(
                {"class": "heaters", "time": iso(PAST + hour * HOUR), "soc_mwh": soc, "power_mw": 0.75 * mw}
            )
        ok(area.post("telemetry", json={"readings": readings}))
    return area


def test_a_fit_is_accepted_and_a_learned_change_undone(page, area, tolerated):
    tolerated += ["412", "ERR_FAILED"]
    open_screen(page, metered(area, 2, learn=True), "Fits")
    expect(page.get_by_label("Fits of the classes")).to_contain_text("fit 0.8 ±")
    assert classes_of(area)["heaters"]["retention"] == 0.84
    confirm_with_a_lost_answer(page, opened(page, "Undo change 1"), "Undo", "POST")
    expect(page.get_by_label("Learned changes")).to_contain_text("Undone")
    assert classes_of(area)["heaters"]["retention"] == 0.9

    dialog = opened(page, "Accept retention of heaters")
    expect(dialog.get_by_role("row", name="Retention")).to_contain_text("0.90.8")
    change_class(area, "heaters", max_supply_mw=250)
    confirm(dialog, "Accept")
    after = classes_of(area)["heaters"]
    assert (after["retention"], after["max_supply_mw"]) == (pytest.approx(0.8), 250)

    expect(button(page, "Accept retention of heaters")).to_have_count(0)
    dialog = opened(page, "Accept expected_delivery of heaters")
    change_class(area, "heaters", expected_delivery=0.5)
    expect(dialog).to_contain_text("changed elsewhere")
    expect(button(dialog, "Accept")).to_be_disabled()


def test_a_statement_agrees_with_its_csv_and_a_period_is_closed_once(page, area, tolerated):
    tolerated.append("ERR_FAILED")
    currency = MARKUP[:4] + ">"
    open_screen(page, metered(area, 2, currency=currency), "Statements")
    card, path = page.get_by_label("Statement", exact=True), "aggregators/heaters/statement"
    total = area.read(path)["total"]
    expect(card).to_contain_text(f"{total['payment']:,.2f} {currency}")
    supply = card.get_by_role("row", name="Supply").get_by_role("cell")
    energies = [shown(total["dispatched_mwh"]), shown(total["measured_mwh"])]
    assert supply.all_inner_texts()[:2] == energies

    fill_in(card, first="2023-09-01", last="2023-09-01")
    expect(card).to_contain_text("ToSat 2 Sep 2023, 00:00 PDT")
    with page.expect_download() as download:
        button(card, "Download CSV").click()
    day = {"from": iso(PAST), "to": iso(PAST + 24 * HOUR), "format": "csv"}
    assert download.value.path().read_bytes() == area.get(path, params=day).content

    confirm_with_a_lost_answer(page, opened(page, "Close the period"), "Close for good", "POST")
    expect(card).to_contain_text("up to Sat 2 Sep 2023, 00:00 PDT")
    assert (area.read(path)["closed_until"], actions_on(area).count("close")) == (day["to"], 1)
    late = {"class": "heaters", "time": iso(PAST + HOUR), "power_mw": 123}
    ok(area.post("telemetry?force=true", json={"readings": [late]}))
    fill_in(card, last="2023-09-02")
    expect(page.get_by_label("Corrections in the closed period")).to_contain_text("123 MW")


def test_a_viewer_reads_fits_and_statements_and_is_offered_no_change(page, area):
    open_screen(page, metered(area, 2), "Fits", area.token("viewer")["token"])
    expect(page.get_by_label("Fits of the classes")).to_contain_text("fit 0.75 ±")
    expect(page.get_by_role("button", name=re.compile("Accept|Set up"))).to_have_count(0)
    button(page, "Statements").click()
    expect(button(page, "Download CSV")).to_be_visible()
    expect(button(page, "Close the period")).to_have_count(0)


def test_an_aggregator_sees_its_own_setpoints_call_and_record_alone(page, area, tolerated):
    tolerated += ["401", "ERR_FAILED"]
    paths = set()
    page.on("request", lambda request: "/v1/" in request.url and paths.add(urlsplit(request.url).path))
    classes = [battery(id, max_regulation_mw=50, capacity_mwh=4000) for id in ("heaters", "rival")]
    area.make(*classes, regulation_mw=80, step_seconds=HOUR)
    token = area.token("aggregator", aggregator="heaters")
    page.goto(area.link(token["token"]))
    now = page.get_by_label("Now")
    expect(now).to_contain_text("There is no dispatch yet")
    expect(page.locator("#screens button")).to_have_text(["Setpoints", "Statements"])

    area.go_live(HOUR, wave())
    expect(now).to_contain_text(re.compile(r"Supply [\d,.]+\sMW"))
    sent = area.read("aggregators/heaters/setpoints", at="now")["power_mw"][0]
    assert figures(now.locator(".headline")) == [pytest.approx(sent, rel=0.01)]
    ok(area.post("regulation", json={"power_mw": -40, "valid_seconds": 600}))
    expect(now).to_contain_text("−20 MW on top")
    ok(
        area.post(
            "telemetry", json={"readings": [{"class": "heaters", "time": iso(time.time()), "soc_mwh": -321}]}
        )
    )
    button(page, "Readings of heaters").click()
    expect(page.get_by_role("group", name="The readings")).to_contain_text("−321")

    page.route("**/v1/**", lambda route: route.abort())
    ok(area.post("stop"))
    expect(now).to_contain_text("may be out of date")
    page.unroute_all()
    expect(now).to_contain_text("The operator has stopped the area")
    expect(now).to_contain_text("Consume as normal")
    expect(now).not_to_contain_text("on top")
    button(page, "Statements").click()
    expect(page.get_by_label("Statement", exact=True)).to_contain_text("The statement of heaters")

    assert "rival" not in page.content()
    own = rf"/v1/(tokens/self|areas/{area.id}/(telemetry|aggregators/heaters(/\w+)?))"
    assert [each for each in paths if not re.fullmatch(own, each)] == []
    ok(area.delete(f"{area.service.url}/v1/tokens/{token['id']}"))
    expect(page.locator("#sign-in-error")).to_contain_text("revoked")


def test_an_aggregator_in_a_replay_whose_classes_cancel_is_not_told_to_consume_as_normal(page, area):
    ends = {"full": 400, "empty": -400}
    area.make(*(battery(id, aggregator="acme", initial_soc_mwh=soc) for id, soc in ends.items()))
    area.replay(net_demand_mw=[1000] * 48)
    page.goto(area.link(area.token("aggregator", aggregator="acme")["token"]))
    expect(page.locator(".headline")).to_have_text("Zero in all: follow each class's setpoint")
    expect(page.locator("header")).to_contain_text("replay")
    expect(page.locator("#clock")).to_have_text("Fri 1 Sep 2023 00:30 PDT")

"""Areas, classes, forecasts and tokens, without a terminal."""

import pytest
from playwright.sync_api import expect

from tests.api.test_docs import in_page_order
from tests.dashboard.areas import Area, wave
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
    upload,
)
from tests.harness import battery, bearer, ok, past


def test_an_area_is_made_once_and_never_over_another(page, area, tolerated):
    tolerated += ["412", "422", "ERR_FAILED"]
    open_screen(page, area.make(), "Set up")
    dialog = opened(page, "Make an area")
    dialog.get_by_label("Start from").select_option("utility")
    expect(dialog).to_contain_text("big-battery")
    fill_in(dialog, id=area.id)
    button(dialog, "Make the area").click()
    expect(dialog).to_contain_text("already, and it is unchanged")
    assert set(classes_of(area)) == {"heaters", "coolers"}

    dialog.get_by_label("Start from").select_option("file")
    upload(
        dialog, f"{MARKUP}.csv", "id;retention;capacity_mwh;max_supply_mw;max_absorb_mw\nstore;1;1,250;3;3\n"
    )
    expect(dialog).to_contain_text("--decimal")
    expect(dialog).to_contain_text(MARKUP)
    expect(button(dialog, "Make the area")).to_be_disabled()
    dialog.get_by_label("Decimal mark").select_option("comma")
    expect(dialog).to_contain_text("±1.25")
    with Area(area.service) as made:
        fill_in(dialog, id=made.id)
        confirm_with_a_lost_answer(page, dialog, "Make the area", "PUT")
        expect(page.locator("#area")).to_have_value(made.id)
        expect(button(page, "Edit store")).to_be_visible()
        assert (classes_of(made)["store"]["capacity_mwh"], actions_on(made)) == (1.25, ["create_area"])


def test_classes_are_added_from_nameplates_with_a_preview(page, area, tolerated):
    tolerated += ["422", "ERR_FAILED"]
    # So that one more battery lowers the peak.
    small = (battery(id, max_supply_mw=20) for id in ("heaters", "coolers"))
    area.make(*small, step_seconds=300, timezone="Europe/Berlin").replay()
    open_screen(page, area, "Set up")
    dialog = opened(page, "Add a class")
    fill_in(dialog, id="heaters", energy_mwh=400, power_mw=100, round_trip_efficiency=86)
    expect(dialog).to_contain_text("a class named heaters already")
    fill_in(dialog, id="store")
    expect(dialog).to_contain_text("for 86%, give 0.86")
    fill_in(dialog, round_trip_efficiency=0.81)
    expect(dialog.get_by_role("row", name="Capacity either way")).to_contain_text("200")
    with page.expect_response("**/preview") as answer:
        button(dialog, "Preview the effect on the plan").click()
    peaks = [f"{answer.value.json()[each]['generation']['peak_mw']:,.0f}" for each in ("before", "after")]
    expect(dialog.get_by_role("row", name="Peak")).to_contain_text("".join(peaks))
    assert peaks[0] != peaks[1]
    expect(dialog.get_by_role("row", name="Peak")).to_be_in_viewport()
    expect(button(dialog, "Add the class")).to_be_in_viewport()
    assert "store" not in classes_of(area)
    confirm_with_a_lost_answer(
        page, dialog, "Add the class", "PUT", lambda: change_class(area, "store", max_supply_mw=7)
    )
    store = classes_of(area)["store"]
    assert (store["max_supply_mw"], store["charge_efficiency"]) == (7, pytest.approx(0.9))

    depot = {
        "count": 120,
        "charger_power_kw": 50,
        "energy_kwh": 250,
        "arrival": "17:00",
        "departure": "07:00",
    }
    thermostats = {"count": 1000, "power_kw": 5.6, "cop": 2.5, "resistance_c_per_kw": 2}
    thermostats |= {"capacitance_kwh_per_c": 2, "setpoint_c": 22.5, "deadband_c": 2, "ambient_c": 32}
    for kind, figures, capacity in (("depot", depot, 30), ("thermostats", thermostats, 0.8)):
        dialog = opened(page, "Add a class")
        dialog.get_by_label("Describe it as").select_option(kind)
        fill_in(dialog, id=kind, aggregator="acme", **figures)
        confirm(dialog, "Add the class")
        made = classes_of(area)[kind]
        assert (made["aggregator"], made["capacity_mwh"]) == ("acme", pytest.approx(capacity))
    confirm(opened(page, "Remove depot"), "Remove the class")
    assert list(classes_of(area)) == ["heaters", "coolers", "store", "thermostats"]


def test_two_operators_do_not_overwrite_each_other_among_a_thousand_classes(page, area, tolerated):
    tolerated.append("412")
    area.make(*(battery(f"class-{number}", model_error_mwh=2) for number in range(1000)))
    open_screen(page, area, "Set up")
    page.get_by_label("Search the classes").fill("class-999")
    for key in ("Tab", "Tab", "Enter"):  # past the table, to Edit
        page.keyboard.press(key)
    dialog = page.get_by_role("dialog", name="Change class-999")
    fill_in(dialog, max_supply_mw=111)
    expect(dialog.get_by_role("row", name="Most supply")).to_contain_text("300111")
    change_class(area, "class-1", max_supply_mw=222)
    page.keyboard.press("Enter")
    expect(dialog).to_have_count(0)
    found = classes_of(area)
    assert [found[each]["max_supply_mw"] for each in ("class-999", "class-1")] == [111, 222]
    assert found["class-999"]["model_error_mwh"] == 2

    def after_the_other_operator(route):
        if route.request.method == "PUT":
            change_class(area, "class-999", max_supply_mw=444)
        route.fallback()

    fill_in(opened(page, "Edit class-999"), max_supply_mw=333)
    page.route(area.url, after_the_other_operator)
    button(dialog, "Save").click()
    expect(dialog).to_contain_text("changed elsewhere")
    expect(button(dialog, "Save")).to_be_disabled()
    assert classes_of(area)["class-999"]["max_supply_mw"] == 444


def test_a_forecast_file_is_shown_as_understood_and_dispatched_once(page, area, tolerated):
    tolerated += ["422", "ERR_FAILED"]
    page.goto(area.make().link())
    dialog = opened(page, "Upload a forecast")
    rows = (f"2023-09-01 {hour:02}:30,{value:.0f}\n" for hour, value in enumerate(wave(steps=8)))
    upload(dialog, f"{MARKUP}.csv", "time,load_mw\n" + "".join(rows))
    expect(dialog.locator(".progress.error")).to_contain_text("--timezone")
    expect(button(dialog, "Dispatch")).to_be_disabled()
    dialog.get_by_label("Time zone").fill("America/Los_Angeles")
    page.keyboard.press("Tab")
    for words in ("Fri 1 Sep 2023, 00:30 PDT", MARKUP, "interpolated", "Nothing has been dispatched yet"):
        expect(dialog).to_contain_text(words)
    assert area.read("status")["latest_sequence"] is None

    area.replay()
    expect(dialog).to_contain_text("Dispatch 1 has been made since")
    confirm_with_a_lost_answer(page, dialog, "Dispatch", "POST")
    latest = area.read("dispatches/latest")
    assert (latest["sequence"], latest["start"]) == (2, past(6))


def test_a_token_is_issued_once_and_revoked(page, area, tolerated):
    tolerated += ["404", "409", "ERR_FAILED"]
    open_screen(page, area.make(), "Set up")
    expect(button(page, "Edit heaters")).to_be_visible()
    dialog = opened(page, "Issue a token")
    fill_in(dialog, name=area.id)
    dialog.get_by_label("Aggregator of").select_option("heaters")
    confirm_with_a_lost_answer(page, dialog, "Issue", "POST")
    tokens = f"{area.service.url}/v1/tokens"
    secret = bearer(page.locator(".secret").inner_text())
    own = ok(area.get(f"{tokens}/self", headers=secret))
    assert [each for each in ok(area.get(f"{tokens}?limit=1000"))["items"] if each["area"] == area.id] == [
        own
    ]
    assert (own["role"], own["aggregator"]) == ("aggregator", "heaters")

    row, search = button(page, f"Revoke {own['id']}"), page.get_by_label("Search the tokens")
    if search.is_visible():  # The service is shared, and other tests have issued many.
        search.fill(area.id)
    confirm_with_a_lost_answer(page, opened(page, f"Revoke {own['id']}"), "Revoke", "DELETE")
    expect(row).to_have_count(0)
    assert area.get(f"{tokens}/self", headers=secret).status_code == 401


def test_docs_show_the_order_and_the_values_that_are_tested(page, server):
    page.goto(f"{server.url}/docs")
    expect(page.locator(".info")).to_contain_text("Your first dispatch")
    operations = in_page_order(page.request.get(f"{server.url}/openapi.json").json())
    expect(page.locator(".opblock")).to_have_count(len(operations))
    shown = page.locator(".opblock").evaluate_all("all => all.map((each) => each.id)")
    assert [each.rpartition("-")[2] for each in shown] == [each[3]["operationId"] for each in operations]
    first = page.locator(".opblock").first
    first.locator(".opblock-summary-control").click()
    button(first, "Try it out").click()
    expect(first.get_by_placeholder("area")).to_have_value("caiso")
    assert '"max_regulation_mw": 500' in first.locator("textarea").input_value()

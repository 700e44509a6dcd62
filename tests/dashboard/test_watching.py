"""What the page says of an area, set against the API's own answers."""

import re
import time

import pytest
from playwright.sync_api import expect

from benchmarks.fleets import unlike_area
from tests.dashboard.areas import figures, legend, shown, wave
from tests.harness import battery, ok, past


def test_a_new_dispatch_appears_with_its_signs_units_and_local_times(page, area):
    area.make().replay()
    area.show(page)
    expect(page.locator("#verdict")).to_have_text("All is well")
    expect(page.locator("#clock")).to_have_text("Fri 1 Sep 2023 00:30 PDT")
    expect(page.locator("#facts")).to_contain_text("MW supply")
    heaters = page.get_by_role("button", name="heaters")
    heaters.focus()

    area.replay(3, disturbance_mw=[-50] * 6)
    area.acknowledge(2, "heaters")
    past_steps = area.read("timeline", classes="heaters")
    power = past_steps["fleet"]["power_mw"][-1]
    assert power < 0
    expect(page.locator("#facts")).to_contain_text(f"{shown(-power)} MW absorption")
    expect(page.locator("#facts")).to_contain_text("Acknowledged1 of 2")
    expect(page.locator("#step-title")).to_have_text("Fri 1 Sep, 01:55–02:00 PDT")
    expect(page.locator("#explanation h3")).to_have_text(f"The fleet is asked to absorb {shown(-power)} MW")
    expect(legend(page, "Grid", "Net demand")).to_have_text(shown(wave(23)[0] - 50))
    expect(legend(page, "Grid", "Generation")).to_have_text(shown(past_steps["generation_mw"][-1]))
    own = past_steps["classes"][0]
    assert figures(legend(page, "Power", "heaters")) == pytest.approx(own["power_mw"][-1:], rel=0.005)
    assert figures(legend(page, "State of charge", "heaters")) == pytest.approx(
        own["soc_mwh"][-1:], rel=0.005
    )
    expect(heaters).to_be_focused()

    page.get_by_label("Period").select_option("past")
    worth = area.read("performance")
    without, with_fleet = (worth[each]["max_ramp_1h_mw"] for each in ("net_demand", "generation"))
    assert figures(page.locator(".measure", has_text="1-hour ramp"))[1:] == pytest.approx(
        [100 * (with_fleet / without - 1), without, with_fleet], rel=0.01
    )

    page.get_by_label("Time zone").select_option("UTC")
    expect(page.locator("#step-title")).to_have_text("Fri 1 Sep, 08:55–09:00 UTC")


@pytest.mark.parametrize(
    ("zone", "shows"),
    [("UTC", "07:30 UTC"), ("US/Eastern", "03:30 EDT"), ("Asia/Kolkata", "13:00"), ("Nowhere", "00:30 PDT")],
)
def test_a_link_can_choose_the_zone(page, area, zone, shows):
    area.make().replay()
    page.goto(f"{area.link()}&zone={zone}")
    expect(page.locator("#clock")).to_contain_text(shows)
    expect(page.get_by_text("There is no time zone named")).to_have_count(int(zone == "Nowhere"))


def test_why_names_the_price_the_limit_and_the_reading_by_keyboard_alone(page, area):
    area.make(clock="replay")
    ok(area.post("telemetry", json={"readings": [{"class": "coolers", "time": past(-2), "soc_mwh": 300}]}))
    area.replay()
    plan = area.read("dispatches/1/plan")
    area.show(page)
    page.get_by_role("button", name="coolers").press("Enter")
    charts, why = page.get_by_role("group", name="Charts"), page.locator("#explanation")
    charts.press("ArrowLeft")
    expect(page.locator("#step-title")).to_contain_text("00:20–00:25")
    expect(why).to_contain_text("coolers is asked to supply 20 MW")
    expect(why).to_contain_text("A binding step of dispatch 1: less load than normal.")
    expect(why).to_contain_text(f"would add {plan['price'][4]:.3g} cost units")
    expect(why).to_contain_text("It supplies all that it can, 20 MW: its rating.")
    expect(why).to_contain_text("from 288 MWh, carried forward from a reading 10 min earlier")
    expect(legend(page, "Power", "Lower limit")).to_have_text("−300")
    expect(legend(page, "Power", "Upper limit")).to_have_text("20")

    charts.press("Shift+ArrowRight")
    expect(why).to_contain_text("An advisory step")
    charts.press("Escape")
    expect(page.locator("#step-title")).to_contain_text("00:25–00:30")
    page.get_by_role("tab", name="Why this setpoint?").press("ArrowLeft")
    expect(page.get_by_role("tabpanel", name="Aggregators")).to_be_visible()


def test_a_drag_on_one_chart_zooms_all_and_a_click_picks_a_step(page, area):
    def point(figure, share):
        box = page.locator(".u-over:visible").nth(figure).bounding_box()
        return box["x"] + share * box["width"], box["y"] + 20

    area.make().replay()
    area.show(page)
    page.mouse.move(*point(0, 0.5))
    page.mouse.down()
    page.mouse.move(*point(0, 0.75), steps=3)
    page.mouse.up()
    expect(page.locator("#step-title")).to_contain_text("00:25–00:30")
    for figure, step in enumerate(["02:00–02:05", "02:05–02:10", "02:10–02:15"]):
        page.mouse.click(*point(figure, (figure + 0.5) / 12))
        expect(page.locator("#step-title")).to_contain_text(step)

    page.get_by_role("button", name="Show all").click()
    page.mouse.click(*point(2, 2.5 / 48))
    expect(page.locator("#step-title")).to_contain_text("00:10–00:15")


def test_warnings_and_aggregators_that_fall_behind(page, area):
    area.make(battery("heaters"), battery("coolers"), battery("pumps")).replay()
    area.acknowledge(1, "heaters", "coolers")
    area.replay(1)
    ok(area.post("classes/heaters/availability", json={"start": past(12), "min_soc_mwh": [399]}))
    area.replay(2)
    area.acknowledge(3, "heaters")
    area.show(page)
    expect(page.locator("#verdict")).to_have_text("A class cannot keep to its SoC limits")
    expect(page.locator("#verdict-detail")).to_contain_text("at Fri 1 Sep, 01:05")
    expect(page.locator("#alerts")).to_contain_text("An aggregator has gone silent")
    expect(page.locator("#alerts")).to_contain_text("coolers")
    page.get_by_role("tab", name="Aggregators").click()
    expect(page.locator("#aggregator-list tbody tr").first).to_contain_text("coolersSilent")


@pytest.mark.parametrize(
    ("step", "horizon", "steps_ahead", "verdict"),
    [
        (3600, 12, 0, "All is well"),
        (3600, 12, 3, "No dispatch is in force yet"),
        (1, 300, 1, "A forecast is overdue"),
        (1, 2, 1, "The plan has run out"),
    ],
)
def test_a_live_area_is_judged_by_the_services_clock(
    page, area, tolerated, step, horizon, steps_ahead, verdict
):
    if verdict == "The plan has run out":
        tolerated.append("409")  # It may end just as the page asks for its flexibility.
    page.clock.set_system_time(time.time() + 7 * 3600)
    area.make(step_seconds=step, horizon_steps=horizon, shift_steps=2)
    area.go_live(step, wave(steps=horizon), steps_ahead)
    area.acknowledge(1, "heaters", "coolers")
    area.show(page)
    expect(page.locator("#clock-kind")).to_have_text("live")
    expect(page.locator("#verdict")).to_have_text(verdict)
    if verdict in ("No dispatch is in force yet", "The plan has run out"):
        expect(page.locator("#facts")).to_contain_text("Asked for0 MW")


def test_a_thousand_classes_on_a_narrow_dark_screen(page, area):
    asked = []
    page.on("request", lambda request: re.search("/(traces|plan)", request.url) and asked.append(request.url))
    page.set_viewport_size({"width": 320, "height": 700})
    page.emulate_media(color_scheme="dark")
    classes = unlike_area(1000)["classes"]
    classes[7]["id"] = name = "x" * 64
    for index, each in enumerate(classes):
        each["aggregator"] = f"owner-{index % 125}"
    by_size = [each["id"] for each in sorted(classes[1::125], key=lambda each: -each["capacity_mwh"])]
    area.make(*classes, horizon_steps=6).replay()
    area.show(page)
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    expect(legend(page, "Power", "All 1,000 classes")).to_be_visible()
    expect(page.locator("#class-pages")).to_contain_text("1–6 of 1,000")

    page.get_by_label("Find a class").fill("owner-1")
    names = page.locator("#classes tbody button")
    for turn, owned in enumerate((by_size[:6], by_size[6:])):
        if turn:
            page.locator("#class-pages").get_by_label("Page after").click()
        expect(names).to_contain_text(owned)

    page.get_by_label("Find a class").fill("XXX")
    page.get_by_role("button", name=name).click()
    expect(page.locator("#explanation h3")).to_contain_text(name)
    expect(legend(page, "State of charge", name)).to_be_visible()
    for tab in page.get_by_role("tab").all():
        tab.click()
        assert page.evaluate("document.documentElement.scrollWidth") == 320
    page.locator("#worth").scroll_into_view_if_needed()
    expect(page.locator("#health")).not_to_be_in_viewport()
    expect(page.get_by_role("button", name="Stop…")).to_be_in_viewport(ratio=1)
    assert page.locator("*").count() < 2000  # over 400 of them are time zones
    assert all("classes=" in url and url.count("%2C") < 7 for url in asked)


def test_the_axis_keeps_to_local_hours_when_the_clocks_change(page, server):
    page.goto(server.url)
    labels = """async ([from, hours, gap]) => {
        const {ticks, clock, seconds} = await import('./static/dashboard/time.js');
        return ticks(seconds(from), seconds(from) + hours * 3600, gap * 3600).map((time) => clock(time));
    }"""
    assert page.evaluate(labels, ["2023-11-05T07:00:00Z", 3, 1]) == [
        "00:00",
        "01:00\xa0PDT",
        "01:00\xa0PST",
        "02:00",
    ]
    assert page.evaluate(labels, ["2023-03-12T08:00:00Z", 2, 1]) == ["00:00", "01:00", "03:00"]
    assert page.evaluate(labels, ["2023-03-12T08:00:00Z", 23, 12]) == ["00:00", "12:00", "00:00"]

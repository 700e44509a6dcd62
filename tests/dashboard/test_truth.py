"""Cases in which a page could look well, or current, and not be."""

import time

from playwright.sync_api import expect

from tests.dashboard.areas import Area, figures, hold, legend, shown, wave
from tests.harness import battery, bearer, ok, past


def row(page, name):
    return page.locator("#classes tr", has_text=name)


def test_meters_at_zero_are_never_all_well(page, area):
    dispatch = area.make().replay()
    area.acknowledge(1, "heaters", "coolers")
    area.show(page)
    expect(page.locator("#verdict-detail")).to_contain_text("no meter has confirmed it")
    page.get_by_label("Period").select_option("past")
    expect(page.locator("#worth")).to_contain_text("as asked, not measured")
    area.deliver(dispatch, {"heaters": 0, "coolers": 0})
    asked = sum(each["power_mw"][-1] for each in dispatch["aggregators"])
    expect(page.locator("#verdict")).to_have_text("The meters disagree with the dispatch")
    expect(page.locator("#facts")).to_contain_text(f"Asked for{shown(asked)} MW supply00:25–00:30")
    expect(page.locator("#facts")).to_contain_text(f"Measured0 MW00:25–00:30, asked +{shown(asked)}")
    expect(row(page, "coolers").get_by_role("cell")).to_contain_text(["+20", "0"])
    expect(page.locator("#explanation")).to_contain_text("The meters read 0 MW")
    expect(page.locator("#worth")).to_contain_text("as measured")
    area.deliver(dispatch, {})
    expect(page.locator("#verdict-detail")).to_contain_text("the meters agree with it")


def test_of_fourteen_aggregators_those_that_miss_come_first_and_are_told_apart(page, area):
    area.make(*(battery(f"a{number:02}", max_supply_mw=10) for number in range(14)))
    for number in range(2):
        area.deliver(area.replay(number, net_demand_mw=[2000] * 48), {"a13": 0.2, "a12": 1.8})
    area.show(page)
    expect(page.locator("#health")).to_contain_text("a13 delivered 20%")
    expect(page.locator("#health")).to_contain_text("a12 delivered 180%")
    page.get_by_role("tab", name="Aggregators").click()
    rows = page.locator("#aggregator-list tbody tr")
    expect(rows.filter(has_text="a13")).to_contain_text(["Under-delivers"])
    expect(rows.filter(has_text="a12")).to_contain_text(["Over-delivers"])
    assert sorted(figures(rows.nth(index).locator("td").last)[0] for index in (0, 1)) == [20, 180]
    expect(rows.locator(".well")).to_have_count(8)
    page.locator("#aggregator-pages").get_by_label("Page after").click()
    expect(rows).to_have_count(4)


def test_a_small_aggregator_that_misses_is_in_the_banner_before_it_is_an_alarm(page, area):
    dispatch = area.make(battery("large"), battery("small", max_supply_mw=5, max_absorb_mw=5)).replay()
    area.deliver(dispatch, {"small": 0.2})
    area.show(page)
    assert area.read("alarms", code="under_delivery")["items"] == []
    expect(page.locator("#verdict")).to_have_text("An aggregator is off its setpoints")
    expect(page.locator("#verdict-detail")).to_contain_text("small delivered 20%")


def test_an_aggregator_that_uses_openadr_alone_is_not_flagged(page, area):
    area.make(battery("heaters"))
    token = area.token("aggregator", aggregator="heaters")["token"]
    for number in range(3):
        area.replay(number)
        ok(area.get(f"{area.service.url}/openadr3/3.1.0/events", headers=bearer(token)))
    area.show(page)
    expect(page.locator("#facts")).to_contain_text("Acknowledged1 of 1No. 3")
    expect(page.locator("#verdict")).to_have_text("All is well")


def test_a_class_that_opts_out_after_its_dispatch_is_named_and_explained(page, area):
    area.make().replay()
    area.show(page)
    row(page, "heaters").click()
    ok(area.post("classes/heaters/availability", json={"start": past(), "max_supply_mw": [0] * 6}))
    expect(page.locator("#verdict")).to_have_text("A class cannot follow its setpoint")
    expect(page.locator("#verdict-detail")).to_contain_text("heaters")
    why = page.locator("#explanation")
    expect(why).to_contain_text("A limit of 0 MW came later, by its declared availability")
    expect(why).not_to_contain_text("None binds")
    assert figures(why.locator("h3")) == figures(row(page, "heaters"))


def test_a_class_that_is_short_of_its_target_shows_by_how_much(page, area):
    area.make(clock="replay")
    ok(area.post("classes/heaters/availability", json={"start": past(5), "min_soc_mwh": [399]}))
    area.replay()
    short = area.read("dispatches/1/plan")["classes"][0]["shortfall_mwh"][5]
    area.show(page)
    expect(row(page, "heaters")).to_contain_text(f"{shown(short)} MWh short")
    expect(row(page, "coolers").locator(".gauge")).to_be_visible()


def test_the_past_keeps_its_own_reference_and_classes_and_says_what_it_covers(page, area):
    first = area.make().replay()
    area.make(battery("coolers", max_supply_mw=20)).replay(71, reference_mw=1100)  # 35.5 hours later
    area.show(page)
    expect(page.locator("#worth-period option").first).to_have_text("Past: 30 min")
    page.get_by_label("How far back").select_option("72")
    expect(page.locator("#worth-period option").first).to_have_text("Past: 4.5 h of 36 h")
    expect(legend(page, "Grid", "Reference")).to_have_text("1,100")
    page.locator(".u-over").first.click(position={"x": 9, "y": 20})
    page.get_by_role("group", name="Charts").press("Shift+ArrowLeft")
    expect(page.locator("#step-title")).to_contain_text("Fri 1 Sep, 00:00–00:05")
    expect(legend(page, "Grid", "Reference")).to_have_text("1,000")
    asked = sum(each["power_mw"][0] for each in first["aggregators"])
    expect(row(page, "Whole fleet")).to_contain_text(shown(asked))


def test_after_the_plan_ran_out_a_forecast_that_waits_is_not_asked_for_again(page, area):
    area.make(step_seconds=1, horizon_steps=2, shift_steps=2).go_live(1, wave(steps=2), 1)
    area.show(page)
    expect(page.locator("#verdict")).to_have_text("The plan has run out")
    area.go_live(1, wave(steps=2), 600)
    expect(page.locator("#verdict-detail")).to_contain_text("Dispatch 2")
    expect(page.locator("#health")).not_to_contain_text("post one")


def test_steps_at_a_clock_change_name_their_zones(page, area):
    area.make().replay(start="2023-11-05T08:30:00Z")
    area.show(page)
    expect(page.locator("#step-title")).to_have_text("Sun 5 Nov, 01:55 PDT–01:00 PST")
    expect(page.locator("#facts")).to_contain_text("binding until 01:00 PST")
    area.replay(start="2024-03-10T09:30:00Z")
    expect(page.locator("#step-title")).to_have_text("Sun 10 Mar, 01:55 PST–03:00 PDT")


def test_slow_charts_neither_hold_up_the_banner_nor_outstay_their_area(page, area):
    area.make().replay()
    with Area(area.service) as other:
        other.make(battery("pumps")).replay()
        area.show(page)
        held = hold(page, "**/traces*")
        page.get_by_label("How far back").select_option("168")
        ok(area.post("stop", json={}))
        expect(page.locator("#verdict")).to_have_text("Stopped")
        expect(page.locator("#lag")).to_contain_text("as of dispatch 1")

        page.get_by_label("Area", exact=True).select_option(other.id)
        expect(page.locator("#board")).to_be_hidden()
        expect(page.locator("#verdict")).to_have_text("All is well")
        assert held
        page.route("**/dispatches/*/plan*", lambda route: None)
        page.unroute("**/traces*")
        page.get_by_label("Area", exact=True).select_option(other.id)
        expect(legend(page, "Power", "pumps")).to_be_visible()
        expect(page.locator("#board")).not_to_contain_text("heaters")


def test_the_page_waits_for_changes_and_asks_for_nothing_meanwhile(page, area):
    area.make().replay()
    area.show(page)
    expect(page.locator("#explanation")).to_contain_text("Flexibility")
    with page.expect_request("**/watch?after=*"):
        area.acknowledge(1, "heaters")
    # Over nine seconds, a page that polled would ask about nine times.
    asked, began = [], time.monotonic()
    with page.expect_response(lambda each: "/watch" in each.url and time.monotonic() - began > 9):
        page.on("request", lambda request: asked.append(request.url))
    assert sum("/watch" in each for each in asked) <= 4

"""Money, groups, contracts and bands, which show only where an area uses them."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.areas import figures, legend, shown, wave
from tests.harness import battery, ok, past


def tile(page, name):
    return page.locator("#glance").get_by_role("group", name=name)


def test_a_plain_area_shows_none_of_it(page, area):
    area.make().replay()
    area.show(page)
    room = area.read("flexibility")["absorb_mw"][5]
    expect(page.locator("#explanation")).to_contain_text(f"absorb {shown(room)} MW more")
    expect(page.locator("#glance")).to_be_hidden()
    expect(page.locator("figure:visible")).to_have_count(3)
    expect(page.locator("#facts")).not_to_contain_text("Regulation")


def test_a_portfolio_at_a_glance_and_a_setpoint_in_money(page, area):
    heaters = battery("heaters", daily_supply_mwh=150, supply_cost_per_mwh=12, group="feeder")
    groups = [{"id": "feeder", "demand_share": 0.5, "max_import_mw": 1000}]
    area.make(heaters, goal="cost", currency="<b>€", peak_charge_per_mw=10, groups=groups)
    area.replay(reference_mw=None, price_per_mwh=[400] * 6 + [30] * 42, peak_so_far_mw=1500)
    plan, worth = area.read("dispatches/1/plan"), area.read("performance")
    area.show(page)
    assert worth["savings"]["peak"] > 100  # which is no saving of this month, whose peak is higher
    for span, savings in (("past 30 min", worth["savings"]), ("plan's 4 h", plan["savings"])):
        expect(tile(page, "Savings")).to_contain_text(
            f"{span}{shown(savings['total'] - savings['peak'])} <b>€"
        )
    expect(tile(page, "Savings")).to_contain_text("as asked, not measured")
    expect(tile(page, "month's peak")).to_contain_text(
        f"so far1,500 MWplanned{shown(max(plan['generation_mw']))} MW"
    )
    flow = plan["groups"][0]["flow_mw"]
    assert figures(tile(page, "Network").locator(".rows")) == pytest.approx(
        [flow[5] / 10, max(flow[5:]) / 10], abs=0.5
    )
    assert figures(tile(page, "Contract").locator(".rows")) == pytest.approx([150, 0, 150], abs=0.1)
    expect(legend(page, "Price", "Price")).to_have_text("400")

    page.get_by_role("button", name="heaters").click()
    why = page.locator("#explanation")
    expect(why).to_contain_text("Energy costs 400 <b>€ a MWh. Its supply costs 12.00 <b>€ a MWh.")
    expect(why).to_contain_text("The plan uses up the day's 150 MWh: its daily limit.")
    expect(why).not_to_contain_text("cost units")

    page.set_viewport_size({"width": 360, "height": 740})
    page.get_by_role("tab", name="What if?").click()
    page.get_by_label("Change net demand by").fill("400")
    page.keyboard.press("Enter")
    panel = page.get_by_role("tabpanel", name="What if?")
    expect(panel.get_by_role("rowheader").last).to_contain_text("<b>€")
    assert panel.evaluate("(node) => node.scrollWidth - node.clientWidth") == 0


def test_the_band_and_the_live_call(page, area):
    area.make(
        battery("heaters", max_regulation_mw=50), regulation_mw=40, regulation_minutes=5, step_seconds=3600
    )
    area.go_live(3600, wave())
    area.show(page)
    facts = page.locator("#facts")
    expect(facts).to_contain_text("Regulation callNoneband −40 to +40")
    expect(tile(page, "Flexibility")).to_be_visible()
    ok(area.post("regulation", json={"power_mw": -55, "valid_seconds": 200}))
    expect(facts).to_contain_text("Regulation call−40 MWband −40 to +40−15 MW unmet")
    expect(facts).to_contain_text("Asked for, before the call")
    ok(area.post("regulation", json={"power_mw": 5, "valid_seconds": 1}))
    expect(facts).to_contain_text("Regulation callNone")


def test_an_extended_forecast_is_marked_as_the_services_own(page, area):
    area.make(step_seconds=3600, horizon_steps=24, shift_steps=24, extend_forecast=True)
    area.replay(start=past(), net_demand_mw=wave(steps=24))
    area.make(step_seconds=3600, horizon_steps=24, shift_steps=2, extend_forecast=True)
    area.replay(start=past(288), net_demand_mw=wave(steps=3))
    area.show(page)
    why = page.locator("#explanation")
    expect(why).not_to_contain_text("own estimate")
    page.get_by_role("group", name="Charts").press("Shift+ArrowRight")
    expect(why).to_contain_text("the service's own estimate")

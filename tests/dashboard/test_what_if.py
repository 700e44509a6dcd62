"""What-ifs."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.areas import SHIFT, figures, legend, wave
from tests.harness import battery, ok


def what_if(page, **fields):
    """Run one, and return the dry run's plan."""
    page.get_by_role("tab", name="What if?").click()
    for name, value in fields.items():
        field = page.locator(f"#what-if-form [name={name}]")
        (field.select_option if name in ("from", "to", "out_kind") else field.fill)(str(value))
    with page.expect_response(lambda response: "dry_run=true" in response.url and response.ok) as dry_run:
        page.get_by_role("button", name="Run without dispatching").click()
    expect(page.locator("#what-if-result table")).to_be_visible()
    return dry_run.value.json()["plan"]


def test_a_what_if_is_drawn_over_the_plan_and_dispatches_nothing(page, area):
    area.make(battery("heaters", aggregator="acme"), battery("coolers", aggregator="acme"), battery("pumps"))
    area.replay(disturbance_mw=[40] * 9)
    current = area.read("dispatches/1/plan")["generation_mw"][SHIFT:]
    area.show(page)
    assert what_if(page)["generation_mw"] == pytest.approx(current, abs=0.01)

    plan = what_if(
        page, change=200, to="Fri 1 Sep, 01:30", ramp_weight=5, out="acme", **{"from": "Fri 1 Sep, 01:00"}
    )
    added = [after - before for after, before in zip(plan["net_demand_mw"], wave(SHIFT), strict=False)]
    assert added == pytest.approx([0] * 6 + [200] * 6 + [0] * 30)
    assert (plan["generation_weight"], plan["ramp_weight"]) == (10, 5)
    assert [each["id"] for each in plan["classes"] if max(each["power_mw"]) > 0.01] == ["pumps"]
    expect(page.locator(".inputs li")).to_have_text(
        [
            "Net demand +200 MW, from Fri 1 Sep, 01:00 to Fri 1 Sep, 01:30.",
            "Ramp weight 5, in place of 0.",
            "Without 2 classes: heaters, coolers.",
        ]
    )
    peak = page.locator("#what-if-result tr", has_text="Peak")
    assert figures(peak)[:2] == pytest.approx([max(current), max(plan["generation_mw"])], abs=0.5)

    page.get_by_role("group", name="Charts").press("Shift+ArrowRight")  # the what-if's twelfth step
    drawn = legend(page, "Grid", "What-if generation")
    assert figures(drawn) == pytest.approx([plan["generation_mw"][11]], abs=0.5)
    assert area.read("status")["latest_sequence"] == 1

    area.replay(1)
    expect(page.locator("#overlay-note")).to_contain_text("no longer the latest")
    page.get_by_role("button", name="Clear it").click()
    expect(drawn).to_be_hidden()


def test_a_what_if_catches_up_with_a_replay_and_explains_bad_input(page, area, tolerated):
    def overtake(route):
        area.replay(2)
        route.continue_()

    tolerated += ["409", "422"]
    area.make().replay()
    area.show(page)
    page.route("**/forecasts?*", overtake, times=1)
    assert what_if(page)["start"] == area.read("status")["present"]

    page.locator("[name=from]").select_option(index=9)
    page.locator("[name=to]").select_option(index=8)
    for label, value, error in (
        ("Generation weight", "0", "generation_weight"),
        ("Change net demand by", "9", "Those times cover no step"),
    ):
        page.get_by_label(label).fill(value)
        page.get_by_label(label).press("Enter")
        expect(page.locator("#what-if-error")).to_contain_text(error)
        expect(page.locator("#overlay-note")).to_be_hidden()


def test_an_aggregator_goes_out_whole_though_a_class_shares_its_name(page, area):
    area.make(battery("acme"), battery("coolers", aggregator="acme"), battery("pumps")).replay()
    area.show(page)
    for kind, left in (("aggregator", ["pumps"]), ("class", ["coolers", "pumps"])):
        plan = what_if(page, out_kind=kind, out="acme")
        assert [each["id"] for each in plan["classes"] if max(each["power_mw"]) > 0.01] == left


def test_no_change_shows_as_none_with_an_early_dispatch_waiting_and_when_stopped(page, area):
    def changes():
        what_if(page, generation_weight=10)  # as it is, so that two runs are made
        return page.locator("#what-if-result td:last-child")

    area.make(step_seconds=3600).go_live(3600, wave())
    area.go_live(3600, wave(20), steps_ahead=2)
    area.show(page)
    expect(changes()).to_have_text(["0%"] * 5)
    ok(area.post("stop", json={}))
    expect(page.locator("#explanation")).to_contain_text("An operator stopped")
    expect(changes()).to_have_text(["0%"] * 5)
    expect(page.locator("#what-if-result")).to_contain_text("Neither heeds the stop")

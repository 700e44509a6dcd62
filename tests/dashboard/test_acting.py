"""What-ifs, stop and resume."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.areas import SHIFT, figures, wave
from tests.harness import battery


def what_if(page, **fields):
    """Run one, and return the dry run's plan."""
    page.get_by_role("tab", name="What if?").click()
    for name, value in fields.items():
        page.locator(f"#what-if-form [name={name}]").fill(str(value))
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

    plan = what_if(page, change=200, to=1, ramp_weight=5, out="acme", **{"from": 0.5})
    added = [after - before for after, before in zip(plan["net_demand_mw"], wave(SHIFT), strict=False)]
    assert added == pytest.approx([0] * 6 + [200] * 6 + [0] * 30)
    assert (plan["generation_weight"], plan["ramp_weight"]) == (10, 5)
    assert [each["id"] for each in plan["classes"] if max(each["power_mw"]) > 0.01] == ["pumps"]
    peak = page.locator("#what-if-result tr", has_text="Peak")
    assert figures(peak)[:2] == pytest.approx([max(current), max(plan["generation_mw"])], abs=0.5)

    page.get_by_role("group", name="Charts").press("Shift+ArrowRight")  # the what-if's twelfth step
    drawn = page.locator(".legend li", has_text="What-if generation")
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

    for label, value, error in (
        ("Generation weight", "0", "generation_weight"),
        ("From, hours ahead", "9", "Those hours cover no step"),
    ):
        page.get_by_label(label).fill(value)
        page.get_by_label(label).press("Enter")
        expect(page.locator("#what-if-error")).to_contain_text(error)
        expect(page.locator("#overlay-note")).to_be_hidden()


def test_stop_and_resume_each_need_a_confirmation(page, area):
    area.make(step_seconds=3600).go_live(3600, wave())
    area.show(page)
    assert what_if(page, generation_weight=1)["generation_weight"] == 1
    dialog, verdict = page.get_by_role("dialog"), page.locator("#verdict")
    page.get_by_role("button", name="Stop…").press("Enter")
    expect(dialog).to_contain_text("2 classes will go to zero power")
    page.keyboard.press("Enter")  # A second press must not confirm.
    expect(dialog).to_be_hidden()
    assert not area.read("status")["stopped"]

    page.get_by_role("button", name="Stop…").click()
    dialog.get_by_label("Reach zero power").select_option("over 3\xa0h")
    dialog.get_by_role("button", name=f"Stop {area.id}").click()
    expect(verdict).to_have_text("Stopped")
    power = area.read("dispatches/2/plan")["fleet"]["power_mw"]
    assert power[0] > 0
    assert not any(power[3:])
    expect(page.locator("#explanation")).to_contain_text("An operator stopped the area")

    page.get_by_role("button", name="Resume…").click()
    assert area.read("status")["stopped"]
    dialog.get_by_role("button", name=f"Resume {area.id}").click()
    expect(verdict).to_have_text("Resumed, but not yet dispatching")
    area.go_live(3600, wave())
    area.acknowledge(3, "heaters", "coolers")
    expect(verdict).to_have_text("All is well")


def test_a_stop_stays_a_stop_if_another_operator_stops_first(page, area):
    area.make()
    page.goto(area.link())
    page.get_by_role("button", name="Stop…").click()
    area.post("stop", json={})  # With no forecast, this dispatch knows nothing of the grid.
    expect(page.locator("#verdict")).to_have_text("Stopped")
    page.get_by_role("button", name=f"Stop {area.id}").click()
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert area.read("status")["stopped"]
    expect(page.locator("#explanation h3")).to_have_text("The fleet is at zero power")

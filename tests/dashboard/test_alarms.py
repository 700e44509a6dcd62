"""Alarms: in the title, as notifications, and on their own screen."""

from playwright.sync_api import expect

from tests.dashboard.screens import open_screen
from tests.harness import ok

# A headless browser shows no notification, so they are collected.
COLLECT = """
globalThis.notified = [];
globalThis.Notification = class {
    static permission = "granted";
    static requestPermission = async () => "granted";
    constructor(title) { notified.push(title) }
}"""


def test_an_alarm_is_announced_acknowledged_and_kept(page, area):
    page.add_init_script(COLLECT)
    area.make().replay()
    ok(area.post("stop", json={}))
    area.show(page)
    expect(page).to_have_title(f"(1) Stopped · {area.id} · derdispatch")
    page.get_by_role("button", name="Alarms").click()
    page.get_by_label("Notify me in this browser").check()
    rows = page.locator("#alarm-list tbody tr", has_text="Stopped")
    rows.get_by_role("button", name="Acknowledge").press("Enter")
    expect(page).to_have_title(f"Stopped · {area.id} · derdispatch")
    (alarm,) = area.read("alarms", code="stopped")["items"]
    expect(rows).to_contain_text(f"by {alarm['acknowledged_by']}")

    ok(area.post("resume"))
    expect(rows).to_contain_text("ended after")
    ok(area.post("stop", json={}))
    expect(rows).to_contain_text(["Active", "ended after"])
    assert [each for each in page.evaluate("notified") if "Stopped" in each] == [f"{area.id}: Stopped"]
    page.get_by_label("Which alarms").select_option("Active alarms")
    expect(rows).to_have_count(1)

    page.goto(area.link(area.token("viewer")["token"]))
    expect(rows.first).to_contain_text("Not yet")
    expect(rows.get_by_role("button")).to_have_count(0)


def test_a_new_alarm_never_takes_over_the_button_that_has_the_focus(page, area):
    area.make().replay()
    ok(area.post("stop", json={}))
    open_screen(page, area, "Alarms")
    buttons = page.locator("#alarm-list tbody button")
    buttons.first.focus()
    seen = buttons.first.get_attribute("value")
    ok(area.post("resume"))
    ok(area.post("stop", json={}))
    expect(buttons.first).not_to_have_attribute("value", seen)
    expect(buttons.first).not_to_be_focused()


def test_an_acknowledgement_whose_answer_was_lost_shows_as_made(page, area, tolerated):
    tolerated.append("ERR_FAILED")
    area.make().replay()
    ok(area.post("stop", json={}))
    open_screen(page, area, "Alarms")
    page.route("**/acknowledgement*", lambda route: (route.fetch(), route.abort()))
    row = page.locator("#alarm-list tbody tr", has_text="Stopped")
    row.get_by_role("button").click()
    expect(row).to_contain_text("by operator")
    expect(page.get_by_label("Alarms", exact=True)).to_contain_text("The service does not answer")

"""Stop and resume, with lost answers, slow links and a second operator."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.areas import hold, wave
from tests.harness import ok


@pytest.fixture
def live(page, area, tolerated):
    tolerated += ["net::ERR_", "409"]
    area.make(step_seconds=3600).go_live(3600, wave())
    area.acknowledge(1, "heaters", "coolers")
    area.show(page)
    return area


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def lose_the_answer(page, verb):
    def lose(route):
        route.fetch()
        route.abort()

    page.route(f"**/{verb}*", lose, times=1)


def standing(area):
    status = area.read("status")
    return status["latest_sequence"], status["stopped"]


def test_each_needs_a_confirmation_and_a_ramp_can_be_hastened_after_a_reload(page, live):
    dialog, verdict = page.get_by_role("dialog"), page.locator("#verdict")
    page.get_by_role("button", name="Stop…").press("Enter")
    expect(dialog).to_contain_text("2 classes will go to zero power")
    page.keyboard.press("Enter")  # A second press must not confirm.
    expect(dialog).to_be_hidden()
    assert standing(live) == (1, False)

    press(page, "Stop…")
    dialog.get_by_label("Reach zero power").select_option("over 3\xa0h")
    press(page, f"Stop {live.id}")
    expect(dialog).to_be_hidden()
    page.reload()
    expect(verdict).to_have_text("Stopping")
    expect(page.locator("#verdict-detail")).to_contain_text("on its way to zero")
    expect(page.locator("#facts")).to_contain_text("MW supply")

    press(page, "Stop faster…")
    press(page, f"Stop {live.id}")
    expect(verdict).to_have_text("Stopped")
    expect(page.locator("#facts")).to_contain_text("Asked for0 MW")
    expect(page.locator("#explanation")).to_contain_text("An operator stopped the area")

    press(page, "Resume…")
    expect(dialog).to_contain_text("This lifts stop 3, and no other")
    assert standing(live) == (3, True)
    press(page, f"Resume {live.id}")
    expect(verdict).to_have_text("Resumed, but not yet dispatching")
    live.go_live(3600, wave())
    live.acknowledge(4, "heaters", "coolers")
    expect(verdict).to_have_text("All is well")


def test_a_stop_whose_answer_was_lost_is_sent_again_as_the_same_order(page, live):
    dialog = page.get_by_role("dialog")
    lose_the_answer(page, "stop")
    press(page, "Stop…")
    press(page, f"Stop {live.id}")
    expect(dialog).to_contain_text("It is safe to send it again")
    expect(dialog).to_contain_text("stop 2 has been made. That may be this order")
    expect(dialog.get_by_label("Reach zero power")).to_be_disabled()
    press(page, "Close")
    ok(live.post("resume"))  # by another operator
    press(page, "Review it")
    press(page, "Send again")
    expect(page.locator("#orders")).to_contain_text(f"Stop 2 of {live.id} arrived, but has since been lifted")
    assert standing(live) == (2, False)


@pytest.mark.parametrize("is_seen", [True, False], ids=["seen", "unseen"])
def test_a_resume_never_lifts_another_operators_stop(page, live, is_seen):
    dialog = page.get_by_role("dialog")
    ok(live.post("stop", json={}))
    press(page, "Resume…")
    if not is_seen:  # Its answer is lost, and the page hears nothing more.
        lose_the_answer(page, "resume")
        hold(page, "**/watch*")
        press(page, f"Resume {live.id}")
        expect(dialog).to_contain_text("may not have arrived")
        assert standing(live) == (2, False)
    ok(live.post("stop", json={}))
    if is_seen:
        expect(dialog).to_contain_text("stop 3 has been made. Close this")
        expect(page.get_by_role("button", name=f"Resume {live.id}")).to_be_disabled()
    else:
        press(page, "Send again")
        expect(dialog).to_contain_text("the stop that stands is 3, not 2")
    assert standing(live) == (3, True)


def test_a_stop_on_a_slow_link_stays_in_sight_when_its_dialog_is_closed(page, live):
    held = hold(page, "**/stop*")
    press(page, "Stop…")
    with page.expect_request("**/stop*"):
        press(page, f"Stop {live.id}")
    expect(page.get_by_role("dialog")).to_contain_text("Closing this does not call it back")
    page.keyboard.press("Escape")
    expect(page.locator("#verdict")).to_have_text("A stop is being sent")
    held[0].continue_()
    expect(page.locator("#verdict")).to_have_text("Stopped")
    expect(page.locator("#orders")).to_contain_text("generation must rise by")


def test_a_hanging_resume_neither_closes_the_stop_dialog_nor_lifts_its_stop(page, live):
    dialog, held = page.get_by_role("dialog"), hold(page, "**/resume*")
    for number, lands_first in ((2, True), (3, False)):
        if lands_first:
            ok(live.post("stop", json={}))
        press(page, "Resume…")
        expect(dialog).to_contain_text(f"stop {number}")
        with page.expect_request("**/resume*"):
            press(page, f"Resume {live.id}")
        press(page, "Close")
        press(page, "Stop…")
        if lands_first:
            held.pop().continue_()
            expect(dialog).to_contain_text("the area has been resumed")
        press(page, f"Stop {live.id}")
        expect(dialog).to_be_hidden()
        expect(page.locator("#verdict-detail")).to_contain_text(f"Stop {number + 1}")
    held.pop().continue_()
    expect(page.locator("#orders")).to_contain_text(f"The resume of {live.id} was refused")
    assert standing(live) == (4, True)


def test_a_stop_stays_a_stop_if_another_operator_stops_first(page, area):
    area.make()
    page.goto(area.link())
    press(page, "Stop…")
    area.post("stop", json={})  # With no forecast, this dispatch knows nothing of the grid.
    expect(page.get_by_role("dialog")).to_contain_text("stop 1 has been made. Another can only hasten it")
    press(page, f"Stop {area.id}")
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert standing(area) == (2, True)
    expect(page.locator("#explanation h3")).to_have_text("The fleet is asked for zero power")


def test_stop_is_offered_even_if_the_area_cannot_be_watched(page, area, tolerated):
    tolerated.append("503")
    area.make().replay()
    page.route("**/watch*", lambda route: route.fulfill(status=503, body=""))
    page.goto(area.link())
    press(page, "Stop…")
    press(page, f"Stop {area.id}")
    expect(page.get_by_role("button", name="Resume…")).to_be_visible()
    assert standing(area) == (2, True)

"""Shorthand for the screens beside the overview."""

from playwright.sync_api import expect

from tests.harness import ok

MARKUP = "<img src=x onerror=alert(1)>"


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def open_screen(page, area, title, token=None):
    page.goto(area.link(token))
    button(page.locator("#screens"), title).click()


def opened(page, name):
    """The dialog that a button opens."""
    button(page, name).click()
    expect(page.get_by_role("dialog")).to_be_visible()
    return page.get_by_role("dialog")


def fill_in(within, **values):
    for name, value in values.items():
        within.locator(f'[name="{name}"]').fill(str(value))


def upload(dialog, name, text):
    file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    dialog.locator('[name="file"]').set_input_files(file)


def confirm(dialog, name):
    button(dialog, name).click()
    expect(dialog).to_have_count(0)


def confirm_with_a_lost_answer(page, dialog, name, method, meanwhile=lambda: None):
    """The first order is carried out, but its answer never comes. It is then sent again."""
    expect(button(dialog, name)).to_be_enabled()

    def lose(route):
        if route.request.method != method:
            route.fallback()
        else:
            assert route.fetch().ok
            route.abort()

    page.route("**/v1/**", lose)
    button(dialog, name).click()
    expect(dialog).to_contain_text("may not have arrived")
    page.unroute("**/v1/**", lose)
    meanwhile()
    confirm(dialog, "Send again")


def classes_of(area):
    return {each["id"]: each for each in ok(area.get(area.url))["classes"]}


def change_class(area, id, **figures):
    """As another operator would."""
    settings = ok(area.get(area.url))
    classes = [each | figures if each["id"] == id else each for each in settings["classes"]]
    ok(area.put(area.url, json=settings | {"classes": classes}))


def actions_on(area):
    """Oldest first."""
    changes = ok(area.get(f"{area.service.url}/v1/changes", params={"area": area.id}))["items"]
    return [each["action"] for each in reversed(changes)]

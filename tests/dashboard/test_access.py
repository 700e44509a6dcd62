"""Signing in and out, what each role may do, and text that must stay text."""

from urllib.parse import quote

from playwright.sync_api import expect

from tests.harness import ok

MARKUP = '<img src="x" id="planted">'


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def test_signing_in_and_out(page, area, tolerated):
    tolerated.append("401")
    area.make().replay()
    page.goto(area.service.url)
    for token, reason in (
        ("wrong", "the token is wrong, expired or revoked"),
        ("tök€n", "not a token"),
    ):
        sign_in(page, token)
        expect(page.locator("#sign-in-error")).to_contain_text(reason)
        expect(page.locator("#app")).to_be_hidden()

    sign_in(page, f" {area.token('operator')['token']} ")
    expect(page.get_by_label("Area")).to_have_value(area.id)
    page.reload()
    expect(page.locator("#facts")).to_contain_text("No. 1")

    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
    assert page.evaluate("Object.keys({...sessionStorage, ...localStorage})") == []


def test_a_link_signs_in_and_its_token_leaves_the_address(page, area):
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    area.make().replay()
    area.show(page)
    assert page.url == f"{area.service.url}/"
    assert not any(area.service.token in url for url in urls)

    page.goto(area.link(area.token("viewer")["token"]))  # Only the fragment changes.
    expect(page.locator("#role")).to_have_text("viewer")
    assert page.url == f"{area.service.url}/"


def test_a_viewer_sees_all_changes_nothing_and_is_signed_out_when_revoked(page, area, tolerated):
    tolerated.append("401")
    methods = set()
    page.on("request", lambda request: methods.add(request.method))
    area.make().replay()
    viewer = area.token("viewer")
    area.show(page, viewer["token"])
    page.get_by_role("button", name="heaters").click()
    expect(page.locator("#explanation")).to_contain_text("heaters is asked to supply")

    expect(page.locator("#stop")).to_be_hidden()
    page.get_by_role("tab", name="What if?").click()
    expect(page.locator("#what-if")).to_contain_text("needs an operator's token")
    expect(page.locator("#what-if-form")).to_be_hidden()
    assert methods == {"GET"}

    ok(area.delete(f"{area.service.url}/v1/tokens/{viewer['id']}"))
    expect(page.locator("#sign-in-error")).to_contain_text("revoked")
    expect(page.locator("#app")).to_be_hidden()


def test_text_stays_text(page, area):
    def with_warning(route):
        words = dict.fromkeys(("code", "title", "detail"), MARKUP) | {"severity": "warning", "subjects": []}
        route.fulfill(json=area.read("watch") | {"concerns": [words]})

    area.make().replay()
    page.route("**/watch*", with_warning)
    page.goto(f"{area.service.url}/#token={area.service.token}&area={quote(MARKUP)}")
    expect(page.locator("#welcome h2")).to_have_text(f"There is no area named {MARKUP}")
    expect(page.locator("#stop")).to_be_hidden()
    assert page.locator("#planted").count() == 0

    page.get_by_label("Area").select_option(area.id)
    expect(page.locator("#verdict")).to_have_text(MARKUP)
    expect(page.locator("#verdict-detail")).to_contain_text(MARKUP)
    page.get_by_role("tab", name="What if?").click()
    page.get_by_label("Named").fill(MARKUP)
    page.get_by_role("button", name="Run without dispatching").click()
    expect(page.locator("#what-if-error")).to_contain_text(MARKUP)
    assert page.locator("#planted").count() == 0


def test_the_policy_lets_no_string_become_markup(page, area):
    response = page.goto(area.service.url)
    assert "default-src 'none'" in response.headers["content-security-policy"]
    assert "unsafe" not in response.headers["content-security-policy"]
    other = page.context.new_page()  # whose console may show the refusal
    other.goto(area.service.url)
    attempt = "() => { try { document.body.innerHTML = '<b>x</b>' } catch (error) { return error.message } }"
    assert "TrustedHTML" in other.evaluate(attempt)


def test_one_503_during_a_reload_does_not_cost_the_token(page, area, tolerated):
    tolerated.append("503")
    area.make().replay()
    area.show(page)
    page.route("**/tokens/self*", lambda route: route.fulfill(status=503, body="<h1>Busy</h1>"), times=1)
    with page.expect_response(lambda response: response.status == 503):
        page.reload()
    expect(page.locator("#verdict")).to_have_text("All is well")

"""Which address the service gives for itself. `operations/test_proxy.py` has a real proxy."""

import pytest

from derdispatch.api.address import Address
from derdispatch_client import InputError
from tests.harness import ok, running

PROXIED = {"host": "grid.example", "x-forwarded-proto": "https", "x-forwarded-prefix": "/der"}
TRUSTING = Address.of(None, "10.0.0.0/8")


def told(address, headers, peer="10.0.0.1", version="1.1", scheme="http"):
    scope = {
        "scheme": scheme,
        "http_version": version,
        "server": ("0.0.0.0", 8000),
        "client": (peer, 1),
        "headers": [(name.encode(), value.encode()) for name, value in headers.items()],
    }
    url = address.for_secrets(scope)
    return url and str(url)


@pytest.mark.parametrize("host", ["127.0.0.1:8001", "localhost:8001", "[::1]:8001", "grid.example:8000"])
def test_a_direct_caller_is_given_the_address_that_it_used(host):
    assert told(Address(), {"host": host}) == f"http://{host}"
    assert told(Address(), {"host": host}, scheme="https") == f"https://{host}"


def test_no_plain_address_is_guessed_behind_a_proxy():
    assert told(Address(), PROXIED) is None
    assert told(Address(), {"host": "grid.example"}) is None
    assert told(Address(), {"host": "grid.example:8000", "x-forwarded-for": "10.0.0.2"}) is None
    assert told(Address(), {"host": "replica:8000"}, version="1.0") is None
    assert told(TRUSTING, {"host": "grid.example"}) is None
    assert told(Address.of("http://grid.example", None), PROXIED) is None


def test_only_a_trusted_proxy_is_believed_and_the_public_url_comes_first():
    assert told(TRUSTING, PROXIED) == told(TRUSTING, PROXIED, "::ffff:10.0.0.1") == "https://grid.example/der"
    assert (
        told(TRUSTING, PROXIED | {"x-forwarded-host": "client.example, b.example"}) == "https://b.example/der"
    )
    assert told(TRUSTING, PROXIED, "192.168.0.1") is None
    assert told(TRUSTING, PROXIED | {"x-forwarded-prefix": "//other.example"}) is None
    assert told(Address.of("https://b.example/", "10.0.0.1"), PROXIED) == "https://b.example"


@pytest.mark.parametrize(
    "url", ["grid.example", "ftp://a", "https://u:p@a", "https://a/?q", "https://a:99999", "https://a/../b"]
)
def test_a_wrong_flag_is_refused(url):
    with pytest.raises(InputError, match="--public-url"):
        Address.of(url, None)
    with pytest.raises(InputError, match="--trusted-proxies"):
        Address.of(None, url)


def test_the_refusal_names_the_flag(api):
    answer = api.get("/openadr3/3.1.0/auth/server", headers=PROXIED)
    assert (answer.status_code, "--public-url" in answer.json()["detail"]) == (503, True)


@pytest.mark.parametrize(("prefix", "passed_on"), [("/a/b", ""), ("/a/b", "/a/b"), ("/v1", "")])
def test_a_proxy_may_pass_the_prefix_on_or_take_it_off(tmp_path, prefix, passed_on):
    address = Address.of(f"https://grid.example{prefix}", None)
    with running(f"sqlite:///{tmp_path / 'store.db'}", address=address) as api:
        api.area()
        ok(api.get(f"{passed_on}/v1/areas/x"))
        assert api.get(f"{passed_on}/static/dashboard/main.js").status_code == 200
        assert api.post("/v1/areas/x/stop").headers["location"] == f"{prefix}/v1/areas/x/dispatches/1"

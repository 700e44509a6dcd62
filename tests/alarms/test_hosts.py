"""The rule for where the service may call. Nothing here sends anything."""

import pytest

from derdispatch.control.callbacks import Callbacks
from derdispatch.engine.refusals import Invalid
from derdispatch_client.errors import InputError

RULE = Callbacks.of("Pager.example, ven.example:8443,127.0.0.1:9000,[::1],bücher.example")


@pytest.mark.parametrize(
    "url",
    [
        "https://pager.example/hook?key=1",
        "HTTPS://PAGER.example:444",
        "https://ven.example:8443/",
        "https://xn--bcher-kva.example/",
        "http://127.0.0.1:9000/",
        "http://[::1]:1/",
    ],
)
def test_allowed(url):
    assert RULE.allowed(url).host
    with pytest.raises(Invalid, match="--webhook-hosts"):
        Callbacks().allowed(url)


@pytest.mark.parametrize(
    ("url", "code"),
    [
        ("https://other.example/", "host_not_allowed"),
        ("https://sub.pager.example/", "host_not_allowed"),
        ("https://pager.example.other.example/", "host_not_allowed"),
        ("https://other.example/pager.example", "host_not_allowed"),
        ("https://other.example#@pager.example", "host_not_allowed"),
        ("https://ven.example/", "host_not_allowed"),
        ("http://127.0.0.1:9001/", "host_not_allowed"),
        ("http://localhost:9000/", "host_not_allowed"),
        ("http://pager.example/", "https_needed"),
        ("https://pager.example@other.example/", "invalid_url"),
        ("https://me:secret@pager.example/", "invalid_url"),
        ("https://pager.example:0/", "invalid_url"),
        ("https://pager.example:99999/", "invalid_url"),
        ("https://pager.example/\r\nHost: other.example", "invalid_url"),
        ("https://pager.example/\ud800", "invalid_url"),
        ("ftp://pager.example/", "invalid_url"),
        ("pager.example/hook", "invalid_url"),
        ("https://[::1/", "invalid_url"),
    ],
    ids=ascii,
)
def test_refused(url, code):
    with pytest.raises(Invalid) as refusal:
        RULE.allowed(url)
    assert refusal.value.code == code


@pytest.mark.parametrize(
    "hosts", ["*", "*.example", "https://a.example", "a.example/hook", "a.example:0", "::1", "[:]"]
)
def test_a_mistaken_flag_is_explained(hosts):
    with pytest.raises(InputError, match="is not a host"):
        Callbacks.of(hosts)

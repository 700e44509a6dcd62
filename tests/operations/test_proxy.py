"""Behind a real nginx that ends TLS at a path prefix."""

import re
import ssl
from urllib.parse import urljoin

import pytest

from derdispatch.cli.local import free_port, local_service
from derdispatch_client import AggregatorClient
from tests.harness import bearer, ok
from tests.nginx import nginx
from tests.openadr.vtn import VTN, credentials
from tests.operations.processes import TOKEN, Caller


@pytest.fixture(scope="module", params=["--public-url={url}", "--trusted-proxies=10.0.0.0/8,127.0.0.1"])
def api(request, tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("proxy"), free_port()
    url = f"https://127.0.0.1:{port}/der"
    args = [request.param.format(url=url)]
    with (
        local_service(f"sqlite:///{folder / 'store.db'}", TOKEN, args=args) as service,
        nginx(folder, port, service.url) as certificate,
        Caller(url, service, verify=ssl.create_default_context(cafile=certificate)) as api,
    ):
        api.url, api.certificate = url, certificate
        api.area()
        yield api


def test_a_ven_is_sent_to_the_public_address_for_its_token(api):
    url = ok(api.get(f"{VTN}/auth/server"))["tokenURL"]
    assert url == f"{api.url}{VTN}/auth/token"
    access = bearer(ok(api.post(url, data=credentials(api)))["access_token"])
    assert len(ok(api.get(f"{VTN}/programs", headers=access))) == 1


def test_location_leads_to_the_dispatch_and_the_client_follows_it(api):
    made = api.forecast()
    assert ok(api.get(urljoin(str(made.url), made.headers["location"]))) == ok(made, 201)
    with AggregatorClient(api.url, "x", "a", TOKEN, ca_file=api.certificate) as client:
        assert next(client.follow()).sequence == 1


@pytest.mark.parametrize("page", ["", "/", "/docs"])
def test_a_page_loads_its_files_from_under_the_prefix(api, page):
    answer = api.get(api.url + page, follow_redirects=True)
    links = re.findall(r"""(?:src=|href=|url: )["']((?!data:|#)[^"']+)""", answer.text)
    assert len(links) >= 3
    for url in (urljoin(str(answer.url), each) for each in links):
        assert url.startswith(f"{api.url}/")
        assert api.get(url).status_code == 200, url


def test_the_schema_names_the_prefix(api):
    (server,) = ok(api.get("/openapi.json"))["servers"]
    assert urljoin(f"{api.url}/openapi.json", server["url"]) == api.url


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/"])
def test_head_is_as_get(api, path):
    with Caller(api.service.url) as direct:
        for each in (api, direct):
            head, get = each.head(path), each.get(path)
            assert (head.status_code, head.content) == (200, b"")
            assert int(head.headers["content-length"]) == len(get.content)


def test_the_largest_body_gets_through(api):
    ok(api.post("/v1/areas/x/telemetry", content='{"readings": []}'.ljust(8 * 2**20)))

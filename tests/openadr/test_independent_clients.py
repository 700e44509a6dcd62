"""Two OpenADR clients that are not ours, unchanged, against a real server."""

import json
import os
import ssl
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from derdispatch.cli.local import local_service
from derdispatch_client import Area, Forecast, OperatorClient, Reading
from tests.harness import battery
from tests.needs import missing
from tests.nginx import make_certificate
from tests.openadr.vtn import VTN
from tests.operations.processes import eventually
from tests.receiver import receiving

STEP = timedelta(minutes=5)
CLIENTS = ("openadr3", "openadr3_client")


@pytest.fixture
def python():
    path = os.environ.get("DERDISPATCH_TEST_OPENADR_PYTHON")
    return path or missing(
        "DERDISPATCH_TEST_OPENADR_PYTHON names no Python with tests/openadr/requirements.txt"
    )


def run(python, script, *args, given=None):
    done = subprocess.run(
        [python, Path(__file__).with_name(f"{script}.py"), *args],
        env=os.environ | {"OAUTHLIB_INSECURE_TRANSPORT": "1"},
        input=json.dumps(given),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("script", ["ven_openadr3", "ven_openadr3_client"])
def test_it_reads_the_native_setpoints_and_its_report_acts_as_native_telemetry(python, server, script):
    area, twin, start = script, f"{script}-native", datetime(2023, 9, 1, 7, tzinfo=UTC)
    with OperatorClient(server.url, server.token) as operator:
        for each in (area, twin):
            operator.put_area(each, Area(classes=[battery("a"), battery("b", soc_weight=2)]))
            demand = [900 + step for step in range(288)]
            operator.post_forecast(each, Forecast(start=start, net_demand_mw=demand))
        token, unreported = operator.create_token("aggregator", area, "a"), operator.state(area)

        printed = run(python, script, server.url + VTN, token.id, token.token)

        native = operator.setpoints(area, "a")
        steps = [
            [1 if n < 6 else 2, (start + n * STEP).timestamp(), 300, -1000 * mw]
            for n, mw in enumerate(native.power_mw + native.advisory.power_mw)
        ]
        assert printed == {"program": area, "reported_on": True, "steps": steps}
        readings = [
            Reading(class_id="a", time=start + STEP, soc_mwh=200),
            Reading(class_id="a", time=start + 2 * STEP, power_mw=5),
        ]
        operator.post_telemetry(twin, readings)
        assert operator.state(area).classes == operator.state(twin).classes != unreported.classes


def test_both_subscribe_over_https_and_are_told_of_a_dispatch_a_revision_and_a_stop(
    python, tmp_path, monkeypatch
):
    tls, certificate = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), make_certificate(tmp_path)
    tls.load_cert_chain(certificate, tmp_path / "key.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    start = datetime(2023, 9, 1, 7, tzinfo=UTC)
    with (
        receiving(tls) as receiver,
        local_service(f"sqlite:///{tmp_path / 'store.db'}", args=["--webhook-hosts=127.0.0.1"]) as service,
        OperatorClient(service.url, service.token) as operator,
    ):
        operator.put_area("x", Area(classes=[battery("a"), battery("b")]))
        token = operator.create_token("aggregator", "x", "a")
        assert run(python, "subscribers", service.url + VTN, token.id, token.token, receiver.url) == 2
        published = []
        for first in (start, start + STEP, None):
            demand = [900 + step for step in range(288)]
            made = (
                operator.post_forecast("x", Forecast(start=first, net_demand_mw=demand))
                if first
                else operator.stop("x")
            )
            published.append([-1000 * mw for mw in made.aggregators[0].power_mw])
            eventually(lambda: not any(each.waiting for each in operator.webhooks()))
    heard = {
        client: [each.body for each in receiver.taken if each.path.endswith(client)] for client in CLIENTS
    }
    for read in run(python, "subscribers", given=heard).values():
        assert [(operation, kw) for operation, priority, kw in read if priority == 1] == [
            ("CREATE", published[0]),
            ("UPDATE", published[0][:1]),
            ("CREATE", published[1]),
            ("CREATE", published[2]),
        ]

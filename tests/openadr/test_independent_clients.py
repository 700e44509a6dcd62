"""Two OpenADR clients that are not ours, unchanged, against a real server."""

import json
import os
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from derdispatch_client import Area, Forecast, OperatorClient, Reading
from tests.harness import battery
from tests.needs import missing
from tests.openadr.vtn import VTN

STEP = timedelta(minutes=5)


@pytest.mark.parametrize("script", ["ven_openadr3", "ven_openadr3_client"])
def test_it_reads_the_native_setpoints_and_its_report_acts_as_native_telemetry(server, script):
    python = os.environ.get("DERDISPATCH_TEST_OPENADR_PYTHON")
    if not python:
        missing("DERDISPATCH_TEST_OPENADR_PYTHON names no Python with tests/openadr/requirements.txt")
    area, twin, start = script, f"{script}-native", datetime(2023, 9, 1, 7, tzinfo=UTC)
    with OperatorClient(server.url, server.token) as operator:
        for each in (area, twin):
            operator.put_area(each, Area(classes=[battery("a"), battery("b", soc_weight=2)]))
            demand = [900 + step for step in range(288)]
            operator.post_forecast(each, Forecast(start=start, net_demand_mw=demand))
        token, unreported = operator.create_token("aggregator", area, "a"), operator.state(area)

        done = subprocess.run(
            [python, Path(__file__).with_name(f"{script}.py"), server.url + VTN, token.id, token.token],
            env=os.environ | {"OAUTHLIB_INSECURE_TRANSPORT": "1"},
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, done.stderr

        native = operator.setpoints(area, "a")
        steps = [
            [1 if n < 6 else 2, (start + n * STEP).timestamp(), 300, -1000 * mw]
            for n, mw in enumerate(native.power_mw + native.advisory.power_mw)
        ]
        assert json.loads(done.stdout) == {"program": area, "reported_on": True, "steps": steps}
        readings = [
            Reading(class_id="a", time=start + STEP, soc_mwh=200),
            Reading(class_id="a", time=start + 2 * STEP, power_mw=5),
        ]
        operator.post_telemetry(twin, readings)
        assert operator.state(area).classes == operator.state(twin).classes != unreported.classes

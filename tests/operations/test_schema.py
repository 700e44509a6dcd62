"""Schemathesis: no 500, and no answer outside the schema. For a long run, set DERDISPATCH_TEST_EXAMPLES=40.

Random ids and times would nearly all end at a 404 or a 422. So each request is also sent with those of an
area that has a history, and if it changes that area, the area must still dispatch and be read.
"""

import os
import re
import time
import zlib
from collections import Counter
from unittest.mock import Mock

import hypothesis
import pytest
import schemathesis
from schemathesis.specs.openapi import checks

from derdispatch.api.app import create_app
from derdispatch.engine.times import iso
from tests.harness import PAST, battery, bearer, ok
from tests.operations.processes import TOKEN, served_on

EXAMPLES = int(os.environ.get("DERDISPATCH_TEST_EXAMPLES", 0))
CHECKS = [
    schemathesis.checks.not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
AREA = "/v1/areas/{area}"
KNOWN = {"area": "x", "aggregator": "a", "class": "a", "class_id": "a", "sequence": 1, "alarm_id": 1}
READS = ["state", "timeline", "performance", "dispatches", "aggregators/{aggregator}/setpoints"]
READS += ["alarms", "flexibility", "regulation", "aggregators/{aggregator}/regulation"]

schema = schemathesis.openapi.from_dict(create_app(Mock()).openapi())
# Its search of each boundary builds lists of 20,000 classes, which is too slow for every run.
schema.config.phases.coverage.enabled = bool(EXAMPLES)


# PostgreSQL is the stricter about what it stores.
@pytest.fixture(scope="module", params=["postgresql", "sqlite"][: 1 + bool(EXAMPLES)])
def api(request, tmp_path_factory):
    with served_on(request, tmp_path_factory.mktemp("schema")) as api:
        api.first, api.statuses = None, Counter()
        yield api
    print(
        f"\n{request.param}: {api.statuses.total():,} answers, by status {dict(sorted(api.statuses.items()))}"
    )


@schema.parametrize()
@hypothesis.settings(max_examples=EXAMPLES or 4, suppress_health_check=list(hypothesis.HealthCheck))
def test_every_answer_is_in_the_schema(case, api):
    query = case.query or {}
    if isinstance(wait := query.get("wait"), int | float | str) and re.match(r"[\d.]", str(wait)):
        query["wait"] = 0.01
    if api.first is None:
        renew(api, live=zlib.crc32(repr((query, case.body)).encode()) % 2)
    send(api, case)
    given = {name: getattr(case, name) for name in ("path_parameters", "query", "body")}
    variants = {repr(parts): parts for parts in (aimed(given, None), aimed(given, api.first))}
    headers = {name: value for name, value in (case.headers or {}).items() if name.lower() != "if-match"}
    statuses = [
        send(api, case.operation.Case(**parts, headers=headers, media_type=case.media_type))
        for parts in variants.values()
    ]
    if min(statuses) < 300 and case.method != "GET" and case.path.startswith(AREA):
        use(api)
        api.first = None


def send(api, case):
    answer = case.call(base_url=str(api.base_url), headers=bearer(TOKEN), proxies={"no_proxy": "127.0.0.1"})
    api.statuses[answer.status_code] += 1
    assert answer.status_code != 500, api.service.log.read_text()[-3000:]
    case.validate_response(answer, checks=CHECKS)
    return answer.status_code


def renew(api, live):
    api.first = time.time() // 300 * 300 + 300 if live else PAST
    api.delete("/v1/areas/x", params={"force": True})
    api.area(battery("a", max_regulation_mw=50), battery("b", retention=0.95), regulation_mw=40)
    api.dispatch(iso(api.first))
    api.post("/v1/areas/x/regulation", json={"time": iso(api.first), "power_mw": 9, "valid_seconds": 3600})
    ok(
        api.post(
            "/v1/areas/x/telemetry", json={"readings": [{"class": "b", "time": iso(PAST), "soc_mwh": 9}]}
        )
    )


def aimed(value, first, name=None):
    """With ids that exist and, given the area's first step, with times just after it."""
    if isinstance(value, dict):
        return {key: aimed(each, first, key) for key, each in value.items()}
    if isinstance(value, list):
        return [aimed(each, first) for each in value]
    if first and isinstance(value, str) and re.match(r"\d{4}-\d\d-", value):
        return iso(first + 300 * (zlib.crc32(value.encode(errors="replace")) % 6))
    if name in KNOWN and type(value) is type(KNOWN[name]):
        return KNOWN[name]
    return value


def use(api):
    def call(method, path, **parts):
        names = {name: KNOWN[name] for name in re.findall(r"{(\w+)}", AREA + path)}
        send(api, schema[AREA + path][method].Case(path_parameters=names | parts.pop("named", {}), **parts))

    forecast = {"start": iso(api.first + 1800), "net_demand_mw": [900 + step for step in range(300)]}
    call("POST", "/forecasts", body=forecast, query={"force": True}, media_type="application/json")
    latest = api.get("/v1/areas/x/status").json().get("latest_sequence")
    call("GET", "/dispatches/{sequence}/plan", named={"sequence": latest or 1})
    for path in READS:
        call("GET", f"/{path}")

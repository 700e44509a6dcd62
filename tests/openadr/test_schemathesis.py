"""Schemathesis on the VTN, from a schema of our own routes. DERDISPATCH_TEST_EXAMPLES makes it longer.

Random ids would nearly all end at a 404 or a 400, so each request is also sent with ids that exist.
"""

import os
import re
from collections import Counter
from copy import copy

import hypothesis
import pytest
import schemathesis
from fastapi.openapi.utils import get_openapi
from schemathesis.specs.openapi import checks

from derdispatch.api import openadr
from derdispatch.api.openadr.rules import PREFIX
from tests.harness import ok, past
from tests.openadr.vtn import Ven, interval
from tests.operations.processes import served_on

EXAMPLES = int(os.environ.get("DERDISPATCH_TEST_EXAMPLES", 0))
CHECKS = [checks.status_code_conformance, checks.content_type_conformance, checks.response_schema_conformance]
TEXT = {"type": "string"}


def record(**properties):
    return {"type": "object", "properties": properties, "required": list(properties)}


def answer(schema):
    return {"description": "", "content": {"application/json": {"schema": schema}}}


def derived():
    """FastAPI knows the parameters and bodies. The answers are built by hand, so they are described here."""
    routes = []
    for route in openadr.router.routes:
        for method in route.methods:
            routes.append(shown := copy(route))
            shown.include_in_schema, shown.methods, shown.operation_id = True, {method}, method + route.path
    spec = get_openapi(title="VTN", version="3.1.0", routes=routes)
    stored = record(
        id={"type": "string", "pattern": r"^[\w-]{1,128}$"}, objectType=TEXT, createdDateTime=TEXT
    )
    own_shapes = {
        "/auth/server": record(tokenURL=TEXT),
        "/auth/token": record(access_token=TEXT, scope=TEXT),
        "/notifiers": record(WEBHOOK={"type": "boolean"}),
    }
    problem = answer(record(title=TEXT, status={"type": "integer"}, detail=TEXT))
    for path, operations in spec["paths"].items():
        names = re.findall(r"{(\w+)}", path)
        for method, operation in operations.items():
            is_list = method == "get" and not names
            shape = {"type": "array", "items": stored, "maxItems": 50} if is_list else stored
            success = answer(own_shapes.get(path.removeprefix(PREFIX), shape))
            operation["responses"] = {"2XX": success} | dict.fromkeys(["400", "401", "403", "404"], problem)
            operation["parameters"] = [
                *(each for each in operation.get("parameters", []) if each["in"] != "path"),
                *({"name": each, "in": "path", "required": True, "schema": TEXT} for each in names),
            ]
    form = record(grant_type=TEXT, client_id=TEXT, client_secret=TEXT, scope=TEXT)
    spec["paths"][f"{PREFIX}/auth/token"]["post"]["requestBody"] = {
        "required": True,
        "content": {"application/x-www-form-urlencoded": {"schema": form}},
    }
    return spec


schema = schemathesis.openapi.from_dict(derived())
schema.config.phases.coverage.enabled = False  # It would build reports of 50,000 resources.


@pytest.fixture(scope="module", params=["postgresql", "sqlite"][: 1 + bool(EXAMPLES)])
def ven(request, tmp_path_factory):
    with served_on(request, tmp_path_factory.mktemp("vtn")) as api:
        api.area()
        api.dispatch()
        ven = Ven(api)
        ids = {kind: ven.read(f"{kind}s")[0]["id"] for kind in ("program", "event", "ven", "resource")}
        level = interval(STORAGE_CHARGE_LEVEL=0.5)
        ids["report"] = ok(ven.report({"id": ids["event"]}, level))["id"]
        ven.known = {f"{kind}{suffix}": id for kind, id in ids.items() for suffix in ("_id", "ID")}
        ven.known |= ven.credentials | {"resourceName": "a", "type": "STORAGE_CHARGE_LEVEL"}
        ven.statuses = Counter()
        yield ven
        api.dispatch(past(3))  # Whatever was reported, the area still dispatches.
    print(f"\n{request.param}: answers by status {dict(sorted(ven.statuses.items()))}")


@schema.parametrize()
@hypothesis.settings(max_examples=EXAMPLES or 4, suppress_health_check=list(hypothesis.HealthCheck))
def test_every_answer_is_in_the_schema(case, ven):
    def aimed(value, name=None):
        if isinstance(value, dict):
            return {key: aimed(each, key) for key, each in value.items()}
        if isinstance(value, list):
            return [aimed(each) for each in value]
        return ven.known.get(name, value) if isinstance(value, str) else value

    parts = {name: aimed(getattr(case, name)) for name in ("path_parameters", "query", "body")}
    for each in (case, case.operation.Case(**parts, media_type=case.media_type)):
        got = each.call(
            base_url=str(ven.api.base_url), headers=ven.headers, proxies={"no_proxy": "127.0.0.1"}
        )
        ven.statuses[got.status_code] += 1
        assert got.status_code < 500, ven.api.service.log.read_text()[-3000:]
        each.validate_response(got, checks=CHECKS)

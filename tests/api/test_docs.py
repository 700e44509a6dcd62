import re

import jsonschema_rs
import pytest

from tests.harness import ok, refused


def test_every_route_has_examples_that_fit_its_schema(api):
    spec = ok(api.get("/openapi.json"))
    models = spec["components"]["schemas"]

    def check(schema, example):
        jsonschema_rs.validate(schema | {"components": spec["components"]}, example)

    operations = [each for methods in spec["paths"].values() for each in methods.values()]
    assert len(operations) > 30
    for operation in operations:
        for response in operation["responses"].values():
            for content in response.get("content", {}).values():
                check(content["schema"], content["example"])
        for content in operation.get("requestBody", {}).get("content", {}).values():
            (name,) = re.findall(r"schemas/([\w-]+)", str(content["schema"]))
            check(content["schema"], models[name]["examples"][0])


def in_page_order(spec):
    """Each operation as (section, method, path, operation)."""
    sections = [each["name"] for each in spec["tags"]]
    found = [
        (operation["tags"][0], method, path, operation)
        for path, methods in spec["paths"].items()
        for method, operation in methods.items()
    ]
    return sorted(found, key=lambda each: sections.index(each[0]))


def test_the_examples_run_as_given_from_the_top(api):
    spec, answers, refusals = ok(api.get("/openapi.json")), {}, {}
    for section, method, path, operation in in_page_order(spec):
        parameters = operation.get("parameters", [])
        names = {each["name"]: each["example"] for each in parameters if each["in"] == "path"}
        defaults = {
            each["name"]: each["schema"]["default"]
            for each in parameters
            if each["in"] == "query" and "default" in each["schema"]
        }
        models = re.findall(r"schemas/([\w-]+)", str(operation.get("requestBody")))
        body = spec["components"]["schemas"][models[0]]["examples"][0] if models else None
        answer = api.request(method, path.format(**names), params=defaults, json=body)
        if section == "After more set-up":
            refusals[operation["operationId"]] = answer.json()["detail"]
        else:
            assert answer.is_success, f"{method} {path}: {answer.text}"
            answers[operation["operationId"]] = answer
    assert list(answers)[:3] == ["put_area", "post_forecast", "get_setpoints"]
    assert answers["get_setpoints"].json()["status"] == "optimal"
    assert answers["get_call"].json()["power_mw"] == pytest.approx(120)
    assert ok(api.get("/v1/areas"))["items"] == []
    assert set(refusals) == {"create_webhook", "delete_webhook", "undo_learned"}
    assert "--webhook-hosts" in refusals["create_webhook"]


def test_docs_load_only_files_of_the_service(api):
    links = re.findall(r'(?:src|href)="([^"]+)"', api.get("/docs").text)
    assert len(links) == 3
    assert all(each.startswith("data:") or api.get(f"/{each}").status_code == 200 for each in links)


def test_an_unknown_route_or_method_is_a_problem_document(api):
    refused(api.get("/v1/nothing"), 404)
    wrong = api.patch("/v1/areas/x")
    refused(wrong, 405)
    assert set(wrong.headers["allow"].split(", ")) == {"GET", "PUT", "DELETE"}


def test_a_fault_of_ours_is_a_500_that_names_the_request(api):
    api.area()
    api.solve = None
    response = api.forecast()
    assert response.headers["x-request-id"] in refused(response, 500, "internal_error")

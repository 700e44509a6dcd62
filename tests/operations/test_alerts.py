"""An alert on a metric or a label that does not exist would never fire, and nothing would say so."""

import os
import re

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.harness import live, running
from tests.needs import ROOT
from tests.operations.processes import eventually


def test_the_alerts_ask_for_what_the_service_reports(tmp_path):
    with running(f"sqlite:///{tmp_path / 'store.db'}") as api:
        api.area()
        api.dispatch(live())
        api.post("/v1/areas/x/stop")
        families = text_string_to_metric_families(api.get("/metrics").text)
    labels = {sample.name: sample.labels for family in families for sample in family.samples}
    (group,) = yaml.safe_load((ROOT / "deploy/alerts.yml").read_text())["groups"]
    asked = re.findall(r"(derdispatch_\w+)({.*?})?", " ".join(rule["expr"] for rule in group["rules"]))
    assert asked
    for name, selector in asked:
        assert set(re.findall(r"(\w+)!?=", selector)) <= labels[name].keys()
        assert dict(re.findall(r'(\w+)="(\w+)"', selector)).items() <= labels[name].items()


def test_a_solver_that_could_not_be_compiled_shows(serve, tmp_path, monkeypatch):
    (tmp_path / "numba.py").write_text("raise ImportError('no LLVM here')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    api = serve(f"sqlite:///{tmp_path / 'store.db'}")
    api.area()
    assert "derdispatch_solver_compile_failed 0.0" in api.get("/metrics").text
    eventually(lambda: api.dispatch() and "derdispatch_solver_compile_failed 1.0" in api.get("/metrics").text)
    assert 'code="solver_not_compiled"' in api.get("/metrics").text

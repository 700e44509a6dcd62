"""An alert on a metric or a label that does not exist would never fire, and nothing would say so."""

import re

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.harness import live, running
from tests.needs import ROOT


def test_the_alerts_ask_for_what_the_service_reports(tmp_path):
    with running(f"sqlite:///{tmp_path / 'store.db'}") as api:
        api.area()
        api.dispatch(live())
        families = text_string_to_metric_families(api.get("/metrics").text)
    labels = {sample.name: sample.labels for family in families for sample in family.samples}
    (group,) = yaml.safe_load((ROOT / "deploy/alerts.yml").read_text())["groups"]
    asked = re.findall(r"(derdispatch_\w+)({.*?})?", " ".join(rule["expr"] for rule in group["rules"]))
    assert asked
    for name, selector in asked:
        assert dict(re.findall(r'(\w+)="(\w+)"', selector)).items() <= labels[name].items()

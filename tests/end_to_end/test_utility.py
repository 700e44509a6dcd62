"""The invented utility on real prices: in process, on a service, in the demo and in docs/portfolios.md."""

import json
import os
import shutil
from datetime import datetime

import pytest

from derdispatch.engine.presets import PRESETS
from derdispatch_client import OperatorClient
from derdispatch_replay.fleet_file import read_fleet
from tests.manual import blocks, run
from tests.needs import REFERENCE, shared
from tests.studies import rows_of, summary_of

PAGE = "docs/portfolios.md"


def test_the_hottest_days_come_out_alike_in_a_backtest_a_replay_and_the_services_record(server, tmp_path):
    data = shared("data/utility-summer-2023.csv"), "--start=2023-08-15", "--days=2"
    args = *data, "--fleet", REFERENCE / "utility.json", "--out", tmp_path
    local = summary_of("backtest", *args)
    assert (local["limit_violations"], local["warnings"]) == (0, {})
    assert local["generation"]["peak_mw"] < local["net_demand"]["peak_mw"] - 100
    assert 0.95 < local["savings_share_of_clairvoyant"] <= 1

    env = os.environ | {"DERDISPATCH_TOKEN": server.token}
    remote = summary_of("replay", *args, "--url", server.url, "--area=utility-august", env=env)
    with OperatorClient(server.url, server.token) as operator:
        record = operator.performance(
            "utility-august", *(datetime.fromisoformat(local[each]) for each in ("start", "end"))
        )
    for savings in (remote["savings"], record.savings.model_dump()):
        assert savings == pytest.approx(local["savings"], rel=1e-4, abs=1)
    assert record.net_energy_mwh == pytest.approx(local["net_energy_mwh"], abs=0.01)
    assert remote["limit_violations"] == 0


def test_the_demo_needs_no_file(tmp_path):
    summary = summary_of("demo", "--fleet=utility", "--days=1", "--out", tmp_path)
    assert (summary["synthetic"], summary["limit_violations"], summary["warnings"]) == (True, 0, {})
    assert summary["savings"]["total"] > 0
    assert "SYNTHETIC" in (tmp_path / "report.html").read_text("utf-8")


def test_the_pages_battery():
    sized = json.loads(run(blocks(PAGE, "sh")[0]))["device_class"]
    assert (sized["capacity_mwh"], sized["max_supply_mw"], sized["initial_soc_mwh"]) == (200, 100, 0)
    assert sized["charge_efficiency"] == sized["discharge_efficiency"] == pytest.approx(0.93, abs=0.001)


def test_the_pages_fleet_is_the_preset(tmp_path):
    (tmp_path / "utility.csv").write_text(*blocks(PAGE, "csv"))
    weights = {"classes": {"__all__": {"soc_weight"}}}  # The goal `cost` does not use them.
    assert read_fleet(tmp_path / "utility.csv").model_dump(exclude=weights) == PRESETS["utility"].model_dump(
        exclude=weights
    )


def test_the_pages_studies(tmp_path):
    """On one day of the month. `python -m benchmarks.utility` runs all of it."""
    (tmp_path / "utility.csv").write_text(*blocks(PAGE, "csv"))
    shutil.copyfile(shared("data/utility-summer-2023.csv"), tmp_path / "summer-2023.csv")
    _, month, sweep = (each.replace("--days 31", "--days 1") for each in blocks(PAGE, "sh"))
    assert "Share of the bound" in run(month, cwd=tmp_path)
    run(sweep, cwd=tmp_path)
    less, more = (float(row["clairvoyant_savings"]) for row in rows_of(tmp_path / "out/sweep.csv"))
    assert less <= more


def test_the_pages_dispatch(server, tmp_path):
    (tmp_path / "utility.csv").write_text(*blocks(PAGE, "csv"))
    (example,) = blocks(PAGE, "python")
    # What is saved goes by the hour and the date: a plan that runs into a new month has two peaks to shave.
    example = example.replace(
        "(time() //", f"({datetime.fromisoformat('2023-08-15T10:00-07:00').timestamp()} //"
    )
    printed = run(example, "python", service=server, cwd=tmp_path)
    savings = {name: float(value) for name, value in (each.split("=") for each in printed.split())}
    assert savings["energy"] > 0
    assert savings["peak"] == pytest.approx(100 * 12_000, rel=0.1)  # from about 900 MW to the month's 800

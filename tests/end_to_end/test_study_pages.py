"""The examples of docs/studies.md and docs/tuning.md."""

import json
import shutil

import pytest

from tests.manual import blocks, run
from tests.needs import ROOT, shared
from tests.studies import rows_of

REPLAY, SWEEP, PAPERS_WEEK = blocks("docs/studies.md", "sh")
DOWNLOADS = {
    "oasis/202309_SLD_FCST_DAM.zip": "caiso-oasis/SLD_FCST_DAM_20230901_20230909_all_areas.csv",
    "oasis/202309_SLD_REN_FCST_DAM.zip": (
        "caiso-oasis/20230901_20231001_SLD_REN_FCST_DAM_20240430_21_52_17_v1.csv"
    ),
    "bpa-wind/WindGenTotalLoadYTD_2015.xls": "bpa/WindGenTotalLoadYTD_20150901_20150909.csv",
}


def test_the_replay(server, tmp_path):
    assert "SYNTHETIC" in run(REPLAY, service=server, cwd=tmp_path)
    assert len(rows_of(tmp_path / "out/steps.csv")) == 288


def test_a_larger_fleet_costs_less(tmp_path):
    run(SWEEP, cwd=tmp_path)
    half, double = (float(row["cost"]) for row in rows_of(tmp_path / "out/sweep.csv"))
    assert double < half


def test_a_margin_keeps_soc_inside_its_limits(tmp_path):
    run(*blocks("docs/tuning.md", "sh"), cwd=tmp_path)
    without, with_margin = (int(row["limit_violations"]) for row in rows_of(tmp_path / "out/sweep.csv"))
    assert with_margin < without


def test_the_papers_week_from_published_files(server, tmp_path):
    """The files are in the cache already, and the mirror keeps `fetch` on this machine.

    These copies lack the week's first hour, so the figures are near those of the page and not the same.
    """
    for name, copy in DOWNLOADS.items():
        (tmp_path / "downloads" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(shared(f"data/formats/{copy}"), tmp_path / "downloads" / name)
    run(PAPERS_WEEK.replace(" fetch ", f" fetch --mirror {server.url} "), service=server, cwd=tmp_path)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    page = (ROOT / "docs/studies.md").read_text("utf-8").splitlines()
    for series, label in (("net_demand", "| Net demand | 3"), ("generation", "| Generation |")):
        (row,) = (line for line in page if line.startswith(label))
        stated = [float(cell.replace(",", "")) for cell in row.split("|")[2:-1]]
        assert list(summary[series].values()) == pytest.approx(stated, rel=0.01)

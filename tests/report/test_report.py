import base64
import json
from collections import Counter
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from derdispatch_client.wire.area import Area
from derdispatch_replay.report import figures, tables
from derdispatch_replay.report.files import write_report, write_sweep
from derdispatch_replay.report.summary import summarize
from derdispatch_replay.run import Run
from derdispatch_replay.scenario import Scenario
from derdispatch_replay.synthetic import synthetic_history
from tests.studies import PERFECT, ROUGH, backtest, columns, rows_of, small

RATED = {"retention": 1, "capacity_mwh": 10, "max_supply_mw": 5, "max_absorb_mw": 8, "soc_weight": 4}
HOSTILE = '=HYPERLINK("x") <script>alert(1)</script> $\\nope{$ 需要.csv'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.addresses = set(), "", []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def made_up(power, soc, **history):
    power, soc = np.array(power, float), np.array(soc, float)
    area = Area(shift_steps=1, classes=[RATED | {"id": f"c{n}"} for n in range(power.shape[1])])
    scenario = Scenario(replace(synthetic_history(300, len(power)), **history), area, len(power))
    return Run(scenario, PERFECT, power, power, soc, Counter(), Counter())


def summarized(run):
    return summarize(run, run.scenario.area)


def test_the_summary_of_a_run_worked_by_hand():
    series = {"net_demand_mw": np.array([10.0, 20]), "disturbance_mw": np.array([0.0, 2])}
    run = made_up([[-3], [4]], [[9], [1], [2]], **series)
    summary = summarize(run, run.scenario.area, bound=60)
    assert (summary.reference_mw, summary.net_demand.peak_mw, summary.generation.peak_mw) == (15, 22, 18)
    assert summary.cost == (10 * (2**2 + 3**2) + 4 * (1**2 + 2**2)) / 2
    assert summary.cost_without_fleet == 10 * (5**2 + 7**2) / 2
    assert (summary.cost_above_clairvoyant, summary.class_mileage_mw) == (0.25, 7)


def test_rounding_errors_on_a_flat_demand_show_as_nothing():
    run = made_up([[1e-20], [0]], [[0], [1e-21], [0]], net_demand_mw=np.zeros(2), disturbance_mw=None)
    summary = summarize(run, run.scenario.area, bound=1e-40)
    assert summary.cost_above_clairvoyant is None
    assert tables.swings_table(summary).rows[1][1:3] == ["0", "0"]


def test_each_class_step_past_a_rating_is_one_violation():
    power = [[5], [-8], [5.01], [-8.01], [0], [0], [6]]
    soc = [[99], [10], [-10], [0], [0], [10.01], [-10.01], [11]]
    assert summarized(made_up(power, soc)).limit_violations == 5


def test_a_report_is_whole_in_one_page_and_says_that_it_is_synthetic(tmp_path):
    run = backtest(small("california-field"), ROUGH)
    summary = summarized(run)
    page = Page(write_report(tmp_path, run, summary))
    pictures = [(tmp_path / f"{name}.png").read_bytes() for name in ("generation", "soc", "power")]
    assert page.addresses == [f"data:image/png;base64,{base64.b64encode(each).decode()}" for each in pictures]
    assert "SYNTHETIC" in page.text
    assert "The fleet is simulated" in page.text
    assert f"{summary.generation.peak_mw:,.0f}" in page.text
    assert json.loads((tmp_path / "summary.json").read_text())["synthetic"]
    steps = tmp_path / "steps.csv"
    assert (rows_of(steps)[0]["time"], rows_of(steps)[0]["data"]) == (
        "2000-09-04T00:00:00-07:00",
        "synthetic",
    )
    assert columns(steps, "_power_mw") == pytest.approx(run.power_mw)
    assert columns(steps, "_setpoint_mw") == pytest.approx(run.setpoints_mw)
    assert columns(steps, "_soc_mwh") == pytest.approx(run.soc_mwh[:-1])


def test_text_from_a_users_files_stays_text(tmp_path):
    run = made_up([[1], [2]], [[0], [1], [2]], source=HOSTILE, notes=(HOSTILE,), synthetic=False)
    summary = summarized(run)
    for path in (
        write_report(tmp_path, run, summary),
        write_sweep(tmp_path, ["ramp_weight"], {("1",): summary}),
    ):
        page = Page(path)
        assert "script" not in page.tags
        assert page.text.count(HOSTILE) == 2
    for name in ("steps.csv", "sweep.csv"):
        assert "HYPERLINK" not in (tmp_path / name).read_text()


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", "a,=1", "<b>"])
def test_no_class_can_have_a_name_that_a_spreadsheet_would_run(name):
    with pytest.raises(ValueError, match="pattern"):
        Area(classes=[RATED | {"id": name}])


def test_figures_have_units_limits_local_time_and_the_label():
    run = backtest(small())
    figure = figures.soc_figure(run, summarized(run))
    figure.draw_without_rendering()
    assert "synthetic" in figure.get_suptitle()
    buildings, last = figure.axes[2], figure.axes[-1]
    assert (buildings.get_title("left"), buildings.get_ylabel()) == ("buildings", "MWh")
    assert buildings.get_title("right") == "limits −2,300 to 2,300 MWh"
    assert buildings.lines[0].get_ydata() == pytest.approx(run.soc_mwh[:, 2])
    assert last.get_xticklabels()[-1].get_text() == "04:00"


def test_a_thousand_classes_get_totals_and_the_busiest():
    power = np.ones((12, 1)) * np.linspace(0, 5, 1_000)
    run = made_up(power, np.zeros((13, 1_000)))
    titles = [axes.get_title("left") for axes in figures.power_figure(run, summarized(run)).axes]
    assert titles[0] == "All 1,000 classes together"
    assert [title.split()[0] for title in titles[2:]] == ["c999", "c998", "c997", "c996"]
    assert len(tables.class_table(run).rows) == 20

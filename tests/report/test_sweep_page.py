from urllib.parse import unquote, urlparse

import pytest

import derdispatch
from derdispatch.engine.presets import PRESETS
from derdispatch.study.variants import comparison
from derdispatch_replay.report.sweep_figure import sweep_figure
from tests.browser import chromium

HOURLY = PRESETS["california"].model_copy(update={"step_seconds": 3600, "horizon_steps": 24})


@pytest.fixture(scope="module")
def sweep():
    return derdispatch.sweep(settings={"fleet_size": [0.5, 1, 2, 0.1]}, synthetic=True, days=1, fleet=HOURLY)


def test_points_are_joined_in_the_order_of_their_values(sweep):
    figure = sweep_figure(*comparison(sweep._variants, sweep._summaries))
    assert figure.axes[0].lines[0].get_xdata().tolist() == [0.1, 0.5, 1, 2]


def test_on_a_phone_the_page_has_dates_and_links_and_no_clipped_column(sweep, tmp_path):
    def cells_cut_off():
        return page.evaluate(
            """[...document.querySelectorAll('td, th')]
               .filter(cell => cell.getBoundingClientRect().right > document.body.offsetWidth).length"""
        )

    with chromium() as browser, browser.new_context(viewport={"width": 360, "height": 740}) as context:
        page = context.new_page()
        page.goto(sweep.report(tmp_path).as_uri())
        assert "04 Sep 2000 00:00 PDT to 05 Sep 2000 00:00 PDT" in page.inner_text("body")
        assert page.locator("tbody a").all_inner_texts() == ["0.1", "0.5", "1", "2"]
        assert cells_cut_off() == 0
        page.click("tbody a")
        assert unquote(urlparse(page.url).path).endswith("fleet_size=0.1/report.html")
        assert page.inner_text("h1").startswith("Dispatch report")
        assert cells_cut_off() == 0

"""A pandas object gets the treatment that the same table gets as a file."""

import sys

import numpy as np
import pandas as pd
import pytest

import derdispatch
from derdispatch import InputError


def load(freq="5min", periods=576, start="2023-11-04", tz="America/Chicago", name="load"):
    index = pd.date_range(start, periods=periods, freq=freq, tz=tz, name="time")
    return pd.Series(20_000 + 4_000 * np.sin(np.arange(periods) / 50), index, name=name)


def blanked(series, rows):
    return series.mask(np.isin(np.arange(len(series)), rows))


@pytest.mark.parametrize(
    ("given", "arguments"),
    [
        (load(), {}),
        (load("1h", 48), {}),
        (load("1min"), {}),
        (load().tz_localize(None), {"timezone": "America/Chicago"}),
        (load().tz_localize(None), {"timezone": load().index.tz, "start": load().index[12]}),
        (load().iloc[::-1], {}),
        (load().astype("float32").astype("Float64"), {}),
        (load().round().astype(int), {}),
        (load(name="load_kw"), {}),
        (load("15min", name="Energy (MWh)"), {}),
        (load().rename_axis("interval_end"), {}),
        (blanked(load(), [0, 9, 10]), {}),
        (blanked(load(), range(9, 40)), {"fill_gaps": True}),
        (pd.concat([load(), load() + 2]), {"duplicates": "mean"}),
        (pd.DataFrame({"net_demand_mw": load(), "disturbance_mw": load() / 100}), {}),
        (pd.DataFrame({"north": load(), "south": load() / 2}), {"column": "south"}),
    ],
)
def test_it_reads_as_its_file_does(tmp_path, given, arguments):
    given.to_csv(tmp_path / "same.csv")
    ours, files = (derdispatch.read(each, **arguments) for each in (given, tmp_path / "same.csv"))
    assert ours.start == files.start
    assert np.array_equal(ours.to_frame().to_numpy(), files.to_frame().to_numpy())
    assert ours.to_frame().columns.tolist() == files.to_frame().columns.tolist()


@pytest.mark.parametrize(
    "given",
    [load(name=None), load(name=0), load().rename_axis(None), load().reset_index(), load().to_frame()],
)
def test_values_times_and_zone_come_back_as_they_went_in(given):
    back = derdispatch.read(given).to_frame()["net_demand_mw"]
    assert back.to_numpy() == pytest.approx(load().to_numpy(), abs=1e-6)
    assert back.index.tolist() == load().index.tolist()
    assert str(back.index.tz) == "America/Chicago"


def test_a_unit_in_the_name_counts_and_a_disturbance_may_be_a_series():
    data = derdispatch.read(load(name="load_kw"), actual=load(name="GW") / 1e6 + 0.005)
    assert data.net_demand_mw[0] == 20
    assert data.disturbance_mw == pytest.approx(5, abs=1e-5)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (load(tz=None), "the Series, row 0: '2023-11-04 00:00:00' has no zone; give it with `timezone`"),
        (blanked(load(), range(9, 40)), "no values for over an hour.*`fill_gaps=True`"),
        (load() * np.nan, "only blanks"),
        (load().mask(np.arange(576) == 3, np.inf), "row 3: 'inf' is over the limit"),
        (pd.concat([load(), load() + 2]), 'two values.*`duplicates="first"`'),
        (pd.DataFrame({"north": load(), "south": load()}), "several columns.*`column`"),
        (load(name="price ($/MWh)"), "holds only prices; pass it with `prices`"),
        (load().reset_index(drop=True), "has no times; give it a DatetimeIndex"),
        (load().to_frame().reset_index(drop=True), "the DataFrame has no times"),
        (load().iloc[:0], "is empty"),
        (load().to_numpy(), "of type float64, which is not read"),
    ],
)
def test_what_cannot_be_read_gets_a_remedy_in_the_librarys_words(given, said):
    with pytest.raises(InputError, match=said):
        derdispatch.backtest(given)


def test_a_change_to_the_data_is_logged_once_and_kept_in_the_summary(caplog):
    run = derdispatch.backtest(derdispatch.read(blanked(load(), [9])), days=1)
    assert caplog.text.count("were interpolated") == 1
    assert "were interpolated" in run.summary["notes"][0]


def test_a_forecast_may_be_a_series_only_on_the_areas_grid():
    steps, hours = load(periods=24), load("1h", 24)
    assert (
        derdispatch.plan("california", {"start": steps.index[0], "net_demand_mw": steps}).status == "optimal"
    )
    with pytest.raises(InputError, match="not steps of 300 s"):
        derdispatch.plan("california", {"start": hours.index[0], "net_demand_mw": hours})
    hourly = {"start": hours.index[0], "resolution_seconds": 3600}
    assert derdispatch.plan(
        "california", hourly | {"net_demand_mw": hours, "disturbance_mw": steps / 100}
    ).plan
    with pytest.raises(InputError, match="net_demand_mw are not steps of 3600 s"):
        derdispatch.plan("california", hourly | {"net_demand_mw": steps})
    with pytest.raises(InputError, match=r"groups\[0\].net_demand_mw are not steps of 3600 s"):
        derdispatch.plan("utility", hourly | {"groups": [{"id": "north", "net_demand_mw": steps}]})


def test_without_pandas_only_frames_are_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    run = derdispatch.backtest(synthetic=True, days=1)
    with pytest.raises(ModuleNotFoundError, match=r"derdispatch\[pandas\]"):
        run.to_frame()

"""Columns that are asked for by name."""

import numpy as np
import pytest

from derdispatch_client.errors import InputError
from derdispatch_replay.history import read_columns
from derdispatch_replay.history.options import Flags
from tests.history.samples import table, times
from tests.needs import shared

START = int(times("2023-09-01", 1)[0].timestamp())


def test_units_are_converted_and_blanks_are_kept(save):
    path = save(table(["1500,2000", ",1750", "-500,"], header="time,Power (kW),SoC (kWh)"))
    read = read_columns(path, ["soc_mwh"], optional=["power_mw", "ambient_c"])
    assert (read.times - START).tolist() == [0, 300, 600]
    assert (read.interval_seconds, read.at_end) == (300, False)
    np.testing.assert_equal(read.values, {"soc_mwh": [2, 1.75, np.nan], "power_mw": [1.5, np.nan, -0.5]})


def test_times_are_those_written_also_where_they_mark_ends(save):
    read = read_columns(save(table([1, 2], header="interval end,soc_mwh")), ["soc_mwh"])
    assert ((read.times - START).tolist(), read.at_end) == ([0, 300], True)


@pytest.mark.parametrize(
    ("header", "cells"),
    [("time,ambient_c", [10]), ("time,Temperature (°F)", [50]), ("time,humidity,ambient_f", ["1,50"])],
)
def test_a_temperature(save, header, cells):
    assert read_columns(save(table(cells, header=header)), ["ambient_c"]).values["ambient_c"].tolist() == [10]


def test_flags_settle_a_table_as_they_do_input(save):
    path = save("Time;Class;A;B\n01/09/2023 00:00;x;1,5;7\n01/09/2023 00:00;y;2,5;8\n")
    flags = Flags(timezone="-07:00", date_order="dmy", where="class=y", column=["A", "soc_mwh=B"])
    read = read_columns(path, ["power_mw", "soc_mwh"], flags=flags)
    assert read.times.tolist() == [START]
    np.testing.assert_equal(read.values, {"power_mw": [2.5], "soc_mwh": [8]})


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("time,power_mw,other", "no column soc_mwh; .*--column soc_mwh=NAME"),
        ("time,a,b", "no column power_mw or soc_mwh among"),
        ("time,power_mw,SoC (%)", "'%' in .* is not a unit"),
        ("time,power_mw,soc_mw", "is a power; give an energy"),
    ],
)
def test_a_missing_column_or_a_wrong_unit_is_named(save, header, message):
    with pytest.raises(InputError, match=message):
        read_columns(save(table(["1,2", "3,4"], header=header)), ["power_mw", "soc_mwh"])


def test_a_signal_every_two_seconds():
    read = read_columns(shared("data/pjm-regd-2020-07-16.csv"), ["signal"])
    assert (len(read.times), read.interval_seconds, read.values["signal"][0]) == (43_200, 2, -0.278543)


@pytest.mark.parametrize(
    ("heading", "meant"), [("disturbence_mw", "disturbance_mw"), ("prices_per_mwh", "price_per_mwh")]
)
def test_a_misspelt_column_beside_net_demand_gets_a_notice(read, told, heading, meant):
    read(table(["900,5", "910,6"], header=f"time,net_demand_mw,{heading}"))
    assert any(f"'{heading}' is not read; is it {meant}?" in each for each in told)

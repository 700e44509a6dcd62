"""Prices are held over their intervals, and no price is taken for a fault."""

import pandas as pd
import pytest

import derdispatch
from derdispatch_client.errors import InputError
from tests.history.samples import PACIFIC, table, times


def test_a_price_column_is_held_and_never_despiked():
    prices = [30.0] * 10 + [1275.0, -12.0] + [30.0] * 12
    times = pd.date_range("2023-06-01", periods=24, freq="h", tz="UTC")
    given = pd.DataFrame({"load": range(400, 424), "price_per_mwh": prices}, index=times)
    frame = derdispatch.read(given, despike=True).to_frame()
    assert list(frame) == ["net_demand_mw", "price_per_mwh"]
    assert frame["price_per_mwh"].tolist() == [price for price in prices for _ in range(12)]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time,value", [45, -120]),
        ("time,Price ($/MWh)", [45, -120]),
        ("time,LBMP ($/MWHr)", [45, -120]),
        ("time,price_per_kwh", [0.045, -0.12]),
        ("time,Day-ahead [EUR/kWh]", [0.045, -0.12]),
        ("time,Preis (ct/kWh)", [4.5, -12]),
        ("time,Price in cents per kWh", [4.5, -12]),
        ("time,price_c_per_kwh", [4.5, -12]),
        ("time,Unit rate (p/kWh)", [4.5, -12]),
        ("time,price (¢/kWh)", [4.5, -12]),
        ("time,price (cents/MWh)", [4500, -12000]),
        ("time,price\n,$/kWh", [0.045, -0.12]),
        ("Prices in cents/kWh\ntime,price", [4.5, -12]),
        ("Prices in cents per kWh\ntime,price", [4.5, -12]),
        ("time,price", ["$45.00", "-$120.00"]),
        ("time,price", ["45 €", "($120)"]),
        ("time,price", ["4.5 ct/kWh", "-12 ct/kWh"]),
        ("time,price", ["$0.045/kWh", "$-0.12/kWh"]),
        ("time,value,unit", ["0.045,USD/kWh", "-0.12,USD/kWh"]),
        ("time,Load (MW),LMP,Congestion", ["900,45,1", "950,-120,2"]),
    ],
)
def test_units_are_converted(read, header, cells):
    history = read(prices=[table(cells, header=header)])
    assert (history.net_demand_mw, history.price_per_mwh.tolist()) == (None, [45, -120])


def test_inputs_own_column_is_converted_and_gives_way_to_the_flag(read):
    both = table(["900,0.045", "950,0.05"], header="time,load,Price per kWh")
    assert read(both).price_per_mwh.tolist() == [45, 50]
    history = read(both, prices=[table([1, 2], header="time,price")])
    assert history.price_per_mwh.tolist() == [1, 2]
    assert "own price column is left out" in history.notes[0]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("time,price (cents)", "cents/kWh"),
        ("time,load_mw", "only net demand"),
        ("time,kWh", "only net demand"),
        ("time,Cost ($)", "may not be a whole price"),
    ],
)
def test_what_is_no_price_is_refused(read, header, message):
    with pytest.raises(InputError, match=message):
        read(prices=[table([1, 2], header=header)])


def test_a_gap_holds_the_last_price_and_finer_prices_are_averaged(read):
    data = table([10, "", "", 40], header="time,price")
    assert read(prices=[data]).price_per_mwh.tolist() == [10, 10, 10, 40]
    assert read(prices=[data], step=600).price_per_mwh.tolist() == [10, 25]


def test_the_prices_of_zones_are_never_added(read):
    rows = [
        f"{t.isoformat()},{zone},{k},{10 * k}"
        for t in times("2023-09-01", 2)
        for zone, k in ("A1", "B2")
        for k in [int(k)]
    ]
    data = "\n".join(["time,zone,load,price", *rows])
    with pytest.raises(InputError, match=r"'zone' \('A', 'B'\); keep one with --where.*prices:NAME=VALUE"):
        read(data, prices=[data], sum_over="zone")
    history = read(data, prices=[data], sum_over="zone", where="prices:zone=B")
    assert (history.net_demand_mw.tolist(), history.price_per_mwh.tolist()) == ([3, 3], [20, 20])


@pytest.mark.parametrize("first", [0, 1])
def test_a_wide_table(read, first):
    clocks = [f"{hour}:00" for hour in range(first, 24 + first)]
    data = f"2023-09-13,{','.join(clocks)}\nPrice ($/kWh),{','.join(['0.05'] * 24)}"
    history = read(prices=[data], timezone="UTC", step=3600)
    assert (f"{history.start:%F %R}", history.price_per_mwh.tolist()) == ("2023-09-13 00:00", [50] * 24)


def test_oasis_day_ahead_prices_by_node_and_kind(read):
    rows = [
        f"{time.isoformat()},{node},{node},DAM,{kind},{value + k}"
        for time in times("2023-09-01", 2, 60, "UTC")
        for k, node in enumerate(["NP15", "SP15"])
        for kind, value in [("MCC", 1), ("LMP", 40)]
    ]
    data = "\n".join(["INTERVALSTARTTIME_GMT,NODE_ID,NODE,MARKET_RUN_ID,LMP_TYPE,MW", *rows])
    with pytest.raises(InputError, match=r"'NODE' \('NP15', 'SP15'\).*; keep one with --where NODE=VALUE"):
        read(prices=[data])
    history = read(prices=[data], where="node=SP15")
    assert (history.price_per_mwh.tolist(), history.timezone) == ([41] * 24, PACIFIC)
    assert set(read(prices=[data], where=["node=SP15", "LMP_TYPE=MCC"]).price_per_mwh) == {2}


def test_the_library_takes_prices_and_conditions_as_pandas():
    index = pd.date_range("2023-06-01", periods=2, freq="h", tz="UTC")
    load = pd.DataFrame({"zone": list("AABB"), "mw": [1, 2, 10, 20]}, index=index.append(index))
    data = derdispatch.read(load, prices=pd.Series([5, -5], index), sum_over="zone", step_seconds=3600)
    assert data.to_frame().to_numpy().tolist() == [[11, 5], [22, -5]]
    assert derdispatch.read(load, where={"zone": "B"}, step_seconds=3600).net_demand_mw.tolist() == [10, 20]
    with pytest.raises(InputError, match="`sum_over`"):
        derdispatch.read(load)


def test_a_price_that_column_names_is_not_taken_for_the_load(read):
    both = table(["900,45", "950,50"], header="time,demand,RRP")
    history = read(both, prices=[both], column="RRP")
    assert (history.net_demand_mw.tolist(), history.price_per_mwh.tolist()) == ([900, 950], [45, 50])

"""Prices are held over their intervals, and no price is taken for a fault."""

import pandas as pd

import derdispatch


def test_a_price_column_is_held_and_never_despiked():
    prices = [30.0] * 10 + [1275.0, -12.0] + [30.0] * 12
    times = pd.date_range("2023-06-01", periods=24, freq="h", tz="UTC")
    given = pd.DataFrame({"load": range(400, 424), "price_per_mwh": prices}, index=times)
    frame = derdispatch.read(given, despike=True).to_frame()
    assert list(frame) == ["net_demand_mw", "price_per_mwh"]
    assert frame["price_per_mwh"].tolist() == [price for price in prices for _ in range(12)]

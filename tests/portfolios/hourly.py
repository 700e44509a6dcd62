"""Small portfolios on steps of an hour."""

from datetime import datetime

from derdispatch.engine.times import iso
from tests.harness import classes_of

MONDAY = "2023-09-04T00:00:00Z"
LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}


def later(start, hours):
    return iso(datetime.fromisoformat(start).timestamp() + 3600 * hours)


def store(id="a", **changes):
    """20 MWh and 10 MW, half full, with no leak, loss or cost."""
    return {"id": id, "retention": 1, "capacity_mwh": 10, "max_supply_mw": 10, "max_absorb_mw": 10} | changes


def portfolio(api, *classes, steps=4, **settings):
    usual = {
        "goal": "cost",
        "step_seconds": 3600,
        "horizon_steps": steps,
        "shift_steps": steps,
        "clock": "replay",
    }
    return api.area(*(classes or [store()]), **(usual | settings))


def priced(api, prices, demand=None, start=MONDAY, **fields):
    """The dispatch, which a solver must have made."""
    dispatch = api.dispatch(start, demand or [100] * len(prices), price_per_mwh=prices, **fields)
    assert dispatch["status"] == "optimal", dispatch["warnings"]
    return dispatch


def power(dispatch, class_id="a"):
    return classes_of(dispatch)[class_id]["power_mw"]


def codes(dispatch):
    return [each["code"] for each in dispatch["warnings"]]

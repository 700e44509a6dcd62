"""Each mistake gets its cause and its remedy."""

import pytest

from tests.harness import live, ok, refused
from tests.portfolios.hourly import MONDAY, codes, portfolio, priced, store

CHAIN = [{"id": f"g{n}", "parent": f"g{n - 1}" if n else None} for n in range(9)]


@pytest.mark.parametrize(
    ("of_area", "of_class", "said"),
    [
        (
            {"groups": [{"id": "a", "parent": "b"}, {"id": "b", "parent": "a"}]},
            {},
            "cycle, a within b within a",
        ),
        ({"groups": [{"id": "a", "parent": "a"}]}, {}, "cycle, a within a"),
        ({"groups": [{"id": "a", "parent": "b"}]}, {}, "parent 'b', which is not in groups"),
        ({"groups": [{"id": "a"}, {"id": "a"}]}, {}, "give each group its own"),
        ({"groups": CHAIN}, {}, "g8 lies 9 deep"),
        ({"groups": [{"id": "a", "demand_share": 20}]}, {}, "for 20%, give 0.2"),
        ({}, {"group": "north"}, "'north', which is not in groups"),
        ({"timezone": "Pacific"}, {}, "IANA name"),
        ({"timezone": "../../etc/passwd"}, {}, "IANA name"),
        ({"min_generation_mw": 5, "max_generation_mw": 4}, {}, "is above max_generation_mw"),
        ({}, {"charge_efficiency": 86}, "for 86%, give 0.86"),
        ({}, {"discharge_efficiency": 0}, "discharge_efficiency"),
        ({}, {"calendar": [{"from": "7am", "max_supply_mw": 0}]}, "like 07:00"),
        ({}, {"calendar": [{"from": "07:00"}]}, "limits nothing"),
        ({}, {"calendar": [{"from": "07:00", "to": "07:00", "max_supply_mw": 0}]}, "leave both out"),
        ({}, {"calendar": [{"days": ["Monday"], "max_supply_mw": 0}]}, "'mon'"),
        ({}, {"calendar": [{"max_supply_mw": 0}] * 65}, "at most 64"),
    ],
)
def test_a_wrong_portfolio_is_refused(local, of_area, of_class, said):
    assert said in refused(local.put("/v1/areas/x", json=of_area | {"classes": [store(**of_class)]}), 422)


def test_a_portfolio_comes_back_as_it_was_put(local):
    rule = {"from": "22:00", "to": "07:00", "days": ["sat"], "max_supply_mw": 0}
    put = portfolio(local, store(group="g", calendar=[rule]), groups=[{"id": "g", "max_import_mw": 2}])
    assert (put["classes"][0]["calendar"], put["groups"]) == ([rule], [{"id": "g", "max_import_mw": 2}])
    assert ok(local.put("/v1/areas/x", json=put)) == put == ok(local.get("/v1/areas/x"))


@pytest.mark.parametrize("prices", [[0.04, 0.12, 0.3, 0.05], [60_000] * 4], ids=["per kWh", "per GWh"])
def test_a_price_in_the_wrong_unit_needs_force(local, prices):
    portfolio(local, clock="live")
    said = refused(local.forecast(live(), [100] * 4, price_per_mwh=prices), 422, "implausible_forecast")
    assert "USD per MWh" in said
    assert codes(priced(local, prices, start=live(), params={"force": True})) == ["implausible_forecast"]


def test_in_any_currency_a_price_is_judged_by_the_stored_ones_and_a_spike_is_real(local):
    portfolio(local, currency="JPY")
    assert codes(priced(local, [9000, 12_000, 11_000, 10_000])) == []
    assert codes(priced(local, [9000, 4_000_000, -11_000, 0])) == []
    assert codes(priced(local, [9, 12, 11, 10])) == ["implausible_forecast"]


def test_a_groups_demand_in_kw_is_implausible(local):
    portfolio(local, groups=[{"id": "g", "max_import_mw": 20}])
    dispatch = priced(local, [50] * 4, groups=[{"id": "g", "net_demand_mw": [12_000]}])
    assert codes(dispatch) == ["implausible_forecast", "group_overload"]


def test_a_reading_may_give_the_soc_as_a_fraction(local):
    portfolio(local)
    ok(local.report({"class": "a", "time": MONDAY, "soc_fraction": 0.75}))
    assert local.soc(MONDAY) == {"a": 5}
    assert "give 0.75" in refused(local.report({"class": "a", "time": MONDAY, "soc_fraction": 75}), 422)
    refused(local.report({"class": "a", "time": MONDAY, "soc_fraction": 0.5, "soc_mwh": 0}), 422)

"""Small cases of the goal `cost` whose right answer can be worked out on paper."""

import pytest

from tests.harness import classes_of, ok, refused
from tests.portfolios.hourly import LOSSY, MONDAY, codes, later, portfolio, power, priced, store


def mw(values):
    return pytest.approx(values, abs=1e-3)


def test_a_full_battery_does_not_burn_energy_at_a_negative_price(local):
    portfolio(local, store(initial_soc_mwh=10, **LOSSY), steps=1)
    assert power(priced(local, [-50])) == mw([0])
    assert local.read("dispatches/1/plan")["savings"]["total"] == pytest.approx(0, abs=0.05)


def test_what_is_delivered_is_what_was_in_store_less_the_loss(local):
    portfolio(local, store(initial_soc_mwh=-1, discharge_efficiency=0.9))
    dispatch = priced(local, [500, 0, 0, 0])
    assert power(dispatch)[0] == mw(8.1)
    assert classes_of(dispatch)["a"]["soc_mwh"][1] == mw(-10)
    assert local.soc(later(MONDAY, 1))["a"] == mw(-10)


@pytest.mark.parametrize("losses", [LOSSY, {}])
def test_at_a_flat_price_a_battery_idles_to_the_end(local, losses):
    portfolio(local, store(**losses), steps=8)
    assert power(priced(local, [50] * 8)) == mw([0] * 8)


def test_a_spread_under_the_wear_is_not_worth_a_cycle(local):
    portfolio(local, store(initial_soc_mwh=10, supply_cost_per_mwh=10), steps=2)
    assert power(priced(local, [38, 45])) == mw([0, 0])


def test_it_sells_in_the_dearest_hours(local):
    portfolio(local, store(capacity_mwh=1, initial_soc_mwh=1, max_supply_mw=1, max_absorb_mw=1))
    assert power(priced(local, [79, 92, 101, 104])) == mw([0, 0, 1, 1])


@pytest.mark.parametrize(("peak", "shaved"), [(15, 0), (13, 1)])
def test_only_what_is_above_the_months_peak_is_shaved(local, peak, shaved):
    portfolio(local, store(**LOSSY), peak_charge_per_mw=10_000)
    assert power(priced(local, [50] * 4, [10, 14, 10, 10], peak_so_far_mw=peak)) == mw([0, shaved, 0, 0])


def test_hourly_lists_hold_their_prices_and_interpolate_their_demand(local):
    portfolio(local, steps=36, step_seconds=300)
    priced(local, [20, 90, 40], [120, 240, 240], resolution_seconds=3600)
    plan = local.read("dispatches/1/plan")
    assert plan["price_per_mwh"] == [20] * 12 + [90] * 12 + [40] * 12
    assert plan["net_demand_mw"] == pytest.approx([120] * 6 + list(range(125, 240, 10)) + [240] * 18)
    said = refused(local.forecast(MONDAY, [1] * 40, resolution_seconds=450), 422, "invalid_resolution")
    assert "300 seconds" in said


def test_savings_are_itemised_and_the_same_afterwards(api):
    costs = {"supply_cost_per_mwh": 5, "absorb_cost_per_mwh": 1, "discomfort_cost_per_hour": 3}
    portfolio(api, store(**costs), steps=2, peak_charge_per_mw=100, currency="EUR")
    assert power(priced(api, [10, 110], [80, 100])) == mw([-10, 10])
    parts = {"energy": 1000, "peak": 1000, "payments": -60, "discomfort": -3, "stored": 0}
    for answer in (api.read("dispatches/1/plan"), api.read("performance")):
        assert answer["savings"] == pytest.approx(parts | {"total": 1937}, abs=0.1)
        assert answer["currency"] == "EUR"
    for route in ("dispatches/1/plan", "performance", "overview"):
        assert api.read(route)["savings_without_peak"] == pytest.approx(937, abs=0.1)

    ok(api.report({"class": "a", "time": later(MONDAY, 2), "power_mw": 4}))
    after = api.read("performance")
    parts = {"energy": 340, "peak": 400, "payments": -30, "discomfort": -3 - 1.08, "stored": 360}
    assert after["savings"] == pytest.approx(parts | {"total": sum(parts.values())}, abs=0.1)
    assert after["net_energy_mwh"] == mw(-6)
    assert api.read("timeline")["price_per_mwh"] == [10, 110]


def test_savings_are_not_added_up_across_a_change_of_currency(local):
    portfolio(local, steps=2, currency="EUR")
    priced(local, [10, 110])
    portfolio(local, steps=2, currency="SEK")
    assert [local.read(route)["currency"] for route in ("performance", "overview")] == ["EUR"] * 2
    local.dispatch(later(MONDAY, 2), [100, 100], price_per_mwh=[100, 1100])
    whole = local.read("performance")
    assert not {"savings", "currency"} & whole.keys()
    assert "EUR and SEK" in whole["why_no_savings"]
    assert whole["aggregators"][0]["dispatches"] == 2


@pytest.mark.parametrize(("signal", "demand"), [({"power_mw": -2}, 100), ({"net_demand_mw": 98}, 98)])
def test_a_call_ignores_the_peak_charge_and_only_actual_demand_corrects_the_peak(local, signal, demand):
    portfolio(
        local,
        store(max_regulation_mw=2),
        steps=1,
        regulation_mw=2,
        regulation_minutes=60,
        peak_charge_per_mw=1000,
    )
    (planned,) = priced(local, [50], [100])["generation_mw"]
    assert (
        ok(local.post("/v1/areas/x/regulation", json={"time": MONDAY, "valid_seconds": 3600, **signal}))[
            "signal"
        ]
        == -1
    )
    after = local.read("performance")
    assert after["net_demand"]["peak_mw"] == mw(demand)
    assert after["generation"]["peak_mw"] == mw(planned + 2 + demand - 100)


def test_under_flatten_prices_do_not_steer_and_savings_are_still_shown(local):
    portfolio(local, goal="flatten")
    plain = local.dispatch(MONDAY, [995, 1000, 1005, 1010])
    assert "savings" not in local.read("dispatches/1/plan") | local.read("performance")
    assert power(priced(local, [900, 10, 10], [995, 1000, 1005, 1010])) == power(plain)
    plan = local.read("dispatches/2/plan")
    assert plan["price_per_mwh"] == [900, 10, 10, None]
    assert plan["savings"]["energy"] == pytest.approx(900 * power(plain)[0] + 10 * sum(power(plain)[1:3]))


def test_prices_come_from_earlier_forecasts_and_end_the_horizon(api):
    portfolio(api, steps=6, shift_steps=1)
    assert "price_per_mwh" in refused(api.forecast(MONDAY, [100] * 6), 422, "no_price")
    priced(api, [10, 20, 30, 40, 50], [100] * 2)
    dispatch = api.dispatch(later(MONDAY, 2), [100] * 6)
    assert (codes(dispatch), dispatch["reference_mw"]) == (["short_forecast"], None)
    assert api.read("dispatches/2/plan")["price_per_mwh"] == [30, 40, 50]
    refused(api.forecast(later(MONDAY, 5), [100] * 6), 422, "no_price")


def test_a_what_if_tries_another_goal_and_other_costs(local):
    portfolio(local, steps=2, goal="flatten")

    def tried(**what_if):
        given = {"price_per_mwh": [10, 110], "what_if": what_if, "params": {"dry_run": True}}
        return power(ok(local.forecast(MONDAY, [1000, 1000], **given)))

    assert tried() == mw([0, 0])
    assert tried(goal="cost") == mw([-10, 10])
    assert tried(goal="cost", classes=[{"id": "a", "supply_cost_per_mwh": 200}]) == mw([-10, 0])
    assert tried(goal="cost", max_generation_mw=1004) == mw([-4, 10])

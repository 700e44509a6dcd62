"""The check against answers to a portfolio's cores that are wrong in one way each."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.awkward_portfolios import awkward_portfolio
from benchmarks.portfolios import posed
from derdispatch.model.dynamics import Losses
from derdispatch.solvers import prepare, statement
from derdispatch.solvers.answer import Answer, PortfolioAnswer
from derdispatch.solvers.check import Rejected, check, compiled_tally, portfolio, verdict
from derdispatch.solvers.objectives import least_overload, least_shortfall, own_objective

STORE = {"retention": 0.95, "capacity_mwh": 30, "max_supply_mw": 10, "max_absorb_mw": 10}
AREA = {
    "goal": "cost",
    "step_seconds": 3600,
    "horizon_steps": 8,
    "peak_charge_per_mw": 100,
    "price_slope": 0.5,
    "groups": [{"id": "town", "max_import_mw": 2, "max_export_mw": 4}, {"id": "street", "parent": "town"}],
    "classes": [
        STORE | {"id": "a", "group": "street", "charge_efficiency": 0.9, "supply_cost_per_mwh": 30},
        STORE | {"id": "b", "daily_supply_mwh": 12, "discomfort_cost_per_hour": 90, "absorb_cost_per_mwh": 5},
    ],
}
FORECAST = {
    "start": "2023-08-31T20:00:00Z",
    "net_demand_mw": [50, 60, 70, 55, 40, 45, 65, 50],
    "price_per_mwh": [20, 90, 120, 70, 10, 30, 100, 80],
}
OWN = own_objective(posed(AREA, FORECAST))


def with_(part, core=OWN, **changes):
    return replace(core, **{part: replace(getattr(core, part), **changes)})


CORES = {
    "own": OWN,
    "overload": least_overload(with_("shared", demand_mw=OWN.shared.demand_mw + 12), np.full(3, 6.0)),
    "shortfall": least_shortfall(OWN, np.full((8, 2), 25.0), OWN.limits.max_soc_mwh, np.full(2, 25.0)),
}


@pytest.fixture(params=[portfolio, compiled_tally], ids=["numpy", "compiled"])
def tally_classes(request):
    prepare(wait=True)
    return request.param.tally_classes


def answer_to(core):
    return statement.solve(core, "clarabel")


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (with_("shared", max_flow_mw=OWN.shared.max_flow_mw + 0.001), "shared limit"),
        (with_("shared", min_flow_mw=OWN.shared.min_flow_mw - 0.001), "shared limit"),
        (with_("shared", max_flow_mw=OWN.shared.max_flow_mw - 0.1), "relative gap"),
        (with_("daily", allowance_mwh=OWN.daily.allowance_mwh + 0.001), "daily limit"),
        (with_("daily", allowance_mwh=OWN.daily.allowance_mwh - 0.1), "relative gap"),
        (with_("limits", losses=Losses(*OWN.limits.losses[::-1])), "SoC strays"),
        (with_("money", price_per_mwh=1.01 * OWN.money.price_per_mwh), "relative gap"),
        (with_("money", price_slope=0.0), "relative gap"),
        (with_("money", peak_charge_per_mw=5.0), "relative gap"),
        (with_("money", peak_charge_per_mw=500.0), "relative gap"),
        (with_("money", peak_so_far_mw=np.array([69.0, 0])), "relative gap"),
        (with_("money", supply_cost_per_mwh=np.zeros(2)), "relative gap"),
        (with_("money", absorb_cost_per_mwh=np.zeros(2)), "relative gap"),
        (with_("money", discomfort_weight=np.zeros(2)), "relative gap"),
        (with_("money", stored_value_per_mwh=np.zeros(2)), "relative gap"),
    ],
)
def test_the_optimum_of_another_portfolio_is_rejected(other, reason, tally_classes):
    with pytest.raises(Rejected, match=reason):
        check(OWN, answer_to(other), tally_classes=tally_classes)


@pytest.mark.parametrize("field", PortfolioAnswer._fields)
def test_a_number_that_is_not_finite_is_rejected(field, tally_classes):
    answer = answer_to(OWN)
    getattr(answer.portfolio, field)[:] = np.nan
    with np.errstate(all="ignore"), pytest.raises(Rejected, match="not finite"):
        check(OWN, answer, tally_classes=tally_classes)


@pytest.mark.parametrize("name", CORES)
@pytest.mark.parametrize("noise", [0, 1e-3, 1])
def test_the_bound_is_never_above_the_optimum_whatever_the_prices(name, noise, monkeypatch):
    core, random = CORES[name], np.random.default_rng(0)
    best = answer_to(core)
    optimum = check(core, best).cost
    monkeypatch.setattr(verdict, "LARGEST_GAP", np.inf)
    worse = answer_to(
        core.within(max_supply_mw=core.limits.max_supply_mw / 2, max_absorb_mw=core.limits.max_absorb_mw / 2)
    )

    def noisy(prices):
        return prices + random.normal(0, noise, prices.shape) * np.abs(prices).max()

    prices = PortfolioAnswer(worse.portfolio.overlap_mw, *map(noisy, best.portfolio[1:]))
    cost, gap, at_stake = check(
        core, worse._replace(price=noisy(best.price), soc_price=noisy(best.soc_price), portfolio=prices)
    )
    assert cost > optimum + 1e-3 * at_stake
    assert cost - gap * at_stake <= optimum + 1e-9 * at_stake
    if not noise:
        assert cost - gap * at_stake == pytest.approx(optimum, abs=1e-6 * at_stake)


@pytest.mark.parametrize("seed", range(20))
def test_the_compiled_tally_is_the_plain_one(seed):
    prepare(wait=True)
    core, random = own_objective(awkward_portfolio(seed, 30, 300)), np.random.default_rng(seed)
    power, overlap, soc, soc_price, price = random.normal(0, 1, (5, *core.limits.shape))
    power, overlap = power * core.limits.max_supply_mw, overlap * core.limits.max_absorb_mw
    answer = Answer(core.demand_mw, power, soc * core.limits.max_soc_mwh, price[:, 0], soc_price)
    daily_price = random.normal(0, 1, core.daily.allowance_mwh.shape if core.daily else 0)
    rest = PortfolioAnswer(overlap, price, price[:, 0], daily_price)
    terms = portfolio._class_terms(core, rest, price if core.shared else price[:, :1])
    (ours, supplied), (plain, plain_supplied) = (
        each.tally_classes(core, answer, terms) for each in (compiled_tally, portfolio)
    )
    assert supplied == pytest.approx(plain_supplied, rel=1e-9, abs=0)
    for name, expected in plain._asdict().items():
        assert getattr(ours, name) == pytest.approx(expected, rel=1e-9, abs=0), name

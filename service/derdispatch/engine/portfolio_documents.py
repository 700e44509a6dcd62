"""The parts of a plan's JSON that only real portfolios have. Each is left out where it is not in use."""

from typing import Any

import numpy as np

from derdispatch.engine.extension import unpacked
from derdispatch.model.fleet import Fleet
from derdispatch.model.groups import Tree
from derdispatch.model.limits import Array
from derdispatch.model.money import Money, without_peak
from derdispatch.model.outlook import known_steps
from derdispatch.model.plan import Plan
from derdispatch_client.wire.area import Area


def money_of(area: Area, fleet: Fleet, start: int, plan: Plan, soc_mwh: Array) -> dict[str, Any]:
    """Savings cover the steps up to the first that has no price or no demand."""
    steps, peak = plan.steps, plan.portfolio.peak_so_far_mw
    shown: dict[str, Any] = {} if area.goal == "flatten" else {"goal": area.goal}
    if peak is not None:
        shown["peak_so_far_mw"] = float(peak)
    if np.isnan(steps.price_per_mwh).all():
        return shown
    shown |= {"currency": area.currency, "price_per_mwh": steps.price_per_mwh}
    if priced := steps[: known_steps(steps.price_per_mwh + steps.demand_mw)]:
        money = Money.of(area, fleet, start, priced.price_per_mwh, shown.get("peak_so_far_mw", 0.0))
        dynamics, soc = plan.limits.dynamics(money.step_hours), soc_mwh[: len(priced) + 1]
        delivered = priced.power_mw * fleet.expected_delivery
        savings = money.savings(priced.demand_mw, delivered, soc, dynamics)
        shown |= {"savings": savings.model_dump(), "savings_without_peak": without_peak(savings)}
    return shown


def extension_of(area: Area, plan: Plan) -> dict[str, Any]:
    steps = plan.portfolio.extended_from_step
    return {} if steps is None else {"extended_from_step": unpacked(area, steps)}


def groups_of(area: Area, fleet: Fleet, plan: Plan) -> dict[str, Any]:
    """An infinite limit becomes null."""
    shared = plan.portfolio.shared(Tree.of(area)) if plan.portfolio.group_demand_mw is not None else None
    if shared is None:
        return {}
    delivered = plan.steps.power_mw * fleet.expected_delivery
    flow, overload = shared.flow_mw(delivered), shared.overload_mw(delivered)
    prices = plan.portfolio.shadow_price
    if prices is None and plan.price is not None:  # It was solved, and nothing is limited.
        prices = np.zeros_like(flow)

    def outcome(number: int) -> dict[str, Any]:
        price = None if prices is None else prices[:, number] / (area.step_seconds / 3600)
        return {"overload_mw": overload[:, number], "shadow_price": price}

    shown: dict[str, Any] = {}
    if area.groups:
        shown["groups"] = [
            {
                "id": group.id,
                "net_demand_mw": shared.demand_mw[:, number],
                "flow_mw": flow[:, number],
                "max_import_mw": shared.max_flow_mw[:, number],
                "max_export_mw": 0.0 - shared.min_flow_mw[:, number],
                **outcome(number),
            }
            for number, group in enumerate(area.groups, 1)
        ]
    limits = {"min_generation_mw": area.min_generation_mw, "max_generation_mw": area.max_generation_mw}
    if any(each is not None for each in limits.values()):
        shown["generation_limits"] = limits | outcome(0)
    return shown

"""Problems for the solvers' tests."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fleets import changed, problem_of, unlike_area
from benchmarks.portfolios import posed
from derdispatch.model.reach import reachable
from derdispatch.solvers import solve
from derdispatch.solvers.chain import SOLVERS

every_solver = pytest.mark.parametrize("solver", SOLVERS)
ACCURACY_MW = {"structured": 1, "clarabel": 1, "ecos": 10}  # at California's scale


def duck(steps, phase=0.0):
    day = 2 * np.pi * (np.arange(steps) / 288 + phase)
    return 20_000 + 7_000 * np.cos(day) - 3_000 * np.sin(2 * day) + 200 * np.sin(37 * day)


def plain(classes=5, steps=48, seed=0):
    """The paper's problem, for unlike classes that add up to California's."""
    return problem_of(unlike_area(classes, seed), duck(steps, seed / 7), reference_mw=20_000)


def full(classes=5, steps=48, seed=0):
    """With every term of the objective, limits that move and coincide, and a class outside its limits."""
    problem, random = plain(classes, steps, seed), np.random.default_rng(seed)
    limits = changed(problem.limits, np.array)
    soc = problem.initial_soc_mwh.copy()
    soc[0] = 1.5 * limits.max_soc_mwh[0, 0]
    away, pinned = (slice(steps // 4, steps // 2), random.integers(classes)), (steps // 2, -1)
    limits.max_supply_mw[away] = limits.max_absorb_mw[away] = 0
    limits.min_soc_mwh[pinned] = limits.max_soc_mwh[pinned] = 0
    limits.retention[:] *= random.uniform(0.97, 1, limits.shape)
    return replace(
        problem,
        ramp_weight=100.0,
        previous_generation_mw=21_000.0 if seed % 2 else None,
        power_weight=problem.soc_weight * random.uniform(0, 0.1, classes),
        initial_soc_mwh=soc,
        limits=reachable(limits, soc, problem.step_hours),
    )


def solved(problem, solver):
    """By that solver, and no other."""
    solution = solve(problem, solver)
    assert (solution.solver, solution.rejected) == (solver, ())
    return solution


def portfolio(seed, size=1.0, worth=1.0, order=None):
    """A random area of a few classes as the engine poses it. Most have limits that conflict.

    `size` scales power and energy, `worth` scales money, and `order` reorders the list of classes.
    """
    random, hours = np.random.default_rng(seed), np.arange(16)
    draw, chance = random.uniform, lambda share: random.random() < share
    classes = []
    for index in range(random.integers(2, 6)):
        capacity, opens = size * draw(5, 40), random.integers(18, 30)
        each = {
            "id": f"class-{index}",
            "group": random.choice([None, "town", "street", "farm"]),
            "retention": 1 if chance(0.5) else draw(0.7, 0.99),
            "capacity_mwh": capacity,
            "max_supply_mw": size * draw(2, 15),
            "max_absorb_mw": size * draw(2, 15),
            "initial_soc_mwh": capacity * draw(-1.1, 1.1),
            "model_error_mwh": capacity * draw(0, 0.05),
            "soc_weight": draw(0.01, 1),
            "power_weight": draw(0.01, 0.1),
            "supply_cost_per_mwh": worth * draw(0, 20),
            "discomfort_cost_per_hour": worth * size * draw(0, 50),
        }
        if chance(0.4):
            each |= {"charge_efficiency": draw(0.8, 1), "discharge_efficiency": draw(0.8, 1)}
        if chance(0.4):
            each["daily_supply_mwh"] = capacity * draw(0, 1)
        if chance(0.6):
            window = {"from": f"{opens % 24:02}:00", "to": f"{(opens + 2) % 24:02}:00"}
            each["calendar"] = [
                window | {random.choice(["min_soc_mwh", "max_soc_mwh"]): capacity * draw(-1, 1)}
            ]
        classes.append(each)
    area = {
        "goal": "cost" if chance(0.6) else "flatten",
        "step_seconds": 3600,
        "horizon_steps": len(hours),
        "shift_steps": 2,
        "soc_margin": 2 * chance(0.5),
        "peak_charge_per_mw": worth * draw(0, 500) * chance(0.5),
        "price_slope": worth / size * draw(0, 1) * chance(0.5),
        "max_generation_mw": size * draw(110, 150),
        "groups": [
            {"id": "street", "parent": "town", "demand_share": 0.1, "max_import_mw": size * draw(8, 20)},
            {"id": "town", "demand_share": 0.4, "max_import_mw": size * draw(40, 60)},
            {"id": "farm", "max_import_mw": size * draw(0, 5), "max_export_mw": size * draw(0, 5)},
        ],
        "classes": order(classes) if order else classes,
    }
    forecast = {
        "start": "2023-08-31T16:00:00Z",  # Both a day and a month end within the horizon.
        "net_demand_mw": (size * (100 + 30 * np.sin(hours / 2 + seed) + draw(-5, 5, 16))).tolist(),
        "price_per_mwh": (worth * (draw(10, 60) + 40 * np.sin(hours / 3 + seed) + draw(-5, 5, 16))).tolist(),
        "peak_so_far_mw": size * draw(100, 140),
    }
    return posed(area, forecast)


def zoned(classes, steps, **settings):
    """A portfolio with every feature and no conflict, in nested groups of which one is empty."""
    random, zones = np.random.default_rng(classes), range(classes // 40 + 1)
    groups = [{"id": "empty", "max_import_mw": 0}]
    for zone in zones:
        groups.append({"id": f"town-{zone}", "max_import_mw": 9, "max_export_mw": 12})
        groups.append({"id": f"street-{zone}", "parent": f"town-{zone}", "max_import_mw": 3})
    kinds = [
        {"charge_efficiency": 0.9, "discharge_efficiency": 0.95},
        {"daily_supply_mwh": 3},
        {"retention": 0.9},
    ]
    fleet = [
        {
            "id": f"class-{index}",
            "group": random.choice([None, *(group["id"] for group in groups[1:])]),
            "retention": 1,
            "capacity_mwh": random.uniform(2, 8),
            "max_supply_mw": random.uniform(1, 3),
            "max_absorb_mw": random.uniform(1, 3),
            "supply_cost_per_mwh": random.uniform(0, 5),
            "discomfort_cost_per_hour": random.uniform(0, 9),
        }
        | kinds[index % 3]
        for index in range(classes)
    ]
    area = {"goal": "cost", "step_seconds": 3600, "horizon_steps": steps, "shift_steps": 1}
    area |= {"peak_charge_per_mw": 50, "price_slope": 5 / classes, "groups": groups, "classes": fleet}
    wave = np.sin(np.arange(steps) / 2)
    forecast = {
        "start": "2023-08-31T21:00:00Z",
        "net_demand_mw": (classes * (5 + wave)).tolist(),
        "price_per_mwh": (50 + 30 * wave).tolist(),
    }
    return posed(area | settings, forecast)

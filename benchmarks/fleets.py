"""Problems for benchmarks: unlike classes that add up to California's fleet, on a real forecast."""

import json
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from derdispatch.model.limits import Array, Limits
from derdispatch.model.problem import Problem
from derdispatch.model.reach import reachable
from derdispatch.solvers.core import Core

ROOT = Path(__file__).resolve().parent.parent
HISTORY = ROOT.parent / "shared" / "data" / "caiso-actual-summer-2021.csv"
STEPS = 288


def real_forecast(day: float = 0, steps: int = STEPS, history: Path = HISTORY) -> Array:
    """Net demand in MW, from a tidy CSV at five minutes, starting so many days in. Gaps are bridged."""
    first = round(day * 288)
    return _net_demand(history)[first : first + steps].copy()


@cache
def _net_demand(history: Path) -> Array:
    values = np.genfromtxt(history, delimiter=",", usecols=1, skip_header=1)
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])


def unlike_area(classes: int, seed: int = 0) -> dict:
    """An area as the API takes it. Each class is a random share of one of the paper's five, with its
    ratings, leak and weight each varied by up to a factor of two, and its SoC within half its capacity."""
    area = json.loads((ROOT / "tests" / "reference" / "california.json").read_text())
    random = np.random.default_rng(seed)
    shares = random.lognormal(0, 1, classes) if classes > 5 else np.ones(classes)
    kinds, area["classes"] = area["classes"], []
    for i in range(classes):
        kind, share = kinds[i % 5], shares[i] / shares[i % 5 :: 5].sum()
        leak, capacity, supply, absorb, weight = 2 ** random.uniform(-1, 1, 5)
        capacity_mwh = kind["capacity_mwh"] * share * capacity
        area["classes"].append(
            {
                "id": f"{kind['id']}-{i}",
                "retention": float(1 - (1 - kind["retention"]) * leak),
                "capacity_mwh": float(capacity_mwh),
                "max_supply_mw": float(kind["max_supply_mw"] * share * supply),
                "max_absorb_mw": float(kind["max_absorb_mw"] * share * absorb),
                "soc_weight": float(kind["soc_weight"] / share * weight),
                "initial_soc_mwh": float(capacity_mwh * random.uniform(-0.5, 0.5)),
            }
        )
    return area


def problem_of(area: dict, demand_mw: Array, reference_mw: float | None = None) -> Problem:
    """The problem that an area poses for its first forecast."""

    def column(name: str) -> Array:
        return np.array([each.get(name, 0) for each in area["classes"]], float)

    hours, capacity, soc = area["step_seconds"] / 3600, column("capacity_mwh"), column("initial_soc_mwh")
    rated = Limits.over(
        len(demand_mw),
        retention=column("retention"),
        min_soc_mwh=-capacity,
        max_soc_mwh=capacity,
        max_supply_mw=column("max_supply_mw"),
        max_absorb_mw=column("max_absorb_mw"),
    )
    return Core(
        step_hours=hours,
        demand_mw=demand_mw,
        reference_mw=float(demand_mw.mean()) if reference_mw is None else reference_mw,
        previous_generation_mw=None,
        generation_weight=area["generation_weight"],
        ramp_weight=area.get("ramp_weight", 0.0),
        soc_weight=column("soc_weight"),
        power_weight=column("power_weight"),
        initial_soc_mwh=soc,
        limits=reachable(rated, soc, hours),
    )


def changed(limits: Limits, change: Callable[[Array], Array]) -> Limits:
    """With the same change made to every field."""
    return Limits(**{name: change(rows) for name, rows in limits.series.items()})


def unlike_problem(classes: int, seed: int = 0) -> Problem:
    """Each seed has its own fleet, day and time of day."""
    return problem_of(unlike_area(classes, seed), real_forecast(day=seed * 7.3 % 60))

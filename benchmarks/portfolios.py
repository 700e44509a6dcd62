"""Portfolios for benchmarks: unlike copies of the reference utility's, on real demand and prices."""

import copy
import json
from datetime import datetime, timedelta
from functools import cache

import numpy as np

from benchmarks.fleets import ROOT
from derdispatch.engine.decide import decide
from derdispatch.model.problem import Problem
from derdispatch.study.area import MemoryArea
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import Forecast

SHARED = ROOT.parent / "shared"
COPIES_IN_A_ZONE = 10  # of six classes, which share one pair of nested groups
_SCALING = ("capacity_mwh", "max_supply_mw", "max_absorb_mw", "discomfort_cost_per_hour", "daily_supply_mwh")


class _Posed(Exception):
    pass


def posed(area: dict, forecast: dict) -> Problem:
    """The problem that a new area poses for a forecast."""

    def stop(problem, _):
        raise _Posed(problem)

    posted = Forecast.model_validate(forecast)
    try:
        decide(MemoryArea(Area.model_validate(area)).situation(posted), posted, stop)
    except _Posed as stopped:
        return stopped.args[0]
    raise AssertionError("nothing was solved")


def utility_problem(
    classes: int, steps: int = 96, seed: int = 0, *, limit_share: float = 1.0, **settings
) -> Problem:
    """A day ahead, from 07:00 on a weekday that goes by the seed. The month's peak is 5% below that day's.

    Each class's size, leak and costs are varied by up to a factor of 1.4, and its SoC is within half its
    capacity. The demand and the groups' limits grow with the fleet. A `limit_share` of a half overloads the
    groups. `settings` are the area's.
    """
    area = json.loads((SHARED / "reference" / "utility.json").read_text())
    random, kinds, groups = np.random.default_rng(seed), area["classes"], area["groups"]
    area |= {"classes": [], "groups": [], "horizon_steps": steps, "step_seconds": 86_400 // steps}
    copies, zone_size = classes / len(kinds), COPIES_IN_A_ZONE * len(kinds)
    for first in range(0, classes, zone_size):
        members = range(first, min(first + zone_size, classes))
        for group in map(dict, groups):
            for name in ("max_import_mw", "max_export_mw"):
                if name in group:
                    group[name] *= limit_share * len(members) / len(kinds)
            if "demand_share" in group:
                group["demand_share"] *= len(members) / classes
            area["groups"].append(_in_zone(group, first, "id", "parent"))
        for index in members:
            each = _unlike(kinds[index % len(kinds)], 96 / steps, random)
            area["classes"].append(_in_zone(_in_zone(each, index, "id"), first, "group"))

    day = 7 * (seed * 5 % 12) + 4 + seed % 5  # The series begins on a Thursday.
    demand, price = np.repeat(_summer()[24 * day + 7 :][:24], steps // 24, axis=0).T
    start = datetime.fromisoformat("2023-06-01T07:00:00-07:00") + timedelta(days=day)
    forecast = {
        "start": start.isoformat(),
        "net_demand_mw": (copies * demand).tolist(),
        "price_per_mwh": price.tolist(),
        "peak_so_far_mw": 0.95 * copies * demand.max(),
    }
    return posed(area | settings, forecast)


def _unlike(kind: dict, quarter_hours: float, random: np.random.Generator) -> dict:
    each = copy.deepcopy(kind)
    for name in (*_SCALING, "supply_cost_per_mwh"):
        if name in each:
            each[name] *= 2 ** random.uniform(-0.5, 0.5)
    each["retention"] **= quarter_hours * 2 ** random.uniform(-0.5, 0.5)
    if each["id"] != "depot":  # Its vehicles are away at 07:00.
        each["initial_soc_mwh"] = each["capacity_mwh"] * random.uniform(-0.5, 0.5)
    return each


def _in_zone(entry: dict, number: int, *names: str) -> dict:
    return entry | {name: f"{entry[name]}-{number}" for name in names if name in entry}


@cache
def _summer() -> np.ndarray:
    """Hourly demand and price."""
    return np.loadtxt(SHARED / "data" / "utility-summer-2023.csv", delimiter=",", skiprows=1, usecols=(1, 2))

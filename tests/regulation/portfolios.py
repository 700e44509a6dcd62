"""Random portfolios with bands, and a plain statement of their limits."""

import numpy as np

from derdispatch.engine.decide import decide
from derdispatch.engine.limits import asked_limits
from derdispatch.model.groups import Tree
from derdispatch.model.signals import Regulator
from derdispatch.solvers import solve
from derdispatch.study.area import MemoryArea
from derdispatch_client import Area, Forecast

STEPS, STEP_SECONDS, HOURS = 24, 900, 0.25
START = "2023-09-04T21:00:00Z"  # so that the horizon holds a midnight, at step 12


def random_area(seed):
    """Odd seeds have losses, calendars, daily limits and groups. Even ones are the paper's kind."""
    random = np.random.default_rng(seed)

    def some(low, high):
        return float(random.uniform(low, high))

    classes = []
    for n in range(5):
        capacity = some(5, 30)
        each = {
            "id": f"c{n}",
            "retention": [1, some(0.85, 1)][n % 2],
            "capacity_mwh": capacity,
            "max_supply_mw": some(2, 20),
            "max_absorb_mw": some(2, 20),
            "max_regulation_mw": some(0, 8),
            "initial_soc_mwh": capacity * some(-1, 1),
            "soc_weight": some(0.01, 1),
        }
        if seed % 2:
            calendars = [
                [{"from": "23:00", "to": "00:00", "max_supply_mw": 0}],
                [{"from": "01:00", "to": "01:30", "min_soc_mwh": capacity * some(0, 0.8)}],
                [{"from": "22:00", "to": "00:30", "max_soc_mwh": capacity * some(0, 0.8)}],
                [],
            ]
            each |= {
                "group": [None, "town", "street"][n % 3],
                "charge_efficiency": some(0.8, 1),
                "discharge_efficiency": some(0.8, 1),
                "daily_supply_mwh": some(2, 25) if random.random() < 0.4 else None,
                "calendar": calendars[random.integers(4)],
            }
        classes.append(each)
    groups = [
        {"id": "town", "demand_share": 0.1, "max_import_mw": some(8, 30), "max_export_mw": some(0, 10)},
        {"id": "street", "parent": "town", "max_import_mw": some(1, 10), "max_export_mw": some(1, 10)},
    ]
    return Area(
        goal="cost" if seed % 4 == 1 else "flatten",
        step_seconds=STEP_SECONDS,
        horizon_steps=STEPS,
        shift_steps=2,
        regulation_mw=some(1, 10),
        regulation_minutes=float(random.choice([10, 15, 40])),
        groups=groups if seed % 2 else [],
        classes=classes,
    )


def waves(seed):
    wave = np.sin(np.arange(STEPS) / 3 + seed)
    return Forecast(
        start=START, net_demand_mw=100 + 20 * wave, price_per_mwh=50 + 40 * wave, reference_mw=100
    )


class Dispatched:
    def __init__(self, area, seed=0):
        forecast = waves(seed)
        situation = MemoryArea(area).situation(forecast)
        decision = decide(situation, forecast, solve)
        assert decision.status == "optimal", decision.warnings
        self.area, self.fleet, self.plan, self.start = area, situation.fleet, decision.plan, situation.start
        self.codes = [each.code for each in decision.warnings]
        self.limits, self.power = asked_limits(situation, STEPS), decision.plan.steps.power_mw
        self.shared = decision.plan.portfolio.shared(Tree.of(area))
        if budget := decision.plan.steps.budget:
            self.up, self.down = (
                decision.plan.steps.more[f"regulation_{side}_mw"] for side in ("up", "down")
            )
            self.regulator = Regulator(self.start, STEP_SECONDS, budget)

    def soc(self, power):
        soc, path, fleet = self.fleet.initial_soc_mwh, [], self.fleet
        for p in power:
            drawn = (
                np.maximum(p, 0) / fleet.discharge_efficiency - np.maximum(-p, 0) * fleet.charge_efficiency
            )
            path.append(soc := fleet.retention * soc - HOURS * drawn)
        return np.array(path)

    def excesses(self, power):
        """By how much each limit is passed."""
        limits, soc, supplied = self.limits, self.soc(power), HOURS * np.maximum(power, 0)
        found = {
            "supply": power - limits.max_supply_mw,
            "absorb": -power - limits.max_absorb_mw,
            "min SoC": limits.min_soc_mwh - soc,
            "max SoC": soc - limits.max_soc_mwh,
            "daily": np.array([supplied[:12].sum(axis=0), supplied[12:].sum(axis=0)])
            - self.fleet.daily_supply_mwh,
        }
        if self.shared:
            found["import"] = self.shared.flow_mw(power) - self.shared.max_flow_mw
            found["export"] = self.shared.min_flow_mw - self.shared.flow_mw(power)
        return {name: np.fmax(values, 0) for name, values in found.items()}

    def broken_by(self, power):
        """The limits that this power passes by more than the plan itself had to."""
        planned = self.excesses(self.power)
        return [
            name for name, excess in self.excesses(power).items() if (excess > planned[name] + 1e-5).any()
        ]

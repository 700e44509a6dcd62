"""Which limits hold a class back in a step, and where each comes from.

A plan keeps only the limits as solved. A cause is found by setting them against the ratings and calendars of
its own revision. What those, its band and its margin do not explain can only be availability.
"""

from collections.abc import Iterator
from math import isclose

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.history import AreaHistory
from derdispatch.control.records import plan_record
from derdispatch.control.setup import setup_of
from derdispatch.engine import documents
from derdispatch.engine.documents import PlanRecord
from derdispatch.engine.times import floor_to
from derdispatch.model.groups import Tree
from derdispatch.model.limits import Limits
from derdispatch.model.local_time import day_numbers
from derdispatch.model.plan import BAND_DOWN, BAND_UP
from derdispatch.store import dispatches
from derdispatch_client.wire.overview import Cause, Restraint, Restraints

_NEAR = 1e-4  # A solver stops just short of a limit.
_BAND_OF = {
    "max_supply_mw": BAND_UP,
    "min_soc_mwh": BAND_UP,
    "max_absorb_mw": BAND_DOWN,
    "max_soc_mwh": BAND_DOWN,
}


def restraints(area: AreaView, class_id: str, at: float) -> Restraints:
    step = area.step_seconds
    start = floor_to(at, step)
    header = area.in_force(start)
    if header is None:
        return Restraints(sequence=None, binding=[], since=[])
    then, t = setup_of(area.db, header.revision_key), (start - header.start) // step
    column = then.columns.get(area.setup.class_key(class_id))
    if column is None or t >= header.horizon_steps:
        return Restraints(sequence=header.sequence, binding=[], since=[])
    record, declared = plan_record(area, header.sequence), AreaHistory(area).declared(start, 1, then)
    # Each is at least as tight as the one before.
    layers: dict[Cause, Limits] = {
        "rating": then.fleet.ratings(1),
        "calendar": then.fleet.limits(start, 1, step, None),
        "availability": then.fleet.limits(start, 1, step, declared),
    }
    own = documents.plan(record, [column])["classes"][0]
    binding = []
    for name in (each["limit"] for each in own["binding"] if t in each["steps"]):
        # In a shortfall, the plan's SoC limit is merely as far as the class can get.
        if not (name.endswith("_mwh") and own["shortfall_mwh"][t]):
            values = {cause: float(limits.series[name][0, column]) for cause, limits in layers.items()}
            causes = _causes(area, record, name, t, column, values)
            binding.append(Restraint(limit=name, value=own[name][t], causes=causes))
    if header.status == "optimal":
        binding += [*_daily(record, t, column), *_shared(record, t, column)]
    since = [
        Restraint(limit=name, value=limit, causes=["availability"])
        for name, asked in (("max_supply_mw", own["power_mw"][t]), ("max_absorb_mw", -own["power_mw"][t]))
        if asked > (1 + _NEAR) * (limit := float(layers["availability"].series[name][0, column])) + 1e-6
    ]
    return Restraints(sequence=header.sequence, binding=binding, since=since)


def _causes(
    area: AreaView, record: PlanRecord, name: str, t: int, column: int, values: dict[Cause, float]
) -> list[Cause]:
    is_soc, side = name.endswith("_mwh"), -1 if name == "min_soc_mwh" else 1
    solved = float(record.plan.limits.series[name][t, column])
    bands = record.plan.steps.bands_mw
    band = float(bands[_BAND_OF[name]][t, column]) if bands else 0.0
    slack = 1e-6 * abs(values["rating"]) + 1e-9

    def source_of(value: float) -> Cause | None:
        return next((cause for cause, each in values.items() if isclose(each, value, abs_tol=slack)), None)

    if source := source_of(solved):
        return [source]
    if not is_soc:
        if solved == 0 and _was_dropped(area, record, column):
            return ["silence"]
        return [source_of(solved + band) or "availability", *(["band"] if band > slack else [])]  # type: ignore[list-item]
    has_margin = record.settings.soc_margin and (
        record.fleet.model_error_mwh[column] or record.plan.estimate.variance[column] > 0
    )
    held: dict[Cause, object] = {"band": band > slack, "margin": has_margin}
    drawn_in = [cause for cause, is_held in held.items() if is_held]
    # Availability that is tighter than the plan's limit came after the plan.
    outside = [value for value in values.values() if side * value > side * solved]
    source = source_of(outside[-1]) if outside and drawn_in else None
    return [source, *drawn_in] if source else ["availability"]


def _was_dropped(area: AreaView, record: PlanRecord, column: int) -> bool:
    _, warnings = dispatches.solver_and_warnings(area.db, area.row.key, record.header.sequence)
    named = (
        each["detail"].replace(",", " ").split() for each in warnings if each["code"] == "dropped_silent"
    )
    return any(record.fleet.owners[column] in words for words in named)


def _daily(record: PlanRecord, t: int, column: int) -> Iterator[Restraint]:
    """A day's limit holds back all of its steps, other than those in which the class absorbs."""
    plan, settings, limit = record.plan, record.settings, float(record.fleet.daily_supply_mwh[column])
    delivery, step = record.fleet.expected_delivery[column], settings.step_seconds
    power = plan.steps.power_mw[:, column] * delivery
    if plan.portfolio.allowance_mwh is None or np.isnan(limit) or power[t] < -_NEAR * limit:
        return
    days = day_numbers(record.header.start, len(power), step, settings.timezone)
    allowed, today = limit if days[t] else plan.portfolio.allowance_mwh[column], days == days[t]
    bands = plan.steps.bands_mw
    held = delivery * bands[BAND_UP][today, column].max() * settings.regulation_minutes / 60 if bands else 0.0
    if np.maximum(power[today], 0).sum() * step / 3600 + held >= allowed - _NEAR * limit:
        causes: list[Cause] = ["daily_limit", "band"] if held else ["daily_limit"]
        yield Restraint(limit="daily_supply_mwh", value=limit, causes=causes)


def _shared(record: PlanRecord, t: int, column: int) -> Iterator[Restraint]:
    """Of the class's group and those around it, from the innermost."""
    plan, settings = record.plan, record.settings
    if (shared := plan.portfolio.shared(Tree.of(settings))) is None:
        return
    tree, delivery = shared.tree, record.fleet.expected_delivery
    flow = shared.demand_mw[t] - tree.totals(plan.steps.power_mw[t] * delivery)
    up, down = (
        tree.totals(plan.steps.bands_mw.get(name, 0 * plan.steps.power_mw)[t] * delivery)
        for name in (BAND_UP, BAND_DOWN)
    )
    number = int(tree.group_of[column])
    while number >= 0:
        high, low = float(shared.max_flow_mw[t, number]), float(shared.min_flow_mw[t, number])
        slack, group = (
            _NEAR * abs(shared.demand_mw[t, number]) + 1e-6,
            settings.groups[number - 1].id if number else None,
        )
        sides = (
            ("max_import_mw" if group else "max_generation_mw", high, high - flow[number], down[number]),
            (
                "max_export_mw" if group else "min_generation_mw",
                -low if group else low,
                flow[number] - low,
                up[number],
            ),
        )
        for name, value, room, band in sides:
            if room <= band + slack:
                causes: list[Cause] = ["group" if group else "generation"]
                yield Restraint(
                    limit=name,
                    value=value + 0.0,
                    causes=[*causes, "band"] if band > slack else causes,
                    group=group,
                )
        number = int(tree.parent[number])

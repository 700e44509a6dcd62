"""An area at a glance: its aggregators, and the money, groups and contracts of its latest plan."""

from contextlib import suppress

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.history import AreaHistory
from derdispatch.control.overview.concerns import present_step
from derdispatch.control.overview.meters import Meters
from derdispatch.control.overview.standings import standings
from derdispatch.control.records import plan_record
from derdispatch.control.refusals import NotFound
from derdispatch.control.totals import Totals
from derdispatch.engine import documents
from derdispatch.engine.documents import Json, PlanRecord
from derdispatch.engine.times import floor_to, iso
from derdispatch.model.groups import Tree
from derdispatch.model.local_time import DAY, day_numbers, month_numbers, start_of_day
from derdispatch.model.outlook import known_steps
from derdispatch_client.wire.overview import Overview


def overview(area: AreaView) -> Overview:
    meters = Meters.of(area)
    shown: Json = {
        "recent_start": meters and iso(meters.start),
        "recent_end": meters and iso(meters.end),
        "aggregators": standings(area, meters),
        "contracts": _contracts(area),
    }
    with suppress(NotFound):  # There is no plan.
        record = plan_record(area, area.row.latest_sequence)
        shown |= _of_plan(record) | {"groups": _groups(record, present_step(area) or 0)}
    return Overview.model_validate(shown)


def _of_plan(record: PlanRecord) -> Json:
    plan, steps, settings = documents.plan(record, []), record.plan.steps, record.settings
    start, step = record.header.start, settings.step_seconds
    extended = plan.get("extended_from_step", {})
    shown: Json = {"extended_from": {name: iso(start + t * step) for name, t in extended.items()}}
    if "savings" in plan:
        priced = known_steps(steps.price_per_mwh + steps.demand_mw)
        shown |= {name: plan[name] for name in ("savings", "savings_without_peak", "currency")}
        shown["savings_end"] = iso(start + priced * step)
    if settings.peak_charge_per_mw:
        this_month = month_numbers(start, len(steps), step, settings.timezone) == 0
        planned = float(np.fmax.reduce(steps.generation_mw[this_month]))
        shown["peak"] = {
            "so_far_mw": plan.get("peak_so_far_mw", 0.0),
            "planned_mw": None if np.isnan(planned) else planned,
            "charge_per_mw": settings.peak_charge_per_mw,
        }
    return shown


def _groups(record: PlanRecord, present: int) -> list[Json]:
    settings, plan, step = record.settings, record.plan, record.settings.step_seconds
    shared, first = plan.portfolio.shared(Tree.of(settings)), max((present - record.header.start) // step, 0)
    if shared is None or first >= len(plan.steps):
        return []
    delivered = plan.steps.power_mw * record.fleet.expected_delivery
    flow, overload = shared.flow_mw(delivered)[first:], shared.overload_mw(delivered)[first:]
    limit = np.where(flow >= 0, shared.max_flow_mw[first:], shared.min_flow_mw[first:])
    is_limited = np.isfinite(limit) & (limit * flow >= 0) & (limit != 0)
    loading = np.divide(flow, limit, out=np.full(flow.shape, np.nan), where=is_limited)
    has_own_limits = settings.min_generation_mw is not None or settings.max_generation_mw is not None
    found = []
    for number, name in enumerate([None, *(each.id for each in settings.groups)]):
        if name or has_own_limits:
            own = loading[:, number]
            t = int(np.nan_to_num(own, nan=-1).round(4).argmax())
            found.append(
                {
                    "id": name,
                    "flow_mw": _known(flow[0, number]),
                    "loading": _known(own[0]),
                    "highest_loading": _known(own[t]),
                    "highest_at": None if np.isnan(own[t]) else iso(record.header.start + (first + t) * step),
                    "overload_mw": float(overload[:, number].max()),
                }
            )
    return sorted(found, key=lambda each: (-each["overload_mw"], -round(each["highest_loading"] or 0, 4)))


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _contracts(area: AreaView) -> list[Json]:
    fleet, step, zone = area.setup.fleet, area.step_seconds, area.setup.area.timezone
    if not fleet.has_daily_limits or area.present is None or area.latest is None:
        return []
    now, history = floor_to(area.present, step), AreaHistory(area)
    supplied = Totals(area, history).supplied_mwh(start_of_day(now, step, zone), now)
    left_today = int((day_numbers(now, 2 * DAY // step, step, zone) == 0).sum())
    power = history.planned_power_mw(now, min(left_today, 2 * area.setup.area.horizon_steps))
    planned = np.maximum(power, 0).sum(axis=0) * fleet.expected_delivery * step / 3600
    limits = fleet.daily_supply_mwh
    columns = sorted(
        np.flatnonzero(~np.isnan(limits)), key=lambda i: -(supplied[i] + planned[i]) / (limits[i] or 1)
    )
    return [
        {
            "id": fleet.ids[i],
            "daily_supply_mwh": limits[i],
            "supplied_mwh": supplied[i],
            "planned_mwh": planned[i],
        }
        for i in columns
    ]

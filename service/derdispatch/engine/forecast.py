"""From a posted forecast to the series that are solved."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from derdispatch.engine.extension import Extended, extended, past_steps
from derdispatch.engine.figures import figure
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.situation import Situation
from derdispatch.engine.times import iso
from derdispatch.model.groups import series_name
from derdispatch.model.limits import Array
from derdispatch.model.local_time import DAY
from derdispatch.model.outlook import PRICE, REGULATION, Outlook, interpolated, known_steps, persisted
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.base import MAX_CLASS_STEPS, MAX_SERIES
from derdispatch_client.wire.dispatch import Forecast


def complete(situation: Situation, forecast: Forecast) -> Outlook:
    """The forecast on the area's steps. Net demand that it leaves out is taken from earlier ones."""
    area, step = situation.area, situation.first_step
    steps_each = _steps_each(forecast, area.step_seconds)
    if forecast.net_demand_mw is None:
        values = situation.outlook.unbroken_from(step).copy()
        if len(values) < area.shift_steps:
            raise Invalid(
                "no_forecast",
                f"earlier forecasts cover {len(values)} steps from {iso(situation.start)}, "
                f"and a dispatch needs {area.shift_steps}; give net_demand_mw",
                field="net_demand_mw",
            )
    else:
        net_demand = _on_steps(forecast.net_demand_mw, steps_each, is_demand=True)
        values = np.column_stack([net_demand, np.zeros(len(net_demand))])
        if len(values) < area.shift_steps:
            raise Invalid(
                "forecast_too_short",
                f"{len(forecast.net_demand_mw)} values do not cover the {area.shift_steps} binding steps; "
                f"cover at least those, and {area.horizon_steps} steps for a whole horizon",
                field="net_demand_mw",
            )
    if forecast.disturbance_mw is not None:
        given = np.array(forecast.disturbance_mw, dtype=float)
        values[:, 1] = persisted(given, len(values), area.disturbance_persistence)
    series = _of_groups(forecast, area, steps_each)
    if forecast.price_per_mwh:
        series[PRICE] = _on_steps(forecast.price_per_mwh, steps_each, is_demand=False)
    if forecast.regulation_mw:
        series[REGULATION] = _on_steps(forecast.regulation_mw, steps_each, is_demand=False)
    return Outlook(step, values, series)


def over_horizon(situation: Situation, posted: Outlook) -> Extended:
    """What is known or estimated of the steps to solve. Under the goal `cost`, they end with the prices."""
    area, first = situation.area, situation.first_step
    known = situation.outlook.updated(posted, first) if situation.outlook.series else posted
    if area.goal == "cost":
        priced = known_steps(known.series.get(PRICE, np.empty(0)))
        if priced < area.shift_steps:
            raise Invalid(
                "no_price",
                f"the goal `cost` needs a price for each of the {area.shift_steps} binding steps from "
                f"{iso(situation.start)}, and {priced} have one; "
                "give price_per_mwh, or use the goal `flatten`",
                field="price_per_mwh",
            )
    ahead = Extended(replace(known, values_mw=posted.values_mw), {})
    if area.extend_forecast:
        ahead = extended(situation, ahead.outlook)
    steps = min(len(ahead.outlook.values_mw), area.horizon_steps)
    if area.goal == "cost":
        steps = min(steps, known_steps(ahead.outlook.series[PRICE]))
    return ahead.cut(steps)


def remembered(situation: Situation, posted: Outlook, settled_step: int) -> Outlook:
    """The outlook to keep. No later forecast starts before `settled_step`."""
    area, stored = situation.area, situation.outlook
    looked_back = past_steps(area, len({*stored.series, *posted.series})) if area.extend_forecast else 0
    return stored.updated(posted, settled_step - max(area.horizon_steps, looked_back))


def reference_for(situation: Situation, net_demand_mw: Array, warn: Callable[[str, str], None]) -> float:
    """The mean net demand over one horizon that ends where the forecast ends.

    The mean of an evening is not a day's, so a short forecast is filled up from the area's past.
    """
    area, first = situation.area, situation.first_step
    earlier = situation.outlook.window(first + len(net_demand_mw) - area.horizon_steps, first)[:, 0]
    if np.isnan(earlier).any():
        if situation.previous_reference_mw is not None:
            return situation.previous_reference_mw
        earlier = earlier[:0]
    reference = float(np.concatenate([earlier, net_demand_mw]).mean())
    if area.horizon_steps * area.step_seconds < DAY:
        warn(
            "short_horizon",
            f"the horizon of {area.horizon_steps * situation.step_hours:.3g} hours is too short to see the "
            f"day, so generation is levelled toward {figure(reference)} MW, which may be a peak or a trough; "
            "give the day's mean as reference_mw, or lengthen horizon_steps to 24 hours",
        )
    return reference


def _steps_each(forecast: Forecast, step_seconds: int) -> int:
    """How many steps each posted value spans."""
    steps, rest = divmod(forecast.resolution_seconds or step_seconds, step_seconds)
    if rest:
        raise Invalid(
            "invalid_resolution",
            f"{forecast.resolution_seconds} is no multiple of the area's step, {step_seconds} seconds; "
            "average the values to a spacing that is",
            field="resolution_seconds",
        )
    return steps


def _on_steps(values: Sequence[float], steps_each: int, *, is_demand: bool, most: int = MAX_SERIES) -> Array:
    """Demand is interpolated, and prices and limits are held. What lies past `most` steps is not kept."""
    needed = np.array(values[: most // steps_each + 2], dtype=float)
    return (interpolated(needed, steps_each) if is_demand else np.repeat(needed, steps_each))[:most]


def _of_groups(forecast: Forecast, area: Area, steps_each: int) -> dict[str, Array]:
    known, series = {each.id for each in area.groups}, {}
    # A thousand groups' lists must still be few enough to keep.
    most = min(max(area.horizon_steps, MAX_CLASS_STEPS // (3 * len(known) + 1)), MAX_SERIES)
    for index, group in enumerate(forecast.groups):
        if group.id not in known:
            detail = f"the area has no group {group.id!r}; add it to the area's groups first"
            raise Invalid("unknown_group", detail, field=f"groups[{index}].id")
        for field, values in group.model_dump(exclude={"id"}, exclude_none=True).items():
            is_demand = field == "net_demand_mw"
            series[series_name(group.id, field)] = _on_steps(
                values, steps_each, is_demand=is_demand, most=most
            )
    return series

"""From a posted forecast to the series that is solved, and the guard against implausible ones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from derdispatch.engine.refusals import Invalid
from derdispatch.engine.situation import Situation
from derdispatch.engine.times import DAY, iso
from derdispatch.model.limits import Array
from derdispatch.model.outlook import Outlook, persisted
from derdispatch_client.wire.dispatch import Forecast


def complete(situation: Situation, forecast: Forecast) -> Outlook:
    """The forecast, with what it leaves out taken from earlier ones."""
    area, step, stored = situation.area, situation.first_step, situation.outlook
    if forecast.net_demand_mw is None:
        values = stored.unbroken_from(step).copy()
        if len(values) < area.shift_steps:
            raise Invalid(
                "no_forecast",
                f"earlier forecasts cover {len(values)} steps from {iso(step * area.step_seconds)}, "
                f"and a dispatch needs {area.shift_steps}; give net_demand_mw",
                field="net_demand_mw",
            )
    else:
        values = np.zeros((len(forecast.net_demand_mw), 2))
        values[:, 0] = forecast.net_demand_mw
        if len(values) < area.shift_steps:
            raise Invalid(
                "forecast_too_short",
                f"{len(values)} values do not cover the {area.shift_steps} binding steps; "
                f"give at least that many, and {area.horizon_steps} for a whole horizon",
                field="net_demand_mw",
            )
    if forecast.disturbance_mw is not None:
        given = np.array(forecast.disturbance_mw, dtype=float)
        values[:, 1] = persisted(given, len(values), area.disturbance_persistence)
    return Outlook(step, values)


def remembered(situation: Situation, posted: Outlook, settled_step: int) -> Outlook:
    """The outlook to keep. No later forecast starts before `settled_step`, or looks back past a horizon."""
    return situation.outlook.updated(posted, settled_step - situation.area.horizon_steps)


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
            f"day, so generation is levelled toward {reference:,.6g} MW, which may be a peak or a trough; "
            "give the day's mean as reference_mw, or lengthen horizon_steps to 24 hours",
        )
    return reference


class Implausibility(NamedTuple):
    field: str
    doubt: str


def refuse_implausible(situation: Situation, forecast: Forecast, remedy: str) -> None:
    if found := implausibility(situation, forecast, complete(situation, forecast)):
        raise Invalid("implausible_forecast", f"{found.doubt}. {remedy}", field=found.field)


def implausibility(situation: Situation, forecast: Forecast, posted: Outlook) -> Implausibility | None:
    """What looks like a mistake, and why. What comes from earlier forecasts was judged then."""
    stored, step_seconds = situation.outlook, situation.area.step_seconds
    if forecast.net_demand_mw and (doubt := _odd_net_demand(posted, stored, step_seconds)):
        return Implausibility("net_demand_mw", doubt)
    if forecast.disturbance_mw and (doubt := _odd_disturbance(posted, step_seconds)):
        return Implausibility("disturbance_mw", doubt)
    return None


def _odd_disturbance(posted: Outlook, step_seconds: int) -> str | None:
    """A net demand of zero throughout, as in a study of regulation alone, gives nothing to judge by."""
    net, disturbance = np.abs(posted.values_mw).T
    peak, index = net.max(), int(disturbance.argmax())
    if not 0 < peak < disturbance[index]:
        return None
    return (
        f"a disturbance of {_value(posted, index, 1, step_seconds)} is larger than the peak of net demand, "
        f"{peak:,.6g} MW; check that it is in MW, and is only the difference from net demand"
    )


def _value(posted: Outlook, index: int, column: int, step_seconds: int) -> str:
    time = iso((posted.first_step + index) * step_seconds)
    return f"{posted.values_mw[index, column]:,.6g} MW at {time} (value {index})"


def _odd_net_demand(posted: Outlook, stored: Outlook, step_seconds: int) -> str | None:
    net = posted.values_mw[:, 0]
    around = stored.window(posted.first_step - 1, posted.end_step)[:, 0]
    own_peak = np.abs(net).max()
    to_come = stored.values_mw[max(posted.first_step - 1 - stored.first_step, 0) :, 0]
    peak = own_peak if np.isnan(around).all() else max(own_peak, np.nanmax(np.abs(to_come)))

    def at(index: int) -> str:
        return _value(posted, index, 0, step_seconds)

    def far_from(other: Array, name: str) -> str | None:
        far = np.flatnonzero(np.abs(net - other) > peak / 2)
        if not len(far):
            return None
        return (
            f"{at(int(far[0]))} differs from {name}, {other[far[0]]:,.6g} MW, by more than half of the peak; "
            "check that the values are MW and that none is a spike or a gap filled with zero"
        )

    last = int(np.flatnonzero(net)[-1]) if own_peak else len(net) - 1
    if last < len(net) - 1 and abs(net[last]) > own_peak / 10:
        return f"only zeros follow {at(last)}; leave out the steps that are not known"
    step_before = np.concatenate([around[:1], net[:-1]])
    return far_from(around[1:], "the stored forecast") or far_from(step_before, "the step before")

"""From a posted forecast to the series that is solved, and the guard against implausible ones."""

import numpy as np

from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import iso
from derdispatch.model.limits import Array
from derdispatch.model.outlook import Outlook, persisted
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import Forecast


def complete(forecast: Forecast, step: int, area: Area, stored: Outlook) -> Outlook:
    """The forecast from its first `step`, with what it leaves out taken from earlier ones."""
    if forecast.net_demand_mw is None:
        values = stored.unbroken_from(step).copy()
        if len(values) < area.shift_steps:
            raise Invalid(
                "no_forecast",
                f"earlier forecasts cover {len(values)} steps from {iso(step * area.step_seconds)}, "
                f"and a dispatch needs {area.shift_steps}; post net_demand_mw",
                field="net_demand_mw",
            )
    else:
        values = np.zeros((len(forecast.net_demand_mw), 2))
        values[:, 0] = forecast.net_demand_mw
        if len(values) < area.shift_steps:
            raise Invalid(
                "forecast_too_short",
                f"{len(values)} values do not cover the {area.shift_steps} binding steps; "
                f"post at least that many, and {area.horizon_steps} for a whole horizon",
                field="net_demand_mw",
            )
    if forecast.disturbance_mw is not None:
        given = np.array(forecast.disturbance_mw, dtype=float)
        values[:, 1] = persisted(given, len(values), area.disturbance_persistence)
    return Outlook(step, values)


def implausibility(
    forecast: Forecast, posted: Outlook, stored: Outlook, step_seconds: int
) -> tuple[str, str] | None:
    """The field that looks like a mistake, and why. What comes from earlier forecasts was judged then."""
    if forecast.net_demand_mw and (doubt := _odd_net_demand(posted, stored, step_seconds)):
        return "net_demand_mw", doubt
    if forecast.disturbance_mw and (doubt := _odd_disturbance(posted, step_seconds)):
        return "disturbance_mw", doubt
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
    peak = own_peak if np.isnan(around).all() else max(own_peak, np.nanmax(np.abs(stored.values_mw[:, 0])))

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

"""The guard against forecasts that look like mistakes."""

from typing import NamedTuple

import numpy as np

from derdispatch.engine.figures import figure
from derdispatch.engine.forecast import complete
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.situation import Situation
from derdispatch.engine.times import iso
from derdispatch.model.groups import series_name
from derdispatch.model.limits import Array
from derdispatch.model.money import FAMILIAR_CURRENCIES
from derdispatch.model.outlook import PRICE, Outlook
from derdispatch_client.wire.dispatch import Forecast

_USUAL_PRICES = (1.0, 50_000.0)
# A wrong unit is a factor of a thousand. No real price or load moves by this much throughout.
_WRONG_UNIT = 200
_PRICE_REMEDY = "check that they are in {} per MWh, which is 1,000 times the price per kWh"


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
    if forecast.price_per_mwh and (doubt := _odd_prices(posted.series[PRICE], situation)):
        return Implausibility("price_per_mwh", doubt)
    for field in ("reference_mw", "previous_generation_mw", "peak_so_far_mw"):
        if (level := getattr(forecast, field)) and (doubt := _odd_level(level, posted)):
            return Implausibility(field, doubt)
    return _odd_group_demand(situation, forecast, posted) if forecast.groups else None


def _odd_level(level_mw: float, posted: Outlook) -> str | None:
    """A level near zero is fair for a net demand that comes as near."""
    net = posted.values_mw[:, 0]
    low, high = net.min(), net.max()
    smaller, larger = sorted((abs(level_mw), max(-low, high)))
    if low <= level_mw <= high or not 0 < _WRONG_UNIT * smaller < larger:
        return None
    return (
        f"{figure(level_mw)} MW is far from the net demand, which runs from {figure(low)} to {figure(high)} "
        "MW; check that both are in MW"
    )


def _odd_disturbance(posted: Outlook, step_seconds: int) -> str | None:
    """A net demand of zero throughout, as in a study of regulation alone, gives nothing to judge by."""
    net, disturbance = np.abs(posted.values_mw).T
    peak, index = net.max(), int(disturbance.argmax())
    if not 0 < peak < disturbance[index]:
        return None
    return (
        f"a disturbance of {_value(posted, index, 1, step_seconds)} is larger than the peak of net demand, "
        f"{figure(peak)} MW; check that it is in MW, and is only the difference from net demand"
    )


def _value(posted: Outlook, index: int, column: int, step_seconds: int) -> str:
    time = iso((posted.first_step + index) * step_seconds)
    return f"{figure(posted.values_mw[index, column])} MW at {time} (value {index})"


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
            f"{at(int(far[0]))} differs from {name}, {figure(other[far[0]])} MW, by more than half of "
            "the peak; check that the values are MW and that none is a spike or a gap filled with zero"
        )

    last = int(np.flatnonzero(net)[-1]) if own_peak else len(net) - 1
    if last < len(net) - 1 and abs(net[last]) > own_peak / 10:
        return f"only zeros follow {at(last)}; leave out the steps that are not known"
    step_before = np.concatenate([around[:1], net[:-1]])
    return far_from(around[1:], "the stored forecast") or far_from(step_before, "the step before")


def odd_price_level(prices: Array, currency: str) -> str | None:
    """A spike or a negative price is real, so only the size of all of them together is judged."""
    largest, usual = np.abs(prices).max(), np.median(np.abs(prices))
    if currency.upper() in FAMILIAR_CURRENCIES:
        if 0 < largest < _USUAL_PRICES[0]:
            return f"no price is further from zero than {figure(largest)}; {_PRICE_REMEDY.format(currency)}"
        if usual > _USUAL_PRICES[1]:
            return f"half of the prices are {figure(usual)} or more; {_PRICE_REMEDY.format(currency)}"
    return None


def _odd_prices(prices: Array, situation: Situation) -> str | None:
    currency, largest, usual = situation.area.currency, np.abs(prices).max(), np.median(np.abs(prices))
    if doubt := odd_price_level(prices, currency):
        return doubt
    remedy = _PRICE_REMEDY.format(currency)
    stored = np.abs(situation.outlook.series.get(PRICE, np.empty(0)))
    if not (len(stored := stored[stored > 0]) and largest):
        return None
    if usual > _WRONG_UNIT * stored.max() or _WRONG_UNIT * largest < np.median(stored):
        return (
            f"they are near {figure(usual)}, and the stored ones near {figure(np.median(stored))}; {remedy}"
        )
    return None


def _odd_group_demand(situation: Situation, forecast: Forecast, posted: Outlook) -> Implausibility | None:
    ratings = {
        each.id: max(each.max_import_mw or 0, each.max_export_mw or 0) for each in situation.area.groups
    }
    for index, group in enumerate(forecast.groups):
        if group.net_demand_mw and (rating := ratings[group.id]):
            peak = np.abs(posted.series[series_name(group.id, "net_demand_mw")]).max()
            if peak > _WRONG_UNIT * rating:
                doubt = (
                    f"{figure(peak)} MW is far beyond its rating of {figure(rating)} MW; "
                    "check that it is not in kW"
                )
                return Implausibility(f"groups[{index}].net_demand_mw", doubt)
    return None

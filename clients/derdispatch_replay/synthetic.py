"""Made-up, seeded histories. None of them was measured.

One resembles early September in California. The other is a utility's hot week with prices, for portfolios.
"""

import math
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from derdispatch.model.limits import Array
from derdispatch_client.wire.area import Area
from derdispatch_replay.history import History

# Local midnight on a Monday long before California had such solar power, so nobody takes it for a record.
_START = datetime(2000, 9, 4, 7, tzinfo=UTC)
_SEED = 9
MAX_DAYS = 3_660

# For each day of the week: how warm it is, and how clear the sky.
_HEAT = np.array([1.06, 1.0, 0.9, 0.85, 0.99, 1.07, 1.11])
_SUN = np.array([0.8, 0.96, 1.0, 1.0, 1.02, 1.03, 0.97])

_DISTURBANCE_MW = 265.0
_PERSISTENCE = 0.985  # from one five minutes to the next

_PEAK_OVER_FLEET = 4  # A utility's peak, as a multiple of its portfolio's power.


def synthetic_history(step_seconds: int, steps: int) -> History:
    """Its first week is the same however long it is."""
    days = max(math.ceil(steps * step_seconds / 86_400), 7) + 1
    wind, errors = np.random.default_rng(_SEED).spawn(2)
    hours = np.arange(0.5, 24 * days, dtype=np.float64)
    net_demand = _load_less_solar_mw(hours) - 500 * _autoregressive(wind.standard_normal(len(hours)), 0.95)
    disturbance = _autoregressive(errors.standard_normal(288 * days), _PERSISTENCE)
    disturbance *= _DISTURBANCE_MW / disturbance[: 288 * 7].std()

    middles = (np.arange(steps) + 0.5) * step_seconds / 3600
    return History(
        start=datetime.fromtimestamp(math.ceil(_START.timestamp() / step_seconds) * step_seconds, UTC),
        step_seconds=step_seconds,
        net_demand_mw=np.interp(middles, hours, net_demand).round(1),
        disturbance_mw=np.interp(middles, (np.arange(288 * days) + 0.5) / 12, disturbance).round(1),
        timezone="America/Los_Angeles",
        source="a SYNTHETIC week, made from a seed and not measured",
        synthetic=True,
    )


def is_portfolio(area: Area) -> bool:
    """Whether the area needs prices, or has limits that were set for a demand of its own size."""
    return bool(area.goal == "cost" or area.peak_charge_per_mw or area.groups or area.max_generation_mw)


def portfolio_history(area: Area, step_seconds: int, steps: int) -> History:
    """Demand of the portfolio's size, and hourly prices, by its clock. The week repeats."""
    power_mw = sum(each.max_supply_mw for each in area.classes) or sum(
        each.max_absorb_mw for each in area.classes
    )
    peak_mw = float(f"{_PEAK_OVER_FLEET * power_mw:.2g}")
    hours = np.arange(0.5, 24 * 7, dtype=np.float64)
    weather, market = np.random.default_rng(_SEED).standard_normal((2, len(hours)))
    heat = _weekly(hours, np.roll(_HEAT, 3))  # The hottest day is a Wednesday, when contracts allow most.
    load = 0.45 + heat**2 * 0.4 * _daily(hours, 17.5, 1.9) + 0.008 * _autoregressive(weather, 0.9)
    # Cheap while the sun shines, and dear on a hot evening.
    price = 48 - 30 * _weekly(hours, _SUN) * _daily(hours, 11.5, 4) + 130 * heat**9 * _daily(hours, 19.3, 14)
    price += 3 * _autoregressive(market, 0.7)

    middles = (np.arange(steps) + 0.5) * step_seconds / 3600
    midnight = datetime(
        2002, 7, 1, tzinfo=ZoneInfo(area.timezone)
    ).timestamp()  # A Monday that begins a month
    return History(
        start=datetime.fromtimestamp(math.ceil(midnight / step_seconds) * step_seconds, UTC),
        step_seconds=step_seconds,
        net_demand_mw=np.interp(middles, hours, peak_mw * load / load.max(), period=len(hours)),
        price_per_mwh=price.round(2)[middles.astype(int) % len(hours)],
        timezone=area.timezone,
        source="a SYNTHETIC week of demand and prices, made from a seed and not measured",
        synthetic=True,
    )


def _load_less_solar_mw(hours: Array) -> Array:
    load = _weekly(hours, _HEAT) * (20_950 + 8_500 * _daily(hours, 19.6, 2.0) + 1_700 * _daily(hours, 7.0, 9))
    solar = _weekly(hours, _SUN) * 12_900 * np.tanh(2.3 * _daily(hours, 12.6, 3.0) ** 1.25)
    net: Array = load - solar
    return net


def _daily(hours: Array, peak_hour: float, sharpness: float) -> Array:
    bump: Array = np.exp(sharpness * (np.cos((hours - peak_hour) * np.pi / 12) - 1))
    return bump


def _weekly(hours: Array, values: Array) -> Array:
    return np.interp(hours, 24 * np.arange(7) + 15, values, period=24 * 7)


def _autoregressive(shocks: Array, persistence: float) -> Array:
    """An AR(1) series with a standard deviation of one."""
    series = shocks * math.sqrt(1 - persistence**2)
    for t in range(1, len(series)):
        series[t] += persistence * series[t - 1]
    return series

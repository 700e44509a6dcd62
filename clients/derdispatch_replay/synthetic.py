"""A made-up, seeded history that resembles early September in California. None of it was measured."""

import math
from datetime import UTC, datetime

import numpy as np

from derdispatch.model.limits import Array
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


def _load_less_solar_mw(hours: Array) -> Array:
    def daily(peak_hour: float, sharpness: float) -> Array:
        bump: Array = np.exp(sharpness * (np.cos((hours - peak_hour) * np.pi / 12) - 1))
        return bump

    def weekly(values: Array) -> Array:
        return np.interp(hours, 24 * np.arange(7) + 15, values, period=24 * 7)

    load = weekly(_HEAT) * (20_950 + 8_500 * daily(19.6, 2.0) + 1_700 * daily(7.0, 9))
    solar = weekly(_SUN) * 12_900 * np.tanh(2.3 * daily(12.6, 3.0) ** 1.25)
    net: Array = load - solar
    return net


def _autoregressive(shocks: Array, persistence: float) -> Array:
    """An AR(1) series with a standard deviation of one."""
    series = shocks * math.sqrt(1 - persistence**2)
    for t in range(1, len(series)):
        series[t] += persistence * series[t - 1]
    return series

"""Clients of the derdispatch service. The names in `__all__` are the whole public Python surface."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from derdispatch_client.errors import ApiError, DerdispatchError, InputError, UnreachableError
from derdispatch_client.wire.area import Area, DeviceClass
from derdispatch_client.wire.dispatch import ClassWhatIf, Dispatch, Forecast, Plan, Setpoints, WhatIf
from derdispatch_client.wire.files import File, FleetUpload, ForecastUpload
from derdispatch_client.wire.nameplate import BatteryRequest, VehiclesRequest
from derdispatch_client.wire.portfolio import CalendarRule, Group, GroupForecast, GroupWhatIf
from derdispatch_client.wire.regulation import Call, Signal
from derdispatch_client.wire.sizing import AmbientForecast, SizingRequest
from derdispatch_client.wire.telemetry import Availability, Reading

if TYPE_CHECKING:
    from derdispatch_client.aggregator_client import AggregatorClient
    from derdispatch_client.operator_client import OperatorClient
    from derdispatch_client.schedule import Schedule
else:
    # These load httpx, for which a backtest has no use.
    _ON_FIRST_USE = {
        "AggregatorClient": ".aggregator_client",
        "OperatorClient": ".operator_client",
        "Schedule": ".schedule",
    }

    def __getattr__(name):
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(_ON_FIRST_USE[name], __name__), name)

    def __dir__():
        return sorted({*globals(), *__all__})


__all__ = [
    "AggregatorClient",
    "AmbientForecast",
    "ApiError",
    "Area",
    "Availability",
    "BatteryRequest",
    "CalendarRule",
    "Call",
    "ClassWhatIf",
    "DerdispatchError",
    "DeviceClass",
    "Dispatch",
    "File",
    "FleetUpload",
    "Forecast",
    "ForecastUpload",
    "Group",
    "GroupForecast",
    "GroupWhatIf",
    "InputError",
    "OperatorClient",
    "Plan",
    "Reading",
    "Schedule",
    "Setpoints",
    "Signal",
    "SizingRequest",
    "UnreachableError",
    "VehiclesRequest",
    "WhatIf",
]

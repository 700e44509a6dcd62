"""Clients of the derdispatch service. The names in `__all__` are the whole public Python surface."""

from derdispatch_client.aggregator_client import AggregatorClient
from derdispatch_client.errors import ApiError, DerdispatchError, InputError, UnreachableError
from derdispatch_client.operator_client import OperatorClient
from derdispatch_client.schedule import Schedule
from derdispatch_client.wire.area import Area, DeviceClass
from derdispatch_client.wire.dispatch import Dispatch, Forecast, Setpoints
from derdispatch_client.wire.sizing import SizingRequest
from derdispatch_client.wire.telemetry import Availability, Reading

__all__ = [
    "AggregatorClient",
    "ApiError",
    "Area",
    "Availability",
    "DerdispatchError",
    "DeviceClass",
    "Dispatch",
    "Forecast",
    "InputError",
    "OperatorClient",
    "Reading",
    "Schedule",
    "Setpoints",
    "SizingRequest",
    "UnreachableError",
]

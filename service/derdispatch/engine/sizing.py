"""What happens on a request to size a class. Nothing is stored."""

from typing import overload

from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import on_grid
from derdispatch.model.nameplate import AnyRequest, AnySizing, size_any
from derdispatch_client.errors import InputError
from derdispatch_client.wire.nameplate import BatteryRequest, BatterySizing, VehiclesRequest, VehiclesSizing
from derdispatch_client.wire.sizing import Sizing, SizingRequest


@overload
def size(request: SizingRequest) -> Sizing: ...
@overload
def size(request: BatteryRequest) -> BatterySizing: ...
@overload
def size(request: VehiclesRequest) -> VehiclesSizing: ...
def size(request: AnyRequest) -> AnySizing:
    if isinstance(request, SizingRequest) and request.forecast:
        on_grid(request.forecast.start, request.step_seconds, "forecast.start")
    try:
        return size_any(request)
    except InputError as error:
        raise Invalid("out_of_range", str(error)) from None

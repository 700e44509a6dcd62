"""Sizing a class from its devices."""

from derdispatch.api.guard import ANY_AREA, EVERY_ROLE, guarded_router
from derdispatch.engine.sizing import size
from derdispatch_client.wire.nameplate import BatteryRequest, BatterySizing, VehiclesRequest, VehiclesSizing
from derdispatch_client.wire.sizing import Sizing, SizingRequest

router = guarded_router("Aggregators", "/v1")


@router.post("/sizing", openapi_extra=EVERY_ROLE | ANY_AREA)
def size_class(body: SizingRequest) -> Sizing:
    """Turn device figures into a class, and an ambient forecast into its availability. Nothing is stored."""
    return size(body)


@router.post("/sizing/battery", openapi_extra=EVERY_ROLE | ANY_AREA)
def size_battery(body: BatteryRequest) -> BatterySizing:
    """Turn a battery's energy, power and round trip into a class. Nothing is stored."""
    return size(body)


@router.post("/sizing/vehicles", openapi_extra=EVERY_ROLE | ANY_AREA)
def size_vehicles(body: VehiclesRequest) -> VehiclesSizing:
    """Turn a depot's chargers and timetable into a class, against charging on arrival. Nothing is stored."""
    return size(body)

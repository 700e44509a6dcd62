"""The file readers, which this layer may not import, and which `serve` therefore hands to it."""

from typing import Protocol

from derdispatch_client.wire.files import FleetUpload, ForecastUpload


class Readers(Protocol):
    """Each gives its answer as JSON, or raises `InputError`. Neither may do its work in this process."""

    def read_fleet(self, upload: FleetUpload) -> bytes: ...

    def read_forecast(self, upload: ForecastUpload, step_seconds: int, next_step: int) -> bytes: ...

"""An aggregator's client: follow the dispatches, and report back."""

import time
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Literal, Self, Unpack

from derdispatch_client.connection import Options, is_transient, log, segment
from derdispatch_client.errors import ApiError, UnreachableError
from derdispatch_client.operator_client import OperatorClient
from derdispatch_client.schedule import Schedule
from derdispatch_client.wire.access import Token
from derdispatch_client.wire.dispatch import Setpoints
from derdispatch_client.wire.nameplate import BatteryRequest, BatterySizing, VehiclesRequest, VehiclesSizing
from derdispatch_client.wire.sizing import Sizing, SizingRequest
from derdispatch_client.wire.telemetry import (
    AcknowledgementReceipt,
    Availability,
    Reading,
    TelemetryReceipt,
)

_HELD_SECONDS = 25  # Under the idle time-outs that proxies commonly have.
_PAUSE_SECONDS = 1.0


class AggregatorClient:
    """One aggregator in one area. The token, options and errors are those of `OperatorClient`."""

    def __init__(
        self, url: str, area: str, aggregator: str, token: str | None = None, **options: Unpack[Options]
    ) -> None:
        self.area, self.aggregator = segment(area), segment(aggregator)
        self.schedule = Schedule()
        """Kept up to date while `follow` is iterated."""
        self._service = OperatorClient(url, token, **options)

    def close(self) -> None:
        self._service.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def follow(self, after: int | None = None) -> Iterator[Setpoints]:
        """Yields the dispatch in force, then each later one as it is issued, and keeps `schedule`.

        A dispatch may arrive before its start, so take the power to deliver from `schedule`.
        After an outage it goes straight to the dispatch then in force. Given `after`, it yields every
        dispatch after that sequence instead, and skips none.
        """
        known: list[Setpoints] = []
        in_step, sequence = after is not None, after or 0
        while True:
            if not in_step:
                current = self._current()
                self.schedule.reset(current)
                in_step, sequence = True, current[-1].sequence if current else 0
                yield from (each for each in self.schedule if not any(_same(each, old) for old in known))
                known = list(self.schedule)
            try:
                found = self._service._setpoints(
                    self.area,
                    self.aggregator,
                    after=sequence,
                    wait=_HELD_SECONDS,
                    patience=0 if after is None else None,
                )
            except (ApiError, UnreachableError) as error:
                if isinstance(error, ApiError) and error.status == 409:
                    log.warning("the service has no dispatch %d; starting again", sequence)
                elif after is not None or not is_transient(error):
                    raise
                in_step = False
                time.sleep(max(_PAUSE_SECONDS, getattr(error, "retry_after", 0)))
                continue
            if found:
                self.schedule.add(found)
                sequence, known = found.sequence, list(self.schedule)
                yield found

    def _current(self) -> list[Setpoints]:
        """The dispatch in force and all that were issued since."""
        while True:
            found = [in_force] if (in_force := self.setpoints(at="now")) else []
            try:
                while later := self.setpoints(after=found[-1].sequence if found else 0):
                    found.append(later)
            except ApiError as error:
                if error.status != 409:
                    raise
                time.sleep(_PAUSE_SECONDS)
            else:
                return found

    def setpoints(
        self, *, after: int | None = None, wait: float = 0, at: datetime | Literal["now"] | None = None
    ) -> Setpoints | None:
        """The latest dispatch's, the next `after` a sequence, or those in force `at` a time.

        `wait` holds the request for up to that many seconds (at most 60). None means that there is none.
        """
        return self._service.setpoints(self.area, self.aggregator, after=after, wait=wait, at=at)

    def acknowledge(self, sequence: int) -> AcknowledgementReceipt:
        return self._service.acknowledge(self.area, self.aggregator, sequence)

    def post_telemetry(self, readings: Iterable[Reading], *, force: bool = False) -> TelemetryReceipt:
        """All are taken, or none."""
        return self._service.post_telemetry(self.area, readings, force=force)

    def post_availability(self, class_id: str, availability: Availability) -> Availability:
        return self._service.post_availability(self.area, class_id, availability)

    def availability(self, class_id: str, start: datetime | None = None) -> Availability:
        return self._service.availability(self.area, class_id, start)

    def clear_availability(self, class_id: str, start: datetime | None = None) -> None:
        self._service.clear_availability(self.area, class_id, start)

    def size(self, devices: SizingRequest) -> Sizing:
        return self._service.size(devices)

    def size_battery(self, battery: BatteryRequest) -> BatterySizing:
        return self._service.size_battery(battery)

    def size_vehicles(self, vehicles: VehiclesRequest) -> VehiclesSizing:
        return self._service.size_vehicles(vehicles)

    def own_token(self) -> Token:
        return self._service.own_token()


def _same(one: Setpoints, other: Setpoints) -> bool:
    """A restored database can reuse a sequence, and pruning takes the advisory steps away."""
    return (one.sequence, one.start, one.classes) == (other.sequence, other.start, other.classes)

"""An aggregator's client: follow the dispatches, and report back."""

import time
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import partial
from typing import Literal, NamedTuple, Self, Unpack

from derdispatch_client.calls import CallFollower, OnCall
from derdispatch_client.connection import Options, is_transient, log, segment
from derdispatch_client.errors import ApiError, UnreachableError
from derdispatch_client.operator_client import OperatorClient
from derdispatch_client.schedule import Schedule
from derdispatch_client.wire.access import Token
from derdispatch_client.wire.dispatch import Setpoints
from derdispatch_client.wire.learning import ClassFit
from derdispatch_client.wire.nameplate import BatteryRequest, BatterySizing, VehiclesRequest, VehiclesSizing
from derdispatch_client.wire.records import AggregatorView, Statement
from derdispatch_client.wire.regulation import Call
from derdispatch_client.wire.sizing import Sizing, SizingRequest
from derdispatch_client.wire.telemetry import (
    AcknowledgementReceipt,
    Availability,
    Reading,
    TelemetryReceipt,
)

_HELD_SECONDS = 25  # Under the idle time-outs that proxies commonly have.
_PAUSE_SECONDS = 1.0


class _Place(NamedTuple):
    """The last dispatch received. A restored store uses its sequence again, but never its id."""

    sequence: int
    dispatch_id: str | None = None  # An older service gives none.


class AggregatorClient:
    """One aggregator in one area. The token, options and errors are those of `OperatorClient`."""

    def __init__(
        self, url: str, area: str, aggregator: str, token: str | None = None, **options: Unpack[Options]
    ) -> None:
        self.area, self.aggregator = segment(area), segment(aggregator)
        self.schedule = Schedule()
        """Kept up to date while `follow` is iterated."""
        self.schedule._note_fed()  # If `follow` is never called, it goes stale a minute from now.
        self._service = OperatorClient(url, token, **options)
        self._calls: CallFollower | None = None

    def close(self) -> None:
        if self._calls:
            self._calls.end()
        self._service.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def follow(self, after: int | None = None, *, on_call: OnCall | None = None) -> Iterator[Setpoints]:
        """Yields the dispatch in force, then each later one as it is issued, and keeps `schedule`.

        A dispatch may arrive before its start, so take the power to deliver from `schedule`.
        After an outage, or a restore of the service's store, it goes straight to the dispatch then in force.
        Given `after`, it yields every dispatch after that sequence instead, and skips none.

        Once a dispatch gives it a band, a thread also follows regulation signals into `schedule`. That thread
        runs `on_call` with each one, and with None when a call expires or the connection is lost.
        """
        self.schedule._note_fed()
        ask = partial(self._service._call, self.area, self.aggregator, patience=0)
        self._calls = calls = CallFollower(ask, self.schedule, on_call)
        try:
            for setpoints in self._follow(after):
                if setpoints.regulation_up_mw is not None:
                    calls.start()
                yield setpoints
        finally:
            calls.end()
            self.schedule._note_abandoned()

    def _follow(self, after: int | None) -> Iterator[Setpoints]:
        known: list[Setpoints] = []
        place = None if after is None else _Place(after)
        while True:
            if place is None:
                current, place = self._current()
                self.schedule.reset(current)
                self.schedule._note_fed()
                yield from (each for each in self.schedule if not any(_same(each, old) for old in known))
                known = list(self.schedule)
            try:
                found, place = self._next(place, wait=_HELD_SECONDS, patience=0 if after is None else None)
            except (ApiError, UnreachableError) as error:
                if isinstance(error, ApiError) and error.status == 409:
                    log.warning("the service no longer has dispatch %d; starting again", place.sequence)
                elif after is not None or not is_transient(error):
                    raise
                place = None
                time.sleep(max(_PAUSE_SECONDS, getattr(error, "retry_after", 0)))
                continue
            self.schedule._note_fed()
            if found:
                self.schedule.add(found)
                known = list(self.schedule)
                yield found

    def _current(self) -> tuple[list[Setpoints], _Place]:
        """The dispatch in force and all that were issued since."""
        while True:
            in_force, place = self._ask(_Place(0), {"at": "now"})
            found = [in_force] if in_force else []
            try:
                while True:
                    later, place = self._next(place)
                    if later is None:
                        return found, place
                    found.append(later)
            except ApiError as error:
                if error.status != 409:
                    raise
                time.sleep(_PAUSE_SECONDS)

    def _next(
        self, place: _Place, wait: float = 0, patience: float | None = None
    ) -> tuple[Setpoints | None, _Place]:
        return self._ask(place, {"after": place.sequence, "wait": wait or None}, wait, patience)

    def _ask(
        self, place: _Place, query: dict[str, object], wait: float = 0, patience: float | None = None
    ) -> tuple[Setpoints | None, _Place]:
        """The answer, if there is one, and the place that it brings the client to."""
        response = self._service._send(
            "GET",
            f"/v1/areas/{self.area}/aggregators/{self.aggregator}/setpoints",
            query=query,
            headers={"After-Dispatch-Id": place.dispatch_id} if place.dispatch_id else {},
            held_seconds=wait,
            patience=patience,
        )
        if response.status_code == 204:
            return None, place
        found = self._service._read(Setpoints, response)
        return found, _Place(found.sequence, response.headers.get("Dispatch-Id"))

    def setpoints(
        self, *, after: int | None = None, wait: float = 0, at: datetime | Literal["now"] | None = None
    ) -> Setpoints | None:
        """The latest dispatch's, the next `after` a sequence, or those in force `at` a time.

        `wait` holds the request for up to that many seconds (at most 60). None means that there is none.
        """
        return self._service.setpoints(self.area, self.aggregator, after=after, wait=wait, at=at)

    def view(self) -> AggregatorView:
        """Its classes' ratings and state."""
        return self._service.aggregator(self.area, self.aggregator)

    def statement(self, start: datetime | None = None, end: datetime | None = None) -> Statement:
        """What was dispatched, measured and credited in the steps that start in [start, end)."""
        return self._service.statement(self.area, self.aggregator, start, end)

    def statement_csv(self, start: datetime | None = None, end: datetime | None = None) -> str:
        return self._service.statement_csv(self.area, self.aggregator, start, end)

    def readings(self, start: datetime | None = None, end: datetime | None = None) -> Iterator[Reading]:
        """Its own, oldest first."""
        return self._service.readings(self.area, start, end)

    def fit_class(
        self, class_id: str, start: datetime | None = None, end: datetime | None = None
    ) -> ClassFit:
        """One of its classes' figures as its readings show them, by default over the last week."""
        return self._service.fit_class(self.area, class_id, start, end)

    def call(self, *, after: int | None = None, wait: float = 0) -> Call | None:
        """Its part of the newest regulation signal, even an expired one, if that came `after` a number."""
        return self._service.call(self.area, self.aggregator, after=after, wait=wait)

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

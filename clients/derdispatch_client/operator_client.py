"""The operator's client: one method for each route."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Literal

from derdispatch_client.connection import Connection, segment
from derdispatch_client.errors import ApiError, UnreachableError
from derdispatch_client.wire.access import Change, NewToken, Role, Token, TokenRequest
from derdispatch_client.wire.alarms import Alarm, NewWebhook, Severity, Webhook, WebhookRequest
from derdispatch_client.wire.area import Area, AreaStatus
from derdispatch_client.wire.base import Page, ProblemDocument
from derdispatch_client.wire.dispatch import Dispatch, Forecast, Plan, Resume, Setpoints, Stop
from derdispatch_client.wire.files import FleetUpload, ForecastUpload, UploadedFleet, UploadedForecast
from derdispatch_client.wire.learning import AreaFit, ClassFit, LearnedChange
from derdispatch_client.wire.nameplate import BatteryRequest, BatterySizing, VehiclesRequest, VehiclesSizing
from derdispatch_client.wire.overview import Overview, Restraints, Traces, Watch
from derdispatch_client.wire.performance import AggregatorStatus, Performance, Timeline
from derdispatch_client.wire.preview import Preview
from derdispatch_client.wire.records import AggregatorView, ClosedPeriod, Closing, Statement
from derdispatch_client.wire.regulation import Call, Flexibility, Signal, SignalReceipt
from derdispatch_client.wire.sizing import Sizing, SizingRequest
from derdispatch_client.wire.telemetry import (
    Acknowledgement,
    AcknowledgementReceipt,
    Availability,
    Reading,
    State,
    Telemetry,
    TelemetryReceipt,
)


class OperatorClient(Connection):
    """Every route, for any area. With a viewer's token, the methods that read work.

    `token` defaults to `DERDISPATCH_TOKEN`. The keyword options are `timeout` and `patience` (seconds),
    `ca_file` and `transport`. A method raises `ApiError` when the service refuses, and `UnreachableError`
    when patience runs out. Lists are fetched page by page, as they are iterated.
    """

    def ready(self) -> bool:
        """Whether the service can take requests at this moment."""
        try:
            self._send("GET", "/readyz", patience=0)
        except (ApiError, UnreachableError):
            return False
        return True

    def metrics(self) -> str:
        return self._send("GET", "/metrics").text

    # Areas

    def areas(self) -> Iterator[AreaStatus]:
        return self._pages(Page[AreaStatus], "/v1/areas")

    def preset(self, name: str) -> Area:
        return self._get(Area, f"/v1/presets/{segment(name)}")

    def area(self, area: str) -> Area:
        return self.area_and_etag(area)[0]

    def area_and_etag(self, area: str) -> tuple[Area, str]:
        """The area, and the `if_match` with which `put_area` overwrites no one else's change."""
        response = self._send("GET", _path(area))
        return self._read(Area, response), response.headers.get("ETag", "")

    def put_area(
        self, area: str, settings: Area, *, if_match: str | None = None, create_only: bool = False
    ) -> Area:
        """Creates or changes an area. When a condition fails, the status is 412."""
        headers = {"If-Match": if_match} if if_match is not None else {}
        if create_only:
            headers["If-None-Match"] = "*"
        return self._read(
            Area, self._send("PUT", _path(area), settings, headers=headers, repeatable=not headers)
        )

    def delete_area(self, area: str, *, force: bool = False) -> None:
        self._send("DELETE", _path(area), query={"force": force or None})

    def status(self, area: str) -> AreaStatus:
        return self._get(AreaStatus, _path(area, "status"))

    def preview(self, area: str, settings: Area) -> Preview:
        """The plan that the area would get now, as it is and with these settings. Nothing is stored."""
        return self._read(Preview, self._send("POST", _path(area, "preview"), settings))

    def read_fleet_file(self, upload: FleetUpload) -> UploadedFleet:
        """The area that a fleet file describes. Nothing is stored."""
        return self._read(UploadedFleet, self._send("POST", "/v1/files/fleet", upload))

    def read_forecast_file(self, area: str, upload: ForecastUpload) -> UploadedForecast:
        """The forecast that a file holds, on the area's steps. Nothing is stored or dispatched."""
        return self._read(UploadedForecast, self._send("POST", _path(area, "files", "forecast"), upload))

    # Dispatching

    def post_forecast(
        self, area: str, forecast: Forecast, *, force: bool = False, idempotency_key: str | None = None
    ) -> Dispatch:
        """Solves and publishes, once however often it is retried.

        Give your own `idempotency_key` to keep that promise across a restart of your program.
        """
        path, query = _path(area, "forecasts"), {"force": force or None}
        return self._read(
            Dispatch, self._send("POST", path, forecast, query=query, headers=_keyed(idempotency_key))
        )

    def dry_run(
        self, area: str, forecast: Forecast, *, force: bool = False, classes: Sequence[str] | None = None
    ) -> Dispatch:
        """The dispatch that this forecast would give, with its `plan`. Nothing is stored."""
        query = {"dry_run": True, "force": force or None, "classes": classes}
        return self._read(Dispatch, self._send("POST", _path(area, "forecasts"), forecast, query=query))

    def stop(self, area: str, ramp_steps: int = 0, *, idempotency_key: str | None = None) -> Dispatch:
        """Takes every class to zero power, and refuses forecasts until `resume`."""
        body = Stop(ramp_steps=ramp_steps)
        return self._read(
            Dispatch, self._send("POST", _path(area, "stop"), body, headers=_keyed(idempotency_key))
        )

    def resume(
        self, area: str, sequence: int | None = None, *, idempotency_key: str | None = None
    ) -> AreaStatus:
        """Lifts the stop with that sequence, by default the one that stands now, and never a later one."""
        # The first release ignores the body, so the check is made here too. A standing stop is the latest.
        status = self.status(area)
        latest = status.latest_sequence or 0
        if status.stopped and sequence not in (None, latest):
            detail = f"the stop that stands is {latest}, not {sequence}; find out why it was made"
            raise ApiError(ProblemDocument(title="Conflict", status=409, code="another_stop", detail=detail))
        body = Resume(sequence=latest if sequence is None else sequence)
        return self._read(
            AreaStatus, self._send("POST", _path(area, "resume"), body, headers=_keyed(idempotency_key))
        )

    # Regulation

    def post_signal(self, area: str, signal: Signal) -> SignalReceipt:
        """Calls on the bands. One without a `time` is tried only once, or it would pass for a newer one."""
        path, patience = _path(area, "regulation"), None if signal.time else 0
        return self._read(SignalReceipt, self._send("POST", path, signal, patience=patience))

    def signals(self, area: str) -> Iterator[SignalReceipt]:
        """Those that are still kept, newest first."""
        return self._pages(Page[SignalReceipt], _path(area, "regulation"))

    def call(self, area: str, aggregator: str, *, after: int | None = None, wait: float = 0) -> Call | None:
        """The aggregator's part of the newest signal, even an expired one, if it came `after` a number.

        `wait` holds the request for up to that many seconds (at most 60). None means that there is none.
        """
        return self._call(area, aggregator, after, wait)

    def _call(
        self, area: str, aggregator: str, after: int | None, wait: float, patience: float | None = None
    ) -> Call | None:
        path = _path(area, "aggregators", aggregator, "regulation")
        query = {"after": after, "wait": f"{wait:g}" if wait else None}
        response = self._send("GET", path, query=query, held_seconds=wait, patience=patience)
        return None if response.status_code == 204 else self._read(Call, response)

    def flexibility(
        self, area: str, minutes: float = 60, *, group: str | None = None, aggregator: str | None = None
    ) -> Flexibility:
        """What the fleet, or a part of it, can add to the latest plan for that long from each step."""
        path = _path(area, "flexibility")
        return self._get(Flexibility, path, minutes=f"{minutes:g}", group=group, aggregator=aggregator)

    # History

    def dispatches(self, area: str) -> Iterator[Dispatch]:
        """Newest first."""
        return self._pages(Page[Dispatch], _path(area, "dispatches"))

    def dispatch(self, area: str, sequence: int | Literal["latest"] = "latest") -> Dispatch:
        return self._get(Dispatch, _path(area, "dispatches", str(sequence)))

    def plan(self, area: str, sequence: int, *, classes: Sequence[str] | None = None) -> Plan:
        """`classes` picks among the classes; an empty list leaves only the fleet's totals."""
        return self._get(Plan, _path(area, "dispatches", str(sequence), "plan"), classes=classes)

    def state(self, area: str, at: datetime | None = None) -> State:
        return self._get(State, _path(area, "state"), at=at)

    def timeline(
        self,
        area: str,
        start: datetime | None = None,
        end: datetime | None = None,
        *,
        classes: Sequence[str] | None = None,
    ) -> Timeline:
        return self._get(Timeline, _path(area, "timeline"), from_=start, to=end, classes=classes)

    def performance(
        self, area: str, start: datetime | None = None, end: datetime | None = None
    ) -> Performance:
        return self._get(Performance, _path(area, "performance"), from_=start, to=end)

    # What a screen shows

    def watch(self, area: str, *, after: str | None = None, wait: float = 0) -> Watch:
        """Whether all is well. Given a `mark` as `after`, it waits up to `wait` seconds for a change."""
        query = {"after": after, "wait": f"{wait:g}"}
        return self._read(Watch, self._send("GET", _path(area, "watch"), query=query, held_seconds=wait))

    def traces(
        self,
        area: str,
        start: datetime | None = None,
        end: datetime | None = None,
        *,
        classes: Sequence[str] | None = None,
    ) -> Traces:
        return self._get(Traces, _path(area, "traces"), from_=start, to=end, classes=classes)

    def overview(self, area: str) -> Overview:
        return self._get(Overview, _path(area, "overview"))

    def restraints(self, area: str, class_id: str, at: datetime | None = None) -> Restraints:
        """The limits that hold a class back in a step, and the cause of each."""
        return self._get(Restraints, _path(area, "classes", class_id, "restraints"), at=at)

    # Alarms

    def alarms(
        self, area: str, *, active: bool | None = None, code: str | None = None, subject: str | None = None
    ) -> Iterator[Alarm]:
        """Newest first."""
        return self._pages(Page[Alarm], _path(area, "alarms"), active=active, code=code, subject=subject)

    def acknowledge_alarm(self, area: str, alarm_id: int) -> Alarm:
        """Says that someone has seen it. It stays active until its cause is gone."""
        return self._read(Alarm, self._send("POST", _path(area, "alarms", str(alarm_id), "acknowledgement")))

    def create_webhook(
        self,
        url: str,
        area: str | None = None,
        *,
        min_severity: Severity = "warning",
        bearer_token: str | None = None,
    ) -> NewWebhook:
        """Has alarms posted to `url` for as long as this token lasts. A repeat returns the same webhook."""
        body = WebhookRequest(url=url, area=area, min_severity=min_severity, bearer_token=bearer_token)
        return self._read(NewWebhook, self._send("POST", "/v1/webhooks", body))

    def webhooks(self) -> Iterator[Webhook]:
        """With OpenADR's subscriptions."""
        return self._pages(Page[Webhook], "/v1/webhooks")

    def delete_webhook(self, webhook_id: str) -> None:
        self._send("DELETE", f"/v1/webhooks/{segment(webhook_id)}")

    # Learning

    def fit_class(
        self, area: str, class_id: str, start: datetime | None = None, end: datetime | None = None
    ) -> ClassFit:
        """The class's figures as its readings show them, by default over the last week."""
        return self._get(ClassFit, _path(area, "classes", class_id, "fit"), from_=start, to=end)

    def fit_area(self, area: str, start: datetime | None = None, end: datetime | None = None) -> AreaFit:
        """The `disturbance_persistence` that suits the disturbances that were posted."""
        return self._get(AreaFit, _path(area, "fit"), from_=start, to=end)

    def learned(self, area: str) -> Iterator[LearnedChange]:
        """Each change that `learn` has made, newest first."""
        return self._pages(Page[LearnedChange], _path(area, "learned"))

    def undo_learned(self, area: str, number: int) -> LearnedChange:
        """Puts the figure back, and keeps `learn` from it for a week."""
        return self._read(LearnedChange, self._send("POST", _path(area, "learned", str(number), "undo")))

    # Records

    def aggregator(self, area: str, aggregator: str) -> AggregatorView:
        """Its classes' ratings and state."""
        return self._get(AggregatorView, _path(area, "aggregators", aggregator))

    def statement(
        self, area: str, aggregator: str, start: datetime | None = None, end: datetime | None = None
    ) -> Statement:
        """What was dispatched, measured and credited in the steps that start in [start, end)."""
        return self._get(Statement, _path(area, "aggregators", aggregator, "statement"), from_=start, to=end)

    def statement_csv(
        self, area: str, aggregator: str, start: datetime | None = None, end: datetime | None = None
    ) -> str:
        """With a row for each day and class."""
        path = _path(area, "aggregators", aggregator, "statement")
        return self._send("GET", path, query={"from": start, "to": end, "format": "csv"}).text

    def readings(
        self,
        area: str,
        start: datetime | None = None,
        end: datetime | None = None,
        *,
        classes: Sequence[str] | None = None,
    ) -> Iterator[Reading]:
        """Oldest first."""
        return self._pages(
            Page[Reading], _path(area, "telemetry"), from_=start, to=end, classes=classes, limit=1000
        )

    def close_period(self, area: str, until: datetime) -> ClosedPeriod:
        """Closes the record up to a time, for good."""
        return self._read(ClosedPeriod, self._send("POST", _path(area, "close"), Closing(until=until)))

    # Aggregators, and acting for them

    def aggregators(self, area: str) -> Iterator[AggregatorStatus]:
        return self._pages(Page[AggregatorStatus], _path(area, "aggregators"))

    def setpoints(
        self,
        area: str,
        aggregator: str,
        *,
        after: int | None = None,
        wait: float = 0,
        at: datetime | Literal["now"] | None = None,
    ) -> Setpoints | None:
        """The latest dispatch's, the next `after` a sequence, or those in force `at` a time.

        `wait` holds the request for up to that many seconds (at most 60). None means that there is none.
        """
        path = _path(area, "aggregators", aggregator, "setpoints")
        query = {"after": after, "at": at, "wait": f"{wait:g}" if wait else None}
        response = self._send("GET", path, query=query, held_seconds=wait)
        return None if response.status_code == 204 else self._read(Setpoints, response)

    def acknowledge(self, area: str, aggregator: str, sequence: int) -> AcknowledgementReceipt:
        path = _path(area, "aggregators", aggregator, "acknowledgements")
        return self._read(
            AcknowledgementReceipt, self._send("POST", path, Acknowledgement(sequence=sequence))
        )

    def post_telemetry(
        self, area: str, readings: Iterable[Reading], *, force: bool = False
    ) -> TelemetryReceipt:
        """All are taken, or none."""
        body, query = Telemetry(readings=list(readings)), {"force": force or None}
        return self._read(TelemetryReceipt, self._send("POST", _path(area, "telemetry"), body, query=query))

    def post_availability(self, area: str, class_id: str, availability: Availability) -> Availability:
        path = _path(area, "classes", class_id, "availability")
        return self._read(Availability, self._send("POST", path, availability))

    def availability(self, area: str, class_id: str, start: datetime | None = None) -> Availability:
        return self._get(Availability, _path(area, "classes", class_id, "availability"), from_=start)

    def clear_availability(self, area: str, class_id: str, start: datetime | None = None) -> None:
        self._send("DELETE", _path(area, "classes", class_id, "availability"), query={"from": start})

    def size(self, devices: SizingRequest) -> Sizing:
        """Turns device figures into a class, and an ambient forecast into its availability."""
        return self._read(Sizing, self._send("POST", "/v1/sizing", devices))

    def size_battery(self, battery: BatteryRequest) -> BatterySizing:
        """Turns a battery's energy, power and round trip into a class."""
        return self._read(BatterySizing, self._send("POST", "/v1/sizing/battery", battery))

    def size_vehicles(self, vehicles: VehiclesRequest) -> VehiclesSizing:
        """Turns a depot's chargers and timetable into a class with a calendar."""
        return self._read(VehiclesSizing, self._send("POST", "/v1/sizing/vehicles", vehicles))

    # Tokens

    def create_token(
        self, role: Role, area: str | None = None, aggregator: str | None = None, *, id: str | None = None
    ) -> NewToken:
        body = TokenRequest(role=role, area=area, aggregator=aggregator, id=id)
        return self._read(NewToken, self._send("POST", "/v1/tokens", body, repeatable=False))

    def tokens(self) -> Iterator[Token]:
        return self._pages(Page[Token], "/v1/tokens")

    def own_token(self) -> Token:
        return self._get(Token, "/v1/tokens/self")

    def revoke_token(self, token_id: str) -> None:
        self._send("DELETE", f"/v1/tokens/{segment(token_id)}")

    def changes(self, area: str | None = None) -> Iterator[Change]:
        """The record of who changed what."""
        return self._pages(Page[Change], "/v1/changes", area=area)


def _path(*parts: str) -> str:
    return "/".join(["/v1/areas", *map(segment, parts)])


def _keyed(key: str | None) -> dict[str, str]:
    """Without one of the caller's, the connection makes up its own."""
    return {"Idempotency-Key": key} if key else {}

"""A run's controller that is an area of a running service."""

import hashlib
import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from derdispatch.model.learning import with_figures
from derdispatch.model.limits import Array
from derdispatch_client.errors import ApiError, InputError
from derdispatch_client.operator_client import OperatorClient
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import Dispatch, Forecast
from derdispatch_client.wire.learning import LearnedChange
from derdispatch_client.wire.telemetry import Availability
from derdispatch_replay.aggregators import SimulatedAggregators
from derdispatch_replay.fleet import Imperfections, Metered
from derdispatch_replay.regulation import CallAnswer, CallRequest, Offer
from derdispatch_replay.remote_signals import RemoteSignals
from derdispatch_replay.run import Order
from derdispatch_replay.scenario import Scenario


class _StoredDispatch(NamedTuple):
    """A dispatch that the area held when the run began."""

    sequence: int
    start: datetime
    posted_mw: list[float | None]  # the reference, then the binding steps' net demand and disturbance
    soc_mwh: Array  # at the start, and after each binding step
    order: Order


class RemoteArea:
    """Resumes an interrupted run: the dispatches that the area already holds are followed again, not posted.

    An area that holds anything else is refused before any of it is changed.
    """

    def __init__(
        self,
        operator: OperatorClient,
        area_id: str,
        scenario: Scenario,
        imperfections: Imperfections,
        speed: float | None = None,
        tell: Callable[[str], object] = lambda line: None,
    ) -> None:
        self.aggregators = SimulatedAggregators(operator, area_id, scenario.area)
        self._operator, self._id = operator, area_id
        self._scenario, self._imperfections = scenario, imperfections
        self._key_prefix = f"replay-{fingerprint(imperfections)}{_fingerprint_of_truth(scenario)}"
        self._is_metered = imperfections.any or scenario.needs_meters
        self._speed, self._tell = speed, tell
        self._column = {each.id: column for column, each in enumerate(scenario.area.classes)}
        self._earlier: deque[_StoredDispatch] = deque()
        self._followed: _StoredDispatch | None = None
        self._signals = RemoteSignals(operator, area_id)
        self._sequence = 0
        self._paced_from: tuple[float, datetime] | None = None

    def claim(self, *, replace: bool = False) -> None:
        """Create the area, or take up one that this run can go on in."""
        last = self._scenario.time(self._scenario.periods[-1][0])
        if last > datetime.now(UTC) + timedelta(days=1):
            raise InputError(
                f"the run goes on until {last:%Y-%m-%d}, and a service dispatches at most a day ahead; "
                "end it sooner with --days, or use backtest"
            )
        operator, wanted = self._operator, self._scenario.area.model_copy(update={"clock": "replay"})
        try:
            found, etag = operator.area_and_etag(self._id)
        except ApiError as error:
            if error.status != 404:
                raise
            operator.put_area(self._id, wanted, create_only=True)
            return
        if found.clock == "live":
            raise InputError(
                f"the area {self._id!r} is live, and no replay may touch it; name another --area"
            )
        if replace:
            operator.delete_area(self._id)
            operator.put_area(self._id, wanted, create_only=True)
            self._tell(f"Deleted the area {self._id} with its dispatches and tokens, and made it anew.")
        elif self._unlearned(found).model_copy(update={"clock": "replay"}) != wanted:
            raise self._taken("other classes or settings")
        elif found.clock is None:
            operator.put_area(self._id, wanted, if_match=etag)
            self._tell(f"The area {self._id} had no dispatch yet, and is now a replay area.")
        else:
            for each in operator.dispatches(self._id):
                if each.status != "stopped":
                    posted = [each.reference_mw, *each.net_demand_mw, *each.disturbance_mw]
                    soc, order = self._table(each, "soc_mwh"), self._order(each)
                    self._earlier.appendleft(
                        _StoredDispatch(each.sequence or 0, each.start, posted, soc, order)
                    )
            if len(self._earlier) > len(self._scenario.periods):
                raise self._taken("a longer run")
            if found.regulation_mw and self._earlier:
                is_banded = (each.order.offer and each.order.offer.has_band for each in [*self._earlier][:-1])
                if not self._signals.recall(some_were_sent=any(is_banded)):
                    raise self._taken("a run whose signals are no longer kept")

    def declare(self, class_id: str, availability: Availability) -> None:
        if not self._earlier:
            self._operator.post_availability(self._id, class_id, availability)
            return
        held = self._operator.availability(self._id, class_id, availability.start)
        step_seconds = self._scenario.area.step_seconds
        if _by_time(held, step_seconds) != _by_time(availability, step_seconds):
            raise self._taken("a run with other availability")

    def dispatch(self, forecast: Forecast) -> Order:
        if self._earlier:
            return self._follow_again(forecast)
        self._pace(forecast.start)
        heard = self.aggregators.listen(self._sequence, forecast.start)
        dispatch = self._post(forecast)
        self._sequence, order = dispatch.sequence or 0, self._order(dispatch)
        # An aggregator that polls delivers what it heard itself.
        for each in (each for setpoints in heard() for each in setpoints.classes):
            order.power_mw[:, self._column[each.id]] = each.power_mw
        return order

    def signal(self, request: CallRequest) -> CallAnswer:
        if self._earlier or self._signals.is_past(request):
            return self._signals.earlier(request)
        self._pace(datetime.fromtimestamp(request.time, UTC))
        return self._signals.post(request)

    def report(self, metered: Metered | None) -> None:
        # The readings after the area's last dispatch may not have arrived. Sending them twice is harmless.
        if not self._earlier:
            self.aggregators.report(self._sequence, metered)

    def learned(self) -> list[LearnedChange]:
        return list(self._operator.learned(self._id))[::-1]

    def _unlearned(self, found: Area) -> Area:
        """The area as it was before it learned anything. Of a figure's changes, the oldest comes last."""
        changes = self._operator.learned(self._id) if found.learn else ()
        return with_figures(found, [(each.class_id, each.figure, each.before) for each in changes])

    def stand_by(self) -> None:
        """After the run, the aggregators go on polling until they are closed."""
        self.aggregators.listen(self._sequence, None)

    def _post(self, forecast: Forecast) -> Dispatch:
        while True:
            try:
                return self._operator.post_forecast(self._id, forecast, idempotency_key=self._key(forecast))
            except ApiError as error:
                if error.code != "stopped":
                    raise
            self._tell(f"The area {self._id} has been stopped. The replay goes on once it is resumed.")
            while self._operator.status(self._id).stopped:
                time.sleep(0.5)

    def _key(self, forecast: Forecast) -> str:
        return f"{self._key_prefix}-{int(forecast.start.timestamp())}"

    def _pace(self, start: datetime) -> None:
        """Waits until this dispatch or signal is due. Time that was lost to a delay is not made up."""
        due = time.monotonic()
        if self._speed and self._paced_from:
            then, before = self._paced_from
            due = max(due, then + (start - before).total_seconds() / self._speed)
            time.sleep(max(due - time.monotonic(), 0))
        self._paced_from = due, start

    def _follow_again(self, forecast: Forecast) -> Order:
        earlier, before, area = self._earlier.popleft(), self._followed, self._scenario.area
        assert forecast.net_demand_mw is not None and forecast.disturbance_mw is not None  # noqa: PT018
        posted = [
            forecast.reference_mw,
            *forecast.net_demand_mw[: area.shift_steps],
            *forecast.disturbance_mw,
        ]
        if earlier.start != forecast.start or earlier.posted_mw[: len(posted)] != posted:
            raise self._taken("a run of other data, days or flags")
        if before and not (self._is_metered or area.regulation_mw):
            done = int((earlier.start - before.start).total_seconds()) // area.step_seconds
            if not np.allclose(earlier.soc_mwh[0], before.soc_mwh[done], rtol=1e-6):
                raise self._taken("a run that was steered by meter readings")
        if (self._is_metered or self._scenario.known_steps or area.regulation_mw) and len(self._earlier) == 1:
            self._prove_same_imperfections(forecast)
        if not self._earlier:
            self._prove_same_prices(earlier.sequence, forecast)
            self._tell(
                f"The area {self._id} already holds this run up to {earlier.start:%Y-%m-%d %H:%M} UTC."
            )
        self._followed, self._sequence = earlier, earlier.sequence
        return earlier.order

    def _prove_same_prices(self, sequence: int, forecast: Forecast) -> None:
        """Only a plan shows them. Under the goal `flatten` they have steered nothing, and may differ."""
        if self._scenario.area.goal == "cost":
            plan = self._operator.plan(self._id, sequence, classes=[])
            posted = (plan.price_per_mwh or [])[: plan.extended_from_step.get("price_per_mwh")]
            if posted != forecast.price_per_mwh:
                raise self._taken("a run with other prices")

    def _prove_same_imperfections(self, forecast: Forecast) -> None:
        """The service shows no raw readings, but the imperfections are in each forecast's idempotency key.

        A later dispatch exists, so this changes nothing: it gets its first answer again, or a refusal.
        """
        try:
            self._operator.post_forecast(self._id, forecast, idempotency_key=self._key(forecast))
        except ApiError as error:
            if error.status not in (409, 422):
                raise
            raise self._taken("a run of another simulated fleet, or one broken off over a day ago") from None

    def _taken(self, what: str) -> InputError:
        return InputError(
            f"the area {self._id!r} already holds {what}; name another --area, or delete it with --replace"
        )

    def _order(self, dispatch: Dispatch) -> Order:
        power, offer = self._table(dispatch, "power_mw"), None
        if self._scenario.area.regulation_mw:
            up, down = (self._table(dispatch, f"regulation_{side}_mw") for side in ("up", "down"))
            demand = np.array([dispatch.net_demand_mw, dispatch.disturbance_mw], dtype=float).sum(axis=0)
            offer = Offer(up, down, demand, np.array(dispatch.generation_mw))
        return Order(power, dispatch.solver.name, dispatch.warnings, offer)

    def _table(self, dispatch: Dispatch, field: str) -> Array:
        series = {each.id: getattr(each, field) for owner in dispatch.aggregators for each in owner.classes}
        if series.keys() != self._column.keys() or (
            len(dispatch.generation_mw) != self._scenario.area.shift_steps
        ):
            raise self._taken("dispatches of other classes or settings")
        no_band = [0.0] * len(dispatch.generation_mw)
        return np.array([series[name] or no_band for name in self._column]).T


def fingerprint(imperfections: Imperfections) -> str:
    """Services store this in idempotency keys, so the text that is hashed must stay as it is, name and all.

    A field that is not among the first five counts only while it differs from its default.
    """
    defaults = asdict(Imperfections())
    fields = ", ".join(
        f"{name}={type(defaults[name])(value)}"
        for name, value in asdict(imperfections).items()
        if name in ("meter_noise", "drift", "delivery", "dropouts", "seed") or value != defaults[name]
    )
    return hashlib.sha256((f"Flaws({fields})" if imperfections.any else "None").encode()).hexdigest()[:16]


def _fingerprint_of_truth(scenario: Scenario) -> str:
    return (
        "-" + hashlib.sha256(scenario.true_area.model_dump_json().encode()).hexdigest()[:16]
        if scenario.true_area
        else ""
    )


def _by_time(availability: Availability, step_seconds: int) -> dict[tuple[str, datetime], float]:
    """Each declared value, by its field and the start of its step."""
    return {
        (name, availability.start + timedelta(seconds=step * step_seconds)): value
        for name, values in availability.model_dump(exclude={"start"}, exclude_none=True).items()
        for step, value in enumerate(values)
        if value is not None
    }


def default_id(scenario: Scenario, otherwise: str) -> str:
    """The area's id labels synthetic data wherever the service shows it."""
    return "synthetic-week" if scenario.history.synthetic else otherwise

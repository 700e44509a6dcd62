"""Prometheus metrics. Counters are this replica's own; what describes an area is read from the store."""

from collections.abc import Callable, Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from derdispatch.control import aggregators
from derdispatch.control.calls import CallWalk
from derdispatch.control.context import AreaView, Context
from derdispatch.engine.documents import DispatchRecord
from derdispatch.store import alarms, areas
from derdispatch_client.wire.dispatch import Status

_OF_AREAS = {
    "latest_sequence": "The sequence of the latest dispatch; 0 until the first.",
    "dispatch_age_seconds": "Time since the latest dispatch was issued.",
    "binding_seconds_left": "Time until the latest dispatch's binding steps end; negative once they have.",
    "stopped": "1 between a stop and a resume.",
    "fallback": "1 while the latest dispatch is a fallback.",
    "shortfall_classes": "Classes that the latest dispatch cannot keep within their SoC limits.",
    "silent_aggregators": "Aggregators that have neither acknowledged nor reported for two dispatch periods.",
    "signals": "The number of the newest regulation signal.",
    "signal_age_seconds": "Time since the newest signal.",
    "call_mw": "The extra supply that the standing call asks for; 0 once it has expired.",
    "unmet_call_mw": "What the standing call leaves to generation.",
    "called_up_mwh": "The extra supply that all signals so far have asked for.",
    "called_down_mwh": "The extra absorption that all signals so far have asked for.",
}
_OF_ALARMS = {
    "alarms": "Active alarms. A code that has none is left out.",
    "unacknowledged_alarms": "Those of them that no one has acknowledged.",
}


class Metrics(Collector):
    def __init__(self, context: Context, open_polls: Callable[[], int]) -> None:
        self._context = context
        self._registry = registry = CollectorRegistry()
        self._dispatches = Counter(
            "derdispatch_dispatches", "Dispatches published.", ["status"], registry=registry
        )
        for status in get_args(Status):  # so that an alert sees the first one as an increase
            self._dispatches.labels(status)
        self.database_errors = Counter(
            "derdispatch_database_errors", "Requests that met a lost or full database.", registry=registry
        )
        self._solves = Histogram(
            "derdispatch_solve_seconds",
            "From the problem to the checked answer.",
            ["solver"],
            buckets=(0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100),
            registry=registry,
        )
        Gauge("derdispatch_open_polls", "Polls that are waiting.", registry=registry).set_function(open_polls)
        queued = Gauge(
            "derdispatch_queued_forecasts", "Forecasts waiting or being solved.", registry=registry
        )
        queued.set_function(context.queue.__len__)
        Gauge(
            "derdispatch_solver_compile_failed",
            "1 if the structured solver could not be compiled, so that a slower one answers.",
            registry=registry,
        ).set_function(lambda: context.compile_failure() is not None)
        ProcessCollector(registry=registry)
        registry.register(self)

    def count(self, record: DispatchRecord) -> None:
        status, solver = record.dispatch.header.status, record.dispatch.solver
        self._dispatches.labels(status).inc()
        if status != "stopped":
            self._solves.labels(solver["name"]).observe(solver["seconds"])

    def exposition(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        families = {
            name: GaugeMetricFamily(f"derdispatch_{name}", meaning, labels=["area", "clock"])
            for name, meaning in _OF_AREAS.items()
        }
        active, unacknowledged = (
            GaugeMetricFamily(f"derdispatch_{name}", meaning, labels=["area", "clock", "code", "severity"])
            for name, meaning in _OF_ALARMS.items()
        )
        with self._context.database.read() as db:
            for row in areas.page(db):
                for code, severity, count, acknowledged in alarms.tally(db, row.key):
                    labels = [row.id, row.clock or "", code, severity]
                    active.add_metric(labels, count)
                    unacknowledged.add_metric(labels, count - acknowledged)
                for name, value in _values(AreaView(db, row, self._context.clock())).items():
                    families[name].add_metric([row.id, row.clock or ""], value)
        yield from (*families.values(), active, unacknowledged)


def _values(area: AreaView) -> dict[str, float]:
    latest = area.latest
    if latest is None:
        return {"latest_sequence": 0}
    return {
        "latest_sequence": latest.sequence,
        "dispatch_age_seconds": area.now - latest.issued_at,
        "binding_seconds_left": latest.start + latest.binding_steps * area.step_seconds - (area.present or 0),
        "stopped": area.row.stopped,
        "fallback": latest.status == "fallback",
        "shortfall_classes": latest.shortfall_classes,
        "silent_aggregators": sum(each.silent for each in aggregators.statuses(area)),
        **_regulation(area),
    }


def _regulation(area: AreaView) -> dict[str, float]:
    """A replay area is shown as of its newest signal."""
    walk = CallWalk.of(area)
    if walk is None:
        return {}
    now = walk.standing.used.time if area.is_replay else area.now
    issued, asked, _, called = walk.go(now).standing
    power = issued.power_mw if now < issued.valid_until else 0.0
    return {
        "signals": issued.number,
        "signal_age_seconds": now - issued.time,
        "call_mw": power,
        "unmet_call_mw": issued.power_mw + issued.unmet_mw - power if now < asked.until else 0.0,
        "called_up_mwh": called.up_mwh,
        "called_down_mwh": called.down_mwh,
    }

"""All of the service's background work."""

from derdispatch.control import areas, catch_up, learning, stopping, telemetry
from derdispatch.control.background import Job
from derdispatch.control.regulation import delete_old_signals
from derdispatch.store import backlog, dispatches, readings, removal
from derdispatch.store.learning import live_areas_due
from derdispatch.store.regulation import areas_with_signals

JOBS = (
    Job(
        "publish_future_stops_again",
        1,
        lambda db, now: dispatches.areas_stopping_after(db, now + stopping.CLOCK_SKEW_SECONDS),
        stopping.publish_again,
        is_leased=False,  # A stop must not wait for a lease.
    ),
    Job("file_readings", 10, lambda db, _: readings.areas_with_unfiled(db), telemetry.file_some),
    Job("catch_up", 2, lambda db, _: backlog.waiting_areas(db), catch_up.step),
    Job("learn", 60, live_areas_due, learning.step),
    Job("delete_old_signals", 600, lambda db, _: areas_with_signals(db), delete_old_signals),
    Job("purge_deleted_areas", 10, lambda db, _: removal.retired(db), areas.purge_some),
)

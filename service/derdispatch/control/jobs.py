"""All of the service's background work."""

from derdispatch.control import areas, catch_up, learning, stopping, subscribing, telemetry
from derdispatch.control.alarms import watch
from derdispatch.control.background import Job
from derdispatch.control.regulation import delete_old_signals
from derdispatch.store import alarms, backlog, dispatches, outbox, readings, removal
from derdispatch.store.areas import page as every_area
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
    # Every replica judges these, so that an alarm never waits for a dead one's lease.
    Job("judge_alarms", 2, lambda db, _: alarms.unsettled_areas(db), watch.glance, is_leased=False),
    Job("review_alarms", 10, lambda db, _: [each.id for each in every_area(db)], watch.Review()),
    Job("drop_orphans", 60, lambda db, _: outbox.areas_with_orphans(db), subscribing.drop_some_orphans),
    Job("file_readings", 10, lambda db, _: readings.areas_with_unfiled(db), telemetry.file_some),
    Job("catch_up", 2, lambda db, _: backlog.waiting_areas(db), catch_up.step),
    Job("learn", 60, live_areas_due, learning.step),
    Job("delete_old_signals", 600, lambda db, _: areas_with_signals(db), delete_old_signals),
    Job("purge_deleted_areas", 10, lambda db, _: removal.retired(db), areas.purge_some),
)

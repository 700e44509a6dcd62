"""The faults. Each takes the run and a source of chance, and returns its name for the table.

To add one, write its function and give it a weight in `WEIGHTS`.
"""

import threading
import time
from functools import partial

from benchmarks.faults import actors
from benchmarks.faults.fleet import AREAS
from benchmarks.faults.targets import DATABASE_SECONDS, frozen

_WRITING = "backend_xid IS NOT NULL AND query <> 'COMMIT'"
_FLOOD_CONNECTIONS = 8
_FREEZE_TRIES = 20


def kill(run, draw, moment):
    replica = draw.choice(run.replicas)
    if moment == "while starting":
        # It follows a kill, so that it may strike the recovery from one. Only one of the two is counted.
        replica.kill()
        replica.start()
        time.sleep(draw.uniform(0.3, 1) * run.start_seconds)
    else:
        time.sleep(draw.uniform(0, 0.5))
        if moment == "in a commit" and not run.database.await_commit(replica):
            moment = "at random"
    replica.kill()
    # With a short limit, fallbacks are published until the solver has started.
    run.start(replica, solve_seconds=draw.choice([0.2, 30]))
    return f"Kills {moment}"


def freeze_the_only_replica(run, draw):
    (replica,) = run.replicas
    run.database.await_commit(replica)
    with frozen(replica.process.pid):
        _sometimes_outlast_the_deadlines(draw)
    return "Frozen replicas"


def freeze_a_lock_holder(run, draw):
    """It stays frozen until the other replica has stopped both areas."""
    replica, other = draw.sample(run.replicas, 2)
    for tries_left in reversed(range(_FREEZE_TRIES)):
        run.database.await_backends(replica, _WRITING)
        with frozen(replica.process.pid):
            holds_a_lock = run.database.await_backends(replica, _WRITING, seconds=0)
            if holds_a_lock or not tries_left:
                run.must_stop(draw, other)
                break
    return "Frozen replicas that held a lock" if holds_a_lock else "Frozen replicas"


def freeze_a_backend(run, draw):
    """No one can take its locks from it, so stops may have to wait for the thaw."""
    replica = draw.choice(run.replicas)
    backends = run.database.await_backends(replica, draw.choice([_WRITING, "true"]))
    with frozen(draw.choice(backends or run.database.await_backends(replica, "true"))):
        _sometimes_outlast_the_deadlines(draw)
    return "Frozen database backends"


def silence_connections(run, draw):
    """All that are open, until the service has stopped both areas and dispatched again without them."""
    run.database.await_backends(draw.choice(run.replicas), draw.choice([_WRITING, "true"]))
    for each in run.database.relays:
        each.silence()
    run.must_stop(draw, *run.replicas)
    run.await_dispatches()
    for each in run.database.relays:
        each.drop_silent()
    return "Silenced connections"


def upload_old_history(run, draw):
    upload = run.clients.start(actors.upload_old_history, draw.choice(list(AREAS)), run.split(draw))
    time.sleep(draw.uniform(0, 0.2))
    run.must_stop(draw, *run.replicas)
    upload.join()
    return "Uploads of old history"


def flood_with_reads(run, draw):
    ended, area = threading.Event(), draw.choice(list(AREAS))
    readers = [run.clients.start(actors.read_widely, area, ended) for _ in range(_FLOOD_CONNECTIONS)]
    try:
        time.sleep(draw.uniform(0.02, 0.1))
        run.must_stop(draw, *run.replicas)
    finally:
        ended.set()
    for each in readers:
        each.join()
    return "Floods of wide reads"


def restart_the_database(run, draw, mode):
    time.sleep(draw.uniform(0, 0.5))
    run.database.restart(mode)
    return f"PostgreSQL restarts, {mode}"


def fail_over(run, draw):
    run.database.await_commit(draw.choice(run.replicas))
    run.database.fail_over()
    return "Failovers to the standby"


def _sometimes_outlast_the_deadlines(draw):
    time.sleep(1.3 * DATABASE_SECONDS if draw.random() < 0.3 else draw.uniform(0.05, 0.5) * DATABASE_SECONDS)


_ON_BOTH = {
    partial(kill, moment="in a commit"): 3,
    partial(kill, moment="at random"): 2,
    partial(kill, moment="while starting"): 1,
    upload_old_history: 2,  # These two take the longest.
    flood_with_reads: 2,
}
WEIGHTS = {
    "sqlite": _ON_BOTH | {freeze_the_only_replica: 6},
    "postgresql": _ON_BOTH
    | {
        freeze_a_lock_holder: 6,
        freeze_a_backend: 4,
        silence_connections: 4,
        partial(restart_the_database, mode="immediate"): 1,
        partial(restart_the_database, mode="fast"): 1,
        fail_over: 2,
    },
}

"""Taking in readings. A batch is stored whole or not at all."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from derdispatch.control import totals
from derdispatch.control.alarms import watch
from derdispatch.control.closing import corrections_in
from derdispatch.control.context import SERVICE, AreaView, Context
from derdispatch.control.idempotency import IdempotentRequest
from derdispatch.control.ownership import Rights
from derdispatch.control.refusals import NotFound, Unavailable
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import iso, on_grid
from derdispatch.model.dynamics import soc_of_fraction
from derdispatch.model.fleet import Fleet
from derdispatch.store import backlog, closings, contacts, dispatches, measured_steps, readings
from derdispatch.store.closings import Corrected
from derdispatch.store.database import StoreUnavailable
from derdispatch.store.tokens import Token
from derdispatch_client.wire.base import MAX_SERIES
from derdispatch_client.wire.telemetry import Reading, Telemetry

_PLAUSIBLE_SOC = 1.5  # times capacity
_PLAUSIBLE_POWER = 10  # times the larger power rating, or the capacity per hour if that is more
_CLOCK_SKEW_SECONDS = 60
_ATTEMPTS = 5


class _Batch(NamedTuple):
    """Checked, and ready to store."""

    size: int
    slices: list[readings.Slice]
    earliest: Mapping[int, float]  # by class key
    powered_steps: set[float]  # the starts of the steps that have a power reading
    reporters: set[str]
    closed_until: int | None  # as it was when the batch was checked
    in_closed_period: int
    corrected: Corrected | None
    measured: Mapping[str, list[int]]  # each reporter's newest of those steps


def report(
    context: Context, caller: Token, area_id: str, batch: Telemetry, *, force: bool, key: str | None
) -> None:
    take(
        context,
        caller,
        area_id,
        lambda _: batch.readings,
        IdempotentRequest.of(caller, key, batch),
        force=force,
    )


def take(
    context: Context,
    caller: Token,
    area_id: str,
    readings_of: Callable[[AreaView], Sequence[Reading]],
    keyed: IdempotentRequest,
    *,
    force: bool,
) -> None:
    """The readings are made and checked under no lock, and so again if the area changes meanwhile."""
    for _ in range(_ATTEMPTS):
        with context.reading(area_id, caller) as seen:
            if keyed.earlier(seen) is not None:
                return
            batch = _checked(seen, caller, readings_of(seen), force=force)
        with context.writing(area_id, caller) as area:
            if (area.row.revision_key, area.row.clock) != (seen.row.revision_key, seen.row.clock):
                continue
            if area.row != seen.row and closings.closed_until(area.db, area.row.key) != batch.closed_until:
                continue
            unfiled = _store(area, caller, batch) if keyed.claim(area) and batch.size else 0
        # The batch is stored. Its sender waits for the filing, so that uploads cannot outrun it, and a
        # background job does any that a fault leaves undone.
        with suppress(StoreUnavailable, Unavailable, NotFound):
            while unfiled and file_some(context, area_id):
                unfiled -= 1
        watch.after_readings(context, area_id, batch.measured)
        return
    raise Unavailable("area_busy", "the area changed during every attempt to take the readings; try again")


def file_some(context: Context, area_id: str) -> bool:
    with context.writing(area_id, SERVICE) as area:
        return readings.file_next(area.db, area.row.key)


def refuse_too_late(area: AreaView, caller: Token, earliest: float, field: str, *, force: bool) -> None:
    """All SoC from `earliest` on is derived again, so a mistyped year would rewrite a long history."""
    step, present = area.step_seconds, area.present
    if present is None or present - earliest <= MAX_SERIES * step or (force and caller.role == "operator"):
        return
    first = dispatches.first_start(area.db, area.row.key)
    if first is not None and present - first > MAX_SERIES * step:
        raise Invalid(
            "too_late",
            f"{iso(earliest)} lies behind more than {MAX_SERIES:,} steps of history; check the date. "
            "If it is right, the operator can send it with ?force=true",
            field=field,
        )


def _checked(area: AreaView, caller: Token, batch: Sequence[Reading], *, force: bool) -> _Batch:
    fleet, step = area.setup.fleet, area.step_seconds
    times = [each.time.timestamp() for each in batch]
    starts = [time if each.power_mw is None else time - step for each, time in zip(batch, times, strict=True)]
    # All of them first, so that no other refusal can tell an aggregator anything of another's class.
    rights = Rights(area, caller, min(starts, default=0) - step)
    columns = [
        rights.column(each.class_id, start, time, f"readings[{index}].class")
        for index, (each, start, time) in enumerate(zip(batch, starts, times, strict=True))
    ]
    rows = []
    earliest: dict[int, float] = {}
    for index, (reading, column, time) in enumerate(zip(batch, columns, times, strict=True)):
        area.give_way()
        _check_time(area, reading, f"readings[{index}].time")
        if not force:
            _check_size(fleet, column, reading, f"readings[{index}]")
        soc = reading.soc_mwh
        if reading.soc_fraction is not None:
            soc = soc_of_fraction(reading.soc_fraction, float(fleet.capacity_mwh[column]))
        error = None if soc is None else reading.soc_error_mwh
        key = area.setup.revision.class_keys[column]
        rows.append(readings.ReadingRow(key, time, soc, error, reading.power_mw))
        earliest[key] = min(time, earliest.get(key, time))
    if rows:
        refuse_too_late(area, caller, min(times), "readings", force=force)
    reporters = [caller.aggregator or fleet.owners[column] for column in columns]
    powered: defaultdict[str, set[int]] = defaultdict(set)
    for reporter, start, time in zip(reporters, starts, times, strict=True):
        if start < time:
            powered[reporter].add(int(start))
    measured = {each: measured_steps.newest(own) for each, own in powered.items()}
    closed = closings.closed_until(area.db, area.row.key)
    inside, corrected = corrections_in(area, caller, rows, closed, force=force)
    return _Batch(
        size=len(rows),
        slices=readings.sliced(rows),
        earliest=earliest,
        powered_steps=set().union(*powered.values()),
        reporters=set(reporters),
        measured=measured,
        closed_until=closed,
        in_closed_period=inside,
        corrected=corrected,
    )


def _store(area: AreaView, caller: Token, batch: _Batch) -> int:
    """Returns how many slices are left to file."""
    backlog.note(area.db, area.row.key, batch.earliest)
    totals.discard(area, batch.powered_steps)
    contacts.note_reports(area.db, area.row, batch.reporters, area.now)
    measured_steps.note(area.db, area.row.key, batch.measured)
    if batch.in_closed_period:
        area.record(caller, "correction", f"{batch.in_closed_period} readings in the closed period")
    if batch.corrected:
        closings.add_correction(area.db, area.row.key, area.now, batch.corrected)
    area.record(caller, "telemetry", f"{batch.size} readings, from {iso(min(batch.earliest.values()))}")
    return readings.add(area.db, area.row.key, batch.slices)


def _check_time(area: AreaView, reading: Reading, field: str) -> None:
    time = reading.time.timestamp()
    if not area.is_replay and time > area.now + _CLOCK_SKEW_SECONDS:
        detail = f"{iso(time)} is ahead of the server's clock, {iso(area.now // 1)}; check its offset"
        raise Invalid("reading_in_future", detail, field=field)
    if reading.power_mw is not None:
        on_grid(reading.time, area.step_seconds, field)


def _check_size(fleet: Fleet, column: int, reading: Reading, field: str) -> None:
    """Measured power moves the SoC, so in the wrong unit it does the same harm as a SoC."""
    capacity = fleet.capacity_mwh[column]
    power = max(fleet.max_supply_mw[column], fleet.max_absorb_mw[column], capacity)
    for name, value, unit, times, size, of in (
        ("soc_mwh", reading.soc_mwh, "Wh", _PLAUSIBLE_SOC, capacity, "capacity"),
        ("power_mw", reading.power_mw, "W", _PLAUSIBLE_POWER, power, "size"),
    ):
        if value is not None and abs(value) > times * size:
            likely = unit if abs(value) > times * size * 1000 else f"k{unit}"
            raise Invalid(
                "implausible_reading",
                f"{value:,.6g} M{unit} is beyond {times} times the {of} of {reading.class_id}, "
                f"{size:,.6g} M{unit}. If it is in {likely}, convert it to M{unit}; "
                "if it is right, add ?force=true",
                field=f"{field}.{name}",
            )

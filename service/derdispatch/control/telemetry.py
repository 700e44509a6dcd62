"""Taking in readings. A batch is stored whole or not at all."""

from collections.abc import Sequence
from itertools import islice

from derdispatch.control.context import AreaView, Context
from derdispatch.control.history import CHECKPOINT_STEPS, AreaHistory
from derdispatch.control.idempotency import IdempotentRequest
from derdispatch.control.refusals import Forbidden, NotFound
from derdispatch.engine.refusals import Invalid, Refusal
from derdispatch.engine.times import iso, on_grid
from derdispatch.model.fleet import Fleet
from derdispatch.store import checkpoints, contacts, readings
from derdispatch.store.tokens import Token
from derdispatch_client.wire.base import MAX_SERIES
from derdispatch_client.wire.telemetry import Reading, Telemetry

_PLAUSIBLE_SOC = 1.5  # times capacity
_PLAUSIBLE_POWER = 10  # times the larger power rating, or the capacity per hour if that is more
_CLOCK_SKEW_SECONDS = 60
_CATCH_UP_SEGMENTS = 48


def report(
    context: Context, caller: Token, area_id: str, batch: Telemetry, *, force: bool, key: str | None
) -> None:
    keyed = IdempotentRequest.of(caller, key, batch)
    with context.writing(area_id) as area:
        if keyed.claim(area):
            accept(area, caller, batch.readings, force=force)


def accept(area: AreaView, caller: Token, batch: Sequence[Reading], *, force: bool) -> None:
    """As `report`, inside a transaction that holds the area's lock."""
    fleet = area.setup.fleet
    # All of them first, so that no other refusal can tell an aggregator anything of another's class.
    columns = [
        own_column(area, caller, each.class_id, f"readings[{n}].class") for n, each in enumerate(batch)
    ]
    rows = []
    for index, (reading, column) in enumerate(zip(batch, columns, strict=True)):
        _check_time(area, reading, f"readings[{index}].time")
        if not force:
            _check_size(fleet, column, reading, f"readings[{index}]")
        soc = reading.soc_mwh
        if reading.soc_fraction is not None:
            soc = (2 * reading.soc_fraction - 1) * float(fleet.capacity_mwh[column])
        error = None if soc is None else reading.soc_error_mwh
        key = area.setup.revision.class_keys[column]
        rows.append(readings.ReadingRow(key, reading.time.timestamp(), soc, error, reading.power_mw))
    if not rows:
        return
    earliest = min(each.time for each in rows)
    note_arrival(area, caller, earliest, "readings", force=force)
    readings.add(area.db, area.row.key, rows)
    contacts.note_reports(area.db, area.row, {fleet.owners[column] for column in columns}, area.now)
    area.record(caller, "telemetry", f"{len(rows)} readings, from {iso(earliest)}")
    _catch_up(area, earliest)


def own_column(area: AreaView, caller: Token, class_id: str, field: str | None = None) -> int:
    """The column of a class that the caller may use. To an aggregator, another's looks like none."""
    fleet = area.setup.fleet
    column = fleet.column.get(class_id)
    if caller.aggregator and (column is None or fleet.owners[column] != caller.aggregator):
        raise Forbidden("not_your_class", f"{caller.aggregator} has no class {class_id}", field=field)
    if column is None:
        refusal: type[Refusal] = Invalid if field else NotFound
        raise refusal("unknown_class", f"area {area.row.id} has no class {class_id}", field=field)
    return column


def note_arrival(area: AreaView, caller: Token, earliest: float, field: str, *, force: bool) -> None:
    """All SoC from `earliest` on is derived again, so a mistyped year could hold up the next dispatch."""
    outdated = checkpoints.note_arrival(area.db, area.row.key, earliest)
    # Dispatches posted far ahead leave checkpoints too, and those are not history.
    behind = min(outdated * CHECKPOINT_STEPS, ((area.present or earliest) - earliest) / area.step_seconds)
    if behind > MAX_SERIES and not (force and caller.role == "operator"):
        raise Invalid(
            "too_late",
            f"{iso(earliest)} lies behind more than {MAX_SERIES:,} steps of history; check the date. "
            "If it is right, the operator can send it with ?force=true",
            field=field,
        )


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


def _catch_up(area: AreaView, until: float) -> None:
    """Dispatches save checkpoints. While there are none, as in a long stop, readings do, a few at a time."""
    span = CHECKPOINT_STEPS * area.step_seconds
    saved = checkpoints.latest(area.db, area.row.key, until)
    if saved is None or until - saved.time > _CATCH_UP_SEGMENTS * span:
        walked = islice(AreaHistory(area).estimates(until), 1, _CATCH_UP_SEGMENTS)
        checkpoints.add(
            area.db, area.row.key, (each for each in walked if each.time < until and not each.time % span)
        )

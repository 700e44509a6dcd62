"""Inside the service a time is seconds since 1970, UTC, so the step grid is the multiples of a step."""

from datetime import UTC, datetime, timedelta

from derdispatch.engine.refusals import Invalid
from derdispatch.model.local_time import DAY

EARLIEST = -71 * 365 * DAY  # before any time that a request may hold
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def iso(time: float) -> str:
    return (_EPOCH + timedelta(seconds=time)).isoformat().replace("+00:00", "Z")


def iso_or_none(time: float | None) -> str | None:
    """NaN, which arrays hold in place of None, is None too."""
    return None if time is None or time != time else iso(time)


def floor_to(time: float, seconds: int) -> int:
    return int(time // seconds) * seconds


def ceil_to(time: float, seconds: int) -> int:
    return -floor_to(-time, seconds)


def on_grid(time: datetime, step_seconds: int, field: str) -> int:
    seconds = time.timestamp()
    before = floor_to(seconds, step_seconds)
    if before != seconds:
        raise Invalid(
            "off_grid",
            f"{iso(seconds)} is not on the {step_seconds}-second grid counted from midnight UTC; "
            f"the nearest times that are: {iso(before)} and {iso(before + step_seconds)}",
            field=field,
        )
    return before

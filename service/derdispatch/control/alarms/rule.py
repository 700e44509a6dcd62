"""What a rule is. A rule only looks; `judge.py` raises and clears the alarms."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple

from derdispatch.control.context import AreaView
from derdispatch.store.alarms import AlarmRow
from derdispatch_client.wire.alarms import Severity, SubjectKind

# How late a forecast or an acknowledgement may be before it is worth anyone's attention.
GRACE_SECONDS = 30

Active = Mapping[tuple[str, str], AlarmRow]  # by code and subject


class Kind(NamedTuple):
    severity: Severity
    title: str
    may_flap: bool = True  # If so, one that soon comes back is held.


class Finding(NamedTuple):
    code: str
    subject: str
    detail: str  # It must not change with time alone, since each change is written.


class Rules(NamedTuple):
    """Rules that look at the same facts."""

    subject_kind: SubjectKind
    kinds: Mapping[str, Kind]  # by code
    # Given the area, these rules' active alarms, and the subjects to look at, or None for all.
    find: Callable[[AreaView, Active, Collection[str] | None], Iterator[Finding]]


def period_seconds(area: AreaView) -> int:
    """From one dispatch to the next."""
    return area.setup.area.shift_steps * area.step_seconds

"""Named columns of any table with times, for the commands that read something other than net demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import Floats, Integers
from derdispatch_replay.history.options import Flags, Options, Source
from derdispatch_replay.history.series import Joiner
from derdispatch_replay.history.sources import parse
from derdispatch_replay.history.stamps import distinct


@dataclass(frozen=True, eq=False)
class TimedColumns:
    times: Integers
    """The instants that the table names, in seconds from 1970: rising, and each once."""
    values: dict[str, Floats]
    """For each column that was found, a value at each time. NaN is a blank."""
    interval_seconds: int | None
    """The usual time between rows. None if there is one row."""
    at_end: bool
    """Whether a time marks the end of the interval that a mean, such as of power, is taken over."""
    timezone: str
    """In which to show local time."""


def read_columns(
    source: Source,
    names: Sequence[str],
    *,
    optional: Sequence[str] = (),
    flags: Flags | None = None,
    tell: Callable[[str], None] = lambda _: None,
) -> TimedColumns:
    """Reads a file, a folder or a pandas table as INPUT is read, but fills, despikes and regrids nothing.

    A name's ending gives its unit, and the table's own is converted to it: `power_mw` finds `Power (kW)`.
    The endings are `_mw`, `_mwh`, `_per_mwh` and `_c`; any other name is a plain number. If only one column
    is asked for, the table's only column of numbers serves under any heading.
    """
    options = Options([source], **vars(flags or Flags()))
    parsed = parse(options, tell, [*names, *optional])
    for line in parsed.found:
        tell(line.removeprefix("INPUT "))
    pieces = parsed.pieces["input"]
    if len({piece.at_end for piece in pieces}) > 1:
        raise InputError(f"some times in {parsed.source} mark starts and others ends; give them alike")
    joiner, series = Joiner(options, 1, parsed.zone, tell), {}
    for name in (*names, *optional):
        own = [piece for piece in pieces if piece.part == name]
        if not own and name in names:
            raise InputError(
                f"{parsed.source} has no column {name}; rename one, or choose it with --column {name}=NAME"
            )
        if name in names or any(np.isfinite(piece.values).any() for piece in own):
            series[name] = replace(joiner, is_price=name.endswith("_per_mwh")).series(own)
    at_end = pieces[0].at_end
    written = {name: each.ends if at_end else each.times for name, each in series.items()}
    times = distinct(np.concatenate(list(written.values())))
    if blank := len(distinct(np.concatenate([piece.times for piece in pieces]))) - len(times):
        tell(f"{parsed.source}: times with no value are left out: {blank:,}")
    values = {name: np.full(len(times), np.nan) for name in series}
    for name, each in series.items():
        values[name][np.searchsorted(times, written[name])] = each.values
    return TimedColumns(times, values, pieces[0].interval, at_end, parsed.zone)

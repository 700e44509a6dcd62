"""Pieces joined into one series, and that series put on the step grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import Floats, Integers
from derdispatch_replay.history.options import Duplicates
from derdispatch_replay.history.pieces import Piece, usual_interval
from derdispatch_replay.history.stamps import distinct
from derdispatch_replay.history.zones import local


@dataclass(frozen=True)
class Series:
    """Values over the intervals [times, ends), in order. What lies between two intervals is a gap."""

    times: Integers
    ends: Integers
    values: Floats

    @property
    def first(self) -> int:
        return int(self.times[0])

    @property
    def last(self) -> int:
        return int(self.ends[-1])

    @property
    def middles(self) -> Floats:
        return (self.times + self.ends) / 2

    def on_grid(self, start: int, steps: int, step_seconds: int, *, held: bool = False) -> Floats:
        """Each step's mean. Coarser data, and gaps, are linear between the middles of intervals.

        A value that is `held`, as a price is, stands until the next one begins.
        """
        grid = start + step_seconds * np.arange(steps + 1)
        bounds = np.concatenate([self.times, self.ends])
        cuts = distinct(np.append(grid, bounds[(bounds > grid[0]) & (bounds < grid[-1])]))
        owner = np.searchsorted(self.times, cuts[:-1], side="right") - 1
        values = self.values[owner]
        if not held:
            is_fine = (cuts[:-1] < self.ends[owner]) & ((self.ends - self.times)[owner] <= step_seconds)
            between = np.interp((cuts[:-1] + cuts[1:]) / 2, self.middles, self.values)
            values = np.where(is_fine, values, between)
        return np.add.reduceat(values * (np.diff(cuts) / step_seconds), np.searchsorted(cuts, grid[:-1]))


def join(
    pieces: list[Piece],
    duplicates: Duplicates | None,
    step_seconds: int,
    zone: str,
    note: Callable[[str], None],
) -> Series:
    """Sorts the rows, and drops blanks and copies."""
    times = np.concatenate([piece.times for piece in pieces])
    values = np.concatenate([piece.values for piece in pieces])
    rows = np.flatnonzero(~np.isnan(values))
    if not len(rows):
        raise InputError(
            f"{pieces[0].name} has only blanks ({pieces[0].found}); choose another --column or file"
        )
    rows = rows[np.argsort(times[rows], kind="stable")]
    fallback = usual_interval(times) or step_seconds
    times, values = times[rows], values[rows]
    bounds = np.cumsum([0, *(len(piece.times) for piece in pieces)])
    owners = np.searchsorted(bounds, rows, side="right") - 1

    same = np.diff(times) == 0
    clashes = np.flatnonzero(same & ~np.isclose(values[1:], values[:-1], rtol=1e-9, atol=1e-9))
    if len(clashes):
        at = int(clashes[0])
        one, other = (
            f"{values[i]:,.10g} ({pieces[owners[i]].name}"
            + (f", line {line})" if (line := pieces[owners[i]].lines[rows[i] - bounds[owners[i]]]) else ")")
            for i in (at, at + 1)
        )
        if duplicates is None:
            raise InputError(
                f"{local(times[at], zone)} has two values, {one} and {other}; "
                "choose with --duplicates first, last or mean"
            )
        count = len(np.unique(times[clashes]))
        note(
            f"The {duplicates} value was taken where a time had several: {count:,} from "
            f"{local(times[at], zone)}."
        )
    firsts = np.flatnonzero(np.append(True, ~same))
    counts = np.diff(firsts, append=len(times))
    kept = firsts + counts - 1 if duplicates == "last" else firsts
    values = np.add.reduceat(values, firsts) / counts if duplicates == "mean" else values[kept]

    times = times[kept]
    intervals = np.array([piece.interval or fallback for piece in pieces])[owners[kept]]
    ends = times + intervals
    # A time that comes early, or a little late, ends the interval before it.
    joined = times[1:] - ends[:-1] < intervals[:-1] / 2
    ends[:-1][joined] = times[1:][joined]
    return Series(times, ends, values)

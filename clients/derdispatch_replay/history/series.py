"""Pieces joined into one series, and that series put on the step grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import Floats, Integers, listed, shown
from derdispatch_replay.history.labels import difference, is_place, label_key, label_of, total_among
from derdispatch_replay.history.options import Flags
from derdispatch_replay.history.pieces import Piece, named, usual_interval
from derdispatch_replay.history.stamps import DAY, distinct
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

    def at(self, times: Integers) -> Floats:
        """The value of the interval in which each time lies, or NaN."""
        owner = np.searchsorted(self.times, times, side="right") - 1
        return np.where((owner >= 0) & (times < self.ends[owner]), self.values[owner], np.nan)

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


@dataclass(frozen=True)
class Joiner:
    flags: Flags
    step_seconds: int
    """Taken for the length of an interval whose own is unknown."""
    zone: str
    note: Callable[[str], None]
    is_price: bool = False

    def series(self, pieces: list[Piece], sums: Sequence[str] | None = None) -> Series:
        """The pieces joined, and added up over each of the columns that --sum-over names."""
        sums = self.flags.sums if sums is None else sums
        if not sums:
            return self.join(pieces)
        name, *others = sums
        groups: dict[str | None, list[Piece]] = {}
        for piece in pieces:
            label = label_of(piece, name)
            if np.isfinite(piece.values).any():
                groups.setdefault(label and label_key(label), []).append(piece)
        # A table without that column holds the whole already. The prices of two places have no sum.
        if len(groups.keys() - {None}) < 2 or (self.is_price and is_place(name)):
            return self.series(pieces, others)
        whole = groups.pop(None, [])
        terms = {str(label_of(each[0], name)): self.series(each, others) for each in groups.values()}
        total = total_among({label: float(each.values.mean()) for label, each in terms.items()})
        if total and not any(named([each.partition("=")[0]], name) for each in self.flags.conditions):
            raise InputError(
                f"{pieces[0].name}: {shown(total)} seems to be the total of the others in {shown(name)}, and "
                "would count twice; keep it alone, or each of those to add, with --where NAME=VALUE"
            )
        self.note(f"The rows of one time were added up over {shown(name)}: {listed(list(terms))}.")
        added = self.total(terms)
        if not whole:
            return added
        lines = np.zeros(len(added.times), np.int64)
        piece = replace(
            groups.popitem()[1][0], times=added.times, values=added.values, lines=lines, labels={}
        )
        return self.series([piece, *whole], others)

    def total(self, terms: dict[str, Series]) -> Series:
        """The sum. A time that lacks one of the terms is a gap."""
        times = distinct(np.concatenate([term.times for term in terms.values()]))
        ends, values = np.full(len(times), np.iinfo(np.int64).max), np.zeros(len(times))
        for name, term in terms.items():
            # Zones come and go over the years. Over a day from its own rows, one is absent, not blank.
            exists = (times > term.first - DAY) & (times < term.last + DAY)
            values[exists] += term.at(times[exists])
            own_ends = term.ends[np.searchsorted(term.times, times[exists], side="right") - 1]
            ends[exists] = np.minimum(ends[exists], own_ends)
            if not exists.all():
                self.note(
                    f"The data has {name} only from {local(term.first, self.zone)} to "
                    f"{local(term.last, self.zone)}; at other times the sum is without it."
                )
        whole = ~np.isnan(values)
        if not whole.any():
            raise InputError(f"no time has a value for each of {listed(list(terms))}; give them for one span")
        return Series(times[whole], ends[whole], values[whole])

    def join(self, pieces: list[Piece]) -> Series:
        """Sorts the rows, and drops blanks and copies."""
        times = np.concatenate([piece.times for piece in pieces])
        values = np.concatenate([piece.values for piece in pieces])
        lines = np.concatenate([piece.lines for piece in pieces])
        owners = np.repeat(np.arange(len(pieces)), [len(piece.times) for piece in pieces])
        rows = np.flatnonzero(~np.isnan(values))
        if not len(rows):
            raise InputError(
                f"{pieces[0].name} has only blanks ({pieces[0].found}); choose another --column or file"
            )
        duplicates = self.flags.duplicates
        if duplicates:
            # First and last go by the order of the files and of their lines.
            files: dict[str, int] = {}
            file_of = np.array([files.setdefault(piece.name, len(files)) for piece in pieces])
            rows = rows[np.lexsort((lines[rows], file_of[owners[rows]]))]
        rows = rows[np.argsort(times[rows], kind="stable")]
        fallback = usual_interval(times) or self.step_seconds
        times, values, lines, owners = times[rows], values[rows], lines[rows], owners[rows]

        same = np.diff(times) == 0
        firsts = np.flatnonzero(np.append(True, ~same))
        clashes = np.flatnonzero(same & ~np.isclose(values[1:], values[:-1], rtol=1e-9, atol=1e-9))
        if len(clashes):
            pair = [(pieces[owners[i]], values[i], lines[i]) for i in (clashes[0], clashes[0] + 1)]
            count = len(distinct(times[clashes]))
            self._explain_clash(pieces, times[clashes[0]], pair, count, is_usual=2 * count > len(firsts))
        counts = np.diff(firsts, append=len(times))
        kept = firsts + counts - 1 if duplicates == "last" else firsts
        values = np.add.reduceat(values, firsts) / counts if duplicates == "mean" else values[kept]

        times, owners = times[kept], owners[kept]
        intervals = np.array([piece.interval or fallback for piece in pieces])[owners]
        ends = times + intervals
        # Where a time comes early, or a little late, the bound that the table did not give moves to meet it.
        joined = times[1:] - ends[:-1] < intervals[:-1] / 2
        at_end = np.array([piece.at_end for piece in pieces])[owners[1:]] & (ends[1:] > ends[:-1])
        meeting = np.where(at_end, ends[:-1], times[1:])[joined]
        ends[:-1][joined] = times[1:][joined] = meeting
        return Series(times, ends, values)

    def _explain_clash(
        self,
        pieces: list[Piece],
        time: int,
        pair: list[tuple[Piece, float, int]],
        count: int,
        *,
        is_usual: bool,
    ) -> None:
        """Two rows give one time different values. That is an error, unless --duplicates settles it."""
        one, other, when = pair[0][0], pair[1][0], local(time, self.zone)
        differing = difference(one, other, pieces, is_price=self.is_price)
        if self.flags.duplicates:
            self.note(
                f"The {self.flags.duplicates} value was taken where a time had several: "
                f"{count:,} from {when}." + (f" Note that {differing[0]}." if differing else "")
            )
            return
        if differing:
            cause, remedy = differing
            if self.is_price and (self.flags.sums or self.flags.conditions):
                remedy += " (prices:NAME=VALUE applies to --prices alone)"
            raise InputError(f"{one.name}: {cause}; {remedy}")
        values = " and ".join(
            f"{value:,.10g} ({piece.name}{f', line {line}' if line else ''})" for piece, value, line in pair
        )
        # A second copy of a series stands apart from the first. Neighbours lack a part of their time.
        are_neighbours = one.name == other.name and abs(pair[0][2] - pair[1][2]) == 1
        if is_usual and count > 2 and are_neighbours:
            remedy = (
                "most times do, and no column tells them apart; add the rest of the time, or such a column"
            )
        else:
            remedy = "if they measure the same thing, choose with --duplicates first, last or mean"
        raise InputError(f"{when} has two values, {values}; {remedy}")

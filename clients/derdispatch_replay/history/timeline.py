"""From the time that is written in each row to the start of its interval in UTC."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import Floats, Integers, shown
from derdispatch_replay.history.frames import Columns, Frame
from derdispatch_replay.history.pieces import Layout, ReadContext, usual_interval
from derdispatch_replay.history.stamps import DAY, HOUR, Stamps, distinct
from derdispatch_replay.history.time_columns import (
    ENDING,
    PERIODS_A_DAY,
    STARTING,
    TimeColumns,
    read_written,
    whole_numbers,
    zone_in,
)
from derdispatch_replay.history.zones import offsets_in, second_pass, zone_that_fits


class Timeline:
    """One table's times.

    Only the order of a series' rows tells the two passes of an autumn hour apart. So `times` has every such
    row in the first pass, until `runs` is given the rows of each series.
    """

    def __init__(
        self, frame: Frame, parts: TimeColumns, columns: Columns, context: ReadContext, layout: Layout
    ) -> None:
        self._columns, self._context, self._layout = columns, context, layout
        self._written = written = read_written(frame, parts, columns, context, layout)
        self._wall, self._offset = written.stamps.wall.copy(), written.stamps.offset.copy()
        self._marked = written.second_pass
        first = next(iter(parts.values()))
        heading = " and ".join(frame.header[each] for each in sorted(parts.values()))

        zone = zone_in(frame.header[first]) or zone_in(heading) or layout.zone
        naive = np.flatnonzero(np.isnan(self._offset))
        if len(naive) and not (zone := zone or context.options.zone):
            raise InputError(
                f"{columns.place(naive[0])}: {shown(columns.cells[first][naive[0]])} has no zone; give it "
                "with --timezone, as the name of the data's own zone, like America/Chicago, or as UTC or an "
                "offset if its clock never changes"
            )
        self.zone = zone or zone_that_fits(Stamps(self._wall, self._offset))

        self.at_end, meaning = self._marks(frame.header[first], heading, parts)
        self._length = None if written.numbers is None else self._add_numbers(written.numbers, parts)
        self._shift = 0
        if self.at_end:
            self._move_to_starts()
        self._before, self._after = self._offsets(self._wall)
        self.times = self._wall - self._before - self._shift
        self.is_repeated = self._before > self._after
        how = f"zone {self.zone}" if len(naive) else "zone from each time"
        self.found = f"{shown(heading)} as {meaning}; {how}"

    def _offsets(self, wall: Integers) -> tuple[Integers, Integers]:
        """Before and after a clock change. Both are the row's own offset, if it has one."""
        naive = np.isnan(self._offset)
        before = np.nan_to_num(self._offset).astype(np.int64)
        after = before.copy()
        if naive.any():
            before[naive], after[naive] = offsets_in(self.zone, wall[naive])
        return before, after

    def _marks(self, first: str, heading: str, parts: TimeColumns) -> tuple[bool, str]:
        """Whether a time marks its interval's end, and that in words, with how it is known."""
        written, flag, numbers = self._written, self._context.options.time_marks, self._written.numbers
        if written.is_range:
            return False, "each interval's start and end"
        if numbers is not None and "hour" not in parts:
            return bool(numbers.min()), f"each period's number in its day, from {min(numbers.min(), 1)}"
        if numbers is not None and numbers.min() > 0 and numbers.max() > 23:
            return True, "each interval's end (as hours run from 1 to 24)"
        says = (
            "end" if ENDING.search(text) else "start" if STARTING.search(text) else None
            for text in (() if "minute" in parts else (first, heading))
        )
        stated, reason = next(filter(None, says), self._layout.marks), ""
        if not stated and written.ends_at_24:
            stated, reason = "end", " (as days end at 24:00)"
        # One flag serves every file, so the "end" that one needs must not move another that says "start".
        if flag and stated != "start":
            stated, reason = flag, " (by --time-marks)"
        elif flag == "end":
            reason = " (as the file has it, whatever --time-marks says)"
        elif not stated:
            stated, reason = "start", " (assumed; --time-marks end changes it)"
        return stated == "end", f"each interval's {stated}{reason}"

    def _add_numbers(self, numbers: Integers, parts: TimeColumns) -> int:
        """Adds the numbered hour or period to each midnight. Returns the intervals' length."""
        columns = self._columns
        if "hour" in parts and not (numbers % 100).any():
            numbers = numbers // 100
        if "hour" in parts and len(late := _dated_by_its_end(self._wall, numbers)):
            self._context.tell(
                f"{columns.place(late[0])}: hour 24 bears the date on which it ends, and is read as the last "
                f"of the day before ({len(late):,} such rows)"
            )
            self._wall[late] -= DAY
        days, counted = self._wall.copy(), numbers + (not self.at_end)
        length = HOUR if "hour" in parts else DAY // self._periods_a_day(counted)
        self._count_through_clock_changes(days, counted, length, is_hours="hour" in parts)
        self._wall += (counted - (not self.at_end)) * length
        if not parts.keys() >= {"hour", "period"}:
            return length
        # The hour is now only the one in which the row lies.
        self._wall -= HOUR * self.at_end
        further = whole_numbers(columns, parts["period"])
        count = next((each for each in (2, 4, 6, 12) if each >= further.max()), None)
        if count is None or further.min() < 1:
            raise InputError(f"{columns.name}: its periods are no parts of an hour; remove them or the hours")
        self._wall += (further - (not self.at_end)) * (HOUR // count)
        return HOUR // count

    def _periods_a_day(self, counted: Integers) -> int:
        """Told by the highest number, which a clock change moves by an hour's worth."""
        highest = int(counted.max())
        for count in PERIODS_A_DAY:
            if abs(highest - count) in (0, count // 24):
                return count
        raise InputError(
            f"{self._columns.name}: periods run up to {highest}, so their length is unknown; "
            "give at least one whole day"
        )

    def _count_through_clock_changes(
        self, days: Integers, counted: Integers, length: int, *, is_hours: bool
    ) -> None:
        """On the day of a change, numbers follow either the clock (1, 2, 4) or the time since midnight.

        Rows of the second kind are given midnight's offset.
        """
        usual = DAY // length
        opening, closing = self._offsets(days)[0], self._offsets(days + DAY - 1)[1]
        own = usual + (opening - closing) // length
        if len(beyond := np.flatnonzero(counted > np.maximum(own, usual))):
            is_autumn = counted.max() <= usual + HOUR // length
            remedy = (
                "if its clocks went back, name their zone with --timezone"
                if is_autumn
                else "check that column"
            )
            raise InputError(
                f"{self._columns.place(beyond[0])}: this day has only {max(own[beyond[0]], usual)} such "
                f"intervals in {self.zone}; {remedy}"
            )
        changes = [np.flatnonzero(days == day) for day in distinct(days[own != usual])]
        follow_clock = False
        for rows in sorted(changes, key=lambda rows: own[rows[0]]):
            numbers, highest = counted[rows], counted[rows].max()
            if own[rows[0]] < usual:
                skips = is_hours and not set(range(numbers.min(), min(highest, 5))) <= set(numbers.tolist())
                has_elapsed = highest < usual and not skips
                follow_clock |= not has_elapsed
            else:
                has_elapsed = highest > usual or (highest < usual and not is_hours)
                if is_hours and highest > usual:
                    has_elapsed = not self._renumbered_hour_25(rows, counted, follow_clock)
            if has_elapsed:
                self._offset[rows] = opening[rows]

    def _renumbered_hour_25(self, rows: Integers, counted: Integers, follow_clock: bool) -> bool:
        """Some operators call the repeated hour 25. It then stands among the small hours."""
        numbers = counted[rows]
        at = int(numbers.argmax())
        beside = numbers[max(at - 1, 0) : at + 1 + int((numbers[at:] == 25).cumprod().sum())]
        place = self._columns.place(rows[at])
        if (beside == 24).any():
            doubt = "if it is the repeated hour, number it like 2X"
            if follow_clock:
                raise InputError(
                    f"{place}: hour 25 may be the day's last or its repeated one, as the spring day's hours "
                    f"follow the clock; {doubt}, or else give times with offsets"
                )
            self._context.tell(f"{place}: hour 25 is read as the day's last; {doubt}")
            return False
        before, after = offsets_in(self.zone, self._wall[rows[0]] + HOUR * np.arange(24))
        counted[rows[numbers == 25]] = 1 + np.argmax(before > after)
        self._marked[rows[numbers == 25]] = True
        return True

    def _move_to_starts(self) -> None:
        """At a clock change, an end is written as its start plus its length, or else as the clock showed it.

        The hour from 01:00 in spring so ends at 02:00 or at 03:00. The reading with fewer oddities is taken.
        """
        wall = self._wall
        length = self._length or usual_interval(wall - np.nan_to_num(self._offset).astype(np.int64))
        if length is None:
            raise InputError(
                f"{self._columns.name} has one time only, so its interval's length is unknown; give more rows"
            )
        # A day's last interval may end at 00:00 under that same day's date.
        if length < DAY / 2:
            wall += DAY * ((wall % DAY == 0) & _is_beside(wall, DAY - length))

        def oddities(times: Integers) -> int:
            before, after = self._offsets(times)
            plain = (times - before)[before <= after]
            return int((before < after).sum()) + len(plain) - len(distinct(plain))

        if oddities(wall) < oddities(wall - length):
            self._shift = length
        else:
            wall -= length

    def runs(self, groups: list[Integers], values: Floats) -> Iterator[tuple[Integers, Integers, int | None]]:
        """The rows that are kept, their times and their interval, for each group and each length of range."""
        usual = self._length or usual_interval(self.times)
        for rows in groups:
            kept, times = self._resolve(rows, values[rows])
            rows = rows[kept]
            lengths = self._written.lengths[rows]
            for length in distinct(lengths).tolist():
                alike = lengths == length
                yield rows[alike], times[alike], length or usual or usual_interval(times)

    def _resolve(self, rows: Integers, values: Floats) -> tuple[Integers, Integers]:
        """Those of one series' rows that are kept, and their times. `values` has a row for each."""
        wall, before, after = self._wall[rows], self._before[rows], self._after[rows]
        times, marked = self.times[rows], self._marked[rows]
        if len(repeated := np.flatnonzero(before > after)):
            second = np.flatnonzero(marked)
            # A mark that stands outside that hour too means something else, such as summer time.
            if not len(second) or not (before > after)[second].all():
                lenient = self._context.options.duplicates is not None
                found = second_pass(wall, repeated, values, lambda i: self._columns.place(rows[i]), lenient)
                second = np.array(found, np.int64)
            times[second] += (before - after)[second]
        kept = before >= after
        if len(filled := np.flatnonzero(~kept & ~np.isnan(values).all(axis=1))):
            self._explain_skipped(rows, filled, values)
        if self._layout.outlook:
            kept &= ~_is_next_midnight(wall)
        return np.flatnonzero(kept), times[kept]

    def _explain_skipped(self, rows: Integers, filled: Integers, values: Floats) -> None:
        """Values in the skipped spring hour were made up, or else the file does not change its clock."""
        at = int(filled[0])
        place = self._columns.place(rows[at])
        cause = f"{place}: this time does not exist in {self.zone}, as the clocks went forward"
        own, around = values[at, 0], values[[at - 1, (at + 1) % len(values)], 0]
        is_made_up = len(values) > 2 and np.isclose(own, [0, around.mean(), *around], rtol=1e-4).any()
        standard = f"{self._before[rows[at]] // HOUR:+03}:{self._before[rows[at]] // 60 % 60:02}"
        remedy = f"if the file keeps standard time all year, give --timezone {standard}"
        if self._layout.zone or (is_made_up and (self._length or len(filled) == 1)):
            self._context.tell(f"{cause}; that hour's values were filled in, and are left out")
        elif self._length or self.at_end:
            self._context.tell(f"{cause}; that hour's values are left out; {remedy}")
        else:
            raise InputError(f"{cause}; {remedy}, or else leave that hour blank")


def _is_beside(times: Integers, step: int) -> NDArray[np.bool_]:
    """Whether the time before each row's own, in the table's order of time, is `step` later than it."""
    firsts = np.flatnonzero(np.diff(times, prepend=-1))
    moves = np.diff(times[firsts])
    is_newest_first = (moves < 0).sum() > (moves > 0).sum()
    found = np.append(moves == step, False) if is_newest_first else np.append(False, moves == -step)
    return np.repeat(found, np.diff(firsts, append=len(times)))


def _dated_by_its_end(days: Integers, hours: Integers) -> Integers:
    """The rows of an hour 24 that follows hour 23 of the day before."""
    return np.flatnonzero((hours == 24) & _is_beside(days + hours * HOUR, -DAY - HOUR))


def _is_next_midnight(wall: Integers) -> NDArray[np.bool_]:
    """Today's Outlook closes with the next day's 00:00, which that day's own file holds too."""
    clock = wall - wall.min() // DAY * DAY
    late = clock >= DAY - 300
    closing = np.zeros(len(wall), bool)
    closing[1:] = (clock[1:] == 0) & late[:-1] & (np.cumsum(clock == 0)[1:] > 1)
    closing[0] = clock[0] == 0 and late[1:2].any() and (clock == 0).sum() > 1
    return np.asarray(closing | (clock == DAY))

"""`--regulation`: a second-scale signal from outside the area, such as PJM's RegD."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from derdispatch.model.limits import Array
from derdispatch_client.errors import InputError
from derdispatch_replay.history import read_columns
from derdispatch_replay.history.options import Flags, Source

_ROUNDING = 1e-3  # A value past ±1 by less than this is taken as ±1.
_LEAST_HELD_SECONDS = 10  # as long as a posted signal is valid by default


@dataclass(frozen=True, eq=False)
class OutsideSignal:
    """Times are seconds since 1970. Each share holds from its start to its end, and between them it is 0."""

    starts: Array
    ends: Array
    shares: Array  # of the area's regulation_mw; positive supplies the grid

    @classmethod
    def read(cls, source: Source, flags: Flags, tell: Callable[[str], None]) -> "OutsideSignal":
        try:
            table = read_columns(source, ["signal"], flags=flags, tell=lambda line: tell(f"Signal: {line}"))
        except InputError as error:
            said = re.sub(r"--column$", "--column signal=NAME", str(error))
            raise InputError(f"--regulation: {said}") from None
        if not table.interval_seconds:
            raise InputError("--regulation has one row; give a table of times and values from -1 to 1")
        shares = table.values["signal"]
        if abs(shares[worst := np.abs(shares).argmax()]) > 1 + _ROUNDING:
            raise InputError(
                f"--regulation is {shares[worst]:g} at {_shown(table.times[worst])}, and a signal lies from "
                "-1 to 1; if it is in MW or percent, divide it by its band or by 100"
            )
        starts = table.times.astype(np.float64) - (table.interval_seconds if table.at_end else 0)
        following = np.r_[starts[1:], starts[-1] + table.interval_seconds]
        ends = np.minimum(following, starts + max(table.interval_seconds, _LEAST_HELD_SECONDS))
        if gaps := int((ends < following).sum()):
            tell(f"The signal is 0 in its gaps: {gaps:,}, of {(following - ends).sum():,.0f} s in all.")
        return cls(starts, ends, np.clip(shares, -1, 1))

    def laid_on(self, start: int, end: int, tell: Callable[[str], None]) -> "OutsideSignal":
        """The signal at its own times if it has any in that run, and else moved to the run's start."""
        signal = self
        if self.starts[0] >= end or self.ends[-1] <= start:
            tell(
                f"The signal starts at {_shown(self.starts[0])} and has no time in the run, so it is moved "
                f"to the run's start, {_shown(start)}."
            )
            shift = start - self.starts[0]
            signal = replace(self, starts=self.starts + shift, ends=self.ends + shift)
        covered = (np.clip(signal.ends, start, end) - np.clip(signal.starts, start, end)).sum()
        if covered < 0.99 * (end - start):
            tell(
                f"The signal covers {covered / 3600:,.4g} of the run's {(end - start) / 3600:,.4g} hours. "
                "In the others the band is held, and nothing is called."
            )
        return signal

    def pieces(self, edges: Array) -> tuple[Array, Array, Array]:
        """The starts, ends and shares between the first and last of these times, also cut at each of them."""
        first, last = np.searchsorted(self.ends, edges[0], "right"), np.searchsorted(self.starts, edges[-1])
        starts, ends = self.starts[first:last], self.ends[first:last]
        cuts = np.unique(np.clip(np.r_[edges, starts, ends], edges[0], edges[-1]))
        row = np.searchsorted(starts, cuts[:-1], "right") - 1
        is_held = cuts[:-1] < np.r_[ends, -np.inf][row]  # Before the first row, `row` is −1.
        return cuts[:-1][is_held], cuts[1:][is_held], self.shares[first + row[is_held]]


def _shown(time: float) -> str:
    return f"{datetime.fromtimestamp(int(time), UTC):%Y-%m-%d %H:%M:%S} UTC"

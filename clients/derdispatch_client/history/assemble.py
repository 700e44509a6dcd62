"""From files to one history."""

import csv
import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from derdispatch_client.errors import InputError
from derdispatch_client.history.options import Options


@dataclass(frozen=True, eq=False)
class History:
    """Series of equal length, with a finite value for each step from `start`."""

    start: dt.datetime
    step_seconds: int
    net_demand_mw: NDArray[np.float64] | None
    disturbance_mw: NDArray[np.float64] | None = None
    timezone: str = "UTC"
    source: str = ""
    notes: tuple[str, ...] = ()
    synthetic: bool = False

    @property
    def tzinfo(self) -> dt.tzinfo:
        return ZoneInfo(self.timezone)

    @property
    def steps(self) -> int:
        series = self.disturbance_mw if self.net_demand_mw is None else self.net_demand_mw
        return 0 if series is None else len(series)


def read_history(
    options: Options, step_seconds: int, extra_steps: int, tell: Callable[[str], None]
) -> History:
    """Reads one tidy CSV that is already on the step grid."""
    if len(options.files) != 1 or options.disturbance or options.actual or options.start:
        raise InputError("only one tidy CSV can be read so far")
    with options.files[0].open() as file:
        rows = list(csv.DictReader(file))
    if options.days:
        rows = rows[: options.days * 86_400 // step_seconds + extra_steps]
    start, second = (dt.datetime.fromisoformat(row["time"]).astimezone(dt.UTC) for row in rows[:2])
    if (second - start).total_seconds() != step_seconds:
        raise InputError("only data at the step's own interval can be read so far")
    demand, disturbance = (
        np.array([float(row[name]) for row in rows]) if name in rows[0] else None
        for name in ("net_demand_mw", "disturbance_mw")
    )
    return History(start, step_seconds, demand, disturbance, "America/Los_Angeles", options.files[0].name)

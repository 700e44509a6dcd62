"""A study's input: files, pandas objects or the synthetic week, read once and put on any step grid."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from io import IOBase
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.study.frames import frame_of, read_only
from derdispatch_client.errors import InputError
from derdispatch_replay.history import History, Options, Parsed, history_of, parse
from derdispatch_replay.history.dataframes import PandasTable, is_pandas
from derdispatch_replay.synthetic import MAX_DAYS, synthetic_history

if TYPE_CHECKING:
    import pandas as pd

_WEEK = 7
_SOURCES = {"data": "files", "disturbance": "disturbance", "actual": "actual", "prices": "prices"}

Tell = Callable[[str], None]


class SeriesOrDataFrame(Protocol):
    """Stands for the two types of pandas, which need not be installed."""

    def to_csv(self) -> str: ...


Source = str | PathLike[str] | SeriesOrDataFrame


@dataclass(frozen=True, eq=False)
class Input:
    options: Options
    parsed: Parsed | None  # None for the synthetic week

    @classmethod
    def of(cls, arguments: dict[str, Any], tell: Tell, found: Tell) -> "Input":
        """From the values of `InputArguments`. `found` is told how each source was understood.

        Where the data has been read already, an argument off its default replaces the one it was read with.
        """
        given = dict(arguments)
        synthetic = given.pop("synthetic")
        earlier = given.pop("data")._input if isinstance(given["data"], Data) else None
        sources = {field: sources_of(name, given.pop(name, None)) for name, field in _SOURCES.items()}
        changes = _not_default(given | sources)
        options = replace(earlier.options if earlier else Options(), **changes)
        if earlier is None and not (synthetic or options.files or options.disturbance or options.prices):
            raise InputError("INPUT is missing; name a file or folder of net demand, or try --synthetic")
        if earlier:
            synthetic = earlier.parsed is None
        elif synthetic := synthetic and all(map(_is_empty, options.files)):
            tell("No file was given, so the data is the synthetic week: made from a seed, and not measured.")
        if synthetic:
            for name in sorted(changes.keys() - {"files", "days"}):
                flag = "--" + name.replace("_", "-")
                raise InputError(f"{flag} does not apply to the synthetic week; name INPUT, or leave it out")
            return cls(options, None)
        if earlier and changes.keys() <= {"start", "days"}:
            return cls(options, earlier.parsed)
        parsed = parse(options, tell)
        for line in parsed.found:
            found(line)
        return cls(options, parsed)

    @property
    def days(self) -> int | None:
        return self.options.days

    def history(
        self, step_seconds: int, extra_steps: int, tell: Tell, most_days: int | None = None
    ) -> History:
        """The days that were asked for, or else `most_days`, and up to `extra_steps` more; or else all."""
        if self.parsed:
            options = replace(self.options, days=self.days or most_days)
            return history_of(self.parsed, options, step_seconds, extra_steps, tell)
        days = self.days or _WEEK
        if days > MAX_DAYS:
            raise InputError(f"--days: the synthetic week repeats for at most {MAX_DAYS:,} days")
        return synthetic_history(step_seconds, days * 86_400 // step_seconds + extra_steps)


def check_step(step_seconds: int) -> None:
    if 86_400 % step_seconds:
        raise InputError(f"--step-seconds must divide 86,400, as 300 does; {step_seconds} does not")


def _not_default(options: dict[str, Any]) -> dict[str, Any]:
    defaults = vars(Options())
    return {name: value for name, value in options.items() if value and value != defaults[name]}


def sources_of(name: str, given: Any) -> list[Path | PandasTable]:
    if given is None:
        return []
    if isinstance(given, str | PathLike):
        return [Path(given).expanduser()]
    if is_pandas(given):
        return [PandasTable.of(given)]
    if isinstance(given, Iterable) and not isinstance(given, dict | bytes | IOBase):
        return [source for each in given for source in sources_of(name, each)]
    raise InputError(
        f"`{name}` holds a value of type {type(given).__name__}, which is not read; "
        "give a path, a pandas Series or DataFrame with times, or a list of those"
    )


def _is_empty(folder: object) -> bool:
    """Whether this is a folder with no file in it at any depth, hidden ones aside."""
    if not (isinstance(folder, Path) and folder.is_dir()):
        return False
    return all(_is_empty(each) for each in folder.iterdir() if not each.name.startswith("."))


class Data:
    """What `read` returns: the series on a step grid, as `derdispatch convert` prints them.

    A backtest takes it with a fleet of any step, and any `start` and `days`, without opening the files again.
    """

    _input: Input
    _history: History
    _told: Sequence[str]

    @classmethod
    def _of(cls, source: Input, history: History, told: Sequence[str]) -> "Data":
        """In place of a constructor, which would be public."""
        data = cls()
        data._input, data._history, data._told = source, history, told
        return data

    @property
    def start(self) -> datetime:
        """The start of the first step, in UTC."""
        return self._history.start

    @property
    def step_seconds(self) -> int:
        return self._history.step_seconds

    @property
    def net_demand_mw(self) -> Array | None:
        """Each step's mean, without the disturbance. None if only a disturbance or prices were read."""
        values = self._history.net_demand_mw
        return None if values is None else read_only(values)

    @property
    def disturbance_mw(self) -> Array | None:
        """Each step's mean. None if the data has no disturbance."""
        values = self._history.disturbance_mw
        return None if values is None else read_only(values)

    @property
    def price_per_mwh(self) -> Array | None:
        """Each step's price. None if the data has no prices."""
        values = self._history.price_per_mwh
        return None if values is None else read_only(values)

    @property
    def notes(self) -> list[str]:
        """How the data was understood, and what was done to it."""
        return list(self._told)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each step, indexed by its start in local time. Needs pandas."""
        columns = self._history.columns
        return frame_of(self._history, list(columns), np.column_stack(list(columns.values())))

    def __repr__(self) -> str:
        steps = f"{self._history.steps:,} steps of {self.step_seconds} s"
        return f"<Data: {steps} from {self.start:%Y-%m-%d %H:%M} UTC; {self._history.source}>"

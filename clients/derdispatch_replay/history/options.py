"""What the user says about the input."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

from pydantic import PositiveInt, Strict

if TYPE_CHECKING:
    from derdispatch_replay.history.dataframes import PandasTable

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Duplicates = Literal["first", "last", "mean"]
TimeMarks = Literal["start", "end"]
Source: TypeAlias = "Path | FileInMemory | PandasTable"


@dataclass(frozen=True)
class FileInMemory:
    """A file's bytes, such as an upload's. Its name is only a label."""

    name: str
    data: bytes = field(repr=False)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, kw_only=True)
class Flags:
    """Each field is the command line's flag of that name, and the library's argument."""

    column: str | Sequence[str] = ()
    timezone: str | dt.tzinfo | None = None
    # Strict, since pydantic would take the number 20230901 for seconds since 1970.
    date: str | Annotated[dt.date, Strict()] | None = None
    start: str | Annotated[dt.datetime, Strict()] | Annotated[dt.date, Strict()] | None = None
    days: PositiveInt | None = None
    fill_gaps: bool = False
    despike: bool = False
    align_disturbance: bool = False
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    duplicates: Duplicates | None = None
    market_run: str = "DAM"
    where: str | Sequence[str] | Mapping[str, str | int | Sequence[str | int]] = ()
    sum_over: str | Sequence[str] = ()
    time_marks: TimeMarks | None = None
    sheet: str | Sequence[str] = ()

    @property
    def zone(self) -> str | None:
        """`timezone` as text."""
        return str(self.timezone) if self.timezone else None

    @property
    def columns(self) -> Sequence[str]:
        return _several(self.column)

    @property
    def sums(self) -> Sequence[str]:
        return _several(self.sum_over)

    @property
    def sheets(self) -> Sequence[str]:
        return _several(self.sheet)

    @property
    def conditions(self) -> Sequence[str]:
        """`where`, as NAME=VALUE."""
        if not isinstance(self.where, Mapping):
            return _several(self.where)
        return [f"{name}={each}" for name, values in self.where.items() for each in _several(values)]


def _several(given: str | int | Sequence[str | int]) -> list[str]:
    return [str(given)] if isinstance(given, str | int) else list(map(str, given))


@dataclass(frozen=True)
class Options(Flags):
    """The sources, and the flags that settle what they leave open."""

    files: Sequence[Source] = ()
    disturbance: Sequence[Source] = ()
    actual: Sequence[Source] = ()
    prices: Sequence[Source] = ()

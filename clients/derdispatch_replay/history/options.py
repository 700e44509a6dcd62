"""What the user says about the input."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

from pydantic import PositiveInt, Strict

if TYPE_CHECKING:
    from derdispatch_replay.history.dataframes import PandasTable

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Duplicates = Literal["first", "last", "mean"]
Source: TypeAlias = "Path | PandasTable"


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

    @property
    def zone(self) -> str | None:
        """`timezone` as text."""
        return str(self.timezone) if self.timezone else None

    @property
    def columns(self) -> Sequence[str]:
        return [self.column] if isinstance(self.column, str) else self.column


@dataclass(frozen=True)
class Options(Flags):
    """The sources, and the flags that settle what they leave open."""

    files: Sequence[Source] = ()
    disturbance: Sequence[Source] = ()
    actual: Sequence[Source] = ()

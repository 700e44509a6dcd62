"""What the user says about the files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Duplicates = Literal["first", "last", "mean"]


@dataclass(frozen=True)
class Options:
    """The files, and the flags that settle what they leave open. Each field is the flag of its name."""

    files: Sequence[Path] = ()
    disturbance: Sequence[Path] = ()
    actual: Sequence[Path] = ()
    column: Sequence[str] = ()
    timezone: str | None = None
    date: str | None = None
    start: str | None = None
    days: int | None = None
    fill_gaps: bool = False
    despike: bool = False
    align_disturbance: bool = False
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    duplicates: Duplicates | None = None
    market_run: str = "DAM"

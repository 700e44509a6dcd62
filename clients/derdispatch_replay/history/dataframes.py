"""A pandas Series or DataFrame as a table of cells, so that it is read exactly as a file is."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import Stored, clean, key
from derdispatch_replay.history.frames import TIME_NAME

NAMES = ("the Series", "the DataFrame")


def is_pandas(given: object) -> bool:
    pandas = sys.modules.get("pandas")  # Nobody holds a pandas object without having imported pandas.
    return pandas is not None and isinstance(given, pandas.Series | pandas.DataFrame)


@dataclass(frozen=True, eq=False)
class PandasTable:
    name: str
    frame: Any
    """A copy, with the index among its columns."""
    timezone: str | None
    """The IANA zone of its times, if they have one."""

    @classmethod
    def of(cls, given: Any) -> "PandasTable":
        import pandas as pd

        is_series = isinstance(given, pd.Series)
        name = NAMES[0] if is_series else NAMES[1]
        if given.empty:
            raise InputError(f"{name} is empty; give it a value for each time")
        frame = given.to_frame("value" if given.name is None else given.name) if is_series else given.copy()
        if isinstance(frame.index, pd.PeriodIndex):
            frame = frame.to_timestamp()
        if frame.index.name is not None or not pd.api.types.is_numeric_dtype(frame.index):
            names = ["time" if each is None else each for each in frame.index.names]
            frame = frame.reset_index(names=names, allow_duplicates=True)
        elif all(map(pd.api.types.is_numeric_dtype, frame.dtypes)) and not _names_time(frame):
            raise InputError(f"{name} has no times; give it a DatetimeIndex, as pandas.date_range makes")
        zones = (getattr(getattr(dtype, "tz", None), "key", None) for dtype in frame.dtypes)
        return cls(name, frame, next(filter(None, zones), None))

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The header, and then each row with its position."""
        yield -1, [f"column {each}" if isinstance(each, int) else clean(str(each)) for each in self.frame]
        values = self.frame.itertuples(index=False, name=None)
        for position, (row, blanks) in enumerate(zip(values, self.frame.isna().to_numpy(), strict=True)):
            if not blanks.all():
                yield position, ["" if blank else _as_text(x) for x, blank in zip(row, blanks, strict=True)]


def _names_time(frame: Any) -> bool:
    """Whether a column of numbers may hold times all the same, such as Unix times."""
    return any(TIME_NAME.search(key(str(name))) for name in frame)


def _as_text(value: object) -> str:
    return Stored(repr(float(value)).removesuffix(".0")) if isinstance(value, float) else clean(str(value))

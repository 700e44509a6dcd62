"""From an aggregator's declaration of availability to arrays."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from derdispatch.model.attributes import SERIES_NAMES
from derdispatch.model.limits import Array, Declared
from derdispatch_client.wire.telemetry import Availability

# Two limits that are this close, as a share of their size, differ by rounding alone.
_ROUNDING = 1e-12

if _undescribed := Availability.model_fields.keys() ^ {"start", *SERIES_NAMES}:
    raise TypeError(f"{sorted(_undescribed)} must be both in Availability and in the table of series")


def series_of(declaration: Availability) -> dict[str, Array]:
    """Each list that it gives, padded with NaN to the length of the longest. A null is NaN too."""
    lists = {name: given for name in SERIES_NAMES if (given := getattr(declaration, name))}
    steps = max(map(len, lists.values()), default=0)
    return {name: np.array([*given, *[None] * (steps - len(given))], float) for name, given in lists.items()}


def laid_over(older: Declared, newer: Declared) -> dict[str, Array]:
    """Where the newer says nothing, the older still holds."""
    return dict(older) | {
        name: np.where(np.isnan(values), older.get(name, np.nan), values) for name, values in newer.items()
    }


def crossed_steps(series: Declared) -> list[int]:
    """The steps at which one class's minimum SoC is above its maximum by more than rounding."""
    if "min_soc_mwh" not in series or "max_soc_mwh" not in series:
        return []
    low, high = series["min_soc_mwh"], series["max_soc_mwh"]
    steps: list[int] = np.flatnonzero(low - high > _ROUNDING * np.maximum(np.abs(low), 1)).tolist()
    return steps


def declared_over(
    declarations: Mapping[str, Availability],
    class_ids: Sequence[str],
    start: int,
    steps: int,
    step_seconds: int,
) -> Declared | None:
    """What some classes' declarations say of a run of steps, or None if they say nothing of it."""
    declared = Declarations(steps, len(class_ids))
    for column, class_id in enumerate(class_ids):
        if class_id in declarations:
            offset = (int(declarations[class_id].start.timestamp()) - start) // step_seconds
            for name, values in series_of(declarations[class_id]).items():
                declared.place(name, column, offset, values)
    return declared or None


class Declarations(Mapping[str, Array]):
    """A `Declared` that holds only the classes which said something. Each look-up makes a new array."""

    def __init__(self, steps: int, classes: int) -> None:
        self._steps, self._classes = steps, classes
        self._said: dict[str, dict[int, Array]] = {}  # by name and column

    def place(self, name: str, column: int, offset: int, values: Array) -> None:
        """Enter one class's values, which begin `offset` steps in, as far as they fall within the steps."""
        inside = values[max(-offset, 0) : max(self._steps - offset, 0)]
        said = np.flatnonzero(~np.isnan(inside))
        if len(said):
            columns = self._said.setdefault(name, {})
            if column not in columns:
                columns[column] = np.full(self._steps, np.nan)
            columns[column][said + max(offset, 0)] = inside[said]

    def __getitem__(self, name: str) -> Array:
        columns, rows = self._said[name], np.full((self._steps, self._classes), np.nan)
        rows[:, list(columns)] = np.transpose(list(columns.values()))
        return rows

    def __contains__(self, name: object) -> bool:
        return name in self._said

    def __iter__(self) -> Iterator[str]:
        return iter(self._said)

    def __len__(self) -> int:
        return len(self._said)

"""An area's past as it would be seen after a change of its classes."""

from collections.abc import Mapping

import numpy as np

from derdispatch.engine.silence import Quiet
from derdispatch.engine.situation import Past
from derdispatch.model.estimate import Estimate
from derdispatch.model.fleet import Fleet
from derdispatch.model.limits import Array, Declared
from derdispatch.model.outlook import Outlook


class ChangedPast:
    """A class that remains keeps its facts, and one that is new has none."""

    def __init__(self, past: Past, old: Fleet, new: Fleet) -> None:
        self._past, self._new = past, new
        self._columns = np.array([old.column.get(each, -1) for each in new.ids])

    def _moved(self, values: Array, for_new: float) -> Array:
        return np.where(self._columns >= 0, values[..., self._columns], for_new)

    def estimate(self, at: int) -> Estimate:
        return Estimate(*(self._moved(each, np.nan) for each in self._past.estimate(at)))

    def outlook(self) -> Outlook:
        return self._past.outlook()

    def declared(self, start: int, steps: int) -> Declared | None:
        declared = self._past.declared(start, steps)
        return declared and {name: self._moved(values, np.nan) for name, values in declared.items()}

    def latest_reference_mw(self) -> float | None:
        return self._past.latest_reference_mw()

    def planned_generation_mw(self, time: int) -> float | None:
        return self._past.planned_generation_mw(time)

    def planned_power_mw(self, start: int, steps: int) -> Array:
        return self._moved(self._past.planned_power_mw(start, steps), 0)

    def supplied_mwh(self, start: int, end: int) -> Array:
        return self._moved(self._past.supplied_mwh(start, end), 0)

    def peak_mw(self, start: int, end: int) -> float | None:
        return self._past.peak_mw(start, end)

    def quiet(self) -> Mapping[str, Quiet]:
        return {name: each for name, each in self._past.quiet().items() if name in self._new.owned}

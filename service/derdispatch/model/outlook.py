"""What forecasts say of recent and coming steps, each from the newest forecast that covers it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from derdispatch.model.limits import Array

PRICE, REGULATION = "price_per_mwh", "regulation_mw"


@dataclass(frozen=True)
class Outlook:
    """Every array begins at the first step, and has NaN where no forecast covers a step."""

    first_step: int  # counted from 1970
    values_mw: Array  # [step, (net demand, disturbance)]
    series: Mapping[str, Array] = field(default_factory=dict)  # such as prices, each of any length

    @property
    def end_step(self) -> int:
        return self.first_step + len(self.values_mw)

    def window(self, first_step: int, end_step: int) -> Array:
        """Net demand and disturbance over any run of steps."""
        return self._window(self.values_mw, first_step, end_step)

    def series_window(self, first_step: int, end_step: int) -> dict[str, Array]:
        """The series that say anything of a run of steps."""
        cut = {name: self._window(values, first_step, end_step) for name, values in self.series.items()}
        return {name: values for name, values in cut.items() if not np.isnan(values).all()}

    def unbroken_from(self, step: int) -> Array:
        """Net demand and disturbance from a step up to the first that no forecast covers."""
        values = self.values_mw[step - self.first_step :] if step >= self.first_step else self.values_mw[:0]
        return values[: known_steps(values[:, 0])]

    def updated(self, newer: "Outlook", keep_from_step: int) -> "Outlook":
        """With a newer forecast laid over it, and without the steps before `keep_from_step`."""

        def laid_over(old: Array, new: Array) -> Array:
            end = max(self.first_step + len(old), newer.first_step + len(new))
            later = newer._window(new, keep_from_step, end)
            return np.where(np.isnan(later), self._window(old, keep_from_step, end), later)

        nothing = np.empty(0)
        series = {
            name: laid_over(self.series.get(name, nothing), newer.series.get(name, nothing))
            for name in sorted({*self.series, *newer.series})
        }
        series = {name: values for name, values in series.items() if not np.isnan(values).all()}
        return Outlook(keep_from_step, laid_over(self.values_mw, newer.values_mw), series)

    def _window(self, known: Array, first_step: int, end_step: int) -> Array:
        values = np.full((max(end_step - first_step, 0), *known.shape[1:]), np.nan)
        first, end = max(first_step, self.first_step), min(end_step, self.first_step + len(known))
        if first < end:
            values[first - first_step : end - first_step] = known[
                first - self.first_step : end - self.first_step
            ]
        return values


NO_OUTLOOK = Outlook(0, np.empty((0, 2)))


def known_steps(values: Array) -> int:
    """How many come before the first NaN."""
    gaps = np.flatnonzero(np.isnan(values))
    return int(gaps[0]) if len(gaps) else len(values)


def persisted(disturbance_mw: Array, steps: int, persistence: float) -> Array:
    """A disturbance over `steps` steps: past its end, its last value fades by `persistence` at each."""
    given = disturbance_mw[:steps]
    last = given[-1] if len(given) else 0.0
    return np.concatenate([given, last * persistence ** np.arange(1, steps - len(given) + 1) + 0.0])


def interpolated(values: Array, steps_each: int) -> Array:
    """Values that each span several steps, on the steps: linear between the middles of their spans."""
    if steps_each == 1 or not len(values):
        return values
    middles = (np.arange(len(values)) + 0.5) * steps_each
    stepped: Array = np.interp(np.arange(len(values) * steps_each) + 0.5, middles, values)
    return stepped

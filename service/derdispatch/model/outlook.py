"""Net demand and disturbance of recent and coming steps, each from the newest forecast that covers it."""

from dataclasses import dataclass

import numpy as np

from derdispatch.model.limits import Array


@dataclass(frozen=True)
class Outlook:
    first_step: int  # counted from 1970
    values_mw: Array  # [step, (net demand, disturbance)], NaN where no forecast covers the step

    @property
    def end_step(self) -> int:
        return self.first_step + len(self.values_mw)

    def window(self, first_step: int, end_step: int) -> Array:
        """The values of any run of steps."""
        values = np.full((max(end_step - first_step, 0), 2), np.nan)
        first, end = max(first_step, self.first_step), min(end_step, self.end_step)
        if first < end:
            known = self.values_mw[first - self.first_step : end - self.first_step]
            values[first - first_step : end - first_step] = known
        return values

    def unbroken_from(self, step: int) -> Array:
        """The values from a step up to the first that no forecast covers."""
        values = self.values_mw[step - self.first_step :] if step >= self.first_step else self.values_mw[:0]
        gaps = np.flatnonzero(np.isnan(values[:, 0]))
        return values[: gaps[0]] if len(gaps) else values

    def updated(self, newer: "Outlook", keep_from_step: int) -> "Outlook":
        """With a newer forecast laid over it, and without the steps before `keep_from_step`."""
        values = self.window(keep_from_step, max(self.end_step, newer.end_step))
        values[newer.first_step - keep_from_step : newer.end_step - keep_from_step] = newer.values_mw
        return Outlook(keep_from_step, values)


NO_OUTLOOK = Outlook(0, np.empty((0, 2)))


def persisted(disturbance_mw: Array, steps: int, persistence: float) -> Array:
    """A disturbance over `steps` steps: past its end, its last value fades by `persistence` at each."""
    given = disturbance_mw[:steps]
    last = given[-1] if len(given) else 0.0
    return np.concatenate([given, last * persistence ** np.arange(1, steps - len(given) + 1) + 0.0])

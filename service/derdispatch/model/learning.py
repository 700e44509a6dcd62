"""`learn`: when fits are made, which of them are applied, and how far one day may move a figure.

The service and a backtest both learn by these rules.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from derdispatch.model.fitting import retention_scale
from derdispatch.model.local_time import DAY, start_of_day
from derdispatch_client.wire.area import LEAST_DELIVERY, Area, DeviceClass
from derdispatch_client.wire.learning import ClassFit, Fitted, LearnedChange, LearnedFigure

MOST_FIT_STEPS = 10_080  # five weeks at five minutes, or a week at one


class Change(NamedTuple):
    class_id: str
    figure: LearnedFigure
    before: float
    after: float
    value: float  # as fitted
    standard_error: float

    def shown(self, number: int, time: str, undone_at: str | None) -> LearnedChange:
        fields = self._asdict()
        fit = {name: fields.pop(name) for name in Fitted.model_fields}
        return LearnedChange.model_validate(
            {**fields, "number": number, "time": time, "fit": fit, "undone_at": undone_at}
        )


class Round(NamedTuple):
    """One day's learning, from the readings in (start, end]. The next is due at `next_due`."""

    start: int
    end: int
    next_due: int

    @classmethod
    def at(cls, time: int, area: Area) -> "Round":
        step, zone = area.step_seconds, area.timezone
        midnight = start_of_day(time, step, zone)
        tomorrow = start_of_day(midnight + DAY + DAY // 4, step, zone)  # A day may have 25 hours.
        return cls(midnight - window_steps(step) * step, midnight, max(tomorrow, time + 1))


def window_steps(step_seconds: int) -> int:
    """A week, or less where steps are shorter than a minute."""
    return min(7 * DAY // step_seconds, MOST_FIT_STEPS)


class _Rule(NamedTuple):
    rough: float  # A fit with a larger standard error is rough.
    least_change: float
    low: float  # how far one day may move it
    high: float


def changes_for(rated: DeviceClass, fit: ClassFit) -> Iterator[Change]:
    """A figure moves toward a fit that is over two standard errors from it, or three if the fit is rough."""
    for figure, rule in _rules(rated, fit).items():
        before, fitted = getattr(rated, figure), getattr(fit, figure)
        if fitted is None:
            continue
        if figure == "expected_delivery" and fitted.value < LEAST_DELIVERY:
            continue  # The class is out of order. Once mended, it would deliver many times the plan.
        doubt = (3 if fitted.standard_error > rule.rough else 2) * fitted.standard_error
        after = float(f"{min(max(fitted.value, rule.low), rule.high):.6g}")
        if abs(fitted.value - before) > doubt and abs(after - before) > rule.least_change:
            yield Change(rated.id, figure, before, after, fitted.value, fitted.standard_error)


def _rules(rated: DeviceClass, fit: ClassFit) -> dict[LearnedFigure, _Rule]:
    retention, delivery, error = rated.retention, rated.expected_delivery, rated.model_error_mwh
    leak, small_mwh = 0.01 * retention_scale(fit.step_seconds), 0.001 * rated.capacity_mwh
    fitted_mwh = fit.model_error_mwh.value if fit.model_error_mwh else 0.0
    return {
        "retention": _Rule(leak / 4, leak / 100, max(retention - leak, 0), min(retention + leak, 1)),
        "expected_delivery": _Rule(0.03, 0.002, max(delivery - 0.1, LEAST_DELIVERY), min(delivery + 0.1, 1)),
        "model_error_mwh": _Rule(fitted_mwh / 4, small_mwh / 20, error / 1.5, max(1.5 * error, small_mwh)),
    }


def with_figures(area: Area, values: Iterable[tuple[str, str, float]]) -> Area:
    """The area with other values, each given by a class's id and the figure's name."""
    by_class: dict[str, dict[str, float]] = {}
    for class_id, figure, value in values:
        by_class.setdefault(class_id, {})[figure] = value
    classes = [
        each.model_copy(update=by_class[each.id]) if each.id in by_class else each for each in area.classes
    ]
    return area.model_copy(update={"classes": classes})

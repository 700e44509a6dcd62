"""`learn`, for an area that is held in memory."""

from collections import deque

from derdispatch.engine.times import iso
from derdispatch.model.fitting import fit_class
from derdispatch.model.learning import Change, Round, changes_for, with_figures
from derdispatch.model.record import Stretch, records_of
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.learning import LearnedChange

_CLASSES_AT_ONCE = 500  # to bound the memory that their records take


class Learner:
    """Keeps the last week or so of steps, and learns from them when a replay area would."""

    def __init__(self) -> None:
        self.changes: list[LearnedChange] = []
        self._stretches: deque[Stretch] = deque()
        self._due_at: int | None = None

    def note(self, stretch: Stretch) -> None:
        self._stretches.append(stretch)

    def learned(self, area: Area, latest_start: int) -> Area:
        """The same area, unless the latest dispatch was the first of a day and a figure has moved."""
        if self._due_at is not None and latest_start < self._due_at:
            return area
        today, step = Round.at(latest_start, area), area.step_seconds
        self._due_at = today.next_due
        while self._stretches and self._stretches[0].end(step) <= today.start:
            self._stretches.popleft()
        window = [
            each.within(today.start, today.end, step) for each in self._stretches if each.start < today.end
        ]
        made: list[Change] = []
        for first in range(0, len(area.classes), _CLASSES_AT_ONCE):
            classes = area.classes[first : first + _CLASSES_AT_ONCE]
            for rated, record in zip(
                classes, records_of(window, step, range(first, first + len(classes))), strict=True
            ):
                made += changes_for(rated, fit_class(record))
        numbered = enumerate(made, len(self.changes) + 1)
        self.changes += [each.shown(number, iso(today.end), None) for number, each in numbered]
        return (
            with_figures(area, [(each.class_id, each.figure, each.after) for each in made]) if made else area
        )

"""Who may report on a class at a time: whoever owned it then.

A step that is over belongs to the owner under the dispatch that was in force, and a step to come belongs to
the present owner. Both may report on the step that is under way.
"""

from bisect import bisect_right
from functools import cached_property
from math import inf

from derdispatch.control.context import AreaView
from derdispatch.control.refusals import Forbidden, NotFound
from derdispatch.control.setup import setup_of
from derdispatch.engine.refusals import Invalid, Refusal
from derdispatch.engine.times import ceil_to, floor_to, iso
from derdispatch.store import dispatches
from derdispatch.store.tokens import Token

Span = tuple[float, float]


class Rights:
    """One caller's, from a time on. To an aggregator, another's class looks like none."""

    def __init__(self, area: AreaView, caller: Token, since: float) -> None:
        self._area, self._aggregator, self._since = area, caller.aggregator, since
        self._spans: dict[str, list[Span]] = {}

    def column(self, class_id: str, start: float, end: float, field: str | None = None) -> int:
        """The class's column, if it is the caller's throughout a span, which may be an instant."""
        spans = self.spans(class_id, field)
        index = bisect_right(spans, (start, inf)) - 1
        if index < 0 or end > spans[index][1]:
            when = f"at {iso(start)}" if start == end else f"in every step from {iso(start)}"
            raise Forbidden(
                "not_your_class",
                f"{class_id} is another aggregator's for some of that time, and not {self._aggregator}'s "
                f"{when}; keep to the time in which it is yours",
                field=field,
            )
        return self._area.setup.fleet.column[class_id]

    def spans(self, class_id: str, field: str | None = None) -> list[Span]:
        """When a class is the caller's, in order. It is refused if it never is."""
        if class_id not in self._spans:
            is_known = class_id in self._area.setup.fleet.column
            if self._aggregator:
                self._spans[class_id] = self._tenures(class_id) if is_known else []
            elif is_known:
                self._spans[class_id] = [(-inf, inf)]
            else:
                refusal: type[Refusal] = Invalid if field else NotFound
                raise refusal(
                    "unknown_class", f"area {self._area.row.id} has no class {class_id}", field=field
                )
        if not self._spans[class_id]:
            raise Forbidden("not_your_class", f"{self._aggregator} has no class {class_id}", field=field)
        return self._spans[class_id]

    def _tenures(self, class_id: str) -> list[Span]:
        area, setup = self._area, self._area.setup
        key, owner = setup.class_key(class_id), setup.fleet.owners[setup.fleet.column[class_id]]
        if area.present is None:
            return [(-inf, inf)] if owner == self._aggregator else []
        spans: list[Span] = []
        if owner == self._aggregator:
            spans.append((floor_to(area.present, area.step_seconds), inf))
        end: float = ceil_to(area.present, area.step_seconds)
        # Backwards, since a class that a dispatch does not name yet belongs to its next owner.
        for start, revision_key in reversed(self._revisions):
            then = setup_of(area.db, revision_key)
            if key in then.columns:
                owner = then.fleet.owners[then.columns[key]]
            if owner == self._aggregator and start < end:
                spans.append((start, spans.pop()[1] if spans and spans[-1][0] <= end else end))
            end = min(start, end)
        return spans[::-1]

    @cached_property
    def _revisions(self) -> list[tuple[float, int]]:
        """From when each revision was dispatched. The first is taken to have held for ever."""
        area = self._area
        found = dispatches.revisions_from(area.db, area.row.key, self._since)
        return [(-inf, found[0][1] if found else area.setup.key), *found[1:]]

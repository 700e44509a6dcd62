"""An area's settings and classes as of one revision, and how classes carry over between revisions."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from sqlalchemy import Connection

from derdispatch.model.attributes import ATTRIBUTE, ORIGINS, PHYSICS
from derdispatch.model.fleet import Fleet, Indices, fleet_of
from derdispatch.model.limits import Array
from derdispatch.store import areas
from derdispatch.store.areas import Revision
from derdispatch_client.wire.area import Area

_NO_REVISION = -1
_CACHED_REVISIONS = 64
_cache: dict[int, "Setup"] = {}


@dataclass(frozen=True, eq=False)
class Setup:
    key: int
    revision: Revision

    @cached_property
    def area(self) -> Area:
        """Without its clock, which is the area's state rather than a setting."""
        return Area.model_validate_json(self.revision.document)

    @cached_property
    def fleet(self) -> Fleet:
        return replace(fleet_of(self.area), initial_soc_mwh=self.revision.origins["initial_soc_mwh"])

    @cached_property
    def undispatched(self) -> Fleet:
        """The fleet as it is taken to behave before a dispatch names it.

        A class's origins can be changed only until that dispatch, so that no change rewrites the past.
        """
        return replace(self.fleet, **self.revision.origins)  # type: ignore[arg-type]

    @cached_property
    def columns(self) -> dict[int, int]:
        """The column of each class key."""
        return {key: column for column, key in enumerate(self.revision.class_keys)}

    @cached_property
    def aggregators(self) -> frozenset[str]:
        """All that the area has had so far."""
        return frozenset(self.revision.aggregators)

    def joined(self, aggregator: str) -> tuple[int, float]:
        """The latest sequence when it was added, and the time. Zeros if that was before any dispatch."""
        return self.revision.joined.get(aggregator, (0, 0.0))

    def class_key(self, class_id: str) -> int:
        return self.revision.class_keys[self.fleet.column[class_id]]

    def only(self, columns: tuple[int, ...]) -> "Setup":
        """With some of its classes, so that a walk through history costs no more than they need."""
        return self if len(columns) == len(self.columns) else _part(self, columns)

    def carried(self, other: "Setup", values: Array, otherwise: Array | float) -> Array:
        """Values with a column for each of another revision's classes, rearranged into this one's columns."""
        if other.key == self.key:
            return values
        source = _sources(self, other)
        return np.where(source >= 0, values[..., source], otherwise)

    def as_dispatched(self, other: "Setup") -> Fleet:
        """This revision's classes, with the physics that they had under a dispatch of another."""
        if other.key == self.key:
            return self.fleet
        then = {
            name: self.carried(other, getattr(other.fleet, name), getattr(self.undispatched, name))
            for name in PHYSICS
        }
        rules, source = other.fleet.calendars.rules, _sources(self, other).tolist()
        kept = {column: rules[was] for column, was in enumerate(source) if was in rules} if rules else {}
        return replace(self.fleet, calendars=replace(other.fleet.calendars, rules=kept), **then)  # type: ignore[arg-type]


def setup_of(db: Connection, revision_key: int) -> Setup:
    """Revisions never change, so they are parsed once."""
    setup = _cache.get(revision_key)
    if setup is None:
        if len(_cache) >= _CACHED_REVISIONS:
            _cache.clear()
        setup = _cache[revision_key] = Setup(revision_key, areas.revision(db, revision_key))
    return setup


def revise(
    area: Area, current: Setup | None, dispatched: Setup | None, sequence: int, now: float
) -> Revision:
    """The revision after `current`. A class that stays keeps its key, and its origin once `dispatched`.

    An aggregator that had no class in `current` joins `now`, after the dispatch with that `sequence`.
    """
    fleet = fleet_of(area)
    origins = {name: getattr(fleet, name).copy() for name in ORIGINS}
    next_key = current.revision.next_class_key if current else 1
    keys = []
    for column, class_id in enumerate(fleet.ids):
        if current and class_id in current.fleet.column:
            keys.append(current.class_key(class_id))
            if dispatched and keys[-1] in dispatched.columns:
                for name, values in origins.items():
                    values[column] = getattr(current.undispatched, name)[current.fleet.column[class_id]]
        else:
            keys.append(next_key)
            next_key += 1
    aggregators = sorted({*fleet.owners, *(current.aggregators if current else ())})
    joined = {}
    if current and dispatched:
        joined = {name: when for name, when in current.revision.joined.items() if name in fleet.owned}
        joined |= {name: (sequence, now) for name in fleet.owned if name not in current.fleet.owned}
    return Revision(area.model_dump_json(exclude={"clock"}), keys, next_key, origins, aggregators, joined)


@lru_cache(maxsize=8)
def _part(setup: Setup, columns: tuple[int, ...]) -> Setup:
    whole, chosen, rules = setup.fleet, list(columns), setup.fleet.calendars.rules
    revision = setup.revision._replace(
        class_keys=[setup.revision.class_keys[column] for column in columns],
        origins={name: values[chosen] for name, values in setup.revision.origins.items()},
    )
    kept = {new: rules[old] for new, old in enumerate(columns) if old in rules}
    fleet = replace(
        whole,
        ids=tuple(whole.ids[column] for column in columns),
        owners=tuple(whole.owners[column] for column in columns),
        calendars=replace(whole.calendars, rules=kept),
        **{name: getattr(whole, name)[chosen] for name in ATTRIBUTE},
    )
    part = Setup(_NO_REVISION, revision)
    vars(part).update(area=setup.area, fleet=fleet)  # in place of what its document would give
    return part


@lru_cache(maxsize=8)
def _sources(setup: Setup, other: Setup) -> Indices:
    return np.array([other.columns.get(key, -1) for key in setup.revision.class_keys], dtype=np.intp)

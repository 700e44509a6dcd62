"""Following an area's standing call through time, and through the dispatches that take it over.

The store has each step's mean call up to the newest signal. What that signal does afterwards follows from the
dispatches alone. So readers work it out, and the next writer stores the same, with no job in between.
"""

from dataclasses import dataclass, field
from functools import cached_property
from math import inf

from derdispatch.control.context import AreaView
from derdispatch.model.dispatch import FOREVER, Header
from derdispatch.model.standing import (
    BandTerms,
    CalledEnergy,
    IssuedSignal,
    StandingCall,
    StepCall,
    with_calls,
)
from derdispatch.store import dispatches, regulation
from derdispatch.store.regulation import Digests

# How far a control system's clock, or another replica's, may be ahead.
MOST_AHEAD_SECONDS = 5


@dataclass
class CallWalk:
    """The standing call, with what it has done since it was read from the store."""

    area: AreaView
    standing: StandingCall
    issued: list[IssuedSignal] = field(default_factory=list)
    calls: list[StepCall] = field(default_factory=list)
    last_in_force: Header | None = None  # Set it to None once another dispatch has been stored.
    _terms: dict[int, BandTerms | None] = field(default_factory=dict)

    @classmethod
    def of(cls, area: AreaView) -> "CallWalk | None":
        """None if there has been no signal."""
        standing = regulation.standing(area.db, area.row.key) if area.row.has_had_bands else None
        if standing and not area.is_replay and standing.used.time > area.now + MOST_AHEAD_SECONDS:
            # It was stored by a clock that has since been corrected, and must not hold up later signals.
            used, asked = standing.used._replace(time=area.now), standing.asked._replace(time=0.0)
            standing = standing._replace(used=used, asked=asked).expired()
        return cls(area, standing) if standing else None

    def go(self, until: float) -> "CallWalk":
        """Follows the call up to a time, and through a takeover at that very time."""
        while (standing := self.standing).used.time < standing.asked.until:
            header = self.in_force(standing.used.time)
            if header and header.sequence == standing.issued.sequence and (terms := self.terms(header)):
                if standing.used.time >= until:
                    break
                self.standing, calls = standing.counted(terms, min(until, header.until, standing.asked.until))
                self.calls += calls
            elif header and standing.is_valid:
                self._hand_over(header)
            else:
                self.standing = standing.expired()
        return self

    def in_force(self, time: float) -> Header | None:
        known = self.last_in_force
        if known is None or not known.start <= time < known.until:
            self.last_in_force = self.area.in_force(time)
        return self.last_in_force

    def issue(self, standing: StandingCall) -> None:
        self.standing = standing
        self.issued.append(standing.issued)

    def terms(self, header: Header) -> BandTerms | None:
        area = self.area
        if header.sequence not in self._terms:
            self._terms[header.sequence] = regulation.terms(area.db, area.row.key, header, area.step_seconds)
        return self._terms[header.sequence]

    def save(self, digests: Digests | None = None) -> None:
        """Under the area's lock. The digests are of the request that made the last signal."""
        db, key = self.area.db, self.area.row.key
        regulation.add_calls(db, key, self.calls)
        for each in self.issued:
            own = digests if digests and each is self.issued[-1] else Digests()
            regulation.add_signal(db, key, each, self.area.now, own)
        regulation.set_standing(db, key, self.standing)

    def _hand_over(self, header: Header) -> None:
        standing, area = self.standing, self.area
        old = self.terms(dispatches.header(area.db, area.row.key, standing.issued.sequence))
        if old and (new := self.terms(header)):
            self.issue(standing.taken_over(old, new))
        else:
            self.issue(standing.ended(header.sequence, standing.used.time))


class AreaCalls:
    """Each step's mean call, with the standing call taken to last until it expires."""

    def __init__(self, area: AreaView) -> None:
        self._area = area

    @cached_property
    def _walk(self) -> CallWalk | None:
        walk = CallWalk.of(self._area)
        return walk and walk.go(inf)

    def between(self, start: int, end: int) -> list[StepCall]:
        """A step can have several entries, which add up."""
        if self._walk is None:
            return []
        stored = regulation.calls(self._area.db, self._area.row.key, start, end)
        return stored + [each for each in self._walk.calls if start <= each.start < end]

    def called_before(self, time: int) -> CalledEnergy:
        if self._walk is None:
            return CalledEnergy()
        return with_calls(
            self._walk.standing.called, self.between(time, FOREVER), self._area.step_seconds, -1
        )

    @property
    def stored_number(self) -> int:
        """The number of the newest signal in the store; 0 if there is none."""
        return self._walk.standing.issued.number - len(self._walk.issued) if self._walk else 0


def standing_call_mw(area: AreaView, at: float) -> float:
    """The extra supply, as delivered, that the newest signal asks for if it is still valid then."""
    walk = CallWalk.of(area)
    issued = walk.go(at).standing.issued if walk else None
    return issued.power_mw if issued and at < issued.valid_until else 0.0


def changed_from(area: AreaView, seen_number: int) -> float | None:
    """The first time that signals after that one bear on, if any has come."""
    standing = regulation.standing(area.db, area.row.key) if area.row.has_had_bands else None
    if standing is None or standing.issued.number == seen_number:
        return None
    following = regulation.signal(area.db, area.row.key, seen_number + 1)
    return following.counts_from if following else 0.0


def upcoming(area: AreaView) -> list[IssuedSignal]:
    """The newest signal, and in a live area those that will follow from it as other dispatches take over."""
    walk = CallWalk.of(area)
    if walk is None:
        return []
    newest = walk.standing.issued
    return [newest] if area.is_replay else [newest, *walk.go(inf).issued]

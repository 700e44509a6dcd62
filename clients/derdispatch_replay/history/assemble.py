"""From the user's files and flags to one history."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from derdispatch_client.errors import InputError
from derdispatch_replay.history import oasis
from derdispatch_replay.history.cells import Floats
from derdispatch_replay.history.faults import Inspection
from derdispatch_replay.history.options import Options
from derdispatch_replay.history.pieces import Piece, Role
from derdispatch_replay.history.series import Joiner, Series
from derdispatch_replay.history.sources import Parsed, duration_text, parse
from derdispatch_replay.history.stamps import DAY
from derdispatch_replay.history.zones import local, matching_time, read_start, zone

MAX_STEPS = 6_000_000
_LABELS: dict[Role, str] = {
    "input": "net demand",
    "actual": "actual net demand",
    "disturbance": "the disturbance",
    "prices": "the price",
}


@dataclass(frozen=True, eq=False)
class History:
    """Series of equal length, with a finite value for each step from `start`."""

    start: dt.datetime
    step_seconds: int
    net_demand_mw: Floats | None
    disturbance_mw: Floats | None = None
    timezone: str = "UTC"
    """An IANA name or a fixed offset, in which to show local time."""
    source: str = ""
    notes: tuple[str, ...] = ()
    """What was done to the data. A report must show these."""
    synthetic: bool = False
    price_per_mwh: Floats | None = None
    """Each price is held over its own interval. A step that spans several has their mean."""

    @property
    def columns(self) -> dict[str, Floats]:
        """The series that are present, by the names that `convert` gives them."""
        every = {name: getattr(self, name) for name in ("net_demand_mw", "disturbance_mw", "price_per_mwh")}
        return {name: values for name, values in every.items() if values is not None}

    @property
    def tzinfo(self) -> dt.tzinfo:
        return zone(self.timezone)

    @property
    def steps(self) -> int:
        return max(map(len, self.columns.values()), default=0)


def read_history(
    options: Options,
    step_seconds: int = 300,
    extra_steps: int = 0,
    tell: Callable[[str], None] = lambda _: None,
) -> History:
    """All of the data from `options.start`, or `options.days` days and up to `extra_steps` steps more.

    `tell` is given what was found, and each note, as they arise.
    """
    parsed = parse(options, tell)
    for line in parsed.found:
        tell(line)
    return history_of(parsed, options, step_seconds, extra_steps, tell)


def history_of(
    parsed: Parsed, options: Options, step_seconds: int, extra_steps: int, tell: Callable[[str], None]
) -> History:
    """As `read_history`, from sources that have been parsed already."""
    return _Assembly(parsed, options, step_seconds, tell).history(extra_steps)


@dataclass
class _Assembly:
    parsed: Parsed
    options: Options
    step: int
    tell: Callable[[str], None]
    notes: list[str] = field(default_factory=list)

    @property
    def zone(self) -> str:
        return self.parsed.zone

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            self.tell(text)

    def history(self, extra_steps: int) -> History:
        options = self.options
        series = self._series()
        start, end, shift = self._span(series, extra_steps)
        steps = (end - start) // self.step
        if steps > MAX_STEPS:
            raise InputError(
                f"{local(start, self.zone)} to {local(end, self.zone)} is over the limit of {MAX_STEPS:,} "
                "steps; check for a stray date, or cut it with --start and --days"
            )
        shifts = {role: shift if role == "disturbance" else 0 for role in series}
        inspections = {
            role: Inspection(
                _LABELS[role], start - shifts[role], end - shifts[role], self.zone, options, self.note
            )
            for role in series
        }
        # Every spike is named before a gap can end the run.
        for role, inspection in inspections.items():
            if role != "prices":
                series[role] = inspection.spikes(series[role], around_zero=role == "disturbance")
        for role, inspection in inspections.items():
            inspection.gaps(series[role], held=role == "prices")
        values = {
            role: self._on_grid(role, each, start - shifts[role], steps) for role, each in series.items()
        }
        disturbance = values.get("disturbance")
        if "actual" in values:
            added = "" if disturbance is None else ", added to the one from --disturbance"
            self.note(f"The disturbance is actual less forecast net demand{added}.")
            disturbance = _rounded_to_watts(values["actual"] - values["input"] + values.get("disturbance", 0))
        return History(
            dt.datetime.fromtimestamp(start, dt.UTC),
            self.step,
            values.get("input"),
            disturbance,
            self.zone,
            self.parsed.source,
            tuple(self.notes),
            price_per_mwh=values.get("prices"),
        )

    def _series(self) -> dict[Role, Series]:
        series = {}
        for role, each in self._pieces().items():
            joiner = Joiner(self.options, self.step, self.zone, self.note, is_price=role == "prices")
            if terms := [piece for piece in each if oasis.is_term(piece)]:
                each = [
                    oasis.net_demand(terms, joiner, self.note),
                    *(p for p in each if not oasis.is_term(p)),
                ]
            for piece in each:
                if piece.note:
                    self.note(piece.note)
            series[role] = joiner.series(each)
            first, last = series[role].first, series[role].last
            if any(piece.times.min() < first or piece.times.max() >= last for piece in each):
                self.tell(f"Without its blank ends, {_LABELS[role]} runs {self._from_to(first, last)}.")
        return series

    def _pieces(self) -> dict[Role, list[Piece]]:
        """The pieces by role. INPUT's own columns of disturbance and prices move to those roles."""
        pieces = dict(self.parsed.pieces)
        parts: dict[Role, str] = {"disturbance": "disturbance", "prices": "price"}
        for role, word in parts.items():
            if beside := [piece for piece in pieces.get("input", []) if piece.part == role]:
                pieces["input"] = [piece for piece in pieces["input"] if piece.part != role]
                if role in pieces or (role == "disturbance" and "actual" in pieces):
                    self.note(f"INPUT's own {word} column is left out, since another {word} was given.")
                elif all(np.isnan(piece.values).all() for piece in beside):
                    self.note(f"INPUT's {word} column is blank throughout, and is left out.")
                else:
                    pieces[role] = beside
        return pieces

    def _from_to(self, first: int, last: int) -> str:
        return f"from {local(first, self.zone)} to {local(last, self.zone)}"

    def _span(self, series: dict[Role, Series], extra_steps: int) -> tuple[int, int, int]:
        """The start and end on the grid, and the seconds by which the disturbance is moved later."""
        options, step = self.options, self.step
        spans = {role: (each.first, each.last) for role, each in series.items()}
        asked = read_start(str(options.start), options.date_order, self.zone, step) if options.start else None
        shift = 0
        if options.align_disturbance:
            onto = asked or max(first for role, (first, _) in spans.items() if role != "disturbance")
            onto += -onto % step
            shift = onto - matching_time(onto, *spans["disturbance"], zone(self.zone))
            spans["disturbance"] = (spans["disturbance"][0] + shift, spans["disturbance"][1] + shift)
        first, last = max(each[0] for each in spans.values()), min(each[1] for each in spans.values())
        start, end = first + -first % step, last - last % step
        extents = ", and ".join(
            f"{_LABELS[r]} runs {self._from_to(s.first, s.last)}" for r, s in series.items()
        )
        if asked is not None and (first < last or options.align_disturbance) and not start <= asked < end:
            raise InputError(
                f"--start {local(asked, self.zone)} is outside the data: {extents}; choose a time within"
            )
        if first >= last:
            movable = options.disturbance and not options.align_disturbance
            remedy = ", or pair them with --align-disturbance" if movable else ""
            raise InputError(f"the series do not overlap: {extents}; give files of one period{remedy}")
        if start >= end:
            raise InputError(f"the data covers no whole step of {step} s: {extents}; give more of it")
        start = start if asked is None else asked
        wanted = start + options.days * DAY + extra_steps * step if options.days else None
        own_first, own_last = next(iter(spans.values()))
        if (asked is None and first > own_first) or last < min(own_last, wanted or own_last):
            self.note(f"Only the span that all the series share is used, {self._from_to(start, end)}.")
        if options.days and end < start + options.days * DAY:
            self.tell(f"The data ends at {local(end, self.zone)}, short of {options.days} days.")
        end = min(end, wanted or end)
        if shift:
            self.note(
                f"The disturbance is from another period: that {self._from_to(start - shift, end - shift)} "
                f"is paired with net demand from {local(start, self.zone)}."
            )
        return start, end, shift

    def _on_grid(self, role: Role, series: Series, start: int, steps: int) -> Floats:
        usual = int(np.median(series.ends - series.times))
        held = role == "prices"
        if usual != self.step and not (held and usual > self.step):
            how = "interpolated between mid-intervals" if usual > self.step else "averaged"
            self.note(f"Values of {_LABELS[role]} come every {duration_text(usual)}, and were {how}.")
        return _rounded_to_watts(series.on_grid(start, steps, self.step, held=held))


def _rounded_to_watts(values: Floats) -> Floats:
    """Rounding makes the same data give the same numbers in any unit. Adding zero turns -0 into 0."""
    return np.round(values, 6) + 0.0

"""What the readers are given, and what they give back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import Floats, Integers, is_price, key, listed, shown
from derdispatch_replay.history.options import Options, TimeMarks
from derdispatch_replay.history.stamps import distinct

Role = Literal["input", "actual", "disturbance", "prices"]


@dataclass(frozen=True)
class Layout:
    """What is known of a table from its publisher, and not from the table itself."""

    name: str
    zone: str | None = None
    """--timezone does not override it."""
    marks: TimeMarks | None = None
    day: str | None = None
    """The date of a table that has only times of day."""
    outlook: bool = False
    where: Mapping[str, str] = field(default_factory=dict)
    """The rows to keep, by a column's key, unless --where names that column."""
    split: Sequence[str] = ()
    """The keys of columns each of whose values is a series of its own."""


@dataclass(frozen=True)
class ReadContext:
    """What the readers need to know beyond the table itself."""

    options: Options
    role: Role
    tell: Callable[[str], None]
    alone: bool = True
    """Whether the role has only one file."""
    names: Sequence[str] = ()
    """The columns to read, if they are asked for by name and not by role."""
    matched: set[tuple[str, str]] = field(default_factory=set)
    """Each flag, with its value, that has found the column or sheet that it names."""
    taken: frozenset[tuple[str, str]] = frozenset()
    """Those that an earlier role has used."""
    offered: dict[str, dict[str, None]] = field(default_factory=dict)
    """For each flag, all that it could have named."""

    def offer(self, flag: str, names: Sequence[str]) -> None:
        self.offered.setdefault(flag, {}).update(dict.fromkeys(filter(None, names)))

    def chosen(self, name: str, header: list[str], *, by_part: bool = False, role: str = "") -> int | None:
        """The column that --column names. A bare name serves the first of the roles that has it."""
        self.offer("column", header)
        for flag in self.options.columns:
            prefix, _, wanted = flag.partition("=")
            if prefix not in ("actual", "disturbance", "prices", *self.names):
                prefix, wanted = "", flag
            is_spent = ("column", flag) in self.taken or role not in ("", *self.names[:1])
            is_for_prices = self.options.prices and self.role != "prices" and is_price(wanted)
            if prefix != (role or self.role) and (prefix or is_spent or is_for_prices):
                continue
            found = named(header, wanted) or [
                i for i, each in enumerate(header) if by_part and key(wanted) in key(each)
            ]
            if len(found) > 1:
                raise InputError(
                    f"{name}: --column {shown(wanted)} fits {listed([header[i] for i in found])}; "
                    "give one in full"
                )
            if found:
                self.matched.add(("column", flag))
                return found[0]
        return None


def named(header: Sequence[str], wanted: str) -> list[int]:
    """The columns of exactly this name, or else those that differ from it only in spelling or unit."""
    return [i for i, each in enumerate(header) if each.casefold() == wanted.casefold()] or [
        i for i, each in enumerate(header) if key(each) == key(wanted)
    ]


@dataclass(frozen=True)
class Piece:
    """One series from one table: a column, or the rows of it that belong to one zone or quantity."""

    name: str
    found: str
    """The layout, columns and zone, in words."""
    timezone: str
    times: Integers
    """Of each interval's start, in UTC."""
    values: Floats
    lines: Integers
    interval: int | None
    """In seconds, if more than one time is given."""
    at_end: bool = False
    """Whether the table gave the intervals' ends."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """The headings and values of other columns that are the same in all of these rows."""
    part: str = ""
    """Empty for the role's own series; else the name of one beside it, or a term of OASIS's net demand."""
    note: str = ""


def usual_interval(times: Integers) -> int | None:
    steps, counts = np.unique(np.diff(distinct(times)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else None

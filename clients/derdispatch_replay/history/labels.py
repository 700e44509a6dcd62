"""Tables with a row for each zone or quantity: --where, --sum-over, and the advice to use them."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import Integers, is_number, key, listed, shown
from derdispatch_replay.history.frames import Columns, Frame
from derdispatch_replay.history.pieces import Layout, Piece, ReadContext, named
from derdispatch_replay.history.stamps import DAY, HOUR
from derdispatch_replay.history.tables import UnsuitableError

SHEET = "sheet"
"""The label that tells a workbook's sheets apart."""

_PLACE = re.compile(r"^name$|zone|area|region|node|hub|location|feeder|station|site|meter|subba|respondent")
_QUANTITY = re.compile(r"(?i)load|demand|forecast|actual|price|generation")
_REVISION = re.compile(r"version|revis|status|issue|publi|creat|updat")
_TOTAL = re.compile(r"(?i)(?<![a-z])(total|sum|all|system|rto|iso)(?![a-z])")


class NoSuchRowsError(UnsuitableError):
    """--where keeps none of a table's rows."""


@lru_cache(4096)
def label_key(cell: str) -> str:
    """A label, however it was typed."""
    return cell.removesuffix(".0").lstrip("0") if is_number(cell) else key(cell)


class RowFilter:
    """Keeps the rows that --where and the layout ask for. Several values for one column are alternatives."""

    def __init__(self, frame: Frame, context: ReadContext, layout: Layout) -> None:
        self._frame = frame
        self.wanted: dict[int, list[str]] = {}
        context.offer("where", frame.header)
        for flag in context.options.conditions:
            name, _, value = flag.partition("=")
            if name.startswith("prices:") and context.role != "prices":
                continue
            for column in named(frame.header, name.removeprefix("prices:").strip())[:1]:
                self.wanted.setdefault(column, []).append(value.strip())
                context.matched.add(("where", flag))
        for name, value in layout.where.items():
            self.wanted.setdefault(frame.keys.index(name), [value])
        self._keys = {column: set(map(label_key, values)) for column, values in self.wanted.items()}
        self._seen: dict[int, Counter[str]] = {column: Counter() for column in self.wanted}

    def __call__(self, row: list[str]) -> bool:
        for column, keys in self._keys.items():
            self._seen[column][row[column]] += 1
            if label_key(row[column]) not in keys:
                return False
        return True

    def check(self, tell: Callable[[str], None]) -> None:
        """Names any value that was asked for and that no row has, and any that looks mistyped."""
        for column, seen in self._seen.items():
            lacking = [each for each in self.wanted[column] if label_key(each) not in map(label_key, seen)]
            cause = f"{self._frame.name} has no row whose {shown(self._frame.header[column])} is "
            if seen and lacking == self.wanted[column]:
                raise NoSuchRowsError(
                    f"{cause}{listed(lacking)}; choose with --where from {listed(list(seen))}"
                )
            if seen and lacking:
                tell(cause + listed(lacking))
            strays = [
                each
                for each, count in seen.items()
                if count == 1 and label_key(each) not in self._keys[column]
            ]
            if strays and max(seen.values()) > 2:
                tell(f"{self._frame.name}: {listed(strays)} may be mistyped; its one row is left out")

    def __str__(self) -> str:
        header = self._frame.header
        return "".join(f" where {header[i]} is {' or '.join(each)}" for i, each in self.wanted.items())


def possible_labels(frame: Frame, used: Sequence[int]) -> list[int]:
    """The other columns that hold words, or numbers that recur as a zone's would."""

    def is_possible(column: int) -> bool:
        cells = frame.sampled(column)
        return is_identifier(frame.header[column]) or (
            bool(cells) and (not is_number(cells[0]) or len(set(cells)) <= max(len(cells) / 2, 1))
        )

    return [each for each in range(len(frame.header)) if each not in used and is_possible(each)]


def is_identifier(heading: str) -> bool:
    return bool(
        re.search(
            r"(?i)(^|[\W_]|pt|node|zone|area|location)(id|code)$|^(index|row|no|zone|node|region)$", heading
        )
    )


def split_rows(
    columns: Columns,
    labels: Sequence[int],
    always: Sequence[int],
    times: Integers,
    is_repeated: NDArray[np.bool_],
) -> list[Integers]:
    """The rows of each series: alike in the `always` columns, and in labels that differ within one time."""
    order = np.argsort(times, kind="stable")
    order = order[~is_repeated[order]]
    same = np.flatnonzero(np.diff(times[order]) == 0)
    if not (len(same) or always):
        return [np.arange(len(times))]
    most_at_once = np.unique(times[order], return_counts=True)[1].max(initial=1)
    group = np.zeros(len(times), np.int64)
    for column in labels:
        seen: dict[str, int] = {}
        codes = np.array([seen.setdefault(label_key(cell), len(seen)) for cell in columns.cells[column]])
        # Another measurement differs within a time too, but it has many more values than a time has rows.
        most = 2 * most_at_once if is_number(columns.cells[column][0]) else max(len(times) / 2, most_at_once)
        if column in always or (len(seen) <= most and (codes[order[same]] != codes[order[same + 1]]).any()):
            group = np.unique(group * len(seen) + codes, return_inverse=True)[1]
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)


def labels_of(frame: Frame, columns: Columns, labels: Sequence[int], rows: Integers) -> dict[str, str]:
    """Those that are the same in all of these rows."""
    found, indices = {}, rows.tolist()
    for column in labels:
        cells = columns.cells[column]
        first = label_key(cells[indices[0]])
        if all(label_key(cells[index]) == first for index in indices):
            found[frame.header[column] or f"column {column + 1}"] = cells[indices[0]]
    return found


def label_of(piece: Piece, name: str) -> str | None:
    headings = list(piece.labels)
    return next((piece.labels[headings[index]] for index in named(headings, name)), None)


def is_place(heading: str) -> bool:
    return bool(_PLACE.search(key(heading)))


def total_among(means: dict[str, float]) -> str | None:
    """A label that seems to be the total of the others, by its name or by its mean."""
    whole = sum(means.values())
    for label, mean in means.items():
        is_sum = len(means) > 2 and mean and abs(whole - 2 * mean) < 0.002 * abs(mean)
        if is_sum or (len(means) > 1 and _TOTAL.search(label)):
            return label
    return None


def difference(
    one: Piece, other: Piece, pieces: Sequence[Piece], *, is_price: bool
) -> tuple[str, str] | None:
    """The columns in which two pieces differ, with their values, and what to do about it."""
    differing = [
        name
        for name, value in one.labels.items()
        if label_key(other.labels.get(name, value)) != label_key(value)
    ]
    if not differing:
        return None
    differing.sort(key=lambda name: (name == SHEET, is_number(one.labels[name]), len(name)))
    values = {
        name: list(dict.fromkeys(piece.labels[name] for piece in pieces if name in piece.labels))
        for name in differing[:2]
        if name == differing[0] or not is_number(one.labels[name])
    }
    cause = "rows of one time differ in " + " and ".join(
        f"{shown(name)} ({listed(each)})" for name, each in values.items()
    )
    name = differing[0]
    remedy = (
        "choose one with --sheet NAME"
        if name == SHEET
        else f"keep one with --where {shlex.quote(name + '=VALUE')}"
    )
    means = dict.fromkeys(values[name], 0.0)
    for piece in pieces:
        if name in piece.labels:
            means[piece.labels[name]] += float(np.nansum(piece.values))
    if is_number(one.labels[name]) and not is_place(name) and (one.interval or 0) >= DAY - HOUR:
        remedy = "if that column numbers the parts of each day, head it Period, and give whole numbers"
    elif _REVISION.search(key(name)):
        remedy += ", or the row that stands first or last with --duplicates first or last"
    elif is_place(name) and not (is_price or total_among(means) or any(map(_QUANTITY.search, means))):
        remedy = f"add them up with --sum-over {shlex.quote(name)}, or {remedy}"
    return cause, remedy


def check_conditions(conditions: Sequence[str]) -> None:
    for each in conditions:
        if "=" not in each:
            raise InputError(f"--where {shown(each)} names no value; write it as NAME=VALUE, like zone=SCE")

"""Any table with a time and a value. The publishers' layouts narrow this down."""

import difflib
import re
from collections.abc import Callable, Sequence

import numpy as np

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import is_number, is_price, key, listed, shown, units_in
from derdispatch_replay.history.frames import Frame
from derdispatch_replay.history.labels import RowFilter, is_identifier, labels_of, possible_labels, split_rows
from derdispatch_replay.history.pieces import Layout, Piece, ReadContext, named
from derdispatch_replay.history.tables import UnsuitableError
from derdispatch_replay.history.time_columns import find_time_columns, numbers_time
from derdispatch_replay.history.timeline import Timeline
from derdispatch_replay.history.units import Quantity, read_values

_NET_DEMAND = ("netdemand", "netload")
_BESIDE = {"disturbance": "disturbance_mw", "prices": "price_per_mwh"}  # These are read with net demand.
_MISSPELT = 0.85  # A heading as like a known one as this was probably meant for it.
_PARTS_OF_A_PRICE = ("energy", "congestion", "loss", "losses", "ghg")
_SUFFIXES: dict[str, Quantity] = {"_per_mwh": "price", "_mw": "power", "_mwh": "energy", "_c": "temperature"}
_HOW_TO_PASS = {
    "net demand": "as INPUT or with --actual",
    "a disturbance": "with --disturbance",
    "prices": "with --prices",
}


def read_plain(frame: Frame, context: ReadContext, layout: Layout) -> list[Piece]:
    if context.names:
        return read_parts(frame, _named_columns(frame, context), context, layout)
    own = context.chosen(frame.name, frame.header)
    parts = {"": _default_column(frame, context) if own is None else own}
    if context.role == "input":
        for part, name in _BESIDE.items():
            wanted = key(name)
            beside = [i for i, each in enumerate(frame.keys) if each == wanted and i != parts[""]]
            if beside:
                parts[part] = _only(frame, beside)
            else:
                _doubt_spelling(frame, name, parts[""], context)
    return read_parts(frame, parts, context, layout)


def _doubt_spelling(frame: Frame, name: str, main_column: int, context: ReadContext) -> None:
    others = {each: frame.header[i] for i, each in enumerate(frame.keys) if i != main_column}
    for near in difflib.get_close_matches(key(name), others, 1, _MISSPELT):
        context.tell(f"{frame.name}: {shown(others[near])} is not read; is it {name}?")


def _number_columns(frame: Frame, context: ReadContext) -> list[int]:
    """Those that may hold a series, and not a time or a zone's number."""
    options = context.options
    labels = [*options.sums, *(each.partition("=")[0] for each in options.conditions)]
    used = {*find_time_columns(frame).values(), *(i for name in labels for i in named(frame.header, name))}
    columns = [
        i
        for i, name in enumerate(frame.header)
        if i not in used
        and not is_identifier(name)
        and (name or i > 0)
        and (any(map(is_number, frame.sampled(i))) or (name and not frame.sampled(i)))
    ]
    return [i for i in columns if not numbers_time(frame.header[i])] or columns


def _default_column(frame: Frame, context: ReadContext) -> int:
    """The column that is named for the role, or else the only one that could serve."""
    keys, columns = frame.keys, _number_columns(frame, context)
    prices = [i for i in columns if is_price(frame.header[i])]
    held = {
        "net demand": [i for i in columns if keys[i] in _NET_DEMAND],
        "a disturbance": [i for i in columns if keys[i] == "disturbance"],
        "prices": prices
        + [i for i in columns if prices and keys[i] in _PARTS_OF_A_PRICE and not units_in(frame.header[i])],
    }
    others = [i for i in columns if not any(i in each for each in held.values())]
    if context.role == "prices":
        powers = [i for i in others if units_in(frame.header[i]) or re.search("load|demand", keys[i])]
        held["net demand"] += powers
        whole = [i for i in prices if not re.search("congest|loss|component|ghg", keys[i])]
        # A bill's "Cost ($)" is no price.
        whole = [
            i for i in whole if units_in(frame.header[i]) or not re.search("cost|amount|charge", keys[i])
        ]
        if prices and not whole:
            names = listed([frame.header[i] for i in prices])
            raise UnsuitableError(
                f"{frame.name}: {names} may not be a whole price; if it is, name it with --column"
            )
        candidates = whole or [i for i in others if i not in powers]
    else:
        candidates = held["a disturbance" if context.role == "disturbance" else "net demand"] or others
    if candidates:
        return _only(frame, candidates)
    for what, found in held.items():
        if found:
            names = listed([frame.header[i] for i in found])
            raise UnsuitableError(
                f"{frame.name}, with {names}, holds only {what}; pass it {_HOW_TO_PASS[what]}"
            )
    raise UnsuitableError(
        f"{frame.name} has no column of numbers among {listed(frame.header)}; check the file"
    )


def _named_columns(frame: Frame, context: ReadContext) -> dict[str, int]:
    """Each name's column, whatever its unit. For a single name, the only column of numbers will do."""
    parts = {}
    for name in context.names:
        stem = re.escape(name.rpartition("_")[0] or name).replace("_", "")
        alike = [i for i, each in enumerate(frame.keys) if re.fullmatch(f"{stem}(deg)?[cf]?", each)]
        found = named(frame.header, name) or alike
        if (chosen := context.chosen(frame.name, frame.header, role=name)) is not None:
            parts[name] = chosen
        elif found := found or (_number_columns(frame, context) if len(context.names) == 1 else []):
            parts[name] = _only(frame, found)
    if not parts:
        raise UnsuitableError(
            f"{frame.name} has no column {' or '.join(context.names)} among {listed(frame.header)}; "
            f"rename one, or choose it with --column {context.names[0]}=NAME"
        )
    return parts


def _only(frame: Frame, columns: list[int]) -> int:
    if len(columns) > 1:
        names = listed([frame.header[each] for each in columns])
        raise InputError(
            f"{frame.name} has several columns that could be meant: {names}; choose with --column"
        )
    return columns[0]


def _quantity(part: str, context: ReadContext) -> Quantity:
    if context.names:
        return next((each for suffix, each in _SUFFIXES.items() if part.endswith(suffix)), "number")
    return "price" if "prices" in (part, context.role) else "power"


def read_parts(
    frame: Frame,
    parts: dict[str, int],
    context: ReadContext,
    layout: Layout,
    keep: Callable[[list[str]], bool] | None = None,
) -> list[Piece]:
    """A piece for each of these columns, and for each series among the rows."""
    times, wanted = find_time_columns(frame), list(parts.values())
    if set(times.values()) & set(wanted):
        raise InputError(f"{frame.name}: --column names the column of times; name the column of values")
    always = _split_columns(frame, context, layout)
    labels = sorted({*possible_labels(frame, [*times.values(), *wanted]), *always})
    unit_column = next((i for i in labels if re.fullmatch("(value|price)?(units?|uom)", frame.keys[i])), None)
    where = RowFilter(frame, context, layout)
    test = (lambda row: where(row) and keep(row)) if keep else where if where.wanted else None
    columns = frame.collect(list(times.values()), wanted, labels, context.tell, test)
    where.check(context.tell)
    if not columns.lines:
        raise UnsuitableError(f"{frame.name} has a header but no rows; download or save it again")

    headings = [frame.header[each] for each in wanted]
    if unit_column is not None:
        unit = _unit_of_all(frame, unit_column, columns.cells[unit_column])
        headings = [f"{each} ({unit})" if unit else each for each in headings]
    read = [
        read_values(_quantity(part, context), frame, heading, columns, column, context)
        for (part, column), heading in zip(parts.items(), headings, strict=True)
    ]
    values = np.column_stack([each for each, _ in read])
    timeline = Timeline(frame, times, columns, context, layout)

    pieces = []
    groups = split_rows(columns, labels, always, timeline.times, timeline.is_repeated)
    for rows, utc, interval in timeline.runs(groups, values):
        own_labels = labels_of(frame, columns, labels, rows)
        for i, (part, heading, (_, unit)) in enumerate(zip(parts, headings, read, strict=True)):
            scale = _per_hour(frame, interval) if unit.endswith("an interval") else 1
            unit = unit.removesuffix(" (assumed)") if layout.zone else unit
            piece = Piece(
                name=frame.name,
                found=f"{layout.name}; {shown(heading)} {unit}{where}; {timeline.found}",
                timezone=layout.zone or timeline.zone,
                times=utc,
                values=values[rows, i] * scale,
                lines=np.asarray(columns.lines)[rows],
                interval=interval,
                at_end=timeline.at_end,
                labels=own_labels,
                part=part,
            )
            pieces.append(piece)
    if not pieces:
        raise UnsuitableError(f"{frame.name} has no time that exists in {timeline.zone}; check the file")
    return pieces


def _split_columns(frame: Frame, context: ReadContext, layout: Layout) -> list[int]:
    context.offer("sum-over", frame.header)
    columns = [frame.keys.index(name) for name in layout.split]
    for name in context.options.sums:
        for column in named(frame.header, name)[:1]:
            columns.append(column)
            context.matched.add(("sum-over", name))
    return columns


def _unit_of_all(frame: Frame, column: int, cells: Sequence[str]) -> str:
    units = sorted(set(cells) - {""})
    if len({(frozenset(units_in(each)), is_price(each)) for each in units}) > 1:
        raise InputError(
            f"{frame.name}: its rows differ in {shown(frame.header[column])} ({listed(units)}); "
            "keep those of one quantity with --where NAME=VALUE, or give them all in one unit"
        )
    return ", ".join(units)


def _per_hour(frame: Frame, interval: int | None) -> float:
    if interval is None:
        raise InputError(
            f"{frame.name} has one time only, so its interval's length is unknown; give more rows"
        )
    return 3600 / interval

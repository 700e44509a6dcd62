"""Recognises each publisher's layout by its content."""

import re
from dataclasses import replace
from itertools import chain, islice, zip_longest

import numpy as np

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import is_blank, is_number, is_price, is_time, key, listed, shown
from derdispatch_replay.history.frames import Frame, find_frame, is_wide
from derdispatch_replay.history.oasis import read_oasis
from derdispatch_replay.history.pieces import Layout, Piece, ReadContext
from derdispatch_replay.history.plain import read_parts, read_plain
from derdispatch_replay.history.stamps import PACIFIC, date_readings
from derdispatch_replay.history.tables import Row, Table, UnsuitableError
from derdispatch_replay.history.time_columns import find_time_columns

_OUTLOOK_COLUMNS = {"houraheadforecast", "currentdemand", "dayaheadnetforecast"}


def read_table(table: Table, context: ReadContext) -> list[Piece]:
    head = list(islice(table.rows, 30))
    for at, (_, row) in enumerate(head):
        if is_wide(row):
            return _outlook_wide(table, row, head[at + 1 :], context)
    frame = find_frame(replace(table, rows=chain(head, table.rows)))
    keys = set(frame.keys)
    if context.names:
        return read_plain(frame, context, Layout("plain table"))
    if "intervalstarttimegmt" in keys:
        return read_oasis(frame, context)
    if "time" in keys and _is_outlook(frame):
        layout = Layout("CAISO Today's Outlook, long", PACIFIC, "start", outlook=True)
        return read_parts(frame, {"": _outlook_column(frame.name, frame.header, context)}, context, layout)
    if (
        context.role != "prices"
        and "datetime" in keys
        and (
            re.search(
                r"\bBPA\b|reserves[ _]+deployed", " ".join([frame.titles, *frame.header]), re.IGNORECASE
            )
            or {"load", "wind", "hydro", "thermal"} <= keys
        )
    ):
        return _bpa(frame, context)
    if "intervalstartutc" in keys:
        pieces = read_plain(frame, context, Layout("gridstatus export"))
        californian = "caiso" in frame.name.lower() or "fuelmixsmallhydro" in keys
        return [replace(piece, timezone=PACIFIC) for piece in pieces] if californian else pieces
    return read_plain(frame, context, _layout_of(frame))


def _layout_of(frame: Frame) -> Layout:
    """AEMO and EIA mark each interval by its end, in a zone of their own, and their files say neither."""
    keys = set(frame.keys)
    times = find_time_columns(frame)
    stamp = frame.keys[times["stamp"]] if "stamp" in times else None
    if stamp == "settlementdate" and keys & {"region", "regionid", "totaldemand", "rrp"}:
        return Layout("AEMO", "+10:00", "end")
    if stamp == "period" and keys & {"respondent", "subba", "fromba"}:
        return Layout("EIA", "UTC", "end")
    return Layout("plain table")


def _is_outlook(frame: Frame) -> bool:
    keys = set(frame.keys)
    undated = "date" not in keys and all(len(cell) < 12 for cell in frame.sampled(frame.keys.index("time")))
    return undated and bool(keys & _OUTLOOK_COLUMNS or {"solar", "wind", "geothermal", "biogas"} <= keys)


def _outlook_column(name: str, labels: list[str], context: ReadContext) -> int:
    keys = [key(label) for label in labels]
    chosen = context.chosen(name, labels)
    if chosen is not None:
        return chosen
    if context.role == "prices" or context.names:
        found = [i for i, label in enumerate(labels) if is_price(label) or len(labels) == 1]
        if len(found) != 1 or re.search("load|demand", keys[found[0]]):
            raise UnsuitableError(
                f"{name} has no one series of prices among {listed(labels)}; check the file"
            )
        return found[0]
    if "netdemand" not in keys:
        kind = "CAISO's renewables or supply file" if "solar" in keys else f"a table of {listed(labels)}"
        raise UnsuitableError(
            f"{name} is {kind}, and holds no net demand; download the net demand trend from Today's Outlook"
        )
    if context.role == "disturbance":
        raise UnsuitableError(
            f"{name} holds net demand, not a disturbance; pass it as INPUT or with --actual"
        )
    return keys.index("netdemand")


def _outlook_wide(table: Table, header: list[str], below: list[Row], context: ReadContext) -> list[Piece]:
    series: list[tuple[str, int, list[str]]] = []
    for line, row in below:
        # Empty rows may have lost their line ends, so that several labels stand before one row's numbers.
        labels = [i for i, cell in enumerate(row) if cell[:1].isalpha() and not is_blank(cell)]
        leading = [i for i in labels if not any(map(is_number, row[:i]))]
        series += [(row[i], line, row[i + 1 :] if i == leading[-1] else []) for i in leading]
    if not series:
        raise UnsuitableError(f"{table.name} has times but no labelled rows; download it again")
    label, line, cells = series[_outlook_column(table.name, [each[0] for each in series], context)]
    if any(cells[len(header) - 1 :]):
        raise InputError(f"{table.name}, line {line} has more values than there are times; download it again")
    written = re.search(r"\d+[-/.]\d+[-/.]\d+", header[0])
    dates = list(date_readings(written[0]).values()) if written else []
    if written and not dates:
        raise InputError(f"{table.name}: {shown(header[0])} holds no valid date; download it again")
    rows = [[clock, cell] for clock, cell in zip_longest(header[1:], cells, fillvalue="") if is_time(clock)]
    frame = Frame(
        table.name, table.separator, header[0], ["Time", label], rows, ((line, row) for row in rows)
    )
    is_load = context.role != "prices" and not context.names
    published = bool((written and is_load) or _OUTLOOK_COLUMNS & {key(each[0]) for each in series})
    name = "CAISO Today's Outlook, wide" if published else "wide table"
    day = dates[0].isoformat() if dates else None
    layout = (
        Layout(name, PACIFIC, "start", day, outlook=True)
        if published
        else Layout(name, day=day, outlook=header[1] in ("0:00", "00:00"))
    )
    return read_parts(frame, {next(iter(context.names), ""): 1}, context, layout)


def _bpa(frame: Frame, context: ReadContext) -> list[Piece]:
    keys = frame.keys
    layout = Layout("BPA", PACIFIC, "start")
    # BPA's headings run to eighty letters, so a part of one will do.
    chosen = context.chosen(frame.name, frame.header, by_part=True)
    if chosen is not None:
        return read_parts(frame, {"": chosen}, context, layout)
    times = find_time_columns(frame).values()
    names = listed([name for i, name in enumerate(frame.header) if name and i not in times])
    if context.role != "disturbance":
        raise UnsuitableError(
            f"{frame.name} is a BPA file, and holds no net demand; pass it with --disturbance, "
            f"or choose with --column from {names}"
        )
    reserves = [i for i, each in enumerate(keys) if "reservesdeployed" in each]
    basepoint = [i for i, each in enumerate(keys) if "wind" in each and "basepoint" in each]
    wind = [i for i, each in enumerate(keys) if "windgen" in each and not re.search("base|forecast", each)]
    if len(reserves) == 1:
        note = "The disturbance is BPA's reserves deployed, with positive taken as more supply needed."
        return [replace(piece, note=note) for piece in read_parts(frame, {"": reserves[0]}, context, layout)]
    if reserves or len(basepoint) != 1 or len(wind) != 1:
        raise UnsuitableError(
            f"{frame.name} has no one column of reserves deployed, nor wind with its basepoint; "
            f"choose with --column from {names}"
        )
    pieces = read_parts(frame, {"": basepoint[0], "wind": wind[0]}, context, layout)
    found = pieces[0].found.replace(shown(frame.header[basepoint[0]]), "wind basepoint less actual wind")
    note = "The disturbance is BPA's wind shortfall, which is only the wind part of the imbalance."
    return [
        replace(planned, found=found, values=np.subtract(planned.values, actual.values), note=note)
        for planned, actual in zip(pieces[::2], pieces[1::2], strict=True)
    ]

"""Reads all the files of one role, and says what was found."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from derdispatch_client.errors import InputError
from derdispatch_replay.history.layouts import read_table
from derdispatch_replay.history.pieces import Piece, ReadContext
from derdispatch_replay.history.tables import UnsuitableError, contents, files_in, tables_in
from derdispatch_replay.history.zones import local

MAX_VALUES = 10_000_000


def read_pieces(paths: Sequence[Path], context: ReadContext) -> list[Piece]:
    """Each path must give something. The rest of a folder, archive or workbook is left out with a notice."""
    files = {path: files_in(path) for path in paths}
    context = replace(context, alone=sum(map(len, files.values())) == 1)
    pieces: list[Piece] = []
    count = 0
    for path, found in files.items():
        before = len(pieces)
        unsuitable: list[UnsuitableError] = []
        for piece in (piece for file in found for piece in _pieces_of(file, context, unsuitable)):
            pieces.append(piece)
            count += len(piece.times)
            if count > MAX_VALUES:
                raise InputError(
                    f"{piece.name} takes the input over the limit of {MAX_VALUES:,} values; name fewer files"
                )
        if len(pieces) == before:
            raise unsuitable[0] if unsuitable else InputError(f"{path} is empty; download or save it again")
        for error in unsuitable:
            context.tell(f"Left out: {error}")
    return pieces


def _pieces_of(file: Path, context: ReadContext, unsuitable: list[UnsuitableError]) -> Iterator[Piece]:
    try:
        for table in tables_in(str(file), contents(file)):
            try:
                yield from read_table(table, context)
            except UnsuitableError as error:
                unsuitable.append(error)
    except UnsuitableError as error:
        unsuitable.append(error)


def describe(pieces: list[Piece], zone: str) -> Iterator[str]:
    """A line for each group of tables that were read alike."""
    groups: dict[tuple[str, int | None], list[Piece]] = defaultdict(list)
    for piece in pieces:
        groups[piece.found, piece.interval].append(piece)
    for (found, interval), group in groups.items():
        first = min(int(piece.times.min()) for piece in group)
        last = max(int(piece.times.max()) for piece in group) + (interval or 0)
        every = f"every {length(interval)}" if interval else "one time"
        names = few([piece.name for piece in group])
        yield f"{names}: {found}; {every}, {local(first, zone)} to {local(last, zone)}"


def length(seconds: int) -> str:
    return f"{seconds} s" if seconds % 60 else f"{seconds // 60} min"


def few(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1:,} more"

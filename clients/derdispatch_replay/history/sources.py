"""Reads all the sources, and says what was found."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import clean, listed
from derdispatch_replay.history.layouts import read_table
from derdispatch_replay.history.options import Options, Source
from derdispatch_replay.history.pieces import Piece, ReadContext, Role
from derdispatch_replay.history.stamps import read_day
from derdispatch_replay.history.tables import Table, UnsuitableError, contents, files_in, tables_in
from derdispatch_replay.history.zones import local, zone_name

MAX_VALUES = 10_000_000
_MOST_NOTICES = 20


@dataclass(frozen=True, eq=False)
class Parsed:
    """What the sources hold, before it is put on any step grid."""

    pieces: dict[Role, list[Piece]]
    zone: str
    """In which to show local time."""
    source: str
    found: list[str]
    """How each source was understood, in words."""


def parse(options: Options, tell: Callable[[str], None]) -> Parsed:
    """`tell` is given a notice of each guess, and of whatever is left out."""
    options, notices = _checked(options), 0

    def notice(text: str) -> None:
        nonlocal notices
        notices += 1
        if notices <= _MOST_NOTICES:
            tell(text)

    given: dict[Role, Sequence[Source]] = {
        "input": options.files,
        "actual": options.actual,
        "disturbance": options.disturbance,
    }
    context = ReadContext(options, "input", notice)
    pieces = {
        role: read_pieces(sources, replace(context, role=role, taken=frozenset(context.matched)))
        for role, sources in given.items()
        if sources
    }
    if notices > _MOST_NOTICES:
        tell(f"... and {notices - _MOST_NOTICES:,} more notices")
    if unmatched := [flag for flag in options.columns if flag not in context.matched]:
        raise InputError(
            f"--column {listed(unmatched)} is in none of the files; "
            f"the choices are {listed(list(context.offered)) or 'none'}"
        )
    zone = options.zone or next(iter(pieces.values()))[0].timezone
    found = [
        f"{'INPUT' if role == 'input' else '--' + role} {line}"
        for role, each in pieces.items()
        for line in describe(each, zone)
    ]
    every = (each for sources in given.values() for each in sources)
    names = [clean(each.resolve().name) if isinstance(each, Path) else each.name for each in every]
    return Parsed(pieces, zone, names_text(names), found)


def _checked(options: Options) -> Options:
    if not options.files and (options.actual or not options.disturbance):
        raise InputError("INPUT is missing; name a file or folder of net demand")
    if options.align_disturbance and not (options.files and options.disturbance):
        raise InputError("--align-disturbance moves --disturbance FILE onto INPUT; give both")
    return replace(
        options,
        timezone=options.zone and zone_name(options.zone),
        date=options.date and read_day(str(options.date), "--date", options.date_order).isoformat(),
    )


def read_pieces(paths: Sequence[Source], context: ReadContext) -> list[Piece]:
    """Each path must give something. The rest of a folder, archive or workbook is left out with a notice."""
    files: dict[Source, Sequence[Source]] = {
        path: files_in(path) if isinstance(path, Path) else [path] for path in paths
    }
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


def _pieces_of(file: Source, context: ReadContext, unsuitable: list[UnsuitableError]) -> Iterator[Piece]:
    if not isinstance(file, Path):
        for piece in read_table(Table(file.name, file.rows()), context):
            yield replace(piece, timezone=file.timezone or piece.timezone)
        return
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
        every = f"every {duration_text(interval)}" if interval else "one time"
        names = names_text([piece.name for piece in group])
        yield f"{names}: {found}; {every}, {local(first, zone)} to {local(last, zone)}"


def duration_text(seconds: int) -> str:
    return f"{seconds} s" if seconds % 60 else f"{seconds // 60} min"


def names_text(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1:,} more"

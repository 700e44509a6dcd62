"""Reads all the sources, and says what was found."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import clean, listed
from derdispatch_replay.history.labels import SHEET, NoSuchRowsError, check_conditions
from derdispatch_replay.history.layouts import read_table
from derdispatch_replay.history.options import FileInMemory, Options, Source
from derdispatch_replay.history.pieces import Piece, ReadContext, Role, named
from derdispatch_replay.history.stamps import read_day
from derdispatch_replay.history.tables import (
    NoTableError,
    Table,
    UnsuitableError,
    contents,
    files_in,
    tables_in,
)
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


def parse(options: Options, tell: Callable[[str], None], names: Sequence[str] = ()) -> Parsed:
    """`tell` is given a notice of each guess, and of whatever is left out.

    `names` are columns to read in place of net demand, as `read_columns` asks for them.
    """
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
        "prices": options.prices,
    }
    context = ReadContext(options, "input", notice, names=names)
    pieces = {
        role: read_pieces(sources, replace(context, role=role, taken=frozenset(context.matched)))
        for role, sources in given.items()
        if sources
    }
    if notices > _MOST_NOTICES:
        tell(f"... and {notices - _MOST_NOTICES:,} more notices")
    naming = {
        "sheet": options.sheets,
        "column": options.columns,
        "where": options.conditions,
        "sum-over": options.sums,
    }
    for flag, values in naming.items():
        if unmatched := [each for each in values if (flag, each) not in context.matched]:
            raise InputError(
                f"--{flag} {listed(unmatched)} is in none of the files; "
                f"the choices are {listed(list(context.offered.get(flag, ()))) or 'none'}"
            )
    zone = options.zone or next(iter(pieces.values()))[0].timezone
    found = [
        f"{'INPUT' if role == 'input' else '--' + role} {line}"
        for role, each in pieces.items()
        for line in describe(each, zone)
    ]
    every = (each for sources in given.values() for each in sources)
    files = [clean(each.resolve().name) if isinstance(each, Path) else each.name for each in every]
    return Parsed(pieces, zone, names_text(files), found)


def _checked(options: Options) -> Options:
    if not options.files and (options.actual or not (options.disturbance or options.prices)):
        raise InputError("INPUT is missing; name a file or folder of net demand")
    if options.align_disturbance and not (options.files and options.disturbance):
        raise InputError("--align-disturbance moves --disturbance FILE onto INPUT; give both")
    check_conditions(options.conditions)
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
    filtered: list[UnsuitableError] = []
    left_out: list[UnsuitableError] = []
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
        filtered += [error for error in unsuitable if isinstance(error, NoSuchRowsError)]
        if len(pieces) == before and not set(filtered) & set(unsuitable):
            # What is wrong with the data matters more than that a sheet of notes holds none.
            empty = InputError(f"{path} is empty; download or save it again")
            raise min(unsuitable, key=lambda error: isinstance(error, NoTableError), default=empty)
        left_out += unsuitable
    if not pieces:
        raise filtered[0]
    for error in left_out:
        context.tell(f"Left out: {error}")
    return pieces


def _pieces_of(file: Source, context: ReadContext, unsuitable: list[UnsuitableError]) -> Iterator[Piece]:
    if not isinstance(file, Path | FileInMemory):
        for piece in read_table(Table(file.name, file.rows()), context):
            yield replace(piece, timezone=file.timezone or piece.timezone)
        return
    try:
        tables = tables_in(str(file), contents(file) if isinstance(file, Path) else file.data)
        for is_workbook, group in groupby(tables, lambda table: table.sheet is not None):
            if is_workbook:
                yield from _sheets_pieces(group, context, unsuitable)
                continue
            for table in group:
                try:
                    yield from read_table(table, context)
                except UnsuitableError as error:
                    unsuitable.append(error)
    except UnsuitableError as error:
        unsuitable.append(error)


@dataclass
class _Sheet:
    """What came of reading one sheet, kept back until it is known whether that sheet is wanted."""

    table: Table
    matched: set[tuple[str, str]] = field(default_factory=set)
    notices: list[str] = field(default_factory=list)
    pieces: list[Piece] = field(default_factory=list)
    error: InputError | None = None

    @classmethod
    def read(cls, table: Table, context: ReadContext) -> "_Sheet":
        sheet, title, options = cls(table), str(table.sheet), context.options
        context.offer("sheet", [title])
        sheet.matched |= {("sheet", each) for each in options.sheets if named([title], each)}
        sheet.matched |= {("sum-over", each) for each in options.sums if each == SHEET}
        try:
            sheet.pieces = read_table(
                table, replace(context, matched=sheet.matched, tell=sheet.notices.append)
            )
        except InputError as error:
            sheet.error = error
        return sheet

    def is_named_by(self, flag: str) -> bool:
        return any(name == flag for name, _ in self.matched)


def _sheets_pieces(
    tables: Iterable[Table], context: ReadContext, unsuitable: list[UnsuitableError]
) -> Iterator[Piece]:
    """Reads the sheets that --sheet names; or else those that have what --column names; or else all."""
    every = [_Sheet.read(table, context) for table in tables]
    sheets = [each for each in every if each.is_named_by("sheet")] or every
    if with_column := [each for each in sheets if each.is_named_by("column")]:
        lacking = (each.table.name for each in sheets if not each.is_named_by("column"))
        unsuitable += [NoTableError(f"{name} does not have what --column names") for name in lacking]
        sheets = with_column
    for sheet in sheets:
        context.matched.update(sheet.matched)
        for notice in sheet.notices:
            context.tell(notice)
        if isinstance(sheet.error, UnsuitableError):
            unsuitable.append(sheet.error)
        elif sheet.error and len(sheets) > 1:
            raise InputError(f"{sheet.error}. If another sheet is meant, name it with --sheet")
        elif sheet.error:
            raise sheet.error
        label = {SHEET: str(sheet.table.sheet)} if len(every) > 1 else {}
        yield from (replace(piece, labels={**piece.labels, **label}) for piece in sheet.pieces)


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

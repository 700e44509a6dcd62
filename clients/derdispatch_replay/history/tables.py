"""From paths to rows of text: folders, archives, workbooks, encodings and separators."""

import codecs
import csv
import datetime as dt
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from derdispatch_client.errors import InputError
from derdispatch_replay.history import workbooks
from derdispatch_replay.history.cells import Stored, clean, is_time, looks_like_data, shown

MAX_FILE_BYTES = 256 * 2**20
MAX_FILES = 20_000
MAX_ROWS = 4_000_000
MAX_LINE_CHARACTERS = 100_000

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".zip", ".gz", ".xls", ".xlsx", ".xlsm", ".xlsb", ".ods"}
_BROKEN_ARCHIVE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError, ValueError)
_ERROR_CELL = re.compile(rb'<(?:\w+:)?c(?=[^<>]* t="e")[^<>]* r="([A-Z]+\d+)"')

Row = tuple[int, list[str]]


class UnsuitableError(InputError):
    """A file or sheet holds something else. Among others in a folder, archive or workbook, it is left out."""


class NoTableError(UnsuitableError):
    """A file or sheet has no rows of data at all, like a sheet of notes."""


@dataclass(frozen=True)
class Table:
    """One text file or one sheet. `rows` gives each row that is not empty, with its line number."""

    name: str
    rows: Iterator[Row]
    separator: str = ""
    sheet: str | None = None
    """Its title, in a workbook."""


def files_in(path: Path) -> list[Path]:
    """The file itself, or a folder's data files at any depth."""
    if not path.is_dir():
        return [path]
    wanted = (
        each
        for each in path.rglob("*")
        if each.suffix.lower() in _SUFFIXES and not _hidden(each.relative_to(path)) and each.is_file()
    )
    found = sorted(islice(wanted, MAX_FILES + 1))
    if len(found) > MAX_FILES:
        raise InputError(f"{path} holds over {MAX_FILES:,} files, which is the limit; name a smaller folder")
    if not found:
        raise InputError(f"{path} holds no file that ends in {', '.join(sorted(_SUFFIXES))}; name the files")
    return found


def _hidden(path: Path) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)


def contents(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        _check_size(str(path), path.stat().st_size, limit)
        with path.open("rb") as file:
            # A pipe has no size until it has been read.
            data = file.read() if path.is_file() else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}; check the path") from None
    _check_size(str(path), len(data), limit)
    return data


def _check_size(what: str, size: int, limit: int = MAX_FILE_BYTES) -> None:
    if size > limit:
        raise InputError(f"{what} is over the limit of {limit >> 20} MB; give a smaller file")


def tables_in(name: str, data: bytes, *, packed: bool = False) -> Iterator[Table]:
    """Every table in a file, whose kind is told by its content."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        yield from _sheets(name, data)
    elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _zip_tables(name, data, packed)
    elif data.startswith(b"\x1f\x8b") and not packed:
        with _unpacking(name), gzip.open(io.BytesIO(data)) as file:
            data = file.read(MAX_FILE_BYTES + 1)
        _check_size(f"{name}, unpacked,", len(data))
        yield from tables_in(name, data, packed=True)
    else:
        yield _text_table(name, data)


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except _BROKEN_ARCHIVE as error:
        raise InputError(f"{name} cannot be unpacked ({error}); download or save it again") from None


def _zip_tables(name: str, data: bytes, packed: bool) -> Iterator[Table]:
    with _unpacking(name):
        archive = zipfile.ZipFile(io.BytesIO(data))
    members = [each for each in archive.infolist() if not each.is_dir() and not _hidden(Path(each.filename))]
    _check_size(f"{name}, unpacked,", sum(each.file_size for each in archive.infolist()))
    if len(members) > MAX_FILES:
        raise InputError(f"{name} holds over {MAX_FILES:,} files, which is the limit; split it")
    if {"xl/workbook.xml", "content.xml", "xl/workbook.bin"} & set(archive.namelist()):
        yield from _sheets(name, data)
    elif packed:
        raise InputError(f"{name} is an archive inside an archive; unpack the outer one")
    else:
        for member in members:
            with _unpacking(name), archive.open(member) as file:
                unpacked = file.read(member.file_size)
            yield from tables_in(f"{name}/{clean(member.filename)}", unpacked, packed=True)


def _sheets(name: str, data: bytes) -> Iterator[Table]:
    if not workbooks.opens(data):
        raise InputError(
            f"{name} cannot be opened as a workbook: it is damaged, has a password, or has a sheet over the "
            f"limit of {workbooks.MAX_SHEET_CELLS:,} cells; clear any stray cells far from the table, "
            "or save it as .csv"
        )
    for title, is_alone, cells in workbooks.sheets(data):
        rows = ((line, [_as_text(cell) for cell in row]) for line, row in enumerate(cells, 1))
        place = name if is_alone else f"{name}, sheet {shown(title)}"
        yield Table(place, (row for row in rows if any(row[1])), sheet=title)


def error_cells(data: bytes) -> list[str]:
    """The addresses of an .xlsx's cells that show an error such as #REF!, which calamine gives as blanks."""
    if not data.startswith(b"PK"):
        return []
    with _unpacking("the workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = (archive.read(each) for each in archive.namelist() if each.startswith("xl/worksheets/"))
        return [address.decode() for sheet in sheets for address in _ERROR_CELL.findall(sheet)]


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return Stored(repr(cell).removesuffix(".0"))
    if isinstance(cell, dt.datetime | dt.time) and cell.microsecond:
        # A spreadsheet keeps a time as a share of a day, and adding to it leaves it a millisecond off.
        moment = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(dt.date.min, cell)
        moment = (moment + dt.timedelta(seconds=0.5)).replace(microsecond=0)
        cell = (
            moment if isinstance(cell, dt.datetime) else moment - dt.datetime.combine(dt.date.min, dt.time())
        )
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return clean(str(cell))


def text_of(data: bytes) -> io.TextIOWrapper:
    """UTF-8, UTF-16 or UTF-32, or else the code page of Western Windows."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data[:2].count(0) == 1 and data[2:4].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
        try:
            data.isascii() or data.decode()
        except UnicodeDecodeError:
            encoding = "cp1252"
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")


def _text_table(name: str, data: bytes) -> Table:
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS:
        raise InputError(f"{name} is over the limit of {MAX_ROWS:,} lines; split it into smaller files")
    separator = _separator(list(islice(_lines(name, data), 300)))
    return Table(name, _rows(name, data, separator), separator)


def _lines(name: str, data: bytes) -> Iterator[str]:
    text = text_of(data)
    for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_CHARACTERS + 1), ""), 1):
        if len(line) > MAX_LINE_CHARACTERS and not data.lstrip().startswith(b"<"):
            raise InputError(
                f"{name}, line {number} is over the limit of {MAX_LINE_CHARACTERS:,} characters; "
                "give a table with a row for each time"
            )
        yield line


def _separator(lines: list[str]) -> str:
    """The one that sets numbers and times apart. A comma comes last, since numbers may hold it."""
    scores = {
        separator: sum(
            any(looks_like_data(clean(cell).strip('"')) for cell in line.split(separator)[:40])
            for line in lines
            if separator in line
        )
        for separator in "\t;|,"
    }
    best = max(scores.values())
    # Spaces also stand inside names and times, so they count only where every line has as many parts.
    if not best and len({len(line.split()) for line in lines if line.strip()}) == 1:
        return " " if any(map(is_time, "".join(lines).split())) else ","
    return next((each for each, score in scores.items() if score and 2 * score >= best), ",")


def _rows(name: str, data: bytes, separator: str) -> Iterator[Row]:
    head = text_of(data[:8000]).read()
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", head)) > len(head) / 20:
        raise UnsuitableError(f"{name} is not text, a ZIP or a workbook; save it as .csv or .xlsx")
    if re.match(r"\s*<(\?xml|!doctype|html|head|body|h1|\w+:)", head, re.IGNORECASE):
        reason = re.search(r"<(?:\w+:ERR_DESC|ERR_DESC|title)>([^<]+)", head, re.IGNORECASE)
        said = f" that says {shown(reason[1])}" if reason else ""
        raise UnsuitableError(f"{name} is a web page or XML{said}, not a table; download it again as CSV")
    reader = csv.reader(_lines(name, data), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            cells = [cell.strip() if cell.isascii() and cell.isprintable() else clean(cell) for cell in row]
            if reader.line_num > line and _runs_into_next_row(row, separator):
                raise csv.Error("a quotation mark is never closed")
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}; check that line's quotation marks") from None


def _runs_into_next_row(row: list[str], separator: str) -> bool:
    """Whether a quoted cell runs over a line end into what looks like the next row."""
    later = (line for cell in row for line in cell.splitlines()[1:] if separator in line)
    return any(looks_like_data(part) for line in later for part in line.split(separator))

"""A fleet, read from JSON, TOML, or tables in a text file or workbook.

`documents` and `sheets` turn a file into records, `fields` says which field each heading names, `values`
reads numbers in their units, and `assemble` makes the area, with `classes` sizing rows of nameplate figures.
"""

import sys
from pathlib import Path

from derdispatch_client.wire.area import Area
from derdispatch_client.wire.base import MAX_BODY_BYTES
from derdispatch_replay.fleet_file.assemble import assemble
from derdispatch_replay.fleet_file.documents import read_document
from derdispatch_replay.fleet_file.records import Tell
from derdispatch_replay.fleet_file.sheets import read_sheets
from derdispatch_replay.history.cells import listed
from derdispatch_replay.history.options import DecimalMark, FileInMemory
from derdispatch_replay.history.tables import contents, error_cells, tables_in, text_of


def read_fleet(
    path: Path | FileInMemory,
    decimal: DecimalMark | None = None,
    tell: Tell = lambda line: print(line, file=sys.stderr),
) -> Area:
    """`decimal` settles numbers such as 1,234, and `tell` is told what was left out or guessed."""
    if isinstance(path, FileInMemory):
        data = path.data
        path = Path(path.name)  # From here on it only names the file in messages.
    else:
        data = contents(path, MAX_BODY_BYTES)
    found = read_document(path, text_of(data).read()) or read_sheets(path, tables_in(str(path), data), tell)
    if errors := error_cells(data):
        tell(f"{path}: a spreadsheet error in {listed(errors)} counts as not given; correct any that matters")
    return assemble(found, decimal, tell)

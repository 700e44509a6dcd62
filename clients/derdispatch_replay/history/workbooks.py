"""A workbook's sheets, as cells.

calamine holds a sheet as a full rectangle, and ends the process when it cannot have the memory. One stray
cell far from the rest, or one damaged byte, is enough. So a child process runs this file to try it first.
"""

import io
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress

from python_calamine import CalamineWorkbook

MAX_SHEET_CELLS = 20_000_000
_MAX_MEMORY_BYTES = 2**30
_MAX_CPU_SECONDS = 60


def opens(data: bytes) -> bool:
    """Whether the workbook is sound and within the limit."""
    trial = subprocess.run([sys.executable, "-P", __file__], input=data, capture_output=True, check=False)
    return trial.returncode == 0


def sheets(data: bytes) -> Iterator[tuple[str, bool, Sequence[Sequence[object]]]]:
    """Each sheet's name, whether it is the only one, and its rows from the first."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for title in book.sheet_names:
        rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        yield title, len(book.sheet_names) == 1, rows


def _try_standard_input() -> None:
    with suppress(ImportError, ValueError, OSError):  # Not every system has these limits.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (_MAX_CPU_SECONDS, _MAX_CPU_SECONDS))
        resource.setrlimit(resource.RLIMIT_AS, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for title in book.sheet_names:
        last_row, last_column = book.get_sheet_by_name(title).end or (0, 0)
        if (last_row + 1) * (last_column + 1) > MAX_SHEET_CELLS:
            sys.exit(1)


if __name__ == "__main__":
    _try_standard_input()

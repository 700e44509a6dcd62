"""How a run shows itself: progress and notices on standard error, the result on standard output."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

if TYPE_CHECKING:
    from derdispatch_replay.report.summary import Summary
    from derdispatch_replay.report.tables import Table
    from derdispatch_replay.run import Run

_SECONDS_BETWEEN_LINES = 5


def tell(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[], None]]:
    """Yields the function to call after each of `total` things. A log gets a line now and then, not a bar."""
    console = Console(stderr=True)
    if console.is_terminal:
        columns = what, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True)
        with Progress(*columns, console=console, redirect_stdout=False, refresh_per_second=4) as bar:
            task = bar.add_task(what, total=total)
            yield lambda: bar.advance(task)
        return
    done, told = 0, time.monotonic()

    def advance() -> None:
        nonlocal done, told
        done += 1
        if done in (1, total) or time.monotonic() > told + _SECONDS_BETWEEN_LINES:
            tell(f"{what}: {done:,} of {total:,}")
            told = time.monotonic()

    yield advance


def show(summary: "Summary", *tables: "Table") -> None:
    from derdispatch_replay.report.tables import provenance

    # A file's name may hold what the terminal's encoding cannot.
    print(provenance(summary).encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding))
    for header, rows in tables:
        first, *widths = (max(map(len, column)) for column in zip(header, *rows, strict=True))
        lines = [
            "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in (header, *rows)
        ]
        print("", lines[0], "-" * len(lines[0]), *map(str.rstrip, lines[1:]), sep="\n", flush=True)


def conclude(run: "Run", summary: "Summary", out: Path, *, json: bool) -> None:
    from derdispatch_replay.report.files import write_report
    from derdispatch_replay.report.tables import summary_tables

    for note in summary.notes[len(run.scenario.history.notes) :]:  # The others were told as they were read.
        tell(note)
    if json:
        print(summary.model_dump_json(ensure_ascii=True), flush=True)
    else:
        show(summary, *summary_tables(summary))
    tell(f"The report is {write_report(out, run, summary)}")

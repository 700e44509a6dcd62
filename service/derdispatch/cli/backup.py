"""`derdispatch backup`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from derdispatch.cli.serve import DEFAULT_DATABASE, DatabaseFlag


def command(
    target: Annotated[Path, typer.Argument(help="The new file.")], database: DatabaseFlag = DEFAULT_DATABASE
) -> None:
    """Copy a SQLite store, consistently, even while it is being served. To restore, serve the copy."""
    from derdispatch.store.backup import back_up

    back_up(database, target)
    print(f"Copied {database} to {target}", file=sys.stderr)

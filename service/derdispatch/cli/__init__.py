"""The command line: the only place where the parts are joined."""

import gc
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from derdispatch import __version__
from derdispatch_client.errors import DerdispatchError

# Each is the function `command` of the module with its name.
COMMANDS = (
    *("serve", "stop", "resume", "backup", "poll"),
    *("demo", "replay", "backtest", "convert", "fetch", "size", "fit"),
)


class _LazyCommands(TyperGroup):
    """Imports only the command that is run, so that none pays for another's libraries."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            return None
        single = typer.Typer(add_completion=False)
        single.command(cmd_name)(import_module(f"{__name__}.{cmd_name}").command)
        return typer.main.get_command(single)


app = typer.Typer(
    cls=_LazyCommands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version and exit.")
    ] = False,
) -> None:
    """Dispatch aggregations of flexible loads by model predictive control."""


def main() -> None:
    try:
        app(prog_name="derdispatch")
    except (DerdispatchError, OSError) as error:
        sys.exit(f"derdispatch: {error}")
    finally:
        gc.freeze()  # Else Python searches every loaded library for garbage, several times, as it exits.

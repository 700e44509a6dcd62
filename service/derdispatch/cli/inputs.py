"""INPUT and its flags, declared once for every command that reads history."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from derdispatch.cli.groups import option_group


def _flag(name: str, text: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel="Input", **more)


def _ambiguity_flag(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel="When a file is ambiguous")


@dataclass(frozen=True)
class TableFlags:
    """What settles an ambiguous table, whatever it holds."""

    column: Annotated[
        list[str] | None,
        _ambiguity_flag(
            "--column",
            "The column of values. disturbance=NAME, actual=NAME and prices=NAME are for those files alone.",
            "NAME",
        ),
    ] = None
    timezone: Annotated[
        str | None,
        _ambiguity_flag(
            "--timezone", "The zone of times without one: America/Los_Angeles, UTC or -08:00.", "ZONE"
        ),
    ] = None
    date: Annotated[
        str | None, _ambiguity_flag("--date", "The day of a file that gives only times of day.", "YYYY-MM-DD")
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        _ambiguity_flag("--date-order", "How to read a date such as 01/02/23."),
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None,
        _ambiguity_flag("--decimal", "The decimal mark, in a number such as 1,234."),
    ] = None
    duplicates: Annotated[
        Literal["first", "last", "mean"] | None,
        _ambiguity_flag("--duplicates", "Which to keep of two values for one time."),
    ] = None
    where: Annotated[
        list[str] | None,
        _ambiguity_flag(
            "--where", "Keep these rows, in each file that has such a column. May be repeated.", "NAME=VALUE"
        ),
    ] = None
    sum_over: Annotated[
        list[str] | None,
        _ambiguity_flag("--sum-over", "Add up the rows of one time that differ in this column.", "NAME"),
    ] = None
    time_marks: Annotated[
        Literal["start", "end"] | None,
        _ambiguity_flag("--time-marks", "Which end of its interval a time marks."),
    ] = None
    sheet: Annotated[
        list[str] | None, _ambiguity_flag("--sheet", "The workbook's sheet to read. May be repeated.", "NAME")
    ] = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Inputs(TableFlags):
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="INPUT", help="Files or folders of net demand.", show_default=False),
    ] = None
    disturbance: Annotated[
        list[Path] | None,
        _flag("--disturbance", "A file or folder of MW that add to net demand. May be repeated.", "FILE"),
    ] = None
    actual: Annotated[
        list[Path] | None,
        _flag("--actual", "Actual net demand: the disturbance is this less INPUT. May be repeated.", "FILE"),
    ] = None
    prices: Annotated[
        list[Path] | None,
        _flag(
            "--prices",
            "A file or folder of prices, per MWh unless it says otherwise. May be repeated.",
            "FILE",
        ),
    ] = None
    start: Annotated[
        str | None,
        _flag(
            "--start", "Begin here: 2023-09-01, or 2023-09-01T06:00. Local, unless it has an offset.", "TIME"
        ),
    ] = None
    days: Annotated[int | None, _flag("--days", "How many days of 24 hours.", "N", min=1)] = None
    fill_gaps: Annotated[bool, _flag("--fill-gaps", "Fill gaps of more than an hour too.")] = False
    despike: Annotated[bool, _flag("--despike", "Replace spikes by interpolation.")] = False
    align_disturbance: Annotated[
        bool, _flag("--align-disturbance", "Move a disturbance from another period onto the net demand.")
    ] = False
    market_run: Annotated[
        str, _ambiguity_flag("--market-run", "The MARKET_RUN_ID to take from OASIS files.", "ID")
    ] = "DAM"

    def arguments(self) -> dict[str, Any]:
        """The same, as the library's arguments."""
        given = self.given()
        return {"data": given.pop("files", None), **given}


with_inputs = option_group("inputs", Inputs)
with_table_flags = option_group("table_flags", TableFlags)

"""`derdispatch fetch`: downloads history from CAISO and BPA."""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from derdispatch import __version__
from derdispatch.cli.terminal import tell
from derdispatch_client.errors import InputError


class SourceName(StrEnum):
    OUTLOOK = "outlook"
    OASIS = "oasis"
    OASIS_PRICES = "oasis-prices"
    BPA_WIND = "bpa-wind"
    BPA_RESERVES = "bpa-reserves"


def command(
    start: Annotated[
        str, typer.Argument(metavar="START", help="The first day, as 2023-09-01, in Pacific time.")
    ],
    end: Annotated[str, typer.Argument(metavar="END", help="The last day, which is included.")],
    source: Annotated[
        list[SourceName] | None, typer.Option(help="What to download. May be repeated.", show_default="all")
    ] = None,
    node: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Also get this CAISO node's day-ahead prices. May be repeated."),
    ] = None,
    cache: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to keep the files.", show_default="~/.cache/derdispatch"),
    ] = None,
    mirror: Annotated[
        str | None, typer.Option(metavar="URL", help="Ask this server, at the publishers' own paths.")
    ] = None,
    pause: Annotated[
        float | None,
        typer.Option(min=0, max=3600, help="Seconds between requests.", show_default="5 for OASIS, else 1"),
    ] = None,
) -> None:
    """Download CAISO and BPA history and prices, and print each file's path. Run it again to resume."""
    import httpx

    from derdispatch_replay.history.download import Downloader, DownloadError, Source, plan
    from derdispatch_replay.history.stamps import read_day

    chosen = source or [each for each in SourceName if each != SourceName.OASIS_PRICES]
    sources: list[Source] = [each.value for each in chosen]
    if node:
        sources.append("oasis-prices")
    items = plan(read_day(start, "START"), read_day(end, "END"), sources, node or ())
    if mirror is not None and not _is_web_address(mirror):
        raise InputError(
            f"--mirror {mirror!r} is not a web address; write it like https://example.org/copies"
        )
    cache = cache or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "derdispatch"
    cache.mkdir(parents=True, exist_ok=True)
    failed: list[DownloadError] = []
    with httpx.Client(timeout=120, headers={"User-Agent": f"derdispatch/{__version__}"}) as http:
        downloader = Downloader(cache, http, tell, mirror, pause)
        for number, item in enumerate(items, 1):
            label = f"[{number}/{len(items)}] {item.source}/{item.name}"
            try:
                path, fresh = downloader.get(item)
            except DownloadError as error:
                failed.append(error)
                tell(f"{label}: failed: {error}")
            else:
                tell(f"{label}: {f'{path.stat().st_size / 1000:,.0f} kB' if fresh else 'already there'}")
                print(path, flush=True)
    if failed:
        remedy = "Run the command again to try only those, or narrow it with --source"
        if all(error.final for error in failed):
            remedy = "They are too old for their source; see the remedy above"
        held = len(items) - len(failed)
        raise InputError(
            f"{len(failed)} of {len(items)} files could not be had, and {held} are in {cache}. {remedy}"
        )


def _is_web_address(text: str) -> bool:
    import httpx

    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        return False
    return url.scheme in ("http", "https") and bool(url.host)

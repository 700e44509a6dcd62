"""Downloads CAISO's and BPA's files into a cache, one at a time.

CAISO's hosts, OASIS's parameters and its 5 s pause agree with the gridstatus library's source of
August 2026. That library does not cover BPA. No live site has been tried.
"""

import datetime as dt
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import httpx
import numpy as np
from dateutil.relativedelta import relativedelta

from derdispatch_client.errors import InputError
from derdispatch_replay.history import tables
from derdispatch_replay.history.frames import find_frame
from derdispatch_replay.history.layouts import read_table
from derdispatch_replay.history.options import Options
from derdispatch_replay.history.pieces import ReadContext
from derdispatch_replay.history.stamps import PACIFIC
from derdispatch_replay.history.time_columns import find_time_columns
from derdispatch_replay.history.zones import zone

Source = Literal["outlook", "oasis", "oasis-prices", "bpa-wind", "bpa-reserves"]

FIRST_DAY = dt.date(2007, 1, 1)
TRIES = 4
_OUTLOOK = "https://www.caiso.com/outlook/history"
_OASIS = "https://oasis.caiso.com/oasisapi/SingleZip"
_BPA = "https://transmission.bpa.gov/Business/Operations/Wind/OPITabularReports"
_BPA_REPORTS = {"bpa-wind": "WindGenTotalLoadYTD", "bpa-reserves": "ReservesDeployedYTD"}
_FIRST_BPA_YEAR = 2011
_FIRST_XLSX_YEAR = 2022
_OASIS_MONTHS = 39
_LONGEST_WAIT = 300.0
_ONE_DAY = dt.timedelta(days=1)


@dataclass(frozen=True)
class Item:
    """One file, which covers the Pacific days from `start` up to `end`."""

    source: Source
    name: str
    url: str
    start: dt.date
    end: dt.date
    month_name: str = ""
    """Of a whole month's file, which serves too if the cache has it."""

    @property
    def site(self) -> str:
        return self.source.partition("-")[0]

    @property
    def pause(self) -> float:
        """Seconds between requests. OASIS turns away callers that come more often."""
        return 5.0 if self.site == "oasis" else 1.0


def plan(first: dt.date, last: dt.date, sources: Iterable[Source], nodes: Sequence[str] = ()) -> list[Item]:
    """The files that cover these days. Each has a fixed period, so that spans which overlap share them."""
    if last < first:
        raise InputError(f"END ({last}) is before START ({first}); swap them")
    yesterday = _today() - _ONE_DAY
    if first < FIRST_DAY or last > yesterday:
        raise InputError(f"{first} to {last} is not all history; choose days from {FIRST_DAY} to {yesterday}")
    for node in nodes:
        if not re.fullmatch(r"[\w.-]+", node, re.ASCII):
            raise InputError(f"--node {node!r} is not a node's name; give one, such as DLAP_SCE-APND")
    days = [first + n * _ONE_DAY for n in range((last - first).days + 1)]
    return [item for source in dict.fromkeys(sources) for item in _items(source, days, nodes)]


def _items(source: Source, days: list[dt.date], nodes: Sequence[str]) -> Iterator[Item]:
    if source == "outlook":
        for day in days:
            url = f"{_OUTLOOK}/{day:%Y%m%d}/netdemand.csv"
            yield Item(source, f"{day:%Y%m%d}_netdemand.csv", url, day, day + _ONE_DAY)
    elif source == "oasis":
        reports = {report: f"queryname={report}&version=1" for report in ("SLD_FCST", "SLD_REN_FCST")}
        yield from _oasis_items(source, days, reports)
    elif source == "oasis-prices":
        if not nodes:
            raise InputError("prices are those of a node; name one with --node, such as DLAP_SCE-APND")
        reports = {
            f"PRC_LMP_{node}": f"queryname=PRC_LMP&version=12&node={node}" for node in map(str.upper, nodes)
        }
        yield from _oasis_items(source, days, reports)
    else:
        for year in range(days[0].year, days[-1].year + 1):
            name = f"{_BPA_REPORTS[source]}_{year}.{'xlsx' if year >= _FIRST_XLSX_YEAR else 'xls'}"
            yield Item(source, name, f"{_BPA}/{name}", dt.date(year, 1, 1), dt.date(year + 1, 1, 1))


def _oasis_items(source: Source, days: list[dt.date], reports: dict[str, str]) -> Iterator[Item]:
    """Half a month each, since OASIS is reported to refuse a month of 31 days."""
    for first in sorted({day.replace(day=1 if day.day < 16 else 16) for day in days}):
        following = first.replace(day=16) if first.day == 1 else (first + 16 * _ONE_DAY).replace(day=1)
        start, end = (f"{_midnight(each):%Y%m%dT%H:%M}-0000" for each in (first, following))
        for report, query in reports.items():
            url = f"{_OASIS}?resultformat=6&{query}&market_run_id=DAM&startdatetime={start}&enddatetime={end}"
            name = f"_{report}_DAM.zip"
            yield Item(source, f"{first:%Y%m%d}{name}", url, first, following, f"{first:%Y%m}{name}")


def _today() -> dt.date:
    return dt.datetime.now(zone(PACIFIC)).date()


def _midnight(day: dt.date) -> dt.datetime:
    return dt.datetime.combine(day, dt.time(), zone(PACIFIC)).astimezone(dt.UTC)


class DownloadError(InputError):
    """One file could not be had. A `passing` fault is tried again; a `final` one will always stand."""

    def __init__(self, cause: str, *, passing: bool = False, wait: float = 0.0, final: bool = False) -> None:
        super().__init__(cause)
        self.passing = passing
        self.wait = wait
        self.final = final


def _too_old(item: Item, oldest: dt.date, cause: str) -> DownloadError:
    other = "for net demand use --source outlook, or " if item.source == "oasis" else ""
    return DownloadError(
        f"{cause}. OASIS keeps only about {_OASIS_MONTHS} months, back to {oldest}; {other}"
        "get older reports from CAISO's Historical OASIS Data Downloader, https://oasis-bulk.caiso.com",
        final=True,
    )


@dataclass
class Downloader:
    cache: Path
    http: httpx.Client
    tell: Callable[[str], None]
    mirror: str | None = None
    """Takes the place of each publisher's scheme and host."""
    pause: float | None = None
    sleep: Callable[[float], None] = time.sleep
    _asked: set[str] = field(default_factory=set)
    _has_dropped_old_days: set[Source] = field(default_factory=set)
    _failures_in_a_row: dict[str, int] = field(default_factory=dict)

    def get(self, item: Item) -> tuple[Path, bool]:
        """The file in the cache, and whether it had to be downloaded."""
        path = self.cache / item.source / item.name
        for held in (path, path.with_name(item.month_name or item.name)):
            # A copy taken before its period was over, or just after, may lack the end.
            if held.exists() and held.stat().st_mtime > _midnight(item.end + _ONE_DAY).timestamp():
                return held, False
        if item.site == "bpa" and item.start.year < _FIRST_BPA_YEAR:
            raise DownloadError(
                f"BPA's files from before {_FIRST_BPA_YEAR} have other layouts, and are not fetched; "
                "take a later year, and pair it with --align-disturbance",
                final=True,
            )
        oldest = _today() - relativedelta(months=_OASIS_MONTHS)
        if item.source in self._has_dropped_old_days and item.end <= oldest:
            raise _too_old(item, oldest, "not asked for")
        if self._failures_in_a_row.get(item.site, 0) >= 2:
            raise DownloadError("not asked for, as the site keeps failing")
        try:
            data = self._with_retries(item)
        except DownloadError as error:
            self._failures_in_a_row[item.site] = (
                self._failures_in_a_row.get(item.site, 0) + 1
            ) * error.passing
            # The limit is only reported, so OASIS is asked once before it is believed.
            if item.site == "oasis" and item.start < oldest and not error.passing:
                self._has_dropped_old_days.add(item.source)
                raise _too_old(item, oldest, str(error).partition(";")[0]) from None
            raise
        self._failures_in_a_row[item.site] = 0
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            partial.write_bytes(data)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        return path, True

    def _with_retries(self, item: Item) -> bytes:
        pause = item.pause if self.pause is None else self.pause
        if item.site in self._asked:
            self.sleep(pause)
        self._asked.add(item.site)
        for attempt in range(1, TRIES):
            try:
                return self._once(item)
            except DownloadError as error:
                if not error.passing or error.wait > _LONGEST_WAIT:
                    raise
                wait = max(error.wait, pause * 2**attempt)
                self.tell(f"{error}. Trying {item.name} again in {wait:g} s.")
                self.sleep(wait)
        return self._once(item)

    def _once(self, item: Item) -> bytes:
        url = self.mirror.rstrip("/") + httpx.URL(item.url).raw_path.decode() if self.mirror else item.url
        data = bytearray()
        try:
            with self.http.stream("GET", url, follow_redirects=True) as answer:
                if answer.status_code != 200:
                    wait = answer.headers.get("Retry-After", "")
                    raise DownloadError(
                        f"{url} answered {answer.status_code} {answer.reason_phrase}",
                        passing=answer.status_code in (408, 429) or answer.is_server_error,
                        wait=float(wait) if wait.isdecimal() else 0.0,
                    )
                for chunk in answer.iter_bytes():
                    data += chunk
                    if len(data) > tables.MAX_FILE_BYTES:
                        raise DownloadError(f"{url} sends over the limit of {tables.MAX_FILE_BYTES >> 20} MB")
        except httpx.HTTPError as error:
            raise DownloadError(f"{url} failed: {error or type(error).__name__}", passing=True) from None
        try:
            _check(item, bytes(data))
        except InputError as error:
            # OASIS zips its verdict on a query, which will stand unless it only ran out of time.
            # A bare page is a busy or broken site.
            passing = not data.startswith(b"PK") or "timed out" in str(error).lower()
            raise DownloadError(
                str(error).removesuffix("; download it again as CSV"), passing=passing
            ) from None
        return bytes(data)


def _check(item: Item, data: bytes) -> None:
    """A site can answer 200 with something that is not data, so every answer is read before it is kept."""
    context = ReadContext(Options(), "prices" if item.source == "oasis-prices" else "input", lambda _: None)
    start, end = _midnight(item.start).timestamp(), _midnight(item.end).timestamp()
    reason = InputError(f"{item.name} holds no values from {item.start} to {item.end - _ONE_DAY}")
    for table in tables.tables_in(item.name, data):
        try:
            if item.source in _BPA_REPORTS:
                # BPA's columns change over the years. A table of times is worth keeping, for --column.
                find_time_columns(find_frame(table))
                return
            for piece in read_table(table, context):
                if np.isfinite(piece.values[(piece.times >= start) & (piece.times < end)]).any():
                    return
        except tables.UnsuitableError as error:
            reason = error
    raise reason

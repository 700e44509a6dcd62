"""Time and memory to read one and ten years of synthetic 5-minute data.

    python -m benchmarks.reading

Each figure is the better of two fresh processes: CPU time, and peak memory less what the imports took.
"""

import resource
import sys
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import groupby
from math import sin
from multiprocessing import get_context
from pathlib import Path
from zoneinfo import ZoneInfo

STEPS_A_YEAR = 365 * 288
PACIFIC = "America/Los_Angeles"


def samples(years: int) -> Iterator[tuple[datetime, float]]:
    start, pacific = datetime(2013, 1, 1, 8, tzinfo=UTC), ZoneInfo(PACIFIC)
    for step in range(years * STEPS_A_YEAR):
        yield (start + timedelta(minutes=5 * step)).astimezone(pacific), 20_000 + 8_000 * sin(step / 45.8)


def plain(folder: Path, years: int) -> None:
    with (folder / "plain.csv").open("w") as file:
        file.write("time,net_demand_mw\n")
        file.writelines(f"{time.isoformat()},{mw:.1f}\n" for time, mw in samples(years))


def outlook(folder: Path, years: int) -> None:
    for day, rows in groupby(samples(years), lambda sample: sample[0].date()):
        lines = (f"{time:%H:%M},{mw:.0f},{mw:.0f}\n" for time, mw in rows if not time.fold)
        (folder / f"{day:%Y%m%d}_netdemand.csv").write_text(
            "Time,Current demand,Net demand\n" + "".join(lines)
        )


def bpa(folder: Path, years: int) -> None:
    import openpyxl

    for year, rows in groupby(samples(years), lambda sample: sample[0].year):
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        sheet.append(["Date/Time", "WIND BASEPOINT IN BPA (MW)", "WIND GENERATION IN BPA (MW)"])
        for time, mw in rows:
            sheet.append([f"{time:%m/%d/%y %H:%M}", round(mw / 10), 2000])
        book.save(folder / f"{year}.xlsx")


def zones(folder: Path, years: int) -> None:
    with (folder / "zones.csv").open("w") as file:
        file.write("Date,Hour ending,Zone,Load\n")
        for time, mw in samples(years):
            if not time.minute:
                file.writelines(f"{time:%F},{time.hour + 1},Z{n},{mw / 12:.1f}\n" for n in range(12))


LAYOUTS = {
    "One plain CSV": plain,
    "Today's Outlook, a file a day": outlook,
    "BPA, a workbook a year": bpa,
    "Twelve zones by hour ending, added up": zones,
}


def used() -> tuple[float, float]:
    """CPU seconds, with those of child processes, and peak megabytes."""
    own, children = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    seconds = sum(each.ru_utime + each.ru_stime for each in (own, children))
    return seconds, own.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def measure(folder: Path, years: int, layout: str) -> list[float]:
    from derdispatch_replay.history import Options, read_history

    before = used()
    special = {
        "bpa": Options(disturbance=[folder]),
        "zones": Options([folder], timezone=PACIFIC, sum_over="Zone"),
    }
    history = read_history(special.get(layout, Options([folder])))
    assert history.steps == years * STEPS_A_YEAR
    return [now - then for now, then in zip(used(), before, strict=True)]


def main() -> None:
    print("| Files | 1 year | 10 years | Growth of time | Growth of memory |\n|---|---|---|---|---|")
    # A child starts from its parent's peak, so this process does none of the work.
    with get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        for label, write in LAYOUTS.items():
            results = []
            for years in (1, 10):
                with tempfile.TemporaryDirectory() as folder:
                    fresh.apply(write, (Path(folder), years))
                    arguments = Path(folder), years, write.__name__
                    results.append(min(fresh.apply(measure, arguments) for _ in range(2)))
            cells = [f"{seconds:.1f} s, {megabytes:.0f} MB" for seconds, megabytes in results]
            cells += [f"{ten / one:.1f}×" for one, ten in zip(*results, strict=True)]
            print(f"| {label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

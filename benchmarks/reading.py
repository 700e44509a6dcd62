"""Time and memory to read one and ten years of synthetic 5-minute data.

    python benchmarks/reading.py

Each reading runs in a fresh process. Memory is its peak, less what the imports took.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import groupby
from math import sin
from pathlib import Path
from zoneinfo import ZoneInfo

from derdispatch_client.history import Options, read_history

STEPS_A_YEAR = 365 * 288


def samples(years: int) -> Iterator[tuple[datetime, float]]:
    start, pacific = datetime(2013, 1, 1, 8, tzinfo=UTC), ZoneInfo("America/Los_Angeles")
    for step in range(years * STEPS_A_YEAR):
        yield (start + timedelta(minutes=5 * step)).astimezone(pacific), 20_000 + 8_000 * sin(step / 45.8)


def tidy(folder: Path, years: int) -> None:
    with (folder / "tidy.csv").open("w") as file:
        file.write("time,net_demand_mw\n")
        file.writelines(f"{time.isoformat()},{mw:.1f}\n" for time, mw in samples(years))


def bpa(folder: Path, years: int) -> None:
    for year, rows in groupby(samples(years), lambda sample: sample[0].year):
        with (folder / f"{year}.csv").open("w") as file:
            file.write("Date/Time,WIND BASEPOINT IN BPA (MW),WIND GENERATION IN BPA (MW)\n")
            file.writelines(f"{time:%m/%d/%y %H:%M},{mw / 10:.0f},2000\n" for time, mw in rows)


def outlook(folder: Path, years: int) -> None:
    for day, rows in groupby(samples(years), lambda sample: sample[0].date()):
        lines = (f"{time:%H:%M},{mw:.0f},{mw:.0f}\n" for time, mw in rows if not time.fold)
        (folder / f"{day:%Y%m%d}_netdemand.csv").write_text(
            "Time,Current demand,Net demand\n" + "".join(lines)
        )


def measure(layout: str, folder: Path) -> None:
    """Prints steps, CPU seconds and megabytes."""

    def peak() -> float:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)

    began, before = time.process_time(), peak()
    history = read_history(Options(disturbance=[folder]) if layout == "bpa" else Options([folder]))
    print(history.steps, time.process_time() - began, peak() - before)


def main() -> None:
    print("| Layout | 1 year | 10 years | Ratio of time | Ratio of memory |\n|---|---|---|---|---|")
    for write in (tidy, bpa, outlook):
        results = []
        for years in (1, 10):
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder), years)
                printed = subprocess.check_output(
                    [sys.executable, __file__, write.__name__, folder], text=True
                )
            steps, seconds, megabytes = map(float, printed.split())
            assert steps == years * STEPS_A_YEAR
            results.append((seconds, megabytes))
        cells = [f"{seconds:.1f} s, {megabytes:.0f} MB" for seconds, megabytes in results]
        cells += [f"{ten / one:.1f}" for one, ten in zip(*results, strict=True)]
        print(f"| {write.__name__} | {' | '.join(cells)} |")


if __name__ == "__main__":
    measure(sys.argv[1], Path(sys.argv[2])) if sys.argv[1:] else main()

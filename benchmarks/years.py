"""Memory and cost over a year: `python -m benchmarks.years [sqlite|postgresql]`. Linux only."""

import sys
import time
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.serving import START, post, put_warm, serving
from derdispatch.engine.presets import PRESETS

AREA = PRESETS["california"].model_dump()
YEAR = 365 * 48


def resident_mb(pid):
    """Of a process and all that it started."""
    own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096 / 1e6
    children = " ".join(each.read_text() for each in Path(f"/proc/{pid}/task").glob("*/children"))
    return own + sum(map(resident_mb, children.split()))


def period(client, number):
    """A dispatch, its first poll, and a reading from each class. Returns the seconds of the first two."""
    dispatch, posting = post(client, "x", number)
    began = time.perf_counter()
    client.get("/v1/areas/x/aggregators/buildings/setpoints?at=now").raise_for_status()
    polling = time.perf_counter() - began
    end = (START + timedelta(minutes=30 * (number + 1))).isoformat()
    classes = (each["classes"][0] for each in dispatch["aggregators"])
    readings = [{"class": each["id"], "time": end, "soc_mwh": each["soc_mwh"][-1]} for each in classes]
    client.post("/v1/areas/x/telemetry", json={"readings": readings}).raise_for_status()
    return posting, polling


if __name__ == "__main__":
    with serving(*sys.argv[1:]) as (service, old), serving(*sys.argv[1:]) as (_, new):
        memory = {}
        for number in range(put_warm(old, "x", AREA), YEAR):
            period(old, number)
            if number in (500, 1500, 2500, YEAR - 1):
                memory[number] = resident_mb(service.process.pid)
        print(
            "Resident memory: "
            + ", ".join(f"{mb:.0f} MB after {number:,} solves" for number, mb in memory.items())
        )
        first = put_warm(new, "x", AREA)
        for number in range(YEAR, YEAR + first):
            period(old, number)
        pairs = [(period(old, YEAR + number), period(new, number)) for number in range(first, first + 240)]
        for name, aged, fresh in zip(("POST", "poll"), *np.median(pairs, axis=0) * 1e3, strict=True):
            print(f"A {name}: {aged:.2f} ms after a year, {fresh:.2f} ms new, {aged / fresh:.2f} times")

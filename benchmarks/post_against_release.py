"""A 5-class POST against the last release's: `python -m benchmarks.post_against_release [sqlite|postgresql]`.

Both servers run at once, each on a new store, and are posted to in turn. The release is taken from git.
CPU time is that of a server with its solver processes, and holds up on a busy machine.
"""

import os
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil

from benchmarks.serving import post, put_warm, serving
from derdispatch.engine.presets import PRESETS
from tests.promises.releases import RELEASES, unpack

MOST_OF_RELEASE = 0.6
WARM_UP, POSTS = 50, 400  # The store keeps 336 plans, so the last posts prune one too.


def cpu_seconds(pid):
    """Of a server and its solver processes."""
    server = psutil.Process(pid)
    return sum(sum(each.cpu_times()[:2]) for each in (server, *server.children()))


def main(database="sqlite"):
    with tempfile.TemporaryDirectory() as folder, ExitStack() as running:
        servers = [running.enter_context(serving(database))]
        release = unpack(RELEASES[-1], Path(folder)).folder
        with patch.dict(os.environ, PYTHONPATH=f"{release / 'clients'}:{release / 'service'}"):
            servers.append(running.enter_context(serving(database)))
        area = PRESETS["california"].model_dump()
        firsts = [put_warm(client, "grid", area) for _, client in servers]

        def post_to_each(number):
            return [
                post(client, "grid", first + number)[1]
                for (_, client), first in zip(servers, firsts, strict=True)
            ]

        for number in range(WARM_UP):
            post_to_each(number)
        before = np.array([cpu_seconds(service.process.pid) for service, _ in servers])
        seconds = [post_to_each(WARM_UP + number) for number in range(POSTS)]
        used = np.array([cpu_seconds(service.process.pid) for service, _ in servers]) - before

    rows = {
        "Median": np.median(seconds, axis=0),
        "Fastest": np.min(seconds, axis=0),
        "CPU time": used / POSTS,
    }
    print("| A POST, in ms | Today | Release | Ratio |\n|---|--:|--:|--:|")
    for name, (today, released) in rows.items():
        print(f"| {name} | {today * 1e3:.1f} | {released * 1e3:.1f} | {today / released:.2f} |")
    sys.exit(bool(rows["Median"][0] > MOST_OF_RELEASE * rows["Median"][1]))


if __name__ == "__main__":
    main(*sys.argv[1:])

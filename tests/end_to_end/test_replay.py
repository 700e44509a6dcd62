"""The commands `replay` and `demo`, run as a user runs them."""

import json
import os
import re
import signal
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from derdispatch.cli.local import free_port, local_service
from derdispatch_client import OperatorClient
from tests.needs import shared
from tests.studies import await_acknowledgements, columns, command, rows_of, summary_of


def with_token(service):
    return os.environ | {"DERDISPATCH_TOKEN": service.token}


@pytest.fixture
def start():
    started = []

    def start(*args, env):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command(*args), env=env, text=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.terminate()
        process.communicate(timeout=60)


def awaited(process, pattern):
    lines = []
    for line in process.stderr:
        if found := re.search(pattern, line):
            return found
        lines.append(line)
    pytest.fail(f"It ended without saying {pattern!r}: {''.join(lines)}")


def await_dispatches(operator, count):
    for sequence in range(count):
        assert operator.setpoints("synthetic-week", "buildings", after=sequence, wait=60)


@pytest.mark.parametrize(
    ("eve", "day", "steps"), [("2023-03-11", "2023-03-12", 276), ("2023-11-04", "2023-11-05", 300)]
)
def test_a_day_on_which_the_clocks_change(server, tmp_path, eve, day, steps):
    data = shared("data/caiso-day-ahead-hourly.csv"), "--start", f"{eve}T22:00", "--days", 2
    where = "--url", server.url, "--area", f"change-{day}", "--out", tmp_path
    summary = summary_of("replay", *data, *where, env=with_token(server))
    assert (summary["dispatches"], summary["warnings"]) == (96, {})
    with OperatorClient(server.url, server.token) as operator:
        assert list(operator.alarms(f"change-{day}")) == []
    times = [row["time"] for row in rows_of(tmp_path / "steps.csv")]
    assert Counter(time[:10] for time in times)[day] == steps
    assert len(set(times)) == 576
    assert columns(tmp_path / "steps.csv", "net_demand_mw").min() > 1_000


def test_a_replay_outlives_the_death_of_either_side(start, tmp_path):
    database, port = f"sqlite:///{tmp_path / 'store.db'}", free_port()
    study = "--synthetic", "--days", 1, "--fleet", "california-field", "--meter-noise", 0.02, "--drift", 0.002
    with local_service(database, port=port) as service:
        args = "replay", *study, "--url", service.url, "--out", tmp_path / "replay", "--json"
        first = start(*args, "--speed", 18_000, env=with_token(service))
        with OperatorClient(service.url, service.token) as operator:
            awaited(first, ": 1 of 48")
            await_dispatches(operator, 6)
            first.kill()
            second = start(*args, "--speed", 18_000, env=with_token(service))
            awaited(second, "already holds this run")
            await_dispatches(operator, operator.status("synthetic-week").latest_sequence + 6)
        service.process.kill()
        awaited(second, "trying again")
    with local_service(database, service.token, port), OperatorClient(service.url, service.token) as operator:
        assert json.loads(second.communicate(timeout=120)[0])["dispatches"] == 48
        assert operator.status("synthetic-week").latest_sequence == 48
    summary_of("backtest", *study, "--out", tmp_path / "backtest")
    replayed, backtested = (columns(tmp_path / name / "steps.csv", "_mw") for name in ("replay", "backtest"))
    assert np.abs(replayed - backtested).max() < 1


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C is sent as a POSIX signal")
def test_a_watched_demo_opens_the_dashboard_and_serves_until_ctrl_c(start, tmp_path):
    browser = tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho "$1" > "{tmp_path}/opened"\n')
    browser.chmod(0o755)
    env = os.environ | {"BROWSER": str(browser)}
    demo = start("demo", "--watch", "--speed", 10**6, "--days", 1, "--out", tmp_path, env=env)
    dashboard = awaited(
        demo, r"(http://127.0.0.1:\d+)/#token=(\S+)&area=synthetic-week&zone=America/Los_Angeles"
    )
    awaited(demo, "Ctrl-C")
    assert (tmp_path / "opened").read_text().strip() == dashboard[0]
    assert "SYNTHETIC" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with OperatorClient(*dashboard.groups()) as operator:
        assert [each.acknowledged_sequence for each in operator.aggregators("synthetic-week")] == [48] * 5
        assert list(operator.alarms("synthetic-week")) == []
        operator.stop("synthetic-week")
        await_acknowledgements(operator, "synthetic-week", 49)
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
        assert not operator.ready()

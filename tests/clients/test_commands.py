"""`poll`, `stop`, `resume` and the manual's example, each as a process of its own."""

import os
import subprocess
import sys
import threading
import time
import tomllib
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime

import pytest

from derdispatch.cli.local import free_port, local_service
from derdispatch.store.backup import back_up
from derdispatch_client import Area, Forecast, OperatorClient, Setpoints
from tests.clients.samples import at
from tests.harness import battery
from tests.manual import blocks
from tests.needs import ROOT
from tests.operations.processes import eventually

AREA = Area(horizon_steps=12, shift_steps=3, classes=[battery("buildings", max_supply_mw=5)])


@contextmanager
def started(token, *args):
    """It is killed after a minute, so that a read cannot hang."""
    env, pipe = os.environ | {"DERDISPATCH_TOKEN": token}, subprocess.PIPE
    with subprocess.Popen([sys.executable, *args], env=env, stdout=pipe, stderr=pipe, text=True) as process:
        watchdog = threading.Timer(60, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def run(token, *args):
    with started(token, *args) as process:
        return *process.communicate(), process.returncode


def dispatch(operator, area, start):
    """Net demand is far above the reference, so the class supplies its 5 MW."""
    return operator.post_forecast(area, Forecast(start=start, net_demand_mw=[2000] * 12, reference_mw=1000))


def test_poll_prints_acknowledges_and_outlasts_a_restart(tmp_path):
    settings = f"sqlite:///{tmp_path / 'store.db'}", "the-operators-token-for-this-test", free_port()
    with local_service(*settings) as first, OperatorClient(first.url, first.token) as operator:
        operator.put_area("x", AREA)
        dispatch(operator, "x", at(0))
        token = operator.create_token("aggregator", "x", "buildings").token
        flags = f"--url {first.url} --area x --aggregator buildings --acknowledge --json --count 2"
        with started(token, "-m", "derdispatch_client", "poll", *flags.split()) as poll:
            assert Setpoints.model_validate_json(poll.stdout.readline()) == operator.setpoints(
                "x", "buildings"
            )
            first.process.kill()
            assert "trying again" in poll.stderr.readline()
            with local_service(*settings):
                dispatch(operator, "x", at(3))
                assert Setpoints.model_validate_json(poll.stdout.read()).sequence == 2
                assert poll.wait() == 0
                assert next(operator.aggregators("x")).acknowledged_sequence == 2


def test_stop_passes_on_the_services_warnings(server):
    name = "clients-large-step"
    with OperatorClient(server.url, server.token) as operator:
        operator.put_area(name, AREA)
        operator.post_forecast(name, Forecast(start=at(0), net_demand_mw=[20] * 12, reference_mw=10))
    _, notice, status = run(server.token, "-m", "derdispatch", "stop", "--url", server.url, "--area", name)
    assert (notice.startswith("large_step: generation must rise by 5 MW"), status) == (True, 0)


def test_stop_and_resume_and_both_polls(server):
    name = "clients-commands"
    where = ["--url", server.url, "--area", name]
    with OperatorClient(server.url, server.token) as operator:
        operator.put_area(name, AREA)
        dispatch(operator, name, at(0))
        said, _, _ = run(server.token, "-m", "derdispatch", "stop", *where, "--ramp-steps", "1")
        assert ("dispatch 2" in said, operator.status(name).stopped) == (True, True)
        assert run(server.token, "-m", "derdispatch", "resume", *where)[2] == 0
        assert not operator.status(name).stopped
    flags = ["poll", *where, "--aggregator", "buildings", "--after", "0", "--count", "2"]
    printed = run(server.token, "-m", "derdispatch", *flags)
    assert printed == run(server.token, "-m", "derdispatch_client", *flags)
    legend = "every 300 s, MW (+ consumes less):"
    assert printed[0].splitlines() == [
        f"buildings #1 optimal from 2023-09-01T00:00:00Z {legend} +5.000 +5.000 +5.000",
        f"buildings #2 stopped from 2023-09-01T00:15:00Z {legend} +2.500 +0.000 +0.000",
    ]


@pytest.mark.parametrize("package", ["derdispatch", "derdispatch_client"])
def test_a_mistake_gets_one_line(server, package):
    flags = ["-m", package, "poll", "--url", server.url, "--area", "clients-absent", "--aggregator", "a"]
    for token, cause in (("", "DERDISPATCH_TOKEN"), ("wrong", "401"), (server.token, "no area")):
        printed, notice, status = run(token, *flags)
        assert (printed, status, len(notice.splitlines()), cause in notice) == ("", 1, 1, True), notice


def test_a_url_that_ends_in_v1_is_put_right(server):
    where = ["--url", f"{server.url}/v1", "--area", "clients-absent"]
    assert "leave /v1 out of the URL" in run(server.token, "-m", "derdispatch", "stop", *where)[1]


@pytest.mark.parametrize(
    "command", [["derdispatch"], ["derdispatch", "stop"], ["derdispatch_client", "poll"]]
)
def test_h_asks_for_help(command):
    printed, _, status = run("", "-m", *command, "-h")
    assert ("usage:" in printed.lower(), status) == (True, 0)


def test_the_manuals_example(server):
    name = "clients-manual"
    (example,) = blocks("docs/aggregators.md", "python")
    example = example.replace("http://127.0.0.1:8000", server.url).replace("caiso", name)
    with OperatorClient(server.url, server.token) as operator:
        operator.put_area(name, AREA)
        dispatch(operator, name, datetime.fromtimestamp((time.time() + 5) // 300 * 300, UTC))
        with started(operator.create_token("aggregator", name, "buildings").token, "-c", example) as process:
            assert float(process.stdout.readline().split()[0]) == pytest.approx(5, abs=0.01)
            process.stdout.readline()
        assert operator.state(name).classes[0].last_reading is not None
        assert next(operator.aggregators(name)).acknowledged_sequence == 1


def test_the_manuals_example_outlives_a_restore_before_its_acknowledgement(tmp_path):
    store, backup, go = f"sqlite:///{tmp_path / 'store.db'}", tmp_path / "backup.db", tmp_path / "go"
    token, port = "the-operators-token-for-this-test", free_port()
    (example,) = blocks("docs/aggregators.md", "python")
    example = example.replace(":8000", f":{port}")
    delay = f"""
import os, time, derdispatch_client
send = derdispatch_client.AggregatorClient.acknowledge
def acknowledge(*args):
    while not os.path.exists({str(go)!r}):
        time.sleep(0.05)
    return send(*args)
derdispatch_client.AggregatorClient.acknowledge = acknowledge
"""
    with ExitStack() as stack:
        operator = stack.enter_context(OperatorClient(f"http://127.0.0.1:{port}", token))
        with local_service(store, token, port):
            # Too small for the example's reading, so that is refused as well.
            operator.put_area("caiso", Area(horizon_steps=12, classes=[battery("buildings", capacity_mwh=5)]))
            own = operator.create_token("aggregator", "caiso", "buildings").token
            back_up(store, backup)
            dispatch(operator, "caiso", datetime.fromtimestamp((time.time() + 5) // 300 * 300, UTC))
            process = stack.enter_context(started(own, "-c", delay + example))
            assert float(process.stdout.readline().split()[0]) > 0
        with local_service(f"sqlite:///{backup}", token, port):
            go.touch()
            assert any("acknowledge failed" in line and "422" in line for line in process.stderr)
            assert operator.stop("caiso").sequence == 1
            assert any(float(line.split()[0]) == 0 for line in process.stdout)
            eventually(lambda: next(operator.aggregators("caiso")).acknowledged_sequence == 1)


def test_the_client_alone_loads_only_what_it_declares():
    whole, alone = (
        tomllib.loads((ROOT / each / "pyproject.toml").read_text())["project"] for each in (".", "clients")
    )
    assert alone["version"] == whole["version"]
    assert {*alone["dependencies"]} <= {*whole["dependencies"]}
    assert [each.partition(">")[0] for each in alone["dependencies"]] == ["httpx", "pydantic"]
    # With None in its place, importing a module fails.
    absent = ["derdispatch", "numpy", "typer", "rich", "click", "orjson", "dateutil", "matplotlib", "cvxpy"]
    script = f"import sys; sys.modules.update(dict.fromkeys({absent})); import derdispatch_client.__main__"
    assert run("", "-c", script) == ("", "", 0)

"""The compose file and the Dockerfile, as far as they can be tried without a Docker engine."""

import json
import re
import sys
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from derdispatch.engine.presets import PRESETS
from tests.harness import ok, past, refused
from tests.manual import blocks
from tests.operations.compose import Project, configured, instructions, is_healthy
from tests.operations.processes import Caller, eventually

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the commands are for sh")

AGGREGATORS = [each.owner for each in PRESETS["california"].classes]


def operator_of(project, name):
    return Caller(project.url(name), secret=(project.folder / "secrets/operator-token").read_text())


def test_nothing_is_root_open_to_the_network_or_given_a_secret():
    services = configured(COMPOSE_PROFILES="postgres")
    assert instructions("USER") == ["10001:10001"]
    assert [name for name, each in services.items() if "user" in each] == ["report-folder"]
    ports = [port for each in services.values() for port in each.get("ports", [])]
    assert {(each["host_ip"], str(each["target"])) for each in ports} == {
        ("127.0.0.1", *instructions("EXPOSE"))
    }
    names = [name for each in services.values() for name in each.get("environment", {})] + instructions("ENV")
    assert [each for each in names if re.search("(TOKEN|PASSWORD)(?!_FILE)", each)] == []
    for name in AGGREGATORS:
        assert [(each["source"], each["read_only"]) for each in services[name]["volumes"]] == [
            ("tokens", True)
        ]


def test_the_images_user_owns_each_volume():
    (owned,) = re.findall(r"install -d -o derdispatch -g derdispatch ([^&]+)", "".join(instructions("RUN")))
    mounts = [
        m
        for each in configured(COMPOSE_PROFILES="postgres").values()
        if "build" in each
        for m in each["volumes"]
    ]
    assert {each["target"] for each in mounts if each["type"] == "volume"} == set(owned.split())


def replayed(folder, services, count):
    """`docker compose up`, until every aggregator has confirmed the last dispatch. Returns the summary."""
    with Project(folder, services) as project:
        project.up(*services)
        project.wait_for("replay")
        area = (folder / "tokens/area").read_text()
        with operator_of(project, "service") as api:

            def confirmed():
                statuses = ok(api.get(f"/v1/areas/{area}/aggregators"))["items"]
                return {each["id"]: each["acknowledged_sequence"] for each in statuses}

            eventually(lambda: confirmed() == dict.fromkeys(AGGREGATORS, count))
            for name in AGGREGATORS:
                eventually(lambda name=name: f"#{count} " in project.output(name))
                assert re.findall(rf"{name} #(\d+) optimal", project.output(name)) == [
                    str(n + 1) for n in range(count)
                ]
            assert "<title>" in api.get("/").text
            tokens = ok(api.get("/v1/tokens"))["items"]
        assert sorted(each["aggregator"] for each in tokens if each["area"] == area) == sorted(AGGREGATORS)
        assert f"http://127.0.0.1:8000/#area={area}" in project.output("enrol")
        logs = "".join(map(project.output, services))
    for file in (folder / "secrets/operator-token", *folder.glob("tokens/*.token")):
        assert file.read_text() not in logs
        assert file.stat().st_mode & 0o077 == 0
    assert all(each.stat().st_mode & 0o004 for each in (folder / "report").iterdir())
    assert "<img" in (folder / "report/report.html").read_text("utf-8")
    return area, json.loads((folder / "report/summary.json").read_text("utf-8"))


def test_up_replays_synthetic_data_then_mounted_files_and_can_be_repeated(tmp_path):
    services = configured(REPLAY_FLAGS="--days 1")
    assert "postgres" not in services
    (tmp_path / "data").mkdir()
    (tmp_path / "data/.gitkeep").touch()
    area, summary = replayed(tmp_path, services, 48)
    assert area.startswith("synthetic")
    assert (summary["synthetic"], summary["dispatches"]) == (True, 48)

    rows = [f"{past(step)[:-1]},{20_000 + 10 * step}" for step in range(24)]
    (tmp_path / "data/mine.csv").write_text("\n".join(["time,net_demand_mw", *rows]))
    services = configured(REPLAY_FLAGS="--timezone UTC")
    area, summary = replayed(tmp_path, services, 4)
    assert area.startswith("data")
    assert (summary["synthetic"], summary["net_demand"]["peak_mw"]) == (False, 20_230)
    assert replayed(tmp_path, services, 4)[0] == area


def test_the_profile_has_two_replicas_on_one_database(tmp_path, own_postgres):
    (commands,) = blocks("docs/running.md", "sh", having="docker compose up")
    names = re.findall(r"docker compose up ([^#]*)", commands)[1].split()
    services = configured(*names)
    settings = services["postgres"]["environment"]
    assert settings == {"POSTGRES_USER": "derdispatch", "POSTGRES_PASSWORD_FILE": "/password/postgres"}
    with Project(tmp_path, services, postgres=own_postgres.port) as project:
        project.up(*services["postgres"]["depends_on"])
        project.wait_for("password")
        # What PostgreSQL's image does with those settings.
        password = (tmp_path / "password/postgres").read_text().strip()
        with psycopg.connect(own_postgres.new_database(), autocommit=True) as db:
            db.execute("CREATE DATABASE derdispatch")
            db.execute(f"ALTER ROLE derdispatch PASSWORD '{password}'")
        own_postgres.stop()
        (own_postgres.folder / "data/pg_hba.conf").write_text("host all all 127.0.0.1/32 scram-sha-256\n")
        own_postgres.start()

        project.up(*names)
        for name in names:
            project.wait_for(name, "service_healthy")
        with operator_of(project, names[0]) as one, operator_of(project, names[1]) as other:
            one.area()
            with ThreadPoolExecutor(1) as threads:
                waiting = threads.submit(other.poll, 0, wait=60)
                assert one.dispatch()["sequence"] == ok(waiting.result(), 200)["sequence"]
            own_postgres.stop()
            refused(one.get("/readyz"), 503)
            assert not is_healthy(DERDISPATCH_PORT=str(project.ports[names[0]]))
    assert len(password) == 64
    assert password not in project.output(names[0])

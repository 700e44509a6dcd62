"""Every request here goes to a server on loopback that the test starts."""

import os
import subprocess
import sys
import threading
from datetime import date, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest

from derdispatch_client.errors import InputError
from derdispatch_replay.history import Options, read_history, tables
from derdispatch_replay.history.download import Downloader, DownloadError, plan
from tests.history.samples import OASIS_ERROR, archive
from tests.manual import blocks, run
from tests.needs import shared

SPRING = date(2019, 3, 10)
PAGE = b"<html><head><title>Down for maintenance</title></head></html>"


def published(name):
    return shared(f"data/formats/{name}").read_bytes()


@pytest.fixture
def site():
    """Gives the answers in `site.first`, and after them the published files."""
    files = {
        "/outlook/history/20190310/netdemand.csv": published("caiso-outlook/20190310_netdemand.csv"),
        "/WindGenTotalLoadYTD_2014.xls": published("bpa/WindGenTotalLoadYTD_2014_short.xls"),
    }
    for report in ("SLD_FCST", "SLD_REN_FCST"):
        files[f"queryname={report}&"] = archive(
            {"a.csv": published(f"caiso-oasis/{report}_DAM_20231105_dst_fall.csv")}
        )

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            usual = next(
                ((200, {}, body) for part, body in files.items() if part in self.path), (404, {}, PAGE)
            )
            status, headers, body = server.first.pop(0) if server.first else usual
            self.send_response(status)
            for name, value in {"Content-Length": len(body), **headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.first, server.asked, server.url = [], [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def waits():
    return []


@pytest.fixture
def downloader(site, tmp_path, waits):
    with httpx.Client(trust_env=False) as http:
        yield Downloader(tmp_path, http, lambda _: None, site.url, sleep=waits.append)


def fetch(site, cache, *arguments):
    command = [
        sys.executable,
        "-m",
        "derdispatch",
        "fetch",
        "--mirror",
        site.url,
        "--cache",
        cache,
        "--pause",
        "0",
    ]
    environment = os.environ | {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}
    return subprocess.run(
        [*command, *arguments], capture_output=True, text=True, env=environment, check=False
    )


def test_the_command_resumes_and_its_cache_is_input(site, tmp_path):
    arguments = "2023-11-05", "2023-11-05", "--source", "oasis"
    site.first = [(200, {}, OASIS_ERROR)]
    failed = fetch(site, tmp_path, *arguments)
    assert failed.returncode == 1
    assert "No data returned" in failed.stderr
    assert [path.name for path in (tmp_path / "oasis").iterdir()] == ["202311_SLD_REN_FCST_DAM.zip"]
    resumed = fetch(site, tmp_path, *arguments)
    assert (resumed.returncode, len(resumed.stdout.splitlines()), len(site.asked)) == (0, 2, 3)
    assert "[2/2] oasis/202311_SLD_REN_FCST_DAM.zip: already there" in resumed.stderr
    assert read_history(Options([tmp_path / "oasis"])).steps == 300


def test_the_manuals_example(site, tmp_path, monkeypatch):
    (script,) = [each for each in blocks("docs/data.md", "sh") if " fetch " in each]
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    printed = run(script.replace(" fetch ", f" fetch --mirror {site.url} --pause 0 "), cwd=tmp_path)
    assert (len(site.asked), printed.count("Z,")) == (2, 288)


def test_a_bpa_workbook_is_kept_as_served(downloader):
    path, _ = downloader.get(*plan(date(2014, 7, 1), date(2014, 7, 2), ["bpa-wind"]))
    assert path.read_bytes() == published("bpa/WindGenTotalLoadYTD_2014_short.xls")


def test_passing_faults_are_retried_ever_more_slowly(downloader, site, waits):
    whole = published("caiso-outlook/20190310_netdemand.csv")
    site.first = [
        (429, {"Retry-After": 30}, b""),
        (200, {}, PAGE),
        (200, {"Content-Length": len(whole)}, whole[:999]),
    ]
    path, _ = downloader.get(*plan(SPRING, SPRING, ["outlook"]))
    assert (path.read_bytes(), waits) == (whole, [30, 4, 8])


@pytest.mark.parametrize("source", ["outlook", "oasis", "bpa-reserves"])
@pytest.mark.parametrize(
    "body", [PAGE, b"", b"Too many requests, try later", OASIS_ERROR], ids=["page", "empty", "words", "oasis"]
)
def test_what_is_not_data_is_never_kept(downloader, site, tmp_path, source, body):
    site.first = [(200, {}, body)] * 4
    with pytest.raises(DownloadError):
        downloader.get(plan(SPRING, SPRING, [source])[0])
    assert not list(tmp_path.iterdir())


def test_data_of_another_month_is_not_kept(downloader):
    with pytest.raises(DownloadError, match="no values from 2019-03-01 to 2019-03-31"):
        downloader.get(plan(SPRING, SPRING, ["oasis"])[0])


def test_an_endless_answer_is_cut_off(downloader, monkeypatch):
    monkeypatch.setattr(tables, "MAX_FILE_BYTES", 1000)
    with pytest.raises(DownloadError, match="over the limit"):
        downloader.get(*plan(SPRING, SPRING, ["outlook"]))


@pytest.mark.parametrize(("status", "requests"), [(404, 5), (503, 8)])
def test_a_missing_file_is_asked_for_once_and_a_failing_site_is_left_alone(
    downloader, site, status, requests
):
    site.first = [(status, {}, b"")] * 20
    for item in plan(SPRING, date(2019, 3, 14), ["outlook"]):
        with pytest.raises(DownloadError):
            downloader.get(item)
    assert len(site.asked) == requests


def test_requests_are_paced_and_an_early_copy_is_renewed(downloader, waits):
    item = plan(date(2023, 11, 5), date(2023, 11, 5), ["oasis"])[0]
    path, _ = downloader.get(item)
    assert downloader.get(item) == (path, False)
    early = datetime.fromisoformat("2023-11-20T00:00Z").timestamp()
    os.utime(path, (early, early))
    assert downloader.get(item) == (path, True)
    assert waits == [5]


def test_oasis_queries_tile_the_span_within_31_days_each():
    queries = [
        parse_qs(urlsplit(item.url).query)
        for item in plan(date(2023, 1, 5), date(2024, 1, 1), ["oasis"])[::2]
    ]
    starts, ends = (
        [datetime.strptime(each[name][0], "%Y%m%dT%H:%M%z") for each in queries]
        for name in ("startdatetime", "enddatetime")
    )
    assert (starts[0].isoformat(), len(starts), starts[1:]) == ("2023-01-01T08:00:00+00:00", 13, ends[:-1])
    assert max((end - start).total_seconds() for start, end in zip(starts, ends, strict=True)) == 31 * 86_400


@pytest.mark.parametrize(
    ("last", "message"), [(date(2019, 3, 9), "swap them"), (date(2190, 1, 1), "not all history")]
)
def test_a_bad_span_is_refused(last, message):
    with pytest.raises(InputError, match=message):
        plan(SPRING, last, ["outlook"])

"""Every request here goes to a server on loopback that the test starts."""

import os
import subprocess
import sys
import threading
from datetime import UTC, date, datetime, timedelta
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
RECENT = datetime.now(UTC).date() - timedelta(days=100)
PAGE = b"<html><head><title>Down for maintenance</title></head></html>"


def published(name):
    return shared(f"data/formats/{name}").read_bytes()


def span_of(url):
    query = parse_qs(urlsplit(url).query)
    return [datetime.strptime(query[name][0], "%Y%m%dT%H:%M%z") for name in ("startdatetime", "enddatetime")]


def oasis_report(url):
    """Made up, for the hours that were asked for."""
    header, *rows = {
        "SLD_FCST": ["TAC_AREA_NAME,MW", "CA ISO-TAC,20000"],
        "SLD_REN_FCST": ["TRADING_HUB,RENEWABLE_TYPE,MW", "NP15,Solar,300", "NP15,Wind,200"],
        "PRC_LMP": ["LMP_TYPE,MW", "MCE,40", "LMP,42"],
    }[parse_qs(urlsplit(url).query)["queryname"][0]]
    start, end = span_of(url)
    hours = (start + timedelta(hours=n) for n in range((end - start) // timedelta(hours=1)))
    lines = [f"{hour.isoformat()},DAM,{row}" for hour in hours for row in rows]
    return archive({"a.csv": "\n".join([f"INTERVALSTARTTIME_GMT,MARKET_RUN_ID,{header}", *lines])})


@pytest.fixture
def site():
    """Gives the answers in `site.first`, and after them published files or a made-up OASIS report."""
    files = {
        "/outlook/history/20190310/netdemand.csv": published("caiso-outlook/20190310_netdemand.csv"),
        "/WindGenTotalLoadYTD_2014.xls": published("bpa/WindGenTotalLoadYTD_2014_short.xls"),
    }

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            usual = next(
                ((200, {}, body) for part, body in files.items() if part in self.path), (404, {}, PAGE)
            )
            usual = (200, {}, oasis_report(self.path)) if "oasisapi" in self.path else usual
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
    arguments, half = (
        (str(RECENT), str(RECENT), "--source", "oasis"),
        f"{RECENT:%Y%m}{1 if RECENT.day < 16 else 16:02}",
    )
    site.first = [(200, {}, OASIS_ERROR)]
    failed = fetch(site, tmp_path, *arguments)
    assert failed.returncode == 1
    assert "No data returned" in failed.stderr
    assert [path.name for path in (tmp_path / "oasis").iterdir()] == [f"{half}_SLD_REN_FCST_DAM.zip"]
    resumed = fetch(site, tmp_path, *arguments)
    assert (resumed.returncode, len(resumed.stdout.splitlines()), len(site.asked)) == (0, 2, 3)
    assert f"[2/2] oasis/{half}_SLD_REN_FCST_DAM.zip: already there" in resumed.stderr
    assert set(read_history(Options([tmp_path / "oasis"])).net_demand_mw) == {19_500}


def test_the_manuals_example(site, tmp_path, monkeypatch):
    (script,) = [each for each in blocks("docs/data.md", "sh") if " fetch " in each]
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    printed = run(script.replace(" fetch ", f" fetch --mirror {site.url} --pause 0 "), cwd=tmp_path)
    assert (len(site.asked), printed.count("Z,19500,42\n")) == (3, 288)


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


def test_data_of_another_month_is_not_kept(downloader, site):
    site.first = [(200, {}, archive({"a.csv": published("caiso-oasis/SLD_FCST_DAM_20231105_dst_fall.csv")}))]
    with pytest.raises(DownloadError, match="no values from 2019-03-01 to 2019-03-15"):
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
    early = datetime.fromisoformat("2023-11-10T00:00Z").timestamp()
    os.utime(path, (early, early))
    assert downloader.get(item) == (path, True)
    assert waits == [5]


def test_oasis_queries_tile_the_span_in_half_months():
    starts, ends = zip(
        *(span_of(item.url) for item in plan(date(2023, 1, 5), date(2024, 1, 1), ["oasis"])[::2]), strict=True
    )
    assert (starts[0].isoformat(), len(starts), starts[1:]) == ("2023-01-01T08:00:00+00:00", 25, ends[:-1])
    assert max(end - start for start, end in zip(starts, ends, strict=True)) == timedelta(days=16)


def test_a_whole_month_in_the_cache_serves(downloader, site, tmp_path):
    (held := tmp_path / "oasis/202311_SLD_FCST_DAM.zip").parent.mkdir()
    held.touch()
    assert downloader.get(plan(date(2023, 11, 20), date(2023, 11, 20), ["oasis"])[0]) == (held, False)
    assert not site.asked


def test_a_query_that_timed_out_is_tried_again_and_prices_share_the_pace(downloader, site, waits):
    site.first = [
        (200, {}, archive({"a.xml": "<m:E><m:ERR_DESC>Timed out waiting for query response</m:ERR_DESC>"}))
    ]
    load, _, prices = plan(RECENT, RECENT, ["oasis", "oasis-prices"], ["dlap_sce-apnd"])
    assert downloader.get(load)[1]
    assert set(read_history(Options(prices=[downloader.get(prices)[0]])).price_per_mwh) == {42}
    assert waits == [10, 5]
    assert "queryname=PRC_LMP&version=12&node=DLAP_SCE-APND&market_run_id=DAM" in site.asked[-1]


def test_days_that_oasis_has_dropped_get_the_cause_and_another_source(site, tmp_path):
    site.first = [(200, {}, OASIS_ERROR)] * 9
    result = fetch(site, tmp_path, "2019-01-01", "2019-02-10", "--source", "oasis")
    assert (result.returncode, len(site.asked)) == (1, 1)
    assert "only about 39 months" in result.stderr
    assert "--source outlook" in result.stderr
    assert "again" not in result.stderr


def test_bpa_before_2011_is_refused_by_date(downloader, site):
    with pytest.raises(DownloadError, match="before 2011"):
        downloader.get(*plan(date(2010, 7, 1), date(2010, 7, 1), ["bpa-wind"]))
    assert not site.asked


@pytest.mark.parametrize(
    ("nodes", "message"), [([], "name one with --node"), (["a/b&c"], "not a node's name")]
)
def test_prices_need_a_node(nodes, message):
    with pytest.raises(InputError, match=message):
        plan(SPRING, SPRING, ["oasis-prices"], nodes)


@pytest.mark.parametrize(
    ("last", "message"), [(date(2019, 3, 9), "swap them"), (date(2190, 1, 1), "not all history")]
)
def test_a_bad_span_is_refused(last, message):
    with pytest.raises(InputError, match=message):
        plan(SPRING, last, ["outlook"])

"""Uploaded files, previews of a change, and tokens with an id of their own."""

import base64
import gzip
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from derdispatch.cli import upload_reader, uploads
from derdispatch_client.errors import InputError
from derdispatch_client.wire.files import FleetUpload, ForecastUpload
from tests.harness import PAST, battery, bearer, live, ok, past, refused, running

FLEET = "id,retention,capacity_mwh,max_supply_mw,max_absorb_mw\na,1,400,300,300\n"


@pytest.fixture
def lite(tmp_path):
    with running(f"sqlite:///{tmp_path / 'store.db'}") as api:
        yield api


def table(times, value=900):
    rows = "".join(f"{time},{value + index}\n" for index, time in enumerate(times))
    return {"name": "load.csv", "text": f"time,net_demand_mw\n{rows}"}


def read(file, next_step=0, **fields):
    return upload_reader.forecast_of(ForecastUpload(file=file, **fields), 300, int(next_step))


def test_a_file_is_read_from_the_next_step_and_can_be_posted(lite):
    lite.area()
    lite.now += 10
    file = table(live(step) for step in range(-2, 10))
    packed = {"name": "load.gz", "base64": base64.b64encode(gzip.compress(file["text"].encode())).decode()}
    answer = ok(lite.post("/v1/areas/x/files/forecast", json={"file": packed}))
    assert (answer["forecast"]["start"], answer["forecast"]["net_demand_mw"][0]) == (live(1), 903)
    assert "is left out" in answer["notices"][0]
    assert lite.read("status")["latest_sequence"] is None
    ok(lite.post("/v1/areas/x/forecasts", json=answer["forecast"]), 201)


def test_a_readers_refusal_comes_back_and_a_field_settles_it(lite):
    lite.area()
    file = table(f"2023-09-01 00:{minute:02}" for minute in range(0, 60, 5))
    answer = lite.post("/v1/areas/x/files/forecast", json={"file": file})
    assert "--timezone" in refused(answer, 422, "unreadable_file")
    assert read(file, timezone="America/Los_Angeles").forecast.start.timestamp() == PAST


def test_a_given_start_is_kept_and_a_long_file_is_cut():
    answer = read(table(past(step) for step in range(9000)), PAST + 3000, start=past(2))
    assert (answer.forecast.net_demand_mw[0], len(answer.forecast.net_demand_mw)) == (902, 8064)
    assert "8,064 steps" in answer.notices[-1]


def test_a_files_name_and_text_are_never_opened(tmp_path):
    real = tmp_path / "fleet.csv"
    real.write_text(FLEET)
    for text in ("", str(real)):
        with pytest.raises(InputError):
            upload_reader.fleet_of(FleetUpload(file={"name": str(real), "text": text}))
    real = tmp_path / "load.csv"
    real.write_text(table(map(past, range(9)))["text"])
    for name in (real, tmp_path):
        with pytest.raises(InputError):
            read({"name": str(name), "text": ""})


def test_bad_base64_and_values_out_of_range_are_refused():
    with pytest.raises(InputError, match="not in base64"):
        read({"name": "load.csv", "base64": "é!"})
    with pytest.raises(InputError, match="unit"):
        read(table(map(past, range(9)), value=10**9))


def test_a_reading_that_takes_too_long_is_ended(lite, monkeypatch):
    monkeypatch.setattr(uploads, "_MOST_SECONDS", 0.01)
    answer = lite.post("/v1/files/fleet", json={"file": {"name": "fleet.csv", "text": FLEET}})
    assert "more time or memory" in refused(answer, 422, "unreadable_file")


def test_uploads_hold_up_neither_a_stop_nor_any_other_order(lite, monkeypatch):
    lite.area()
    lite.dispatch()
    began, may_end = threading.Event(), threading.Event()
    monkeypatch.setattr(uploads, "read_fleet", lambda _: began.set() or (may_end.wait(60) and b"{}"))
    body = {"file": {"name": "fleet.csv", "text": FLEET}}
    with ThreadPoolExecutor(4) as threads:
        waiting = [threads.submit(lite.post, "/v1/files/fleet", json=body) for _ in range(4)]
        assert began.wait(60)
        ok(lite.post("/v1/areas/x/stop"))
        ok(lite.post("/v1/areas/x/resume"))
        assert not any(each.done() for each in waiting)
        may_end.set()
    assert all(each.result().is_success for each in waiting)


def test_a_preview_is_the_plan_that_the_change_then_gets(api):
    area = api.area()
    refused(api.post("/v1/areas/x/preview", json=area), 409, "no_forecast")
    api.dispatch()
    ok(api.report({"class": "b", "time": past(3), "soc_mwh": 350}))
    ok(api.declare("b", past(3), max_supply_mw=[5] * 20))
    changed = area | {"classes": [battery("new", initial_soc_mwh=100), area["classes"][1]]}
    preview = ok(api.post("/v1/areas/x/preview", json=changed))
    assert (preview["start"], ok(api.get("/v1/areas/x"))["classes"]) == (past(3), area["classes"])

    def planned():
        body = {"start": past(3), "reference_mw": 1000}
        return ok(api.post("/v1/areas/x/forecasts?dry_run=true", json=body))["plan"]["generation_mw"]

    assert preview["before"]["generation_mw"] == pytest.approx(planned())
    ok(api.put("/v1/areas/x", json=changed))
    assert preview["after"]["generation_mw"] == pytest.approx(planned())
    assert preview["after"]["generation"]["peak_mw"] == pytest.approx(max(planned()))
    assert preview["after"]["generation_mw"] != pytest.approx(preview["before"]["generation_mw"])
    refused(api.post("/v1/areas/x/preview", json=area | {"step_seconds": 900}), 422, "setting_fixed")


def test_a_token_may_be_given_an_id_that_no_record_names(api):
    def issue(id):
        return api.post("/v1/tokens", json={"role": "operator", "id": id})

    used = ok(issue("ana"))
    for taken in ("ana", "operator", "service", "self"):
        refused(issue(taken), 409, "token_exists")
    ok(api.put("/v1/areas/x", json={"classes": [battery()]}, headers=bearer(used["token"])))
    ok(issue("unused"))
    for each in ("ana", "unused"):
        ok(api.delete(f"/v1/tokens/{each}"))
    refused(issue("ana"), 409, "token_exists")
    ok(issue("unused"))

"""The wire models: values from numpy and pandas, added fields, and the answers of a newer service."""

import inspect
import json
from datetime import datetime
from typing import get_args

import httpx
import numpy as np
import pandas as pd
import pytest
from fastapi import FastAPI
from pydantic import BaseModel, ValidationError
from starlette.testclient import TestClient

import derdispatch_client
from derdispatch_client import (
    Area,
    Availability,
    ClassWhatIf,
    DeviceClass,
    Forecast,
    OperatorClient,
    UnreachableError,
)
from derdispatch_client.wire.base import Document, added
from tests.clients.samples import START, setpoints
from tests.harness import battery


def test_numpy_scalars_are_taken():
    device = battery(np.str_("a"), capacity_mwh=np.int32(400), retention=np.float32(0.5))
    area = Area(horizon_steps=np.int64(12), shift_steps=np.float32(3), classes=(device,))
    expected = Area(horizon_steps=12, shift_steps=3, classes=[battery(retention=0.5)])
    assert area.model_dump_json() == expected.model_dump_json()
    assert ClassWhatIf(id="a", out=np.True_).out is True


@pytest.mark.parametrize(
    "series", [tuple, np.array, pd.Series, pd.Index, np.float32, lambda each: list(np.array(each))]
)
def test_arrays_and_timestamps_are_taken(series):
    forecast = Forecast(start=pd.Timestamp(START).tz_convert("US/Pacific"), net_demand_mw=series([1, 2]))
    assert forecast == Forecast(start=START, net_demand_mw=[1.0, 2.0])
    assert type(forecast.start) is datetime


@pytest.mark.parametrize("value", [True, np.True_, "1", np.str_("1"), np.nan, pd.NA, np.complex64(1j)])
def test_what_is_not_a_number_is_still_refused(value):
    for series in ([value], (value,), np.array([value]), pd.Series([value]), np.array([value], object)):
        with pytest.raises(ValidationError, match="net_demand_mw"):
            Forecast(start=START, net_demand_mw=series)
    for name in ("shift_steps", "ramp_weight"):
        with pytest.raises(ValidationError, match=name):
            Area(classes=[battery()], **{name: value})


@pytest.mark.parametrize(
    "time", [pd.Timestamp("2023-09-01"), np.datetime64("2023-09-01T00:00", "ns"), pd.NaT]
)
def test_a_time_without_an_offset_is_still_refused(time):
    with pytest.raises(ValidationError, match="start"):
        Forecast(start=time)


class GrownClass(DeviceClass):
    efficiency: float = added(1.0, gt=0)
    tags: list[str] = added([])


class GrownArea(Area):
    classes: list[GrownClass]


def test_an_added_field_is_left_out_while_it_has_its_default():
    old, grown = Area(classes=[battery()]), GrownArea(classes=[battery(efficiency=1, tags=[])])
    assert grown.model_dump() == old.model_dump()
    for options in ({}, {"exclude_defaults": True}):  # The texts behind ETags and idempotency keys.
        assert grown.model_dump_json(**options) == old.model_dump_json(**options)
    assert GrownClass(**battery(efficiency=0.9)).model_dump()["efficiency"] == 0.9


def test_fastapi_leaves_an_added_field_out_and_still_describes_it():
    app = FastAPI()

    @app.put("/")
    def echo(area: GrownArea) -> GrownArea:
        return area

    answer = TestClient(app).put("/", json={"classes": [battery("a"), battery("b", efficiency=0.9)]}).json()
    assert [each.get("efficiency") for each in answer["classes"]] == [None, 0.9]
    schemas = [each for name, each in app.openapi()["components"]["schemas"].items() if "GrownClass" in name]
    assert schemas
    for schema in schemas:
        assert schema["properties"]["efficiency"]["default"] == 1
        assert "efficiency" not in schema["required"]
        assert schema["additionalProperties"] is False


def newer_service(answer):
    """A client whose service always gives this answer, and the list of the bodies that it sends."""
    sent = []

    def handle(request):
        if request.content:
            sent.append(json.loads(request.content))
        return httpx.Response(200, json=answer)

    return OperatorClient("http://127.0.0.1", "token", transport=httpx.MockTransport(handle)), sent


NEWER_CLASS = DeviceClass(**battery()).model_dump() | {"rules": [{"days": ["mon"], "to": None}], "cap": None}
NEWER_AREA = Area(classes=[battery()]).model_dump() | {
    "classes": [NEWER_CLASS],
    "colour": "red",
    "solver": "new",
}


def test_an_area_and_a_preset_go_back_whole():
    client, sent = newer_service(NEWER_AREA)
    client.put_area("x", client.preset("california"))
    area = client.area("x")
    client.put_area("x", area.model_copy(update={"ramp_weight": 2.0}, deep=True))
    area.ramp_weight = 2.0
    client.put_area("x", area)
    assert sent == [NEWER_AREA, *2 * [NEWER_AREA | {"ramp_weight": 2}]]
    assert area.model_dump(include={"colour"}) == {"colour": "red"}
    assert "colour" not in area.model_dump(exclude={"colour"})


def test_an_availability_and_a_sized_class_go_back_whole():
    limits = Availability(start=START).model_dump(mode="json") | {"novel_mw": [1, None]}
    client, sent = newer_service(limits)
    client.post_availability("x", "a", client.availability("x", "a"))
    sizing = {
        "device_class": NEWER_CLASS,
        "availability": limits,
        "cycle": None,
        "baseline_mw": None,
        "warnings": [],
    }
    sized = newer_service(sizing)[0].size(None)
    client.post_availability("x", "a", sized.availability)
    assert sent == [limits, limits]
    assert json.loads(Area(classes=[sized.device_class]).model_dump_json())["classes"] == [NEWER_CLASS]


def test_a_dispatch_is_followed_whatever_its_status_but_a_malformed_one_is_not():
    answer = setpoints(1, 0, [5]).model_dump(mode="json") | {"status": "novel", "more": 1}
    found = newer_service(answer)[0].setpoints("grid", "acme")
    assert (found.model_dump()["status"], found.power_mw) == ("novel", [5])
    with pytest.raises(UnreachableError):
        newer_service(answer | {"status": 3})[0].setpoints("grid", "acme")


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: Area(classes=[battery()], horizon_step=12),
        lambda: Area(classes=[battery(soc_wieght=2)]),
        lambda: Area(classes=[battery()], solver="clarabell"),
        lambda: Area.model_validate_json(json.dumps(NEWER_AREA)),
        lambda: Forecast(start=START, net_demand=[1]),
        lambda: setattr(newer_service(NEWER_AREA)[0].area("x"), "horizon_step", 12),
    ],
)
def test_a_users_misspelling_is_still_refused(mistake):
    with pytest.raises(ValueError, match=r"Extra inputs|Input should be 'auto'|has no field"):
        mistake()


def test_every_part_of_a_document_is_a_document():
    """Any other kind of model would drop the fields that it does not know."""
    documents = {each.__name__: each for each in Document.__subclasses__()}
    for model in documents.values():
        assert model.model_json_schema().get("$defs", {}).keys() <= documents.keys()


def test_every_model_that_a_clients_method_takes_can_be_imported_from_the_package():
    def models_in(annotation):
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield annotation.__name__
            inner = [field.annotation for field in annotation.model_fields.values()]
        else:
            inner = get_args(annotation)
        for each in inner:
            yield from models_in(each)

    taken = {
        model
        for client in (derdispatch_client.OperatorClient, derdispatch_client.AggregatorClient)
        for name, method in inspect.getmembers(client, inspect.isfunction)
        if not name.startswith("_")
        for parameter in inspect.signature(method).parameters.values()
        for model in models_in(parameter.annotation)
    }
    assert {"Forecast", "File"} <= taken <= set(derdispatch_client.__all__)

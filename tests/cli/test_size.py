import json

import pytest
from typer.testing import CliRunner

from derdispatch.cli import app
from derdispatch.engine.sizing import size
from derdispatch_client import InputError, SizingRequest
from derdispatch_client.wire.sizing import Sizing

FIGURES = SizingRequest.model_config["json_schema_extra"]["examples"][0]


def run(**changes):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in (FIGURES | changes).items() if value]
    return CliRunner().invoke(app, ["size", *flags], catch_exceptions=False)


def test_it_prints_what_the_service_would_answer_and_warns_apart():
    assert Sizing.model_validate_json(run().stdout) == size(SizingRequest(**FIGURES))
    cold = run(ambient_c=5)
    assert json.loads(cold.stdout)["device_class"]["max_supply_mw"] == 0
    assert "never switch on" in cold.stderr


def test_an_hourly_forecast_is_read_at_the_middle_of_each_step(tmp_path):
    path = tmp_path / "weather.csv"
    path.write_text("time,ambient_c\n2023-09-01T12:00:00-07:00,30\n2023-09-01T13:00:00-07:00,34\n")
    printed = Sizing.model_validate_json(run(forecast=path, step_seconds=1800, ambient_c=None).stdout)
    forecast = {"start": "2023-09-01T19:00:00Z", "ambient_c": [31, 33]}
    assert printed == size(
        SizingRequest(**FIGURES | {"ambient_c": None}, step_seconds=1800, forecast=forecast)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,ambient_c\n", "a header but no rows"),
        ("time,ambient_c\n2023-09-01T12:00Z,30", "0 whole steps"),
        ("time,ambient_c\n2023-09-01T12:00,30", "line 2: .* has no zone.*--timezone"),
        ("time,ambient_c\n2023-09-01T12:00Z,nan", "only blanks"),
        ("time,ambient_c\n2023-09-01T12:00Z,30,5", "line 2 has more cells"),
        ("time,ambient_c\n2023-09-01T12:00Z,warm\n2023-09-01T13:00Z,30", "line 2: 'warm' is not a number"),
        ("time,ambient_c\n2023-09-01T12:00Z,30\n2023-09-01T12:00Z,31", "two values.*line 2.*line 3"),
    ],
)
def test_a_bad_forecast_file_is_named_with_its_line(text, message, tmp_path):
    (tmp_path / "weather.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        run(forecast=tmp_path / "weather.csv")


@pytest.mark.parametrize(
    ("changes", "message"), [({"power_kw": -1}, "^--power-kw: "), ({"ambient_c": None}, "give --ambient-c")]
)
def test_a_bad_figure_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        run(**changes)


def test_a_forecast_is_read_as_any_table_is(tmp_path):
    path = tmp_path / "weather.csv"
    path.write_text("Date;Time;Temperature (°F)\n13.09.2023;13:00;93,2\n13.09.2023;12:00;86\n", "utf-8")
    printed = run(forecast=path, step_seconds=1800, ambient_c=None, timezone="America/Los_Angeles").stdout
    path.write_text("time,ambient_c\n2023-09-13T19:00Z,30\n2023-09-13T20:00Z,34\n")
    tidy = run(forecast=path, step_seconds=1800, ambient_c=None).stdout
    assert json.loads(printed)["availability"] == json.loads(tidy)["availability"]
    with pytest.raises(InputError, match="--sheet applies to the table of --forecast"):
        run(sheet="Weather")

"""A published file, given with no flag, is read rightly once each refusal's advice is followed."""

import csv
import json
import re

import pytest
from typer.testing import CliRunner

from derdispatch.cli import app
from derdispatch_client.errors import InputError
from tests.needs import shared

_ONLY_THE_GRID = ("--step-seconds", "--start", "--days")


def follow_advice(path, right):
    """Takes the first flag that each message names. `right` has the values that its owner would give."""
    arguments = [path, *(each for flag in _ONLY_THE_GRID if flag in right for each in (flag, right[flag]))]
    while True:
        try:
            return CliRunner().invoke(app, ["convert", *arguments], catch_exceptions=False).stdout
        except InputError as error:
            message = str(error)
        flag = re.search("--[a-z-]+", message)[0]
        assert flag in right.keys() - arguments, message
        arguments = [flag, *arguments] if flag == "--prices" else [*arguments, flag, right[flag]]


def test_the_advice_leads_to_the_right_series(monkeypatch):
    monkeypatch.chdir(shared("data/formats"))
    cases = [
        json.loads(line) for line in shared("data/formats/expected-operators.jsonl").read_text().splitlines()
    ]
    assert cases
    for case in cases:
        arguments = case["args"]
        printed = follow_advice(arguments[-1], dict(zip(arguments[::2], arguments[1::2], strict=False)))
        rows = {row["time"]: float(row[case["column"]]) for row in csv.DictReader(printed.splitlines())}
        assert len(rows) == case["rows"]
        assert {time: rows[time] for time in case["values"]} == pytest.approx(case["values"], abs=0.05)

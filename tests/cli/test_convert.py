import csv
import json
import subprocess
import sys

import pytest

from tests.manual import blocks, run
from tests.needs import shared


def convert(*arguments):
    command = [sys.executable, "-m", "derdispatch", "convert", *map(str, arguments)]
    return subprocess.run(command, cwd=shared("data/formats"), capture_output=True, text=True, check=False)


@pytest.mark.parametrize("answers", ["expected.jsonl", "expected-operators.jsonl"])
def test_every_published_file_gives_its_expected_values(answers):
    cases = [json.loads(line) for line in shared(f"data/formats/{answers}").read_text().splitlines()]
    assert cases
    for case in cases:
        result = convert(*case["args"])
        rows = list(csv.DictReader(result.stdout.splitlines()))
        assert len(rows) == case["rows"], result.stderr
        values = {row["time"]: float(row[case["column"]]) for row in rows if row["time"] in case["values"]}
        # The expected values are rounded to a tenth.
        assert values == pytest.approx(case["values"], abs=0.05)
        assert "zone" in result.stderr


def test_the_manuals_example(tmp_path):
    printed = run(blocks("docs/data.md", "sh")[0], cwd=tmp_path)
    assert printed == blocks("docs/data.md", "text")[0]


def test_the_renewables_file_is_refused_by_name():
    result = convert("caiso-outlook/CAISO-renewables-20180410.csv")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert "CAISO-renewables-20180410.csv is CAISO's renewables" in result.stderr


def test_the_output_reads_back_unchanged(tmp_path):
    first = convert("../paper-week.csv", "--start", "2023-09-02", "--days", 2, "--step-seconds", 900).stdout
    assert first.startswith("time,net_demand_mw,disturbance_mw\n2023-09-02T07:00:00Z,")
    assert first.count("\n") == 1 + 2 * 96
    (tmp_path / "tidy.csv").write_text(first)
    assert convert(tmp_path / "tidy.csv", "--step-seconds", 900).stdout == first


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "INPUT is missing"),
        (["absent.csv"], "absent.csv cannot be read"),
        (["bpa", "--step-seconds", 7], "must divide"),
    ],
)
def test_a_mistake_gets_one_line(arguments, message):
    result = convert(*arguments)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert message in result.stderr

import csv
import io
import json
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import Area
from derdispatch_replay.fleet_file import read_fleet
from tests.history.samples import workbook
from tests.manual import blocks
from tests.needs import REFERENCE

CALIFORNIA = json.loads((REFERENCE / "california.json").read_text())
CLASSES = CALIFORNIA["classes"]
HEADER = "id,retention,capacity_mwh,max_supply_mw,max_absorb_mw"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_and_toml_are_told_by_content(save, encoding):
    toml = "".join("[[classes]]\n" + "".join(f"{k} = {v!r}\n" for k, v in each.items()) for each in CLASSES)
    for text in (json.dumps(CALIFORNIA), json.dumps(CLASSES), toml):
        assert read_fleet(save(text.encode(encoding), "fleet.txt")) == Area(**CALIFORNIA)


@given(
    st.sampled_from([("k", 1000), ("M", 1), ("G", Decimal("0.001"))]),
    st.sampled_from([("", "."), (",", "."), (".", ","), (" ", ",")]),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8-sig", "utf-16", "workbook"]),
    st.booleans(),
)
def test_spellings_do_not_change_a_fleet(save, unit, marks, separator, encoding, units_row):
    prefix, scale = unit
    names = ["Class", "Retention", "CAPACITY", "Max supply", "max_absorb", "SoC weight"]
    units = ["", "%", f"{prefix}Wh", f"{prefix}W", f"{prefix}W", ""]
    header = (
        [names, units]
        if units_row
        else [[f"{n} ({u})" if u else n for n, u in zip(names, units, strict=True)]]
    )
    spelling = str.maketrans({",": marks[0], ".": marks[1]})
    rows = [["Our fleet"], [], *header]
    for each in CLASSES:
        name, *figures = each.values()
        scaled = (Decimal(str(v)) * by for v, by in zip(figures, [100, scale, scale, scale, 1], strict=True))
        rows.append([name, *(f"{value:,.4f}".translate(spelling) for value in scaled)])
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)
    data = workbook(rows) if encoding == "workbook" else text.getvalue().encode(encoding)
    assert read_fleet(save(data)) == Area(**CALIFORNIA)


def test_a_table_may_carry_settings_notes_and_a_total(save, told):
    text = f"Horizon steps,48\n{HEADER},solver,notes\n7,0.9,2 MWh,3,4,ECOS,new\nTotal,,2,3,4\n"
    area = read_fleet(save(text), tell=told.append)
    assert (area.horizon_steps, area.solver, [each.id for each in area.classes]) == (48, "ecos", ["7"])
    assert ["'notes'" in told[0], "'Total'" in told[1]] == [True, True]


def test_the_manuals_example(save):
    area = read_fleet(save(*blocks("docs/data.md", "csv")))
    heaters = area.classes[0]
    assert (area.horizon_steps, heaters.retention, heaters.capacity_mwh) == (144, 0.99, 5000)
    battery = area.classes[1]
    assert (battery.capacity_mwh, battery.initial_soc_mwh, battery.supply_cost_per_mwh) == (200, 100, 15)
    assert (area.peak_charge_per_mw, len(area.groups), battery.calendar[0].to) == (12_000, 2, "06:00")


def test_a_name_serves_as_the_id_unless_there_is_one(save, told):
    area = read_fleet(save(f"{HEADER}\nWater heaters,1,2,3,4".replace("id", "Name", 1)), tell=told.append)
    assert area.classes[0].id == "Water-heaters"
    assert "line 2: id is read as Water-heaters" in told[0]
    area = read_fleet(save(f"Name,{HEADER}\nWater heaters,wh,1,2,3,4"), tell=told.append)
    assert area.classes[0].id == "wh"
    assert "'Name'" in told[1]


def test_an_ambiguous_number_needs_the_decimal_mark(save):
    path = save(f"{HEADER}\na,1,8.000,3,4".replace(",", ";"))
    with pytest.raises(InputError, match=r"line 2, capacity_mwh: '8\.000' may be 8 or 8000.*--decimal"):
        read_fleet(path)
    assert read_fleet(path, "comma").classes[0].capacity_mwh == 8000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            f"{HEADER}\na,1,2,3,4\nb,98,2,3,4",
            "line 3: retention is '98.0'; it must be less than or equal to 1",
        ),
        (f"{HEADER}\na,1,,3,4", "line 2: the class has no capacity_mwh"),
        (f"{HEADER}\na,1,2,3,4\na,1,2,3,4", "line 3: the id 'a' is taken .*line 2"),
        (f"{HEADER}\n=SUM(A1),1,2,3,4", "line 2: id is .*letters, digits"),
        (f"{HEADER}\na,1,2,000,3,4", "line 2 has a cell with no header"),
        (f"{HEADER},soc_wieght\na,1,2,3,4,5", "did you mean soc_weight"),
        (f"{HEADER},capacity_gwh\na,1,2,3,4,5", "capacity_mwh is given twice"),
        (f"{HEADER},shift_steps\na,1,2,3,4,5\nb,1,2,3,4,6", "line 3: shift_steps is given twice"),
        (f"{HEADER}\na,1,2,3,4".replace("capacity_mwh", "capacity_mw"), "needs one unit of energy"),
        (f"{HEADER}\na,1,2,3,4".replace("supply_mw", "supply"), "needs one unit of power"),
        (f"step_seconds,7\n{HEADER}\na,1,2,3,4", "must divide 86,400"),
        (HEADER + "\na,1,2,3,4" * 20_001, "limit of 20,000 classes"),
        (HEADER, "has no classes"),
        ("time,mw\n", "holds no fleet"),
        (json.dumps(CALIFORNIA, indent=2).replace("5000,", "-5,", 1), "line 18: capacity_mwh is '-5.0'"),
        (json.dumps(CALIFORNIA).replace("0.98", "true"), "retention is 'True'"),
        ('{"classes": [{"id": "a", "id": "b"}]}', "'id' is given twice"),
        ('{"classes": [\n{"id": }]}', "not valid JSON: .*line 2"),
        ("[" * 100_000, "not valid"),
        (" " * (8 * 2**20 + 1), "over the limit of 8 MB"),
    ],
    ids=lambda value: value[-24:],
)
def test_errors_name_the_place_and_the_remedy(save, text, message):
    with pytest.raises(InputError, match=message):
        read_fleet(save(text))

"""Fleet files with money, groups, calendars and nameplate figures."""

import csv
import datetime as dt
import json

import pytest

from derdispatch.engine.presets import PRESETS
from derdispatch_client import Area, InputError
from derdispatch_replay.fleet_file import read_fleet
from derdispatch_replay.fleet_file.times import time_of_day, weekdays
from tests.history.samples import workbook
from tests.needs import REFERENCE

UTILITY = Area.model_validate_json((REFERENCE / "utility.json").read_text())
TABLES = """\
Goal,Cost
Time zone,America/Los_Angeles
step_seconds,900
horizon_steps,96
shift_steps,2
Peak charge,12,$/kW-month

id,aggregator,group,retention,capacity (MWh),max supply (MW),max absorb (MW),charge efficiency (%),\
discharge efficiency,wear (c/kWh),discomfort ($/h),daily supply (MWh/day)
big-battery,storage,,1,200,100,100,93,93%,1.5
small-battery,storage,harbour,1,20,20,20,93,0.93,1.5
thermostats,,north,0.9394,32,76,148,,,,"$1,500.00",70
water-heaters,,-,0.97,7.5,6,60,,,,100
depot,,harbour,1,30,6,6
plant,,,0,15,15,0,,,30,,60

Groups
group,parent,demand share (%),max import (MW),max export (kW)
north,,20,190
harbour,north,,22,15000

Calendar
class,days,from,to,max supply (MW),max absorb (MW),min SoC (MWh),max SoC (MWh)
thermostats,,8 pm,2 pm,0
thermostats,weekends,,,0
depot,,,,,,,0
depot,,7:00,17:00,0,0,0
depot,,17:00,22:00,,0
depot,,22:00,07:00,0
"""
PLAIN = "id,retention,capacity_mwh,max_supply_mw,max_absorb_mw"
BATTERY = "id,energy_mwh,power_mw,round_trip_efficiency"
DEPOT = "id,count,charger power (kW),energy (kWh),arrival,departure"


@pytest.fixture
def fleet(save, told):
    return lambda text: read_fleet(save(text), tell=told.append)


def test_a_portfolio_reads_the_same_in_every_form(fleet, told):
    sheets = [list(csv.reader(part.splitlines())) for part in TABLES.split("\n\n")]
    sheets[3][5][2:4] = dt.time(7), dt.time(17)
    for content in (UTILITY.model_dump_json(), TABLES, workbook(*sheets), workbook(*reversed(sheets))):
        assert fleet(content) == UTILITY
    assert all("big-battery holds 400 MWh from empty to full" in each for each in told)


def test_every_preset_survives_as_a_file(fleet):
    for preset in PRESETS.values():
        assert fleet(preset.model_dump_json(indent=1)) == preset


def test_toml_takes_nameplate_figures_and_its_own_times(fleet):
    area = fleet("""
        currency = "EUR"
        timezone = "Europe/Berlin"
        [[classes]]
        id = "homes"
        count = 2000
        energy = "13.5 kWh"
        power_kw = 5
        round_trip = "81%"
        soc_fraction = 0.75
        [[classes.calendar]]
        from = 17:00:00
        days = "Mon-Wed"
        max_absorb_kw = 500
    """)
    (homes,) = area.classes
    assert (area.currency, area.timezone) == ("EUR", "Europe/Berlin")
    assert (homes.capacity_mwh, homes.max_supply_mw, homes.initial_soc_mwh) == (13.5, 10, 6.75)
    assert (homes.charge_efficiency, homes.discharge_efficiency) == (0.9, 0.9)
    rule = {"from": "17:00", "days": ["mon", "tue", "wed"], "max_absorb_mw": 0.5}
    assert [each.model_dump() for each in homes.calendar] == [rule]


@pytest.mark.parametrize(
    ("heading", "cell", "currency"),
    [
        ("cost per kWh", "0.05", "USD"),
        ("supply_cost_per_kwh", "0.05", "USD"),
        ("supplyCostPerMWh", "50", "USD"),
        ("Strike price ($/MWh)", "$50", "USD"),
        ("wear (cents per kWh)", "5", "USD"),
        ("wear in ct/kWh", "5", "USD"),
        ("wear (dollars per kilowatt-hour)", "0.05", "USD"),
        ("wear", "5¢/kWh", "USD"),
        ("wear", "€50/MWh", "EUR"),
        ("wear (SEK/MWh)", "50", "SEK"),
    ],
)
def test_a_cost_is_read_in_its_unit(fleet, heading, cell, currency):
    area = fleet(f"{PLAIN},{heading}\na,0.9,2,3,4,{cell}")
    assert (area.classes[0].supply_cost_per_mwh, area.currency) == (50, currency)


def test_a_row_of_units_may_hold_money(fleet):
    area = fleet("id,energy,power,round trip,cost\n,MWh,MW,%,$/kWh\na,400,100,86,0.05")
    assert (area.classes[0].capacity_mwh, area.classes[0].supply_cost_per_mwh) == (200, 50)


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (f"{BATTERY}\na,400,100,0.86", None),
        ("name,Energy (kWh),Power (kW),Efficiency\na,400000,100000,86%", None),
        ("id,energy_mwh,power_mw,charge_efficiency,discharge_efficiency\na,400,100,0.9,0.95", None),
        ("id,capacity (MWh),power (MW),RTE\na,400,100,0.86", "within ±200 MWh"),
        ("id,capacity (MWh),capacity (MW),round trip\na,400,100,0.86", "within ±200 MWh"),
        ("id,capacity_mwh,max_supply_mw,max_absorb_mw,round trip\na,400,100,100,0.86", "within ±200 MWh"),
        (f"{PLAIN}\na,1,200,100,100", "holds 400 MWh from empty to full"),
        (f"{PLAIN}\nBESS-1,0.99,200,100,50", "holds 400 MWh from empty to full"),
        (f"{PLAIN},round trip\na,0.99,200,100,50,0.86", "holds 400 MWh from empty to full"),
    ],
)
def test_a_battery_of_400_mwh_is_read_rightly_or_told(fleet, told, text, notice):
    (battery,) = fleet(text).classes
    assert (battery.capacity_mwh, battery.max_supply_mw) == (200, 100)
    assert [notice in each for each in told] == ([True] if notice else [])


def test_one_table_may_mix_kinds(fleet):
    area = fleet(
        "step_seconds,900\n"
        "id,count,energy (kWh),power (kW),round trip,SoC (%),arrival,departure,days,mode,cop,"
        "resistance (°C/kW),capacitance (kWh/°C),setpoint (°C),"
        "deadband_c,ambient_c,draw (L/day),discomfort/hour\n"
        "homes,1000,10,5,0.9,100\n"
        "buses,120,250,50,,,5 pm,7 am,daily\n"
        "tanks,15000,,4.4,,,,,,Heating,1,500,0.25,52,4,20,190,100\n"
    )
    homes, buses, tanks = area.classes
    assert (homes.capacity_mwh, homes.initial_soc_mwh) == (5, 5)
    same = {
        "retention",
        "capacity_mwh",
        "max_supply_mw",
        "max_absorb_mw",
        "calendar",
        "discomfort_cost_per_hour",
    }
    for found, expected in ((tanks, PRESETS["utility"].classes[3]), (buses, PRESETS["utility"].classes[4])):
        assert found.model_dump(include=same) == expected.model_dump(include=same)


def test_a_plain_class_takes_a_fraction_and_leaves_descriptions_out(fleet, told):
    (found,) = fleet(f"{PLAIN},initial SoC (%),count,county,cost ($)\na,0.9,2,3,4,25,many,Kern,1e6").classes
    assert (found.capacity_mwh, found.initial_soc_mwh, found.supply_cost_per_mwh) == (2, -1, 0)
    assert [each.split("'")[1] for each in told] == ["county", "cost ($)", "count"]


def test_a_fraction_under_a_heading_in_percent_is_told(fleet, told):
    fleet(workbook([[*BATTERY.split(","), "SoC (%)"], ["a", 400, 100, 0.86, 0.5]]))
    assert "is read as 0.5%; if it is 50%" in told[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{BATTERY}\na,400,100,86", "line 2: round_trip_efficiency is '86.0'; .*for 86%, give 0.86"),
        (f"{BATTERY}\na,400,100", "line 2: the battery has no round_trip_efficiency"),
        (f"{BATTERY},initial_soc_mwh\na,400,100,0.9,200", "line 2: .*name it like soc_fraction"),
        (f"{BATTERY},charge_efficiency\na,400,100,0.9,0.9", "line 2: .*keep one"),
        (f"{BATTERY},capacity_mwh\na,400,100,0.9,400", "line 2: energy_mwh is given twice"),
        (f"{BATTERY},wear\na,400,100,0.9,15", "line 2: 'wear' needs one unit of energy"),
        (f"{BATTERY},Wear ($/K Wh)\na,400,100,0.9,0.05", "line 2: .*did you mean supply_cost_per_mwh"),
        (f"{BATTERY},wear (c/kWh)\na,400,100,0.9,$0.05", "line 2: .*is not in cents"),
        (f"{BATTERY},self discharge (%/month)\na,400,100,0.9,2", "needs to be per day"),
        (f"currency,USD\n{BATTERY},wear (€/MWh)\na,400,100,0.9,5", "line 3: .* is in EUR, but 'currency'"),
        (f"peak charge ($/kW-year),90\n{BATTERY}\na,4,1,0.9", "line 1: .*covers one month"),
        (f"peak charge per MW,12,000\n{BATTERY}\na,4,1,0.9", "line 1: .* has two values"),
        (f"timezone,Pacific\n{BATTERY}\na,4,1,0.9", "line 1: timezone is 'Pacific'; .*IANA"),
        (f"{BATTERY},calendar\na,4,1,0.9,nights", "line 2: give the calendar as a table"),
        (f"{DEPOT}\na,10,7,250,17:00,07:00", "line 2: 250 kWh at 7 kW takes 35.71 hours"),
        (f"{DEPOT}\na,10,50,250,17:60,07:00", "line 2, arrival: '17:60' is not a time of day"),
        (f"{DEPOT},capacity (kWh)\na,10,50,250,17:00,07:00,400", "line 2: .*not a figure of a depot"),
        (f"horizon_steps,48\n{DEPOT}\na,10,50,250,17:00,07:00", "line 3: .*horizon_steps to 66 or more"),
        (
            TABLES.replace("north,0.9", "nort,0.9"),
            "line 11: the file has no group 'nort'; did you mean north",
        ),
        (TABLES.replace("north,,20", "north,harbour,20"), "line 18 and after: groups form a cycle"),
        (TABLES.replace("harbour,north", "north,"), "line 19: the id 'north' is taken"),
        (TABLES.replace("thermostats,weekends", "ovens,weekends"), "line 24: the file has no class 'ovens'"),
        (TABLES.replace("weekends", "holidays"), "line 24, days: 'holidays' names no days"),
        (TABLES.replace("weekends,,,0", "weekends"), "line 24: the rule limits nothing"),
        (UTILITY.model_dump_json(indent=1).replace('"20:00"', '"20:70"'), r"line \d+, from: '20:70'"),
        (json.dumps({"classes": [{"id": "a", "calendar": {}}]}), "calendar must be a list"),
    ],
    ids=lambda value: value[-24:],
)
def test_errors_name_the_place_and_the_remedy(fleet, text, message):
    with pytest.raises(InputError, match=message):
        fleet(text)


def test_times_and_days_as_people_write_them():
    times = {"7": "07:00", "12 am": "00:00", "12:30 PM": "12:30", "5:15:00 p.m.": "17:15", "24:00": "24:00"}
    assert {each: time_of_day(each, "") for each in times} == times
    days = {"Fri - Mon": "mon fri sat sun", "Saturdays and Sundays": "sat sun", "Tues/Thu": "tue thu"}
    assert {each: " ".join(weekdays(each, "")) for each in days} == days


@pytest.mark.parametrize(
    ("settings", "is_odd"),
    [
        ("peak charge ($/kW-month),12", False),
        ("peak charge ($/kW-month),12000", True),
        ("peak_charge_per_mw,12", True),
        ("currency,JPY\npeak_charge_per_mw,1800000", False),
    ],
)
def test_a_peak_charge_that_seems_to_be_in_another_unit_gets_a_notice(save, told, settings, is_odd):
    read_fleet(save(f"{settings}\n\n{PLAIN}\na,0.9,1,1,2\n"), tell=told.append)
    assert ["per kW or per MW" in each for each in told] == [True] * is_odd

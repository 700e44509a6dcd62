import gzip
import shutil

import numpy as np
import pytest

from derdispatch_client.errors import InputError
from tests.history.samples import OASIS_ERROR, PACIFIC, archive, table, times, workbook
from tests.needs import shared


def published(name):
    return shared(f"data/formats/{name}")


def test_long_and_wide_outlook_files_of_one_day_agree(read):
    long = read(published("caiso-outlook/20190310_netdemand.csv"))
    wide = read(published("caiso-outlook/CAISO-netdemand-20190310.csv"))
    assert long.net_demand_mw.tolist() == wide.net_demand_mw.tolist()
    assert long.timezone == wide.timezone == PACIFIC


def test_the_publishers_zone_outranks_the_flag(read):
    history = read(published("caiso-outlook/20190310_netdemand.csv"), timezone="utc")
    assert (history.start.isoformat(), history.timezone) == ("2019-03-10T08:00:00+00:00", "UTC")


def test_outlook_takes_its_date_from_the_flag_or_the_folder(read, save):
    data = published("caiso-outlook/20190310_netdemand.csv").read_bytes()
    with pytest.raises(InputError, match=r"line 2: '00:00' has no date.*--date"):
        read(data)
    assert read(data, date="2019-03-10").steps == 276
    assert read(save(data, "20190310/netdemand.csv")).steps == 276


def test_todays_outlook_file_ends_where_its_actuals_do(read, told):
    rows = [
        f"{time:%H:%M},9,9,{100 + n if n < 20 else ''},77," for n, time in enumerate(times("2023-09-01", 289))
    ]
    data = "\n".join(
        ["Time,Hour ahead forecast,Current demand,Net demand,Net demand forecast,Demand response", *rows]
    )
    assert read(data, date="2023-09-01").net_demand_mw.tolist() == list(range(100, 120))
    assert "blank ends" in told[-1]
    assert read(data, date="2023-09-01", column=["net demand forecast"]).net_demand_mw.tolist() == [77] * 288


def test_wide_rows_fuse_several_at_once(read):
    clocks = [f"{time.hour}:{time:%M}" for time in times("2021-08-16", 289)]
    data = f"Net Demand 08/06/2021undefined,{','.join(clocks)}\nDemand,Day-ahead net forecast,Net demand,"
    data += ",".join(map(str, range(1000, 1289)))
    history = read(data)
    assert history.start.isoformat() == "2021-08-06T07:00:00+00:00"
    assert history.net_demand_mw.tolist() == list(range(1000, 1288))
    with pytest.raises(InputError, match="only blanks"):
        read(data, column=["Day-ahead net forecast"])


def test_one_outlook_file_gives_both_forecast_and_actual(read):
    path = published("caiso-outlook/CAISO-netdemand-20220602.csv")
    history = read(path, actual=[path], column=["Day-ahead net forecast"])
    assert (history.net_demand_mw[1], history.disturbance_mw[1]) == (20456, 21387 - 20456)


def test_a_folder_joins_and_names_what_it_leaves_out(read, save, told):
    folder = save("Downloads of June", "june/README.txt").parent
    for name in ("netdemand-20220602", "netdemand-20220603", "renewables-20180410"):
        shutil.copy(published(f"caiso-outlook/CAISO-{name}.csv"), folder)
    assert read(folder).steps == 576
    assert [("renewables" in line, "README" in line) for line in told[:2]] == [(True, False), (False, True)]


def test_archives_give_the_same_as_their_contents(read):
    load, renewables = (
        published(f"caiso-oasis/{name}_DAM_20231105_dst_fall.csv") for name in ("SLD_FCST", "SLD_REN_FCST")
    )
    packed = read(archive({"a.csv": load.read_bytes()}), gzip.compress(renewables.read_bytes()))
    assert packed.net_demand_mw.tolist() == read(load, renewables).net_demand_mw.tolist()


@pytest.mark.parametrize(
    ("name", "lacking"),
    [
        ("SLD_FCST_DAM_20231105_dst_fall.csv", "SLD_REN_FCST"),
        ("20240316_20240406_SLD_REN_FCST_N_20240405_16_14_51_v1.zip", "SLD_FCST"),
    ],
)
def test_one_oasis_report_is_not_net_demand(read, name, lacking):
    with pytest.raises(InputError, match=f"alone is not net demand; add the report {lacking} "):
        read(published(f"caiso-oasis/{name}"))


def oasis(runs, hours=6, without=()):
    """Load is `runs[run]`, and each of three hubs and kinds gives 10."""
    stamps = [time.isoformat() for time in times("2023-09-01", hours, 60, "UTC")]
    load = ["INTERVALSTARTTIME_GMT,MARKET_RUN_ID,TAC_AREA_NAME,MW"]
    load += [
        f"{time},{run},{area},{mw}"
        for time in stamps
        for run, mw in runs.items()
        for area in ("CA ISO-TAC", "AVA")
    ]
    renewables = ["INTERVALSTARTTIME_GMT,MARKET_RUN_ID,TRADING_HUB,RENEWABLE_TYPE,MW"]
    renewables += [
        f"{time},{run},{term},10"
        for hour, time in enumerate(stamps)
        for run in runs
        for term in ("NP15,Solar", "NP15,Wind", "ZP26,Wind")
        if (term, hour) not in without
    ]
    return "\n".join(load), "\n".join(renewables)


def test_oasis_keeps_market_runs_apart(read):
    files = oasis({"DAM": 1000, "2DA": 2000, "ACTUAL": 1100})
    assert set(read(*files).net_demand_mw) == {970}
    assert set(read(*files, market_run="2da").net_demand_mw) == {1970}
    assert set(read(*files, actual=files).disturbance_mw) == {100}
    with pytest.raises(InputError, match=r"no market run HASP, only '2DA', 'ACTUAL', 'DAM'.*--market-run"):
        read(*files, market_run="HASP")


def test_oasis_load_alone_is_chosen_with_column(read):
    load, _ = oasis({"DAM": 1000})
    with pytest.raises(InputError, match="take the load alone with --column MW"):
        read(load)
    history = read(load, column="MW")
    assert history.net_demand_mw.tolist() == [1000] * 72
    assert "load alone" in history.notes[0]
    other = read(load.replace("AVA,1000", "AVA,7"), column="MW", where="TAC_AREA_NAME=AVA")
    assert set(other.net_demand_mw) == {7}


def test_oasis_labels_may_be_retyped(read):
    files = [each.replace("DAM", "dam.", 1).replace("ISO-TAC", "iso tac", 1) for each in oasis({"DAM": 1000})]
    assert read(*files).net_demand_mw.tolist() == [970] * 72


def test_a_missing_hub_is_a_gap_and_never_zero(read):
    history = read(*oasis({"DAM": 1000}, without=[("ZP26,Wind", 2), ("ZP26,Wind", 5)]))
    assert history.net_demand_mw.tolist() == [970] * 60
    assert "Gaps of up to an hour" in history.notes[0]


def test_a_hub_that_opens_later_is_noted(read):
    history = read(*oasis({"DAM": 1000}, 96, [("ZP26,Wind", hour) for hour in range(72)]), fill_gaps=True)
    assert history.net_demand_mw[[0, -1]].tolist() == [980, 970]
    assert "ZP26 wind only from" in history.notes[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (OASIS_ERROR, "says 'No data returned"),
        ("<!DOCTYPE html><title>Not found</title>", "web page.*Not found"),
    ],
    ids=["oasis", "page"],
)
def test_a_saved_error_document_is_named(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_both_sheets_of_a_bpa_workbook_are_read(read):
    path = published("bpa/WindGenTotalLoadYTD_2014_short.xls")
    assert read(disturbance=[path], days=1).disturbance_mw[1] == 190 - 121
    assert read(disturbance=[path], start="2014-07-01", days=1).disturbance_mw[0] == 363 - 280


def test_baltwg_needs_a_column_which_leaves_input_alone(read):
    path = published("bpa/baltwg_20140415_excerpt.txt")
    with pytest.raises(InputError, match="--column from 'Load', 'Wind'"):
        read(disturbance=[path])
    history = read(table([5] * 12, "2014-04-15T10:10"), disturbance=[path], column=["wind"])
    assert (history.steps, history.net_demand_mw[0], history.disturbance_mw[0]) == (12, 5, 3732)


def test_a_folder_of_bpa_files_leaves_out_one_with_no_disturbance(read, told):
    assert read(disturbance=[published("bpa")], start="2015-09-01", days=1).disturbance_mw[0] == -139
    assert "Left out" in told[0]
    assert "baltwg" in told[0]


def test_bpa_wind_among_its_schedule_and_solar(read):
    names = [
        "WIND BASE SCHEDULE (FORECAST)",
        "WIND BASEPOINT (FORECAST)",
        "WIND GENERATION",
        "SOLAR Basepoint",
    ]
    rows = [["Date/Time", *(f"TOTAL {name} IN BPA CONTROL AREA (MW; SCADA 1000)" for name in names)]]
    rows += [[f"01/01/24 00:0{minute}", 1, 20, 3, 400] for minute in (0, 5)]
    assert read(disturbance=[workbook(rows)]).disturbance_mw.tolist() == [17, 17]


def test_an_opendocument_sheet(read):
    rows = "".join(
        "<table:table-row>"
        + "".join(
            f'<table:table-cell office:value-type="string"><text:p>{cell}</text:p></table:table-cell>'
            for cell in line.split(",")
        )
        + "</table:table-row>"
        for line in table([1, 2]).splitlines()
    )
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<table:table table:name="Data">{rows}</table:table>',
    }
    assert read(archive(members)).net_demand_mw.tolist() == [1, 2]


def test_bpa_reserves_and_a_utc_column(read):
    rows = [
        ["BALANCING RESERVES DEPLOYED IN THE BPA AREA"],
        ["Date/Time", "Date/Time (UTC)", "Max INC (MW)", "Balancing Reserves Deployed (MW)"],
        ["11/05/23 01:00", "11/05/23 09:00", 700, -12.5],
        ["11/05/23 01:05", "11/05/23 09:05", 700, 40],
    ]
    history = read(disturbance=[workbook(rows, [["Details"], ["Some words"]])])
    assert history.start.isoformat() == "2023-11-05T09:00:00+00:00"
    assert history.disturbance_mw.tolist() == [-12.5, 40]
    assert "positive" in history.notes[0]


@pytest.mark.parametrize(
    ("files", "flags", "message"),
    [
        ([table([1, 2], header="time,disturbance_mw")], {}, "only a disturbance; pass it with --disturbance"),
        ([], {"disturbance": [table([1, 2])]}, "only net demand; pass it as INPUT or with --actual"),
        ([table(["1,2", "3,4"], header="time,a,b")], {}, "'a', 'b'; choose with --column"),
        ([table([1, 2])], {"column": ["lode"]}, "'lode' is in none.*'net_demand_mw'"),
        ([table([1, 2], header="Date/Time,Load", spelling="%F %R")], {}, "has no zone"),
    ],
)
def test_a_series_is_never_taken_for_another(read, files, flags, message):
    with pytest.raises(InputError, match=message):
        read(*files, **flags)


def test_inputs_own_disturbance_gives_way_to_a_flag(read):
    header = "time,net_demand_mw,disturbance_mw"
    both = table(["10,1", "20,2"], header=header)
    assert read(both).disturbance_mw.tolist() == [1, 2]
    history = read(both, actual=[table([15, 26])])
    assert history.disturbance_mw.tolist() == [5, 6]
    assert "own disturbance column is left out" in history.notes[0]
    history = read(table(["10,", "20,"], header=header))
    assert history.disturbance_mw is None
    assert "blank throughout" in history.notes[0]


def test_columns_can_be_chosen_for_each_role(read):
    data = table(["1,2,7", "3,4,9"], header="time,a,b,c")
    history = read(data, actual=[data], disturbance=[data], column=["a", "actual=b", "disturbance=c"])
    assert np.array([history.net_demand_mw, history.disturbance_mw]).tolist() == [[1, 3], [8, 10]]

"""The kinds of table that operators publish, as small made-up files whose values count their intervals."""

import datetime as dt

import pytest

from derdispatch_client.errors import InputError
from tests.history.samples import PACIFIC, table, times, workbook

HOUR = dt.timedelta(hours=1)
DAYS = {"spring": ("2023-03-11", 71), "autumn": ("2023-11-04", 73), "summer": ("2023-07-13", 72)}
seasons = pytest.mark.parametrize("season", DAYS)


def text(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def starts(season, minutes=60):
    """Three Pacific days, the second of which may have a clock change."""
    day, hours = DAYS[season]
    return times(day, hours * 60 // minutes, minutes)


def elapsed(time, minutes=60):
    return int(time.timestamp() - time.replace(hour=0, minute=0, fold=0).timestamp()) // (60 * minutes) + 1


def end(time, minutes=60):
    return (time.astimezone(dt.UTC) + dt.timedelta(minutes=minutes)).astimezone(time.tzinfo)


def assert_counts(history, season, minutes=60, scale=1):
    expected = starts(season, minutes)
    assert history.start == expected[0]
    assert history.net_demand_mw.tolist() == [scale * (100 + n) for n in range(len(expected))]


HOURLY = {
    "hour ending": ("Date,Hour Ending", lambda t: f"{t:%F},{t.hour + 1}"),
    "hour ending, with an X": ("Date,HE", lambda t: f"{t:%F},{t.hour + 1:02}{'X' * t.fold}"),
    "hour ending, with HE": ("Date,Hour", lambda t: f"{t:%F},HE{t.hour + 1:02}{'*' * t.fold}"),
    "hour ending, in hundreds": ("Date,Hour", lambda t: f"{t:%F},{t.hour + 1}00"),
    "hour ending, with a flag": (
        "Day,HourEnding,DSTFlag",
        lambda t: f"{t:%F},{t.hour + 1}:00,{'NY'[t.fold]}",
    ),
    "the repeated hour as 25": ("OPR_DT,OPR_HR", lambda t: f"{t:%F},{25 if t.fold else t.hour + 1}"),
    "hours since midnight": ("Date,Hour", lambda t: f"{t:%F},{elapsed(t)}"),
    "hours as the clock ends them": ("Date,HE", lambda t: f"{t:%F},{end(t).hour or 24}"),
    "hour 24 under the next date": ("Date,HE", lambda t: f"{t + HOUR:%F},{t.hour + 1}"),
    "hour beginning": ("Date,Hour", lambda t: f"{t:%F},{t.hour}"),
    "24:00 and DST": ("Hour Ending", lambda t: f"{t:%F} {t.hour + 1:02}:00{' DST' * t.fold}"),
    "24:00 alone": ("Time", lambda t: f"{t:%F} {t.hour + 1:02}:00"),
    "00:00 under the same date": ("Date,End time", lambda t: f"{t:%F},{t + HOUR:%R}"),
    "the clock at the end": ("Interval end", lambda t: f"{end(t):%F %R}"),
    "a range": ("MTU", lambda t: f"{t:%d.%m.%Y %R} - {t + HOUR:%d.%m.%Y %R}"),
    "a range with zones": ("MTU", lambda t: f"{t:%F %T (%Z)} - {end(t):%F %T (%Z)}"),
    "a range of clocks": ("Date,Time", lambda t: f"{t:%F},{t:%R}-{t + HOUR:%R}"),
    "a tight range": ("Time", lambda t: f"{t:%F %R}-{t + HOUR:%R}"),
    "a range of hours": ("Date,Hours", lambda t: f"{t:%F},{t:%H} - {t + HOUR:%H}"),
    "a zone column": ("Time Stamp,Time Zone", lambda t: f"{t:%F %R,%Z}"),
    "year, month and day": ("Year,Month,Day,Hour", lambda t: f"{t.year},{t.month},{t.day},{t.hour + 1}"),
    "a month's name": ("Day,Month,Year,Time", lambda t: f"{t:%d,%b,%Y,%R}"),
    "a date at midnight": ("Date,HE", lambda t: f"{t:%F}T00:00:00,{t.hour + 1}"),
}


@seasons
@pytest.mark.parametrize("order", [list, reversed])
@pytest.mark.parametrize("kind", HOURLY)
def test_hourly_kinds(read, kind, season, order):
    header, spell = HOURLY[kind]
    rows = [[spell(time), 100 + n] for n, time in enumerate(starts(season))]
    history = read(text([[header, "Load"], *order(rows)]), timezone=PACIFIC, step=3600)
    assert_counts(history, season)
    assert history.notes == ()


@seasons
@pytest.mark.parametrize("kind", HOURLY)
def test_hourly_kinds_with_a_row_for_each_zone(read, kind, season):
    header, spell = HOURLY[kind]
    zones = {"North": 1, "South": 2, "West": 4}
    rows = [
        [spell(t), zone, k * (100 + n)] for n, t in enumerate(starts(season)) for zone, k in zones.items()
    ]
    data, flags = text([[header, "Zone", "Load"], *rows]), {"timezone": PACIFIC, "step": 3600}
    with pytest.raises(InputError, match=r"differ in 'Zone' \('North', 'South', 'West'\).*--sum-over Zone"):
        read(data, **flags)
    assert_counts(read(data, sum_over="zone", **flags), season, scale=7)
    assert_counts(read(data, where="zone=south", **flags), season, scale=2)
    assert_counts(read(data, where={"Zone": ["North", "West"]}, sum_over="Zone", **flags), season, scale=5)


FINER = {
    "settlement periods": (30, "Date,Settlement period", lambda t: f"{t:%F},{elapsed(t, 30)}"),
    "periods under any name": (30, "Date,Nr", lambda t: f"{t:%F},{elapsed(t, 30)}"),
    "periods from 0": (15, "Date,Period", lambda t: f"{t:%F},{elapsed(t, 15) - 1}"),
    "periods by the clock": (30, "Date,Period", lambda t: f"{t:%F},{t.hour * 2 + t.minute // 30 + 1}"),
    "an hour's intervals": (
        15,
        "Date,DeliveryHour,Interval",
        lambda t: f"{t:%F},{t.hour + 1},{t.minute // 15 + 1}",
    ),
    "hour and minute": (15, "Year,Month,Day,Hour,Minute", lambda t: f"{t:%Y,%m,%d,%H,%M}"),
    "the clock at the end": (15, "Period ending", lambda t: f"{end(t, 15):%F %R}"),
    "hour ending and minute": (15, "Date,HE,Minute", lambda t: f"{t:%F},{t.hour + 1},{t.minute}"),
    "the minute at the end": (15, "Date,Hour,Minute", lambda t: f"{t:%F},{t.hour + 1},{t.minute + 15}"),
    "periods beside hours": (30, "Date,Hour,Period", lambda t: f"{t:%F},{t.hour},{elapsed(t, 30)}"),
    "the start and its length": (15, "Period ending", lambda t: f"{t + HOUR / 4:%F %R}"),
}


@seasons
@pytest.mark.parametrize("kind", FINER)
def test_finer_kinds(read, kind, season):
    minutes, header, spell = FINER[kind]
    rows = [[spell(time), 100 + n] for n, time in enumerate(starts(season, minutes))]
    assert_counts(read(text([[header, "Load"], *rows]), timezone=PACIFIC, step=60 * minutes), season, minutes)


def test_a_mark_places_the_repeated_hour_in_any_order(read):
    header, spell = HOURLY["24:00 and DST"]
    rows = sorted(
        ([spell(t), 100 + n] for n, t in enumerate(starts("autumn"))), key=lambda row: row[1] * 7 % 73
    )
    assert_counts(read(text([[header, "MW"], *rows]), timezone=PACIFIC, step=3600), "autumn")


def test_each_range_has_its_own_length(read):
    ranges = ["00:00 - 01:00", "01:00 - 01:15", "01:15 - 01:30", "01:30 - 01:45", "01:45 - 02:00"]
    data = text([["Date,Time,MWh"], *([f"2023-09-13,{each},4"] for each in ranges)])
    history = read(data, timezone="UTC", step=900)
    assert history.net_demand_mw[[0, 4, 7]].tolist() == [4, 16, 16]
    assert not any("Gaps" in note for note in history.notes)


def test_offsets_do_not_pass_for_ranges(read):
    data = "time,mw\n2023-11-05T01:00-07:00,1\n2023-11-05T01:00-08:00,2\n2023-11-05T07:00-08:00,2"
    assert f"{read(data, fill_gaps=True).start:%R}" == "08:00"


def test_24_rows_on_both_days_of_a_clock_change(read, told):
    def day(date, values):
        return text([["Date", "HE", "MW"], *([date, n + 1, value] for n, value in enumerate(values))])

    spring = read(day("2023-03-12", [10, 11, 11.5, *range(12, 33)]), timezone=PACIFIC, step=3600)
    assert spring.net_demand_mw.tolist() == list(range(10, 33))
    assert "filled in, and are left out" in told[0]
    assert "--timezone" not in told[0]
    autumn = read(day("2023-11-05", [10, 11, *range(13, 35)]), timezone=PACIFIC, step=3600)
    assert autumn.net_demand_mw.tolist() == list(range(10, 35))
    assert "Gaps of up to an hour" in autumn.notes[0]
    read(day("2023-03-12", [10, 11, 15, *range(12, 33)]), timezone=PACIFIC, step=3600)
    assert any("standard time all year, give --timezone -08:00" in line for line in told)


@pytest.mark.parametrize(
    ("rows", "zone", "message"),
    [
        ([["Date,Period,MW"], *([f"2023-11-05,{n + 1},5"] for n in range(50))], "UTC", "only 48.*--timezone"),
        ([["Date,Period,MW"], *([f"2023-11-01,{n + 1},5"] for n in range(30))], "UTC", "one whole day"),
        ([["Date,HE,MW"], ["2023-11-01,1,5"], ["2023-11-01,2,5"], ["2023-11-01,3?,5"]], "UTC", "line 4: '3."),
        ([["Date", *range(1, 25)], ["2023-11-01", *range(24)]], "UTC", "a column for each hour"),
        (
            [
                ["Date,HE,MW"],
                *([f"2023-03-12,{n},5"] for n in range(1, 25) if n != 3),
                *([f"2023-11-05,{n},5"] for n in range(1, 26)),
            ],
            PACIFIC,
            "hour 25 may be the day's last or its repeated one",
        ),
    ],
)
def test_numbers_that_cannot_be_placed(read, rows, zone, message):
    with pytest.raises(InputError, match=message):
        read(text(rows), timezone=zone)


@pytest.mark.parametrize(
    ("header", "flag", "start", "said"),
    [
        ("time,mw", None, "07:00", "start (assumed; --time-marks end changes it)"),
        ("time,mw", "end", "06:55", "end (by --time-marks)"),
        ("interval end,mw", None, "06:55", "interval's end;"),
        ("interval end,mw", "start", "07:00", "start (by --time-marks)"),
        ("interval start,mw", "end", "07:00", "start (as the file has it"),
        ("SETTLEMENTDATE,TOTALDEMAND", None, "06:55", "AEMO"),
    ],
)
def test_the_notice_says_what_a_time_marks(read, told, header, flag, start, said):
    assert f"{read(table([1, 2], header=header), time_marks=flag).start:%R}" == start
    assert said in told[0]


def test_a_stray_time_cuts_the_interval_that_it_marks(read):
    data = table([10, 10, 10, 10, 10], header="time,mw") + "2023-09-01T00:06-07:00,60\n"
    assert read(data).net_demand_mw.tolist() == [10, 50, 10, 10, 10]
    assert read(data, time_marks="end").net_demand_mw.tolist() == [10, 10, 20, 10, 10]


@seasons
@pytest.mark.parametrize("dated", ["%F", "Date: %F", '"%A, %B %d, %Y"', "%A, %B %d, %Y"])
@pytest.mark.parametrize("columns", ["Time", "Hour ending", "Date,Time"])
@pytest.mark.parametrize("header_first", [True, False])
def test_a_days_subheading_among_the_rows(read, season, dated, columns, header_first):
    rows = [[columns, "MW"]] * header_first
    for n, time in enumerate(starts(season)):
        if not time.hour:
            rows += [[time.strftime(dated)], *[[columns, "MW"]] * (not header_first)]
        spelled = {"Time": f"{time:%R}", "Hour ending": time.hour + 1, "Date,Time": f"{time:%F,%R}"}
        rows.append([spelled[columns], 100 + n])
    assert_counts(read(text(rows), timezone=PACIFIC, step=3600), season)


@seasons
def test_a_workbook_with_notes_merged_dates_and_times_a_millisecond_off(read, told, season):
    rows = [["Date", "Time", "Load"]]
    for n, time in enumerate(starts(season)):
        off = dt.timedelta(milliseconds=(-1) ** n)
        moment = time.replace(tzinfo=None) + off
        rows.append([None if time.hour else moment, (moment if time.hour else time).time(), 100 + n])
    rows[5] += [None, "Note: this hour was estimated at 10:00"]
    rows[9:9] = [["Meter replaced on 2023-01-05 at 09:00"], [None, None, "see the notes"]]
    notes = [
        ["About these data"],
        ["Item", "Description"],
        ["Published", dt.date(2024, 1, 5)],
        ["Version", 2],
    ]
    assert_counts(read(workbook(notes, rows), timezone=PACIFIC, step=3600), season)
    assert told[0].startswith("Left out")


def test_a_note_beside_a_row_never_hides_a_split_number(read):
    with pytest.raises(InputError, match="line 3 has more cells"):
        read(table(["900,good", "1,100,good", "950,good"], header="time,mw,status"), column="mw")


def test_row_tags_and_a_title_that_settles_the_order_of_dates(read, told):
    rows = [["C", "Made on 03/13/2024"], ["H", "Date", "Hour Ending", "Load"], ["H", "Date", "HE", "kWh"]]
    rows += [["D", "01/02/2024", f"{n:02}", 1000 * n] for n in (1, 2)] + [["T", "2 lines"]]
    history = read(text(rows), timezone="UTC", step=3600)
    assert (f"{history.start:%F %R}", history.net_demand_mw.tolist()) == ("2024-01-02 00:00", [1, 2])


def test_a_total_row_that_adds_up_the_hours_too(read, told):
    history = read("Date,HE,MW\n2023-09-13,1,5\n2023-09-13,2,6\nTotal,3,11", timezone="UTC", step=3600)
    assert history.net_demand_mw.tolist() == [5, 6]
    assert "footer" in told[0]


def test_a_mistyped_label_is_named(read, told):
    assert read(long("zone", {"Nroth": [1], "North": ["", 2, 3]}), where="zone=North").steps == 2
    assert "'Nroth' may be mistyped" in told[0]


def test_periods_that_are_not_understood_get_no_flag(read):
    rows = [[f"2023-09-{day}", f"{n:.1E}", 100 + n] for day in (13, 14) for n in range(1, 49)]
    with pytest.raises(InputError, match=r"differ in 'Period'.*give whole numbers$"):
        read(text([["Date", "Period", "MW"], *rows]), column="MW", timezone="UTC")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Hour,Interval MW", "2023-09-13,{0},{0}"),
        ("Date,Hour,Min,MW", "2023-09-13,{0},3{0},{0}"),
        ("Date,Hour,Interval,MW", "2023-09-13,{0},1,{0}"),
        ("Year,Month,Day,Hour,MW", "2023.0,9.0,13.0,{0}.0,{0}"),
        ("Date,Hour,MW,Cost\n,,,$", "2023-09-13,{0},{0},7.5"),
        ("Hour,MW,Source\n2023-09-13,,meter", "{0},{0},meter"),
    ],
)
def test_other_columns_do_not_pass_for_parts_of_the_time(read, header, row):
    data = "\n".join([header, *map(row.format, range(3))])
    history = read(data, column=header.partition("Interval MW")[1] or "MW", timezone="UTC", step=3600)
    assert (f"{history.start:%F %R}", history.net_demand_mw.tolist()) == ("2023-09-13 00:00", [0, 1, 2])


def test_sheets_are_chosen_or_added(read):
    sheets = [[line.split(",") for line in table([k, 2 * k]).splitlines()] for k in (1, 10)]
    book = workbook(*sheets, [["Date", "Version"], ["2023-01-05", 1]])
    with pytest.raises(InputError, match="name it with --sheet"):
        read(book)
    with pytest.raises(InputError, match=r"differ in 'sheet' \('Sheet', 'Sheet1'\); choose one with --sheet"):
        read(book, column="net demand")
    assert read(book, sheet="sheet1").net_demand_mw.tolist() == [10, 20]
    assert read(book, sheet=["Sheet", "Sheet1"], sum_over="sheet").net_demand_mw.tolist() == [11, 22]
    with pytest.raises(InputError, match=r"--sheet 'Load' is in none.*'Sheet', 'Sheet1'"):
        read(workbook(*sheets), sheet="Load")


def long(column, series, value="mw"):
    """All of one label's rows, and then all of the next one's."""
    rows = [table([f"{label},{each}" for each in values], header="") for label, values in series.items()]
    return f"time,{column},{value}" + "".join(rows)


@pytest.mark.parametrize(
    ("data", "advised"),
    [
        (long("zone", {"A": [1] * 300, "B": [2] * 300}), {"--sum-over", "--where"}),
        (long("zone", {4001: [1] * 300, 4002: [2] * 300}), {"--sum-over", "--where"}),
        (long("type", {"demand": [1, 2], "forecast": [2, 3]}), {"--where"}),
        (long("name", {"Actual load": [1, 2], "Load forecast": [2, 3]}), {"--where"}),
        (long("zone", {"A": [1, 2], "B": [2, 3], "Total": [4, 6]}), {"--where"}),
        (long("zone", {"A": [1, 2], "B": [2, 3], "X": [3, 5]}), {"--where"}),
        (long("status", {"initial": [1, 2], "final": [2, 3]}), {"--where", "--duplicates"}),
        (
            table(range(8), minutes=15, spelling="%F %H:00Z")
            + table(range(8), "2023-09-02", 15, "", "%F %H:00Z"),
            set(),
        ),
    ],
    ids=[
        "zones",
        "numbered zones",
        "quantities",
        "quantities by name",
        "a named total",
        "an unnamed total",
        "revisions",
        "no label",
    ],
)
def test_only_flags_that_give_a_right_series_are_advised(read, data, advised):
    with pytest.raises(InputError) as error:
        read(data)
    assert {word for word in str(error.value).split() if word.startswith("--")} == advised


def test_a_file_for_each_zone(read):
    files = long("region", {"NSW": [1, 2]}), long("region", {"VIC": [10, 20]})
    with pytest.raises(InputError, match=r"differ in 'region' \('NSW', 'VIC'\)"):
        read(*files)
    assert read(*files, sum_over="region").net_demand_mw.tolist() == [11, 22]
    assert read(*files, where="region=VIC").net_demand_mw.tolist() == [10, 20]


def test_a_sum_never_lacks_a_zone_or_counts_a_total(read):
    history = read(long("zone", {"A": [1, 2, 3], "B": [10, "", 30]}), sum_over="zone")
    assert history.net_demand_mw.tolist() == [11, 22, 33]
    assert "Gaps" in history.notes[-1]
    data = long("zone", {"A": [1, 2], "B": [2, 3], "All": [3, 5]})
    with pytest.raises(InputError, match="'All' seems to be the total"):
        read(data, sum_over="zone")
    assert read(data, sum_over="zone", where=["zone=A", "zone=B"]).net_demand_mw.tolist() == [3, 5]


def test_duplicates_still_serves_and_says_what_differs(read):
    history = read(long("zone", {"A": [1, 2], "B": [3, 4]}), duplicates="last")
    assert history.net_demand_mw.tolist() == [3, 4]
    assert "differ in 'zone'" in history.notes[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"where": "zone=C"}, "no row whose 'zone' is 'C'; choose with --where from 'A', 'B'"),
        ({"where": "zoen=A"}, "--where 'zoen=A' is in none of the files; the choices are 'time', 'zone'"),
        ({"where": "zone"}, "write it as NAME=VALUE"),
        ({"sum_over": "area"}, "--sum-over 'area' is in none"),
    ],
)
def test_a_mistaken_flag_is_named(read, flags, message):
    with pytest.raises(InputError, match=message):
        read(long("zone", {"A": [1, 2], "B": [3, 4]}), **flags)

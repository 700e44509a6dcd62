"""However a series is saved, it reads the same; or the message says what settles it."""

import csv
import io
from contextlib import suppress
from datetime import UTC, timedelta, timezone
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from derdispatch_client.errors import InputError
from tests.history.samples import PACIFIC, table, times, workbook

ZONED = [
    lambda time: time.isoformat(),
    lambda time: time.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%SZ"),
    lambda time: time.astimezone(timezone(timedelta(minutes=330))).strftime("%Y-%m-%dT%H:%M:%S.000%z"),
    lambda time: time.astimezone(UTC).strftime("%Y%m%dT%H%MZ"),
    lambda time: time.strftime("%a, %d %b %Y %H:%M:%S %z"),
    lambda time: time.strftime("%a %b %d %H:%M:%S %Z %Y"),
    lambda time: str(int(time.timestamp())),
    lambda time: str(int(time.timestamp()) * 1000),
]
LOCAL = {
    "%Y-%m-%d %H:%M": None,
    "%Y/%m/%d %H:%M:%S": None,
    "%d-%b-%y %H:%M": None,
    "%B %d, %Y %I:%M %p": None,
    "%d.%m.%Y %H:%M": None,
    "%d.%m.%Y %H.%M": None,
    "%m/%d/%Y %I:%M:%S %p": "mdy",
    "%d/%m/%y %H:%M": "dmy",
    "%H:%M %d-%m-%Y": "dmy",
}
STARTS = ["2023-09-01", "2023-03-12T01:00", "2023-11-05T00:30", "2023-12-31T23:00", "2024-02-28T23:00"]
UNITS = {"": 1, "_mw": 1, " (MW)": 1, " [kW]": 1000, " in GW": Decimal("0.001"), " (megawatts)": 1}
series = st.lists(st.decimals(-9_000, 50_000, places=1), min_size=3, max_size=40)
one_of = st.sampled_from


@settings(max_examples=300)
@given(series, one_of(STARTS), st.data())
def test_spellings_do_not_change_a_series(read, values, start, data):
    draw = data.draw
    stamps, flags = times(start, len(values)), {}
    spell = draw(one_of([*ZONED, *LOCAL]))
    if spell in LOCAL:
        flags = {"timezone": PACIFIC, "date_order": LOCAL[spell]}
    unit = draw(one_of(list(UNITS)))
    thousands, point = draw(
        one_of([("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\u00a0", ",")])
    )
    marks = str.maketrans({",": thousands, ".": point})
    rows = [
        [
            time.strftime(spell) if spell in LOCAL else spell(time),
            f"{value * UNITS[unit]:,.4f}".translate(marks),
        ]
        for time, value in zip(stamps, values, strict=True)
    ]
    # Only their order tells the two passes of an unmarked autumn hour apart.
    if not (spell in LOCAL and "11-05" in start):
        rows = draw(st.permutations(rows + draw(st.lists(one_of(rows), max_size=3))))
    for _ in range(draw(st.integers(0, 2))):
        rows.insert(draw(st.integers(0, len(rows))), draw(one_of([[], ["", ""]])))
    case = draw(one_of([str, str.upper, str.title]))
    rows.insert(
        0,
        [
            case(draw(one_of(["time", "timestamp", "interval start"]))),
            case(draw(one_of(["net_demand", "net load", "value"])) + unit),
        ],
    )
    if draw(st.booleans()):
        rows = [row[::-1] for row in rows]
    rows = (
        draw(
            one_of([[], [["Net demand, as of 5 January"], []], [["Exported", "2024-01-05"], ["Rows", "40"]]])
        )
        + rows
    )
    text = io.StringIO()
    ending = draw(one_of(["\n", "\r\n", "\r"]))
    csv.writer(
        text,
        delimiter=draw(one_of(",;\t|")),
        lineterminator=ending,
        quoting=draw(one_of([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows(rows)
    encoding = draw(one_of(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "workbook"]))

    history = read(workbook(rows) if encoding == "workbook" else text.getvalue().encode(encoding), **flags)
    assert history.start == stamps[0].astimezone(UTC)
    assert history.net_demand_mw.tolist() == [float(value) for value in values]


@given(series, one_of(STARTS), st.booleans())
def test_a_workbooks_own_dates_and_numbers(read, values, start, split):
    stamps = [time.replace(tzinfo=None) for time in times(start, len(values))]
    rows = [
        [*([t.date(), t.time()] if split else [t]), float(v / 1000)]
        for t, v in zip(stamps, values, strict=True)
    ]
    history = read(workbook([[*(["Date"] * split), "Time", "GW"], *rows]), timezone=PACIFIC)
    assert history.start == times(start, 1)[0].astimezone(UTC)
    assert history.net_demand_mw.tolist() == [float(value) for value in values]


@settings(max_examples=400)
@given(
    st.lists(
        st.tuples(st.integers(0, 200), st.integers(0, 12), st.text('019,;:-+./" \nTZeKW\x00é', max_size=4)),
        max_size=4,
    )
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(read, edits):
    text = table([100.5, 101, 102, 103, 104, 105], "2023-11-05T01:45")
    for at, cut, insert in edits:
        text = text[:at] + insert + text[at + cut :]
    with suppress(InputError):
        assert read(text, timezone=PACIFIC).steps > 0


@pytest.mark.parametrize(
    ("data", "message", "flags", "start", "values"),
    [
        (
            table([1, 2], spelling="%d/%m/%Y %R%z"),
            "line 2: .*--date-order dmy",
            {"date_order": "dmy"},
            "09-01 07",
            [1, 2],
        ),
        (
            table([1, 2], spelling="%F %R"),
            "line 2: .*no zone.*--timezone",
            {"timezone": "-08:00"},
            "09-01 08",
            [1, 2],
        ),
        (
            table([1, 2]) + "2023-09-01T07:05Z,4",
            "line 3.*line 4.*--duplicates",
            {"duplicates": "mean"},
            "09-01 07",
            [1, 3],
        ),
        (table([1, 2]) + "2023-09-01T07:05Z,4", "two values", {"duplicates": "first"}, "09-01 07", [1, 2]),
        (table([1, 2]) + "2023-09-01T07:05Z,4", "two values", {"duplicates": "last"}, "09-01 07", [1, 4]),
        (
            table([1.234, 2]).replace(",", ";"),
            "line 2: '1.234'.*--decimal",
            {"decimal": "comma"},
            "09-01 07",
            [1234, 2],
        ),
    ],
)
def test_an_ambiguity_names_its_line_and_flag(read, data, message, flags, start, values):
    with pytest.raises(InputError, match=message):
        read(data)
    history = read(data, **flags)
    assert (f"{history.start:%m-%d %H}", history.net_demand_mw.tolist()) == (start, values)


@pytest.mark.parametrize(
    ("data", "values", "notice"),
    [
        (table(['"1,234"', 987]), [1234, 987], "is read as 1234"),
        (table(["(12.5)", "3-", "−4"]), [-12.5, -3, -4], "in MW"),
        (table(["1500 kW", "2500kW"], header="time,load"), [1.5, 2.5], "in kW"),
        (table([1, 2], header="time,load\n-,GW"), [1000, 2000], "in GW"),
        (table([1, 2], header="time,load\n-,-"), [1, 2], "in MW (assumed)"),
        (table([1, 2], header="Demand in GW\ntime,load"), [1000, 2000], "from the title"),
        (table(["1,GW", "2,GW"], header="time,value,unit"), [1000, 2000], "in GW"),
        (table([1000, 2000], header="time,load_kwh"), [12, 24], "in kWh an interval"),
        (table([1, 2], header=""), [1, 2], "column 2"),
        (table([1, 2], header="time,kW").replace(",", "   "), [0.001, 0.002], "in kW"),
        (table([1, 2], header="date time GW", spelling="%F %R%z").replace(",", " "), [1000, 2000], "in GW"),
        ("Date,Time,MW\n45170,07:00Z,1\n45170,07:05Z,2", [1, 2], "'Date and Time'"),
        (table([1, 2], header="time,Load of feeder 1000 (MW)"), [1, 2], "in MW"),
        (table([1, 2]) + "Total,3\n", [1, 2], "footer"),
        (table([1, 2]) + table([3], "2023-09-01T00:10"), [1, 2, 3], "every 5 min"),
        (table([1, "#N/A", 3]), [1, 2, 3], "interpolated"),
        (table([1, 2], "2023-09-01T00:05", header="interval_end,mw"), [1, 2], "interval's end"),
    ],
)
def test_what_is_inferred_is_said(read, told, data, values, notice):
    history = read(data)
    assert (f"{history.start:%F %R}", history.net_demand_mw.tolist()) == ("2023-09-01 07:00", values)
    assert notice in "\n".join(told)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (table([1, "about 2"]), "line 3: 'about 2' is not a number"),
        (table([1, "inf"]), "line 3: 'inf' is not a number"),
        (table([1, "1e999"]), "line 3: '1e999' is over the limit"),
        (table([1, "2,500"]), "line 3 has more cells"),
        (table([1.5, '"2,5"']), "line 3: '2,5' has a decimal comma"),
        (table([1, '"2', 3, 4]), "line 3: a quotation mark is never closed"),
        (table(["1 kW", "2 kW"]), "may be in MW and kW"),
        (table([1, 2]).replace("09-01T00:05", "09-31T00:05"), "line 3: .* is not a date"),
        (
            table([1, 2]) + table([3] * 9, "2023-09-01T00:10", header="time,net_demand_gw"),
            "line 4: 'time' is not a time",
        ),
        ("time,mw\n13/09/2023 00:00Z,1\n09/14/2023 00:00Z,2", "line 3: .* another order"),
        ("time,mw\n", "a header but no rows"),
        (table([1, 2], header="time Net demand (GW)").replace(",", " "), "no row with a time and a value"),
        (table([1, 2], header="time,Load ($/MWh)"), "holds only prices; pass it with --prices"),
        (table([1, 2], header="time,Load (EUR per MWh)"), "holds only prices; pass it with --prices"),
        *(
            (
                table([1, 2], header=f"time,Load ({unit})"),
                "is not a unit that is read; choose another --column",
            )
            for unit in ("thousand MW", "1000 MW", "x1000", "000s", "TW", "kVA", "%")
        ),
        ("", "is empty"),
        (bytes(range(256)), "is not text"),
    ],
)
def test_a_bad_file_is_refused_by_its_line(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)

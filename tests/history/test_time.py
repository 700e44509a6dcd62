import numpy as np
import pytest

from derdispatch_client.errors import InputError
from tests.history.samples import PACIFIC, table
from tests.needs import shared

NAIVE = "%F %R"


def shortfall(values, start):
    return table(values, start, header="time,disturbance_mw")


@pytest.mark.parametrize(("day", "steps"), [("2023-03-12", 276), ("2023-11-05", 300)])
@pytest.mark.parametrize(
    "arrange",
    [list, reversed, lambda rows: sorted(rows, key=lambda row: row[:16]), lambda rows: rows + rows],
    ids=["as written", "newest first", "sorted by the clock", "twice over"],
)
def test_clock_changes_without_a_mark(read, day, steps, arrange):
    header, *rows = table(range(steps), day, spelling=NAIVE).splitlines()
    history = read("\n".join([header, *arrange(rows)]), timezone=PACIFIC)
    assert (history.net_demand_mw.tolist(), history.notes) == (list(range(steps)), ())


def test_a_row_missing_from_the_first_pass_does_not_move_the_second(read):
    lines = table(range(60), "2023-11-05", spelling=NAIVE).splitlines()
    del lines[16]
    assert read("\n".join(lines), timezone=PACIFIC).net_demand_mw.tolist() == list(range(60))


def test_a_shuffled_repeated_hour_is_refused(read):
    header, *rows = table(range(60), "2023-11-05", spelling=NAIVE).splitlines()
    np.random.default_rng(0).shuffle(rows)
    with pytest.raises(InputError, match=r"line \d+: the clocks went back.*--duplicates"):
        read("\n".join([header, *rows]), timezone=PACIFIC)
    assert read("\n".join([header, *rows]), timezone=PACIFIC, duplicates="mean").steps == 60


def test_a_value_in_the_skipped_hour_suggests_standard_time(read):
    data = "time,mw\n2023-03-12 01:55,1\n2023-03-12 02:00,2\n"
    with pytest.raises(InputError, match=r"line 3: this time does not exist.*-08:00"):
        read(data, timezone=PACIFIC)
    assert read(data, timezone="UTC-8").steps == 2


@pytest.mark.parametrize(("name", "spelling"), [("Hour Ending", "{}"), ("Hour", "{}"), ("Time", "{:02}:00")])
def test_hours_named_for_their_ends(read, name, spelling):
    rows = [f"2023-09-01,{spelling.format(hour)},{hour}" for hour in range(1, 25)]
    history = read("\n".join([f"Date,{name},MW", *rows]), timezone="UTC", step=3600)
    assert (f"{history.start:%F %R}", history.net_demand_mw.tolist()) == (
        "2023-09-01 00:00",
        list(range(1, 25)),
    )


@pytest.mark.parametrize("spelling", ["{}", "{:02}:00"])
@pytest.mark.parametrize(
    ("day", "hours"), [("2023-03-12", [1, 2, *range(4, 25)]), ("2023-11-05", [1, 2, *range(2, 25)])]
)
def test_hours_ending_across_a_clock_change(read, spelling, day, hours):
    rows = [f"{day},{spelling.format(hour)},{n}" for n, hour in enumerate(hours)]
    history = read("\n".join(["Date,Hour Ending,MW", *rows]), timezone=PACIFIC, step=3600)
    assert f"{history.start.astimezone(history.tzinfo):%F %R}" == f"{day} 00:00"
    assert history.net_demand_mw.tolist() == list(range(len(hours)))


@pytest.mark.parametrize(
    ("offset", "zone"), [("-07:00", PACIFIC), ("Z", "UTC"), ("+05:30", "+05:30"), ("-08:00", "-08:00")]
)
def test_the_zone_to_show_fits_the_offsets(read, offset, zone):
    history = read(table([1, 2]).replace("-07:00", offset))
    assert (history.timezone, f"{history.start.astimezone(history.tzinfo):%R}") == (zone, "00:00")


def test_coarser_data_is_linear_between_mid_intervals(read):
    assert read(table([0, 120], minutes=60), step=900).net_demand_mw.tolist() == [
        0,
        0,
        15,
        45,
        75,
        105,
        120,
        120,
    ]


def test_finer_data_is_averaged_by_time(read):
    assert read(table(range(12), minutes=1)).net_demand_mw.tolist() == [2, 7]
    assert read(table([10, 20, 30, 40, 50], minutes=2)).net_demand_mw.tolist() == [18, 42]


def test_files_of_different_intervals_join(read):
    history = read(table([7, 8], "2023-09-01T02:00"), table([7, 7], minutes=60))
    assert history.net_demand_mw.tolist() == [7] * 25 + [8]


def test_a_gap_of_an_hour_is_interpolated_and_a_longer_one_refused(read):
    history = read(table([10, 10] + [""] * 12 + [23]))
    assert history.net_demand_mw.tolist() == [10, *range(10, 24)]
    assert "2023-09-01 00:10-07:00 to 2023-09-01 01:10-07:00" in history.notes[0]
    longer = table([10] + [""] * 13 + [24])
    with pytest.raises(InputError, match=r"00:05-07:00 to 2023-09-01 01:10-07:00.*--fill-gaps"):
        read(longer)
    assert read(longer, fill_gaps=True).net_demand_mw.tolist() == list(range(10, 25))


def test_the_summer_of_2021_names_its_faults_and_runs_with_two_flags(read, told):
    path = shared("data/caiso-actual-summer-2021.csv")
    with pytest.raises(InputError, match="2021-07-27 00:00-07:00 to 2021-07-28 00:00-07:00"):
        read(path)
    assert "-38,682 MW at 2021-07-05 11:50-07:00; 43,005 MW at 2021-07-05 11:55-07:00. --despike" in told[-1]
    history = read(path, fill_gaps=True, despike=True)
    assert (history.steps, len(history.notes)) == (62 * 288, 2)
    assert history.net_demand_mw[4 * 288 + 141 :][:4].tolist() == [10179, 10272, 10365, 10458]
    assert read(path, start="2021-07-06", days=7, extra=288).notes == ()


@pytest.mark.parametrize("scale", [1e-3, 1, 100])
@pytest.mark.parametrize(
    ("where", "value"), [(0, 5), (100, -1), (slice(50, 53), 3), (slice(100, 130), 0), (slice(280, None), 0)]
)
def test_spikes_are_found_at_any_scale(read, scale, where, value):
    smooth = scale * (20_000 + 500 * np.sin(np.arange(288) / 46))
    spiked = smooth.copy()
    spiked[where] = value * scale * 20_000
    kept = read(table(spiked))
    assert kept.net_demand_mw == pytest.approx(spiked, abs=1e-6)
    assert "--despike" in kept.notes[0]
    assert read(table(spiked), despike=True).net_demand_mw == pytest.approx(smooth, rel=0.005)


@pytest.mark.parametrize("where", [slice(0, 20), slice(100, 160)])
@pytest.mark.parametrize(("role", "level"), [("net_demand_mw", 20_000), ("disturbance_mw", 0)])
def test_a_long_run_of_minus_9999_is_a_spike(read, where, role, level):
    values = np.full(288, level + 50)
    values[where] = -9999
    data = [table(values, header=f"time,{role}")]
    history = read(*data, despike=True) if level else read(disturbance=data, despike=True)
    assert set(getattr(history, role)) == {level + 50}
    assert "-9,999 MW" in history.notes[0]


def test_real_ramps_are_not_spikes_and_all_of_2023_aligns(read):
    demand, wind = shared("data/caiso-day-ahead-hourly.csv"), shared("data/bpa-wind-shortfall-2014.csv")
    year = read(demand, disturbance=[wind], start="2023-01-01", align_disturbance=True)
    assert (year.steps, year.disturbance_mw[:2].tolist()) == (365 * 288, [100, 69])
    assert "another period" in year.notes[0]
    assert not any("Spikes" in note for note in year.notes + read(demand).notes)


def test_start_days_and_extra_steps(read):
    data = table(range(1000))
    assert read(data, start="2023-09-02", days=1, extra=10).net_demand_mw.tolist() == list(range(288, 586))
    assert read(data, start="2023-09-04T07:00Z", days=1).net_demand_mw.tolist() == list(range(864, 1000))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"start": "2023-08-01"}, "outside the data"),
        ({"start": "2023-09-01T00:02:31"}, "use 2023-09-01 00:00-07:00 or 2023-09-01 00:05-07:00"),
        ({"start": "2023-11-05T01:30"}, "clock change"),
        ({"start": "soon"}, "--start: 'soon' is not a date"),
        ({"date": "01/02/2023"}, "day or the month first"),
        ({"timezone": "Pacific"}, "not a zone"),
        ({"align_disturbance": True}, "give both"),
        ({"step": 3600}, "no whole step"),
        ({"disturbance": [shortfall([1, 2], "2015-09-01")]}, "do not overlap.*--align-disturbance"),
    ],
)
def test_flags_that_do_not_fit_the_data(read, flags, message):
    with pytest.raises(InputError, match=message):
        read(table([1, 2, 3]), **flags)


@pytest.mark.parametrize(
    ("start", "first"), [("2015-08-31", 288), ("2015-01-10", 0), ("2015-01-10T23:00", 12)]
)
def test_alignment_keeps_the_date_or_else_the_time_of_day(read, start, first):
    history = read(table([5] * 3), disturbance=[shortfall(range(400), start)], align_disturbance=True)
    assert history.disturbance_mw.tolist() == [first, first + 1, first + 2]
    assert "another period" in history.notes[0]


def test_a_partial_overlap_is_cut_with_a_note(read):
    history = read(table([1, 2, 3]), disturbance=[shortfall([7, 8, 9], "2023-09-01T00:05")])
    assert (history.net_demand_mw.tolist(), history.disturbance_mw.tolist()) == ([2, 3], [7, 8])
    assert "share" in history.notes[0]


def test_actual_is_the_same_as_its_difference_from_the_forecast(read):
    forecast, error = np.random.default_rng(0).normal([[20_000], [0]], 300, (2, 500)).round(1)
    by_actual = read(table(forecast), actual=[table((forecast + error).round(1))])
    by_difference = read(table(forecast), disturbance=[shortfall(error, "2023-09-01")])
    assert by_actual.disturbance_mw.tolist() == by_difference.disturbance_mw.tolist() == error.tolist()
    assert by_actual.net_demand_mw.tolist() == forecast.tolist()

"""What bands gain in closed loop: `python -m benchmarks.bands`. It fails if a target is missed.

With `--tune`, it compares bands on other weeks than the reported one instead. That takes a few minutes.
"""

import sys
from dataclasses import replace

import numpy as np

import derdispatch
from benchmarks.field import DATA, NOISY
from derdispatch.engine.presets import PRESETS
from derdispatch.study.job import Job
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.history import Options, read_history
from derdispatch_replay.scenario import Scenario

BANDED, WEEK = PRESETS["california-regulation"], 7 * 288
MOST_RAMP_MW, MOST_MILEAGE_MW, MOST_OUTSIDE, LEAST_MET = 120, 64_000, 0.005, 0.99
# The first day of net demand, of BPA's wind shortfall and of the forecast error.
TUNING = [
    ("2022-09-01", "2014-09-01", "2021-07-07"),
    ("2023-01-09", "2014-01-09", "2021-07-17"),
    ("2023-04-10", "2014-04-10", "2021-08-01"),
    ("2023-07-17", "2014-07-17", "2021-08-15"),
]
CANDIDATES = [(0, 30), (500, 30), (1000, 15), (1000, 30), (1000, 60), (1500, 30)]  # MW and minutes
ERROR_MW = 1000  # a standard deviation, about that of CAISO's day-ahead error
COLUMNS = {
    "5-minute ramp, MW": ("{:,.0f}", lambda each: each.generation.max_ramp_5min_mw),
    "Mileage, GW": ("{:,.1f}", lambda each: each.generation.mileage_mw / 1e3),
    "Classes' mileage, GW": ("{:,.0f}", lambda each: each.class_mileage_mw / 1e3),
    "Class-steps outside limits": ("{:.2%}", lambda each: each.limit_violations / each.steps / each.classes),
    "Calls unmet": ("{:.2%}", lambda each: 1 - each.regulation.share_met if each.regulation else np.nan),
    "Score": ("{:.4g}", lambda each: each.cost),
}


def a_week(history, area, imperfections, *, causal=True):
    scenario = Scenario(history, area, WEEK, causal)
    return Job(scenario, imperfections, PRESETS["california"], bound=False, rule=None).run().summary


def regd_day(data=DATA):
    """RegD on 500 MW for 30 minutes, while the fleet flattens 1 September 2023."""
    fleet = BANDED.model_copy(update={"regulation_mw": 500.0, "regulation_minutes": 30.0})
    signal = data / "pjm-regd-2020-07-16.csv"
    return derdispatch.backtest(data / "paper-week.csv", fleet=fleet, days=1, regulation=signal, bound=False)


def tuning_week(demand_from, wind_from, error_from):
    """Day-ahead net demand. Its error is made from hourly changes from one day to the next, scaled down."""

    def read(name, start, step, days=8):
        options = Options([DATA / name], start=start, days=days, fill_gaps=True, despike=True)
        return read_history(options, step, 0)

    week = read("caiso-day-ahead-hourly.csv", demand_from, 300)
    options = Options(
        disturbance=[DATA / "bpa-wind-shortfall-2014.csv"], start=wind_from, days=8, fill_gaps=True
    )
    wind = read_history(options, 300, 0).disturbance_mw
    hourly = read("caiso-actual-summer-2021.csv", error_from, 3600, days=9).net_demand_mw
    change = hourly[24:] - hourly[:-24]
    error = np.interp(np.arange(week.steps) / 12, np.arange(len(change)), change * ERROR_MW / change.std())
    faded_in = np.minimum(np.arange(week.steps) / 72, 1)  # The first dispatch has seen none of it.
    return replace(week, disturbance_mw=faded_in * (wind[: week.steps] + error))


def row(name, runs, over=max):
    figures = [over([figure(each) for each in runs]) for _, figure in COLUMNS.values()]
    cells = [form.format(each) for (form, _), each in zip(COLUMNS.values(), figures, strict=True)]
    print(f"| {name} |", " | ".join(cells).replace("nan%", ""), "|", flush=True)
    return figures


def heading(name):
    print(f"| {name} |", " | ".join(COLUMNS), "|\n|---|" + "--:|" * len(COLUMNS))


def tune():
    weeks = [tuning_week(*each) for each in TUNING]
    heading("Band; the mean of the weeks")
    for mw, minutes in CANDIDATES:
        area = BANDED.model_copy(update={"regulation_mw": mw, "regulation_minutes": minutes})
        runs = [a_week(week, area, fleet) for week, fleet in zip(weeks, NOISY, strict=False)]
        row(f"{mw:,} MW for {minutes} minutes" if mw else "None", runs, np.mean)


def main():
    week = read_history(Options(files=[DATA / "forecast-error-week.csv"]))
    heading("Fleet; with no foresight, the worst of five seeds")
    for name in ("california", "california-field"):
        row(f"{name}, with foresight", [a_week(week, PRESETS[name], Imperfections(), causal=False)])
    for name in ("california-field", "california-regulation"):
        ramp, mileage, _, outside, *_ = row(name, [a_week(week, PRESETS[name], each) for each in NOISY])
    day = regd_day().summary
    met, hour = day["regulation"]["share_met"], day["regulation"]["hardest_hour"]
    before, after = (day[each]["max_ramp_3h_mw"] for each in ("net_demand", "generation"))
    print(
        f"\nA day of RegD: {met:.2%} met, and {hour['share_met']:.2%} in the hardest hour. The largest "
        f"3-hour ramp falls from {before:,.0f} to {after:,.0f} MW, with {day['limit_violations']} violations."
    )
    is_smooth = ramp <= MOST_RAMP_MW and mileage <= MOST_MILEAGE_MW / 1e3 and outside < MOST_OUTSIDE
    sys.exit(not (is_smooth and met >= LEAST_MET and not day["limit_violations"]))


if __name__ == "__main__":
    tune() if "--tune" in sys.argv else main()

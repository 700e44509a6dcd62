"""Compares settings for `extend_forecast` by their errors, on other weeks than those that are reported.

    python -m benchmarks.learning.tune

One hour is known. The error is a root mean square in which later hours count less, as they do in a dispatch.
"""

from dataclasses import replace

import numpy as np

from benchmarks.learning.weeks import DATA, summer
from derdispatch.model.extension import DAYS, Extender, Method
from derdispatch_replay.history import Options, read_history

TRIED = {
    "day_before_weight": (0.3, 0.5, 0.6, 0.7, 0.85, 1),
    "other_kind_weight": (0.1, 0.2, 0.3, 0.6, 1),
    "fade_hours": (1, 2, 4, 8, 12, 16, 24),
}


def error(history, series, method):
    step = history.step_seconds
    day, hour = 86_400 // step, 3600 // step
    past, counts = DAYS * day + 1, np.exp(-np.arange(day - hour) / (6 * hour))
    squares = []
    for t in range(past, len(series) - day, 7 * hour):
        extender = Extender.of(
            int(history.start.timestamp()) + t * step, past, day, step, "America/Los_Angeles"
        )
        missed = replace(extender, method=method).extended(series[t - past : t], series[t : t + hour])
        missed -= series[t : t + day]
        squares.append(np.average(missed[hour:] ** 2, weights=counts))
    return np.sqrt(np.mean(squares))


def main():
    method = Method()
    july = summer("2021-07-01", 24)
    utility = read_history(Options([DATA / "utility-summer-2023.csv"], days=55), 3600)
    for name, history, series in (
        ("Net demand, July 2021, MW", july, july.net_demand_mw),
        ("Prices, June and July 2023, per MWh", utility, utility.price_per_mwh),
    ):
        print(f"{name}: {error(history, series, method):.4g} with {method}")
        for setting, values in TRIED.items():
            errors = (
                f"{each}: {error(history, series, method._replace(**{setting: each})):.4g}" for each in values
            )
            print(f"  {setting:<18}", "   ".join(errors))


if __name__ == "__main__":
    main()

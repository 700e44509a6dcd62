"""What wrong figures cost in the second week, and how much of that `learn` wins back.

    python -m benchmarks.learning.closed_loop [tuning]

The field preset runs with 2% meter noise and 0.2% drift. Each row has its own wrong fleet and its own noise.
"""

import sys

import numpy as np

from benchmarks.learning.weeks import REPORTED, TUNING, WEEK, fortnight, preset, second_week_cost
from derdispatch_replay.fleet import Imperfections


def first_seed():
    return 0 if "tuning" in sys.argv else 1000


def wrong_fleet(area, seed):
    """Each retention is off by 0.005 to 0.03, either way where 1 allows, and each delivery is 60% to 100%."""
    draw, classes = np.random.default_rng([seed, 17]), []
    for each in area.classes:
        off = draw.uniform(0.005, 0.03)
        sign = draw.choice([-1, 1]) if each.retention + off < 1 else -1
        true = {"retention": each.retention + sign * off, "expected_delivery": draw.uniform(0.6, 1)}
        classes.append(each.model_copy(update=true))
    return area.model_copy(update={"classes": classes})


def outside(result):
    return np.mean(np.abs(result.soc_mwh[WEEK + 1 :]) > result.scenario.fleet.capacity_mwh)


def ramp(result):
    return np.abs(np.diff(result.generation_mw[WEEK:])).max()


def main():
    area, learning = preset("california-field"), preset("california-field", learn=True)
    print("| Fortnight from | Seed | Cost: fixed | learning | Outside: fixed | learning |", end=" ")
    print("Ramp, MW: fixed | learning | knowing | Cost of learning with right figures |")
    starts = TUNING if "tuning" in sys.argv else REPORTED * 2
    for seed, start in enumerate(starts, first_seed()):
        true, noise = wrong_fleet(area, seed), Imperfections(meter_noise=0.02, drift=0.002, seed=seed)
        knowing, fixed, learned = (
            fortnight(start, each, noise, true_area=true) for each in (true, area, learning)
        )
        right, needless = (fortnight(start, each, noise) for each in (area, learning))
        cells = [
            *(f"{second_week_cost(each) / second_week_cost(knowing) - 1:+.2%}" for each in (fixed, learned)),
            *(f"{outside(each):.2%}" for each in (fixed, learned)),
            *(f"{ramp(each):,.0f}" for each in (fixed, learned, knowing)),
            f"{second_week_cost(needless) / second_week_cost(right) - 1:+.2%}",
        ]
        print(f"| {start} | {seed} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()

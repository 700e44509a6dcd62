"""How near fits come to the truth, and whether their standard errors are honest.

    python -m benchmarks.learning.fits [SEEDS] [tuning]

Each seed is a closed-loop week of the field preset with 2% meter noise and 0.2% drift, against a fleet with
wrong figures. The same week is fitted with its power readings, and then from its SoC readings alone.
"""

import sys
import time

import numpy as np

from benchmarks.learning.closed_loop import first_seed, wrong_fleet
from benchmarks.learning.weeks import REPORTED, TUNING, WEEK, preset, summer
from derdispatch.model.dynamics import Dynamics
from derdispatch.model.fitting import fit_class
from derdispatch.model.record import ClassRecord, with_energies
from derdispatch.solvers import prepare
from derdispatch.study.area import MemoryArea
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.run import run
from derdispatch_replay.scenario import Scenario

FIGURES = ("retention", "expected_delivery", "model_error_mwh")


class Listening(MemoryArea):
    def __init__(self, area):
        super().__init__(area)
        self.heard = []

    def report(self, metered):
        self.heard.append(metered)
        super().report(metered)


def records(result, heard, with_power):
    unknown = np.full(WEEK, np.nan)
    dynamics, read_at = (
        Dynamics(1 / 12, unknown),
        np.array([end for _, end in result.scenario.periods], float),
    )
    soc, error = (
        np.array([getattr(each, name) for each in heard]).T for name in ("soc_mwh", "soc_error_mwh")
    )
    for column, (sent, power) in enumerate(zip(result.setpoints_mw.T, result.power_mw.T, strict=True)):
        by_step = with_energies(dynamics, sent, power if with_power else unknown)
        yield ClassRecord(300, *by_step, unknown, read_at, soc[column], error[column])


def main():
    prepare(wait=True)
    area, seeds = preset("california-field"), int(next((each for each in sys.argv if each.isdigit()), 100))
    history = summer((TUNING if "tuning" in sys.argv else REPORTED)[0])
    missed, errors = np.full((2, 2, len(FIGURES), seeds, len(area.classes)), np.nan)
    seconds = []
    for number in range(seeds):
        seed, controller = first_seed() + number, Listening(area)
        true = wrong_fleet(area, seed)
        noise = Imperfections(meter_noise=0.02, drift=0.002, seed=seed)
        result = run(Scenario(history, area, WEEK, true_area=true), controller, noise)
        for way, with_power in enumerate((True, False)):
            for column, record in enumerate(records(result, controller.heard, with_power)):
                began = time.process_time()
                fit = fit_class(record)
                seconds.append(time.process_time() - began)
                for row, name in enumerate(FIGURES):
                    if fitted := getattr(fit, name):
                        scale = true.classes[column].capacity_mwh if name == "model_error_mwh" else 1
                        at = way, row, number, column
                        missed[at] = abs(fitted.value - getattr(true.classes[column], name)) / scale
                        errors[at] = fitted.standard_error / scale
    print("| Readings | Figure | Class | Fits given | Median miss | Largest miss | Within 2 errors |")
    for way, readings in enumerate(("SoC and power", "SoC alone")):
        for row, name in enumerate(FIGURES):
            for label, columns in {
                "all": slice(None),
                **{each.id: i for i, each in enumerate(area.classes)},
            }.items():
                off, error = missed[way, row, :, columns], errors[way, row, :, columns]
                off, error = off[~np.isnan(off)], error[~np.isnan(off)]
                figures = (
                    f"{np.median(off):.2g} | {off.max():.2g} | {np.mean(off <= 2 * error):.1%}"
                    if len(off)
                    else "| |"
                )
                print(f"| {readings} | {name} | {label} | {len(off)} | {figures} |")
    print(f"One fit takes {1e3 * np.median(seconds):.0f} ms of CPU, and at most {1e3 * max(seconds):.0f}.")


if __name__ == "__main__":
    main()

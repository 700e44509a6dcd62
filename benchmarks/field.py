"""The table of docs/tuning.md: the paper's controller and the field preset, under real conditions.

    python -m benchmarks.field

Both are costed with the weights of `california`, against its clairvoyant bound. With noise, each figure
is the worst of five seeds.
"""

from pathlib import Path

from derdispatch.engine.presets import PRESETS
from derdispatch.study.area import MemoryArea
from derdispatch.study.bound import clairvoyant_cost
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.history import Options, read_history
from derdispatch_replay.report.summary import summarize
from derdispatch_replay.run import run
from derdispatch_replay.scenario import Scenario

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
PAPER = PRESETS["california"]
NOISY = [Imperfections(meter_noise=0.02, drift=0.002, seed=seed) for seed in range(5)]
CONDITIONS = {
    "Ideal": ("paper-week.csv", False, [Imperfections()]),
    "Noisy meters": ("paper-week.csv", False, NOISY),
    "No foresight": ("forecast-error-week.csv", True, [Imperfections()]),
}
COLUMNS = {
    "Classes' mileage, GW": ("{:,.0f}", lambda each: each.class_mileage_mw / 1e3),
    "5-minute ramp, MW": ("{:,.0f}", lambda each: each.generation.max_ramp_5min_mw),
    "3-hour ramp, MW": ("{:,.0f}", lambda each: each.generation.max_ramp_3h_mw),
    "Class-steps outside limits": ("{:.2%}", lambda each: each.limit_violations / each.steps / each.classes),
    "Score above the bound": ("{:.1%}", lambda each: each.cost_above_clairvoyant),
}


def main():
    print("| Condition | Fleet |", " | ".join(COLUMNS), "|\n|---|---|" + "--:|" * len(COLUMNS))
    for condition, (name, causal, fleets) in CONDITIONS.items():
        history = read_history(Options(files=[DATA / name]))
        bound = clairvoyant_cost(Scenario(history, PAPER, 7 * 288), PAPER)
        for preset in ("california", "california-field"):
            area = PRESETS[preset]
            scenario = Scenario(history, area, 7 * 288, causal)
            runs = [
                summarize(run(scenario, MemoryArea(area), imperfections), PAPER, bound)
                for imperfections in fleets
            ]
            worst = [form.format(max(map(figure, runs))) for form, figure in COLUMNS.values()]
            print(f"| {condition} | `{preset}` |", " | ".join(worst), "|")


if __name__ == "__main__":
    main()

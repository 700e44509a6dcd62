"""What a short forecast costs, with and without `extend_forecast`, after a week of history.

python -m benchmarks.learning.horizon [tuning]
"""

import sys

from benchmarks.learning.weeks import REPORTED, TUNING, fortnight, preset, second_week_cost

CASES = {"1 h, not extended": (12, False), "1 h, extended": (12, True), "4 h, extended": (48, True)}


def main():
    print("| Fortnight from |", " | ".join(CASES), "|\n|---|" + "--:|" * len(CASES))
    for start in TUNING if "tuning" in sys.argv else REPORTED:
        whole_day = second_week_cost(fortnight(start, preset("california")))
        costs = [
            second_week_cost(
                fortnight(start, preset("california", extend_forecast=extends), known_steps=steps)
            )
            for steps, extends in CASES.values()
        ]
        print(f"| {start} |", " | ".join(f"{each / whole_day - 1:+.2%}" for each in costs), "|", flush=True)


if __name__ == "__main__":
    main()

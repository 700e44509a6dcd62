"""The runs of a sweep side by side: on the page, in the terminal and in sweep.csv."""

from collections.abc import Callable, Mapping, Sequence

from derdispatch_replay.report.summary import Summary
from derdispatch_replay.report.tables import Table, amount, number, percent, score

Sweep = Mapping[tuple[str, ...], Summary]  # keyed by each run's values of the swept settings


def folder_of(names: Sequence[str], values: Sequence[str]) -> str:
    """Where one run of a sweep has its report."""
    return ",".join(f"{name}={value}" for name, value in zip(names, values, strict=True))


def sweep_table(names: list[str], runs: Sweep) -> Table:
    """Its first row is for no fleet."""
    first = next(iter(runs.values()))
    # Each column's heading, its cell for no fleet, and how to get a run's.
    columns: list[tuple[str, str, Callable[[Summary], str]]] = []
    if first.savings:
        columns += [
            (
                f"Savings {first.currency}",
                "0",
                lambda run: amount(run.savings.total if run.savings else None),
            ),
            ("Of bound", "", lambda run: percent(run.savings_share_of_clairvoyant)),
            ("Net energy MWh", "0", lambda run: number(run.net_energy_mwh)),
        ]
    if scored := [each for each in runs.values() if each.cost is not None]:
        columns += [
            ("Flattening score", score(scored[0].cost_without_fleet), lambda run: score(run.cost)),
            ("Above bound", "", lambda run: percent(run.cost_above_clairvoyant)),
        ]
    if any(each.regulation for each in runs.values()):
        columns.append(
            ("Calls met", "", lambda run: percent(run.regulation.share_met if run.regulation else None))
        )
    alone = first.net_demand
    columns += [
        ("Peak MW", number(alone.peak_mw), lambda run: number(run.generation.peak_mw)),
        (
            "5-min ramp MW",
            number(alone.max_ramp_5min_mw),
            lambda run: number(run.generation.max_ramp_5min_mw),
        ),
        ("3-h ramp MW", number(alone.max_ramp_3h_mw), lambda run: number(run.generation.max_ramp_3h_mw)),
        ("Classes' mileage MW", "", lambda run: number(run.class_mileage_mw)),
        ("Violations", "", lambda run: f"{run.limit_violations:,}"),
    ]
    headings, without_fleet, cells = zip(*columns, strict=True)
    rows = [[", ".join(values), *(cell(run) for cell in cells)] for values, run in in_order(runs).items()]
    return Table([", ".join(names), *headings], [["no fleet", *without_fleet], *rows])


def in_order(runs: Sweep) -> Sweep:
    """By the swept values, the first setting's first. Numbers go by size."""

    def size(value: str) -> tuple[float, str]:
        return (0.0, value) if value.isalpha() else (float(value), "")

    return dict(sorted(runs.items(), key=lambda item: [*map(size, item[0])]))


def sweep_row(summary: Summary) -> dict[str, float | None]:
    """A run's figures in sweep.csv."""
    row = {f"generation_{name}": value for name, value in summary.generation.model_dump().items()}
    fields = [
        "cost",
        "clairvoyant_cost",
        "class_mileage_mw",
        "limit_violations",
        "synthetic",
        "net_energy_mwh",
    ]
    row |= {name: getattr(summary, name) for name in fields}
    if summary.savings:
        row |= {f"savings_{part}": value for part, value in summary.savings}
        row["clairvoyant_savings"] = summary.clairvoyant_savings
    return row

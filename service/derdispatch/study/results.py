"""What the library's `backtest` and `sweep` return."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from derdispatch.engine.flexibility import as_answer, asked_members
from derdispatch.model.headroom import steps_held
from derdispatch.model.limits import Array
from derdispatch.study.arguments import checked_minutes
from derdispatch.study.frames import frame_of, read_only, require_pandas
from derdispatch.study.variants import Variant, comparison, summary_of_sweep
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.regulation import Flexibility
from derdispatch_replay.report.flexibility import flexibility_in
from derdispatch_replay.report.steps import step_table
from derdispatch_replay.report.summary import Summary
from derdispatch_replay.report.sweep_tables import sweep_row
from derdispatch_replay.run import Run

if TYPE_CHECKING:
    import pandas as pd


class Backtest:
    """What happened in one run. Arrays are read-only, and their columns follow `fleet.classes`."""

    _run: Run
    _summary: Summary

    @classmethod
    def _of(cls, run: Run, summary: Summary) -> "Backtest":
        """In place of a constructor, which would be public."""
        backtest = cls()
        backtest._run, backtest._summary = run, summary
        return backtest

    @property
    def summary(self) -> dict[str, Any]:
        """The run's figures, as `--json` prints them."""
        return self._summary.model_dump(mode="json")

    @property
    def fleet(self) -> Area:
        """A copy of the area that was run."""
        return self._run.scenario.area.model_copy(deep=True)

    @property
    def generation_mw(self) -> Array:
        """At each step: net demand and disturbance, less the fleet's power."""
        return read_only(self._run.generation_mw)

    @property
    def power_mw(self) -> Array:
        """As delivered, with any calls, [step, class]. Positive supplies the grid."""
        return read_only(self._run.power_mw)

    @property
    def soc_mwh(self) -> Array:
        """The true SoC at each step's start and at the last one's end, [step, class]."""
        return read_only(self._run.soc_mwh)

    def flexibility(
        self, minutes: float = 60, *, group: str | None = None, aggregator: str | None = None
    ) -> Flexibility:
        """What the fleet, or a part of it, could have added to its power for that long from each step.

        It is measured with hindsight, from the true SoC, and with the bands kept.
        """
        scenario, step = self._run.scenario, self._run.scenario.area.step_seconds
        held = steps_held(checked_minutes(minutes), step)
        sides = flexibility_in(self._run, held, asked_members(scenario.area, group, aggregator))
        return as_answer(scenario.start, step, 0, held, sides)

    def to_frame(self) -> "pd.DataFrame":
        """The columns of steps.csv, indexed by each step's start in local time. Needs pandas."""
        names, arrays = step_table(self._run)
        return frame_of(self._run.scenario.history, names, np.column_stack(arrays))

    def report(self, out: str | PathLike[str] = "out") -> Path:
        """Writes the report into this folder, as the command does, and returns the path of its page."""
        from derdispatch_replay.report.files import write_report

        return write_report(Path(out).expanduser(), self._run, self._summary)

    def __repr__(self) -> str:
        summary = self._summary
        figures = [f"{summary.dispatches:,} dispatches"]
        if summary.savings:
            figures.append(f"savings of {summary.savings.total:,.0f} {summary.currency}")
        if summary.cost is not None:
            figures.append(f"flattening score {summary.cost:.4e}")
        figures.append(f"{summary.limit_violations:,} limit violations")
        return f"<Backtest: {', '.join(figures)}; {summary.source}>"


class Sweep:
    """A run for each combination of settings. The last setting varies fastest."""

    _variants: Sequence[Variant]
    _runs: Sequence[Backtest]

    @classmethod
    def _of(cls, variants: Sequence[Variant], runs: Sequence[Backtest]) -> "Sweep":
        sweep = cls()
        sweep._variants, sweep._runs = variants, runs
        return sweep

    @property
    def _summaries(self) -> list[Summary]:
        return [each._summary for each in self._runs]

    @property
    def runs(self) -> list[Backtest]:
        return list(self._runs)

    @property
    def settings(self) -> list[dict[str, Any]]:
        """The swept values of each of `runs`."""
        return [dict(each.settings) for each in self._variants]

    @property
    def summary(self) -> dict[str, Any]:
        """As `--json` prints it: under `runs`, each run's summary with its `settings`."""
        return summary_of_sweep(self._variants, self._summaries)

    def to_frame(self) -> "pd.DataFrame":
        """The columns of sweep.csv, indexed by the swept settings. Needs pandas."""
        require_pandas()
        import pandas as pd

        rows = [
            each | sweep_row(summary) for each, summary in zip(self.settings, self._summaries, strict=True)
        ]
        return pd.DataFrame(rows).set_index(list(self._variants[0].settings))

    def report(self, out: str | PathLike[str] = "out") -> Path:
        """Writes the comparison, and each run's report in a subfolder. Returns the comparison's path."""
        from derdispatch_replay.report.files import write_sweep

        folder = Path(out).expanduser()
        for variant, run in zip(self._variants, self._runs, strict=True):
            run.report(folder / variant.name)
        zone = self._runs[0]._run.scenario.history.tzinfo
        return write_sweep(folder, *comparison(self._variants, self._summaries), zone)

    def __repr__(self) -> str:
        return f"<Sweep: {len(self._runs):,} runs over {', '.join(self._variants[0].settings)}>"

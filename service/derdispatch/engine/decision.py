"""What the engine decides."""

from dataclasses import dataclass, field

from derdispatch.model.dispatch import FOREVER, Dispatch, Header
from derdispatch.model.limits import Array
from derdispatch.model.outlook import Outlook
from derdispatch.model.plan import Plan
from derdispatch_client.wire.dispatch import DispatchWarning, SolverReport, Status


@dataclass(frozen=True)
class Decision:
    start: int
    status: Status
    plan: Plan
    soc_mwh: Array  # over the binding steps, [step + 1, class]
    reference_mw: float | None
    solver: SolverReport
    warnings: list[DispatchWarning] = field(default_factory=list)
    forecast: Outlook | None = None  # completed, and not cut to the horizon

    def as_dispatch(self, issued_at: float, sequence: int = 0, revision_key: int = 0) -> Dispatch:
        plan, binding = self.plan, len(self.soc_mwh) - 1
        header = Header(
            sequence=sequence,
            start=self.start,
            until=FOREVER,
            revision_key=revision_key,
            status=self.status,
            issued_at=round(issued_at, 6),
            binding_steps=binding,
            horizon_steps=len(plan.steps),
            reference_mw=self.reference_mw,
            shortfall_classes=int(plan.shortfall_mwh.any(axis=0).sum()),
        )
        warnings = [each.model_dump() for each in self.warnings]
        return Dispatch(header, self.solver.model_dump(), warnings, plan.steps[:binding], self.soc_mwh)

"""Reading back dispatches, plans and setpoints, each with the classes and owners that it was made for."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from derdispatch.control.context import AreaView
from derdispatch.control.refusals import NotFound
from derdispatch.control.setup import setup_of
from derdispatch.engine.documents import DispatchRecord, PlanRecord
from derdispatch.model.dispatch import Header
from derdispatch.model.limits import Array
from derdispatch.model.plan import BAND_DOWN, BAND_UP
from derdispatch.store import dispatches, plans, slices


class SetpointsRecord(NamedTuple):
    area_id: str
    aggregator: str
    step_seconds: int
    header: Header
    class_ids: list[str]
    power_mw: Array  # [binding step, class]
    soc_mwh: Array
    advisory_mw: Array | None  # None once the plan is pruned
    bands_mw: Mapping[str, Array]  # as in `Steps`, over the binding steps and any that follow
    offers_mw: Array  # [class]


class OwnBands(NamedTuple):
    """All that it takes to turn a signal into one aggregator's call."""

    start: int
    step_seconds: int
    class_ids: list[str]
    bands_mw: Mapping[str, Array]

    @classmethod
    def of(cls, record: SetpointsRecord) -> "OwnBands":
        return cls(record.header.start, record.step_seconds, record.class_ids, record.bands_mw)

    def called_mw(self, signal: float, time: float) -> list[float]:
        band = self.bands_mw.get(BAND_UP if signal > 0 else BAND_DOWN)
        t = int((time - self.start) // self.step_seconds)
        if band is None or not 0 <= t < len(band):
            return [0.0] * len(self.class_ids)
        return [signal * each + 0.0 for each in band[t].tolist()]


def dispatch_record(area: AreaView, sequence: int) -> DispatchRecord:
    fleet = setup_of(area.db, area.header(sequence).revision_key).fleet
    return DispatchRecord(
        area.row.id, area.step_seconds, fleet, dispatches.get(area.db, area.row.key, sequence)
    )


def plan_record(area: AreaView, sequence: int) -> PlanRecord:
    header = area.header(sequence)
    setup = setup_of(area.db, header.revision_key)
    plan = plans.get(area.db, area.row.key, sequence, setup.fleet)
    if plan is None:
        detail = f"the plan of dispatch {sequence} was pruned; its steps that were in force are in /timeline"
        raise NotFound("plan_pruned", detail)
    return PlanRecord(area.row.id, setup.area, setup.fleet, header, plan)


def setpoints_records(
    area: AreaView, sequence: int, aggregators: Collection[str]
) -> dict[str, SetpointsRecord]:
    """Each aggregator's part of a dispatch. One that owned no class in it gets no columns."""
    db, key, header = area.db, area.row.key, area.header(sequence)
    fleet, binding = setup_of(db, header.revision_key).fleet, header.binding_steps
    owned = {each: fleet.owned.get(each, []) for each in aggregators}
    parts = slices.parts(db, key, header, owned)
    is_pruned = parts is None and not plans.exists(db, key, sequence)
    if parts is None:
        steps = plans.steps(db, key, header, header.horizon_steps)
        whole = slices.Part(steps.power_mw, dispatches.get(db, key, sequence).soc_mwh, steps.bands_mw)
        parts = {each: whole.only(own) for each, own in owned.items()}
    records = {}
    for each, own in owned.items():
        power, soc, banded = parts[each]
        ids, offers = [fleet.ids[column] for column in own], fleet.max_regulation_mw[own]
        advisory = None if is_pruned else power[binding:]
        records[each] = SetpointsRecord(
            area.row.id, each, area.step_seconds, header, ids, power[:binding], soc, advisory, banded, offers
        )
    return records

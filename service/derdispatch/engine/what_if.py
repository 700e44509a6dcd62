"""Changes to an area that last for one dry run."""

from dataclasses import replace

from derdispatch.engine.refusals import Invalid
from derdispatch.engine.situation import Situation
from derdispatch.model.attributes import POWER_RATINGS, PREFERENCES
from derdispatch_client.wire.dispatch import WhatIf


def with_what_if(situation: Situation, what_if: WhatIf | None) -> Situation:
    if what_if is None:
        return situation
    fleet = situation.fleet
    changed = {name: getattr(fleet, name).copy() for name in (*PREFERENCES, *POWER_RATINGS)}
    for index, each in enumerate(what_if.classes):
        if each.id not in fleet.column:
            place = f"what_if.classes[{index}].id"
            raise Invalid("unknown_class", f"the area has no class {each.id!r}", field=place)
        values = each.model_dump(exclude={"id", "out"}, exclude_none=True)
        for name, value in (values | dict.fromkeys(POWER_RATINGS if each.out else (), 0)).items():
            changed[name][fleet.column[each.id]] = value
    settings = what_if.model_dump(exclude={"classes"}, exclude_none=True)
    return replace(
        situation, area=situation.area.model_copy(update=settings), fleet=replace(fleet, **changed)
    )

"""Changes to an area that last for one dry run."""

from dataclasses import replace

from derdispatch.engine.refusals import Invalid
from derdispatch.model.attributes import POWER_RATINGS, PREFERENCES
from derdispatch.model.fleet import Fleet
from derdispatch_client.wire.area import Area, check_generation_limits
from derdispatch_client.wire.dispatch import WhatIf


def with_what_if(area: Area, fleet: Fleet, what_if: WhatIf | None) -> tuple[Area, Fleet]:
    return (area, fleet) if what_if is None else (_area(area, what_if), _fleet(fleet, what_if))


def _area(area: Area, what_if: WhatIf) -> Area:
    groups = {each.id: each for each in area.groups}
    for index, each in enumerate(what_if.groups):
        if each.id not in groups:
            raise Invalid(
                "unknown_group", f"the area has no group {each.id!r}", f"what_if.groups[{index}].id"
            )
        groups[each.id] = groups[each.id].model_copy(update=each.model_dump(exclude_none=True))
    settings = what_if.model_dump(exclude={"classes", "groups"}, exclude_none=True)
    changed = area.model_copy(update=settings | {"groups": list(groups.values())})
    try:
        check_generation_limits(changed)
    except ValueError as error:
        raise Invalid("limits_cross", str(error), "what_if") from None
    return changed


def _fleet(fleet: Fleet, what_if: WhatIf) -> Fleet:
    changed = {name: getattr(fleet, name).copy() for name in (*PREFERENCES, *POWER_RATINGS)}
    for index, each in enumerate(what_if.classes):
        if each.id not in fleet.column:
            raise Invalid(
                "unknown_class", f"the area has no class {each.id!r}", f"what_if.classes[{index}].id"
            )
        values = each.model_dump(exclude={"id", "out"}, exclude_none=True)
        for name, value in (values | dict.fromkeys(POWER_RATINGS if each.out else (), 0)).items():
            changed[name][fleet.column[each.id]] = value
    return replace(fleet, **changed)

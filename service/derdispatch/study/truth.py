"""`--true-fleet`: devices that are not as the controller believes."""

from dataclasses import dataclass

from derdispatch.model.attributes import ORIGINS, PHYSICS, resized, restepped
from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import Area

# A simulated fleet drifts as --drift says. Contracts and offers are no physics: the controller's hold.
_OF_DEVICES = {*PHYSICS, *ORIGINS} - {"model_error_mwh", "daily_supply_mwh", "max_regulation_mw"}


@dataclass(frozen=True)
class TrueFleet:
    given: Area

    @classmethod
    def of(cls, given: Area, believed: Area) -> "TrueFleet":
        ids = {each.id for each in given.classes}
        if lacking := [each.id for each in believed.classes if each.id not in ids]:
            raise InputError(
                f"--true-fleet has no class {lacking[0]!r}; name a fleet with every class of --fleet"
            )
        return cls(given)

    def behind(self, believed: Area, size: float = 1.0) -> Area:
        """That area with the true physics, for its length of step and for a fleet `size` times as large."""
        ratio = believed.step_seconds / self.given.step_seconds
        true = {
            each.id: restepped(resized({name: getattr(each, name) for name in _OF_DEVICES}, size), ratio)
            for each in self.given.classes
        }
        classes = [each.model_copy(update=true[each.id]) for each in believed.classes]
        return believed.model_copy(update={"classes": classes})

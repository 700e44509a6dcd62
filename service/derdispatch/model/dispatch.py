"""A dispatch as it is published. Times are seconds since 1970, UTC."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from derdispatch.model.limits import Array
from derdispatch.model.plan import Steps
from derdispatch_client.wire.dispatch import Status

FOREVER = 2**50


class Header(NamedTuple):
    """A dispatch without its arrays."""

    sequence: int  # 0 in a dry run
    start: int
    until: int  # it is in force over [start, until)
    revision_key: int
    status: Status
    issued_at: float
    binding_steps: int
    horizon_steps: int
    reference_mw: float | None
    shortfall_classes: int


@dataclass(frozen=True)
class Dispatch:
    header: Header
    solver: dict[str, Any]
    warnings: list[dict[str, str]]
    steps: Steps  # at least the binding ones
    soc_mwh: Array  # over the binding steps

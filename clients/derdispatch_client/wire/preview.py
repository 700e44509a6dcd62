"""What a change of an area would do to its plan."""

from pydantic import Field

from derdispatch_client.wire.base import Answer, Open, Time, added
from derdispatch_client.wire.dispatch import DispatchWarning, Status
from derdispatch_client.wire.performance import Swings
from derdispatch_client.wire.portfolio import Savings


class PreviewedPlan(Answer):
    status: Open[Status]
    generation_mw: list[float]
    generation: Swings
    savings: Savings | None = Field(description="Where prices are known.")
    savings_without_peak: float | None = added(None, description="Their `total` less their `peak`.")
    warnings: list[DispatchWarning]


class Preview(Answer):
    """Two dry runs from the area's present state, on what its earlier forecasts say."""

    start: Time
    step_seconds: int
    before: PreviewedPlan = Field(description="With the area as it is.")
    after: PreviewedPlan = Field(description="With the area as it was given.")

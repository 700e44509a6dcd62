"""Figures fitted to readings, and the changes that `learn` has made."""

from typing import Literal

from pydantic import Field

from derdispatch_client.wire.base import Answer, Open, Time, added

LearnedFigure = Literal["retention", "expected_delivery", "model_error_mwh"]


class Fitted(Answer):
    value: float
    standard_error: float = Field(description="The truth is within two of these about 19 times in 20.")


class ClassFit(Answer):
    """A figure is null where the readings cannot tell, and `reasons` then says why."""

    id: str | None = Field(None, description="Null for a table.")
    start: Time | None = None
    end: Time | None = None
    step_seconds: int = Field(description="The step that the retention and the model error are for.")
    retention: Fitted | None
    expected_delivery: Fitted | None = Field(
        description="It may be a little above 1, which is the most to set."
    )
    model_error_mwh: Fitted | None
    reasons: dict[str, str] = Field(description="For each figure that is null.")
    to_set: dict[str, float] = added({}, description="Each value, within the range that can be set.")
    soc_readings: int = Field(description="How many were used.")
    power_readings: int = Field(description="How many were used.")
    readings_left_out: int = Field(description="Those that were far out of line with the rest.")


class AreaFit(Answer):
    """A suggestion from the disturbances that were posted. It is never applied by itself."""

    start: Time | None = None
    end: Time | None = None
    disturbance_persistence: Fitted | None
    reasons: dict[str, str] = Field(description="For each figure that is null.")
    to_set: dict[str, float] = added({}, description="Each value, within the range that can be set.")


class LearnedChange(Answer):
    number: int
    time: Time = Field(description="The end of the readings that it was learned from.")
    class_id: str
    figure: Open[LearnedFigure]
    before: float
    after: float
    fit: Fitted = Field(description="`after` stops short of it where one day's step is bounded.")
    undone_at: Time | None = None

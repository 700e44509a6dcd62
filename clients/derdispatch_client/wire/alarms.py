"""Alarms, and the webhooks that carry them to operators."""

from typing import Annotated, Literal

from pydantic import Field

from derdispatch_client.wire.area import Clock
from derdispatch_client.wire.base import Answer, Id, Open, Request, Time, example

Severity = Literal["critical", "warning", "note"]
SubjectKind = Literal["area", "aggregator", "webhook"]
AlarmChange = Literal["alarm.raised", "alarm.acknowledged", "alarm.cleared"]
CallbackUrl = Annotated[str, Field(strict=True, min_length=2, max_length=8000)]
BearerToken = Annotated[str, Field(strict=True, pattern=r"^[!-~]+$", max_length=8000)]


class Alarm(Answer):
    """`start`, `end` and `clearing_since` are by the area's own time, which in a replay lies in the past."""

    id: int = Field(description="Counted from 1 in each area.")
    area: str
    clock: Open[Clock] | None = Field(description="The area's, when the alarm was raised.")
    code: str = Field(description="A stable name for the rule. A newer service may have more.")
    subject: str = Field(description="The id of the area, aggregator or webhook that it is about.")
    subject_kind: Open[SubjectKind]
    severity: Open[Severity]
    title: str = Field(description="A few words, the same for every alarm with this code.")
    detail: str = Field(description="The cause and the remedy.")
    active: bool
    start: Time
    end: Time | None
    clearing_since: Time | None = Field(
        description="Its cause has been gone since then, but it came back once, so it is held for a while."
    )
    acknowledged_by: str | None = Field(description="The id of the token.")
    acknowledged_at: Time | None


class AlarmNotification(Answer):
    """The body of a call to a webhook."""

    type: Open[AlarmChange]
    timestamp: Time = Field(description="When it happened, by the service's clock.")
    alarm: Alarm = Field(description="As it was then.")


class WebhookRequest(Request):
    model_config = example({"url": "https://pager.example.org/derdispatch", "area": "caiso"})

    url: CallbackUrl = Field(description="Its host must be in the service's `--webhook-hosts`.")
    area: Id | None = Field(None, description="By default the token's own, or else all that are not replays.")
    min_severity: Severity = "warning"
    bearer_token: BearerToken | None = Field(None, description="Sent as the `Authorization` of each call.")


class Webhook(Answer):
    """An operator's webhook for alarms, or an OpenADR client's subscription."""

    id: str
    kind: Open[Literal["alarms", "openadr"]]
    urls: list[str]
    area: str | None
    aggregator: str | None
    min_severity: Open[Severity] | None = Field(description="Null for OpenADR.")
    token_id: str = Field(description="It ends with this token.")
    created_at: Time
    waiting: int = Field(description="Alarms or dispatches that it has yet to be told of.")
    failures: int = Field(description="Attempts that have failed since the last that did not.")
    last_error: str | None


class NewWebhook(Webhook):
    secret: str = Field(description="The key of each call's `Webhook-Signature`.")

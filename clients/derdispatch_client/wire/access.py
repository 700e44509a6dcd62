"""Tokens, and the record of what they changed."""

from typing import Literal, Self

from pydantic import Field, model_validator

from derdispatch_client.wire.base import Answer, Id, Open, Request, Time, added, example

Role = Literal["operator", "viewer", "aggregator"]


class TokenRequest(Request):
    model_config = example(
        {"id": "buildings-1", "role": "aggregator", "area": "caiso", "aggregator": "buildings"}
    )

    role: Role
    area: Id | None = Field(None, description="Confines the token to one area. An aggregator's needs it.")
    aggregator: Id | None = None
    id: Id | None = added(
        None, description="Its name in every record; random by default. With it, a repeat is 409."
    )

    @model_validator(mode="after")
    def _scoped(self) -> Self:
        if self.role == "aggregator" and not (self.area and self.aggregator):
            raise ValueError("an aggregator's token needs both area and aggregator")
        if self.role != "aggregator" and self.aggregator:
            raise ValueError("aggregator goes only with the role aggregator; leave it out")
        return self


class Token(Answer):
    id: str
    role: Open[Role]
    area: str | None
    aggregator: str | None
    created_at: Time


class NewToken(Token):
    token: str = Field(repr=False, description="The secret. It is shown this once.")


class Change(Answer):
    id: int
    time: Time
    token_id: str
    action: str
    area: str | None
    detail: str

"""Files that the service reads for its caller, and what it made of them."""

from base64 import b64decode
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from derdispatch_client.wire.area import Area
from derdispatch_client.wire.base import Answer, Request, example
from derdispatch_client.wire.dispatch import Forecast

Words = Annotated[str, Field(min_length=1, max_length=200)]
Names = Annotated[list[Words], Field(max_length=50, fail_fast=True)]


class File(Request):
    """Give either `text` or `base64`."""

    name: Words = Field(description="For messages, and for any date in it. It is never opened.")
    text: str | None = Field(None, repr=False)
    base64: str | None = Field(None, repr=False, description="The bytes of a file of any kind.")

    @model_validator(mode="after")
    def _one_content(self) -> Self:
        if (self.text is None) == (self.base64 is None):
            raise ValueError("give either text or base64")
        return self

    def content(self) -> bytes:
        """Raises `ValueError` if `base64` is not that."""
        if self.text is not None:
            return self.text.encode()
        return b64decode("".join((self.base64 or "").split()), validate=True)


class FleetUpload(Request):
    model_config = example(
        {
            "file": {
                "name": "fleet.csv",
                "text": "id,retention,capacity_mwh,max_supply_mw,max_absorb_mw\n"
                "buildings,0.97,2300,3000,3000\n",
            }
        }
    )

    file: File = Field(description="Whatever `--fleet` takes: JSON, TOML, a table or a workbook.")
    decimal: Literal["point", "comma"] | None = Field(None, description="Settles a number such as 1,234.")


class ForecastUpload(Request):
    """The other fields settle what the files leave open, as the command line's flags do."""

    model_config = example(
        {
            "file": {
                "name": "forecast.csv",
                "text": "time,net_demand_mw\n2023-09-01 00:00,25888\n2023-09-01 01:00,24450\n",
            },
            "timezone": "America/Los_Angeles",
        }
    )

    file: File = Field(description="Net demand, in any layout that `derdispatch convert` reads.")
    prices: File | None = None
    start: Words | None = Field(
        None,
        description="By default the area's next step if the file covers that, and else the file's first.",
    )
    column: Names = Field([])
    timezone: Words | None = None
    date: Words | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    duplicates: Literal["first", "last", "mean"] | None = None
    where: Names = Field([])
    sum_over: Names = Field([])
    time_marks: Literal["start", "end"] | None = None
    sheet: Names = Field([])
    market_run: Words = "DAM"
    fill_gaps: bool = Field(False, strict=True)
    despike: bool = Field(False, strict=True)


class UploadedFleet(Answer):
    area: Area = Field(description="Ready to be PUT.")
    notices: list[str] = Field(description="What was guessed or left out.")


class UploadedForecast(Answer):
    forecast: Forecast = Field(description="On the area's steps, ready to be posted.")
    step_seconds: int
    found: list[str] = Field(description="How each file was understood.")
    notices: list[str] = Field(description="What was guessed, mended or left out.")

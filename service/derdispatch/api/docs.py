"""`/openapi.json`, and `/docs` from the Swagger UI files in the package."""

from pathlib import Path
from typing import Any

import orjson
from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse

from derdispatch.api.problems import MEDIA_TYPE
from derdispatch.api.reading_order import arrange
from derdispatch_client.wire.base import ProblemDocument

DESCRIPTION = """
Post a forecast of net demand, and each aggregator gets its next setpoints.

### Your first dispatch

Press **Authorize**, and give the operator's token, which `derdispatch serve` printed when it first started.
Then open each of the **First steps** below, and press **Try it out** and **Execute**:

1. Make the area `caiso`, with one class of devices.
2. Post a forecast. The answer is your first dispatch.
3. Read the setpoints, as the aggregator `buildings` would.
4. Acknowledge them.
5. Report what the devices then hold.

The other examples work as given too, from the top down. They replay a day of 2023, and would change and
then delete an area of yours that is named `caiso`. The [dashboard](.) shows what they do.

**Positive power supplies the grid**: the class consumes that much less than normal.
Each field's name gives its unit. A time needs an offset, and is answered in UTC.
"""

router = APIRouter(include_in_schema=False)


@router.api_route("/openapi.json", methods=["GET", "HEAD"])
def get_schema(request: Request) -> Response:
    """Off the event loop, where deriving the schema would hold up a stop."""
    schema = request.app.openapi()
    if prefix := request.scope.get("root_path", "").rstrip("/"):
        schema = schema | {"servers": [{"url": prefix}]}
    return Response(orjson.dumps(schema), media_type="application/json")


@router.get("/docs")
async def get_docs() -> HTMLResponse:
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="derdispatch API",
        swagger_js_url="static/vendor/swagger-ui/swagger-ui-bundle.js",
        swagger_css_url="static/vendor/swagger-ui/swagger-ui.css",
        swagger_favicon_url="data:,",
        swagger_ui_parameters={"validatorUrl": None},  # or it would send the schema to a public validator
    )


def describe(app: FastAPI) -> None:
    """Add the token, problem documents and each answer's example to the schema that FastAPI derives."""
    derive = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            app.openapi_schema = _completed(derive())
        return app.openapi_schema

    app.openapi = openapi  # type: ignore[method-assign]


def _completed(schema: dict[str, Any]) -> dict[str, Any]:
    examples = orjson.loads(Path(__file__).with_name("examples.json").read_bytes())
    models = schema["components"]["schemas"]
    problem = ProblemDocument.model_json_schema(ref_template="#/components/schemas/{model}")
    models |= problem.pop("$defs") | {"ProblemDocument": problem}
    del models["HTTPValidationError"], models["ValidationError"]
    schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    refusal = {
        "description": "A problem document that gives the cause and the remedy",
        "content": {
            MEDIA_TYPE: {
                "schema": {"$ref": "#/components/schemas/ProblemDocument"},
                "example": examples["ProblemDocument"],
            }
        },
    }
    for operation in (each for methods in schema["paths"].values() for each in methods.values()):
        responses = operation["responses"]
        responses.pop("422", None)
        for response in responses.values():
            for media_type, content in response.get("content", {}).items():
                content["example"] = examples.get(media_type) or _example(content["schema"], examples)
        responses["4XX"] = responses["503"] = refusal
    arrange(schema)
    return schema


def _example(schema: dict[str, Any], examples: dict[str, Any]) -> Any:
    """`examples.json` has one for each model that a route answers with."""
    model = schema.get("$ref", "text").rpartition("/")[2].partition("-")[0]
    if model.startswith("Page_"):
        return {"items": [examples[model.removeprefix("Page_").rstrip("_")]], "next": None}
    return examples[model]

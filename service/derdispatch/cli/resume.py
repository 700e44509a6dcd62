"""`derdispatch resume`: ends a stop."""

from typing import Annotated

from typer import Option

from derdispatch_client import OperatorClient
from derdispatch_client.poll import HELP


def command(
    url: Annotated[str, Option(help=HELP["url"])],
    area: Annotated[str, Option(help=HELP["area"])],
    sequence: Annotated[
        int | None, Option(min=1, help="The stop to lift; by default, the one that stands.")
    ] = None,
) -> None:
    """Accept forecasts again after `stop`.

    An operator's token comes from DERDISPATCH_TOKEN.
    """
    with OperatorClient(url) as client:
        client.resume(area, sequence)
    print(f"{area} accepts forecasts; its classes move again with the next one")

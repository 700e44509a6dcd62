"""`derdispatch poll`: follows one aggregator's setpoints."""

from typing import Annotated

from typer import Option

from derdispatch_client.poll import HELP, poll


def command(
    url: Annotated[str, Option(help=HELP["url"])],
    area: Annotated[str, Option(help=HELP["area"])],
    aggregator: Annotated[str, Option(help=HELP["aggregator"])],
    after: Annotated[int | None, Option(help=HELP["after"])] = None,
    count: Annotated[int | None, Option(help=HELP["count"])] = None,
    acknowledge: Annotated[bool, Option("--acknowledge", help=HELP["acknowledge"])] = False,
    json: Annotated[bool, Option("--json", help=HELP["json"])] = False,
) -> None:
    """Print an aggregator's setpoints as they are issued. The token comes from DERDISPATCH_TOKEN."""
    poll(url, area, aggregator, acknowledge=acknowledge, after=after, count=count, json=json)

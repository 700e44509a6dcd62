"""`derdispatch replay`: streams history to a running service."""

from typing import Annotated

from typer import Option

from derdispatch.cli.inputs import Inputs, with_inputs
from derdispatch.cli.study import Speed, Study, Synthetic, with_study
from derdispatch.cli.terminal import conclude, progress, tell
from derdispatch_client import OperatorClient, UnreachableError
from derdispatch_client.poll import HELP

_PATIENCE_SECONDS = 300
_HOW_TO_RESUME = "The same command goes on from where this one stopped."


@with_inputs
@with_study
def command(
    inputs: Inputs,
    study: Study,
    url: Annotated[str, Option(help=HELP["url"])],
    area: Annotated[
        str | None, Option(help="The area to make or go on in.", show_default="replay, or synthetic-week")
    ] = None,
    speed: Speed = None,
    replace: Annotated[
        bool, Option("--replace", help="First delete the area and its tokens, unless it is live.")
    ] = False,
    synthetic: Synthetic = False,
) -> None:
    """Stream history to a running service, as its operator. The token comes from DERDISPATCH_TOKEN."""
    from derdispatch_replay.remote import RemoteArea, default_id
    from derdispatch_replay.report.summary import summarize
    from derdispatch_replay.run import run

    # One client reports a wrong URL quickly. The other waits for a service that goes away during the run.
    with (
        OperatorClient(url, patience=10) as impatient,
        OperatorClient(url, patience=_PATIENCE_SECONDS) as operator,
    ):
        setup = study.setup(inputs, synthetic=synthetic)
        scenario, imperfections = setup.scenario(), setup.arguments.imperfections
        impatient.own_token()
        area = area or default_id(scenario, "replay")
        remote = RemoteArea(operator, area, scenario, imperfections, speed, tell)
        remote.claim(replace=replace)
        try:
            with remote.aggregators, progress(f"Dispatches in {area}", len(scenario.periods)) as advance:
                result = run(scenario, remote, imperfections, advance)
        except (KeyboardInterrupt, UnreachableError):
            tell(_HOW_TO_RESUME)
            raise
    conclude(result, summarize(result, setup.weights), study.out, json=study.json)

"""`derdispatch demo`: the whole product in one command."""

import signal
import sys
import tempfile
import threading
import webbrowser
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from derdispatch.cli.inputs import Inputs, with_inputs
from derdispatch.cli.study import Speed, Study, with_study
from derdispatch.cli.terminal import conclude, progress, tell
from derdispatch_client import OperatorClient, UnreachableError

_MOST_DAYS = 7
_MOST_POLLING = 20
_WATCHED_SECONDS = 2  # for each dispatch


@with_inputs
@with_study
def command(
    inputs: Inputs,
    study: Study,
    watch: Annotated[
        bool,
        Option("--watch", help="Go at a pace that one can follow, open the dashboard, and keep serving."),
    ] = False,
    speed: Speed = None,
) -> None:
    """Start a service, replay a week with aggregators polling, and write the report.

    With no INPUT, the week is synthetic.
    """
    from derdispatch.cli.local import local_service
    from derdispatch_replay.remote import RemoteArea, default_id
    from derdispatch_replay.report.summary import summarize
    from derdispatch_replay.run import run

    setup = study.setup(inputs, synthetic=True)
    scenario, imperfections = setup.scenario(most_days=_MOST_DAYS), setup.arguments.imperfections
    area = default_id(scenario, "demo")
    if watch and speed is None:
        speed = setup.area.shift_steps * setup.area.step_seconds / _WATCHED_SECONDS
    # So that the service and its database do not outlive a demo that is told to end.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="derdispatch-demo-")))
        service = stack.enter_context(local_service(f"sqlite:///{folder / 'demo.db'}"))
        operator = stack.enter_context(OperatorClient(service.url, service.token, patience=2))
        remote = RemoteArea(operator, area, scenario, imperfections, speed, tell)
        remote.claim()
        polling, every = stack.enter_context(remote.aggregators).join(service.url, _MOST_POLLING)
        some = f"{polling} of the {every:,}" if polling < every else f"{polling}"
        tell(f"The service is at {service.url}, and {some} aggregators poll it with their own tokens.")
        if watch:
            dashboard = f"{service.url}/#token={service.token}&area={area}&zone={scenario.history.timezone}"
            tell(f"The dashboard is at {dashboard}")
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[dashboard], daemon=True).start()
        try:
            with progress(f"Dispatches in {area}", len(scenario.periods)) as advance:
                result = run(scenario, remote, imperfections, advance)
        except UnreachableError:
            lines = service.log.read_text(errors="replace").splitlines()
            said = "".join(f"\n{line}" for line in lines if '"level":"info"' not in line)[-1_000:]
            raise UnreachableError(f"the demo's service has gone away; run the demo again{said}") from None
        conclude(result, summarize(result, setup.weights), study.out, json=study.json)
        if watch:
            remote.stand_by()
            with suppress(KeyboardInterrupt):
                tell("The replay is over, and the dashboard stays up. Press Ctrl-C to end it.")
                service.process.wait()

"""The simulated fleet's aggregators, as clients of a service."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from itertools import islice

from derdispatch_client.aggregator_client import AggregatorClient
from derdispatch_client.operator_client import OperatorClient
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import Setpoints
from derdispatch_client.wire.telemetry import Reading
from derdispatch_replay.fleet import Metered

# Few enough for the service's limits on a request's readings and on its size.
_READINGS_AT_ONCE = 30_000


class SimulatedAggregators(ExitStack):
    """An aggregator that has joined polls, acknowledges and reports with its own token.

    The operator's client reports for the rest.
    """

    def __init__(self, operator: OperatorClient, area_id: str, area: Area) -> None:
        super().__init__()
        self._operator, self._area_id = operator, area_id
        self._classes: dict[str, dict[int, str]] = {}
        for column, each in enumerate(area.classes):
            self._classes.setdefault(each.owner, {})[column] = each.id
        self._clients: dict[str, AggregatorClient] = {}
        self._threads = ThreadPoolExecutor(len(self._classes))
        self._closed = False

    def join(self, url: str, most: int) -> tuple[int, int]:
        """Give the first aggregators a token and a client each. Returns their number, and that of all."""
        for name in islice(self._classes, most):
            token = self._operator.create_token("aggregator", self._area_id, name).token
            client = AggregatorClient(url, self._area_id, name, token, patience=2)
            self._clients[name] = self.enter_context(client)
        self.callback(self._threads.shutdown)
        self.callback(setattr, self, "_closed", True)
        return len(self._clients), len(self._classes)

    def listen(self, after: int, start: datetime | None) -> Callable[[], list[Setpoints]]:
        """Begin to poll for the dispatch that starts then. The result waits for what each has heard.

        Any other dispatch, such as an operator's stop, is acknowledged on the way.
        """

        def poll(client: AggregatorClient) -> Setpoints | None:
            sequence = after
            while not self._closed:
                if heard := client.setpoints(after=sequence, wait=1):
                    if heard.start == start and heard.status != "stopped":
                        return heard
                    sequence = heard.sequence
                    client.acknowledge(sequence)
            return None

        polls = [self._threads.submit(poll, client) for client in self._clients.values()]
        return lambda: [heard for each in polls if (heard := each.result())]

    def report(self, sequence: int, metered: Metered | None) -> None:
        """Returns when the service has it all, so that a run does not depend on who is quicker."""

        def send(client: AggregatorClient, readings: list[Reading]) -> None:
            client.acknowledge(sequence)
            _post(client.post_telemetry, readings)

        sending: list[Future[None]] = []
        others: list[Reading] = []
        for name, classes in self._classes.items():
            readings = metered.readings(classes) if metered else []
            if name not in self._clients:
                others += readings
            elif readings or not metered:  # One that has dropped out says nothing.
                sending.append(self._threads.submit(send, self._clients[name], readings))
        _post(partial(self._operator.post_telemetry, self._area_id), others)
        for each in sending:
            each.result()


def _post(post: Callable[..., object], readings: list[Reading]) -> None:
    # Forced, because a simulated SoC far past its limits is no mistake of units.
    for first in range(0, len(readings), _READINGS_AT_ONCE):
        post(readings[first : first + _READINGS_AT_ONCE], force=True)

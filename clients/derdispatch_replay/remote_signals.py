"""A replay's regulation signals, as a running service takes them."""

from datetime import UTC, datetime

from derdispatch_client.errors import ApiError
from derdispatch_client.operator_client import OperatorClient
from derdispatch_client.wire.regulation import Signal, SignalReceipt
from derdispatch_replay.regulation import CallAnswer, CallRequest


class RemoteSignals:
    def __init__(self, operator: OperatorClient, area_id: str) -> None:
        self._operator, self._id = operator, area_id
        self._earlier: dict[float, CallAnswer] = {}  # an interrupted run's, by time
        self._reached = 0.0

    def recall(self, *, some_were_sent: bool) -> bool:
        """Fetch the signals of an interrupted run. Returns whether the service still has them all."""
        kept = list(self._operator.signals(self._id))[::-1]
        self._earlier = {each.time.timestamp(): _answer(each) for each in kept}
        self._reached = max(self._earlier, default=0.0)
        return kept[0].number == 1 if kept else not some_were_sent

    def is_past(self, request: CallRequest) -> bool:
        """That run's last signal is posted again, which is harmless, since a correction may be missing."""
        return request.time < self._reached

    def earlier(self, request: CallRequest) -> CallAnswer:
        return self._earlier.get(request.time, CallAnswer(0.0, request.until))

    def post(self, request: CallRequest) -> CallAnswer:
        """It gives the actual demand where it can, so that the service's own record has that too."""
        signal = Signal(
            time=datetime.fromtimestamp(request.time, UTC),
            valid_seconds=request.until - request.time,
            power_mw=request.power_mw if request.demand_mw is None else None,
            net_demand_mw=request.demand_mw,
        )
        try:
            return _answer(self._operator.post_signal(self._id, signal))
        except ApiError as error:
            if error.code not in ("stopped", "no_band"):  # An operator's stop ends the calls, not the run.
                raise
        return CallAnswer(0.0, request.until)


def _answer(receipt: SignalReceipt) -> CallAnswer:
    return CallAnswer(receipt.signal, receipt.valid_until.timestamp())

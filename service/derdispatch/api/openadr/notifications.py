"""What a subscriber is told of a dispatch: first the events that it cuts short or ends, and then its own.

Each event is shown as it was just after that dispatch, however late the notification is.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import orjson

from derdispatch.api.openadr.events import Event, Span
from derdispatch.api.openadr.subscriptions import Callback, SubscriptionRequest
from derdispatch.control.callbacks import WebhookCall
from derdispatch.control.context import AreaView
from derdispatch.control.setup import setup_of
from derdispatch.model.dispatch import FOREVER, Header
from derdispatch.store import dispatches, outbox
from derdispatch.store.outbox import Entry
from derdispatch.store.subscriptions import Subscription


def dispatch_calls(
    area: AreaView, subscription: Subscription, entry: Entry
) -> Iterator[Callable[[], WebhookCall | None]]:
    assert entry.sequence
    asked, new = SubscriptionRequest.model_validate(subscription.document), area.header(entry.sequence)
    everyone = setup_of(area.db, new.revision_key).revision.aggregators
    visible = [subscription.aggregator] if subscription.aggregator else everyone
    audience = [each for each in visible if not asked.targets or each in asked.targets]
    changes = [*_cuts(area, entry, new), *(("CREATE", span) for span in _spans(area, new, FOREVER))]
    for (operation, span), aggregator, callback in product(changes, audience, asked.callbacks):
        if callback.wants(operation):
            yield partial(_call, callback, operation, Event(span, aggregator), new.sequence)


def _spans(area: AreaView, header: Header, until: int) -> list[Span]:
    """Those that have any steps, if a later dispatch takes over at `until`."""
    spans = (Span(area, header._replace(until=until), binding) for binding in (True, False))
    return [span for span in spans if span.end > span.start]


def _cuts(area: AreaView, entry: Entry, new: Header) -> Iterator[tuple[str, Span]]:
    for header, known_until in sorted(_held(area, entry, new)):
        until = dispatches.earliest_start(area.db, area.row.key, header.sequence + 1, new.sequence)
        for before in _spans(area, header, known_until):
            after = Span(area, header._replace(until=until), before.binding)
            if after.end < before.end:
                yield ("UPDATE", after) if after.end > after.start else ("DELETE", before)


def _held(area: AreaView, entry: Entry, new: Header) -> Iterator[tuple[Header, int]]:
    """The dispatches that the subscriber may hold and that may since have been cut, and until when it does.

    Behind a stop, it has missed the cuts that the replaced entries would have told it of.
    """
    replaced = outbox.replaced_by(area.db, entry)
    for each in replaced:
        if each.may_have_arrived and each.sequence:
            yield area.header(each.sequence), FOREVER
    first_untold = (replaced[0].sequence if replaced else None) or new.sequence
    cut_from = dispatches.earliest_start(area.db, area.row.key, first_untold, new.sequence)
    until = FOREVER
    for sequence in range(first_untold - 1, 0, -1):
        if until <= cut_from:
            return
        header = area.header(sequence)
        yield header, until
        until = min(until, header.start)


def _call(callback: Callback, operation: str, event: Event, sequence: int) -> WebhookCall | None:
    """Advisory steps that have been pruned are over. They are not announced, but may have to be withdrawn."""
    if (shown := event.shown(or_empty=operation != "CREATE")) is None:
        return None
    if not shown["intervals"]:
        operation = "DELETE"
    told = {"objectType": "EVENT", "operation": operation, "object": shown, "targets": [event.aggregator]}
    has_setpoints = operation == "CREATE" and event.span.binding
    headers = {"Dispatch-Sequence": str(sequence)}
    return WebhookCall(callback.url, orjson.dumps(told), callback.bearer_token, headers, has_setpoints)

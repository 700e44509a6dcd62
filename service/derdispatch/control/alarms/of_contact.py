"""Rules about who is out of touch: aggregators that are not heard, and webhooks that cannot be reached."""

from collections.abc import Iterator

from derdispatch.control import aggregators
from derdispatch.control.alarms.rule import GRACE_SECONDS, Finding, Kind, Rules
from derdispatch.control.context import AreaView
from derdispatch.control.setup import setup_of
from derdispatch.engine.silence import Quiet
from derdispatch.engine.times import iso
from derdispatch.store import contacts, dispatches, outbox
from derdispatch.store.contacts import Contact

_FAILURES = 4  # in a row, which takes 7 seconds or more


def _aggregators(area: AreaView, *_: object) -> Iterator[Finding]:
    if area.latest is None:
        return
    settings, heard = area.setup.area, contacts.of_area(area.db, area.row.key)
    if area.is_replay and not heard and not settings.drop_silent:
        return  # History is often replayed with no one listening, which is no fault.
    dispatched = setup_of(area.db, area.latest.revision_key).fleet.owned
    owed = _owed_an_answer(area)
    for aggregator, quiet in aggregators.quiet(area).items():
        contact = heard.get(aggregator, Contact())
        if aggregator not in dispatched:
            continue
        if quiet.is_silent(settings):
            yield Finding("silent", aggregator, _silence(area, aggregator, contact))
        elif not area.is_replay:
            if owed.get(aggregator, 0) > (contact.acknowledged_sequence or 0):
                detail = (
                    f"{aggregator} has not acknowledged dispatch {owed[aggregator]}, and may not have it."
                )
                yield Finding("unacknowledged", aggregator, f"{detail} Ask it to check its client.")
            since = max(contact.reported_at or 0, aggregators.expected_since(area, aggregator))
            if Quiet(0, area.now - since).is_silent(settings):
                yield _unreported(aggregator, contact)


def _owed_an_answer(area: AreaView) -> dict[str, int]:
    """For each aggregator, the newest dispatch that names it and that it has had time to acknowledge."""
    header = (
        None
        if area.is_replay
        else dispatches.newest_issued_by(area.db, area.row.key, area.now - GRACE_SECONDS)
    )
    return (
        dict.fromkeys(setup_of(area.db, header.revision_key).fleet.owned, header.sequence) if header else {}
    )


def _silence(area: AreaView, aggregator: str, contact: Contact) -> str:
    last = max(contact.acknowledged_at or 0, contact.reported_at or 0)
    since = f"dispatch {contact.heard_during_sequence}" if area.is_replay else iso(last // 1)
    cause = f"has neither acknowledged nor reported since {since}" if last else "has never been heard from"
    if area.setup.area.drop_silent:
        return f"{aggregator} {cause}. New dispatches leave it out until it is heard. Call it."
    return (
        f"{aggregator} {cause}, and its power is still counted on. Call it, and meanwhile declare its "
        "availability as zero, or set drop_silent."
    )


def _unreported(aggregator: str, contact: Contact) -> Finding:
    effect = "so its SoC follows from setpoints alone and its delivery is not measured"
    if contact.reported_at is None:
        detail = f"{aggregator} has never sent a reading, {effect}. Ask it for telemetry."
        return Finding("never_reported", aggregator, detail)
    detail = f"{aggregator} has sent no reading since {iso(contact.reported_at // 1)}, {effect}."
    return Finding("unreported", aggregator, f"{detail} Ask it to check its meters.")


def _webhooks(area: AreaView, *_: object) -> Iterator[Finding]:
    for each in outbox.failing(area.db, area.row.key, _FAILURES):
        what = "Alarms" if each.kind == "alarms" else "Dispatches"
        whose = each.aggregator or f"the token {each.token_id}"
        yield Finding(
            "webhook_failing",
            each.id,
            f"{what} are not reaching {whose}: {each.last_error}. They are kept, and tried again. "
            f"Have the receiver mended, or end it with DELETE /v1/webhooks/{each.id}.",
        )


AGGREGATORS = Rules(
    "aggregator",
    {
        "silent": Kind("warning", "An aggregator has gone silent"),
        "unacknowledged": Kind("warning", "An aggregator has not acknowledged"),
        "unreported": Kind("warning", "An aggregator has stopped reporting"),
        "never_reported": Kind("note", "An aggregator has never reported", may_flap=False),
    },
    _aggregators,
)
WEBHOOKS = Rules("webhook", {"webhook_failing": Kind("warning", "A webhook cannot be reached")}, _webhooks)

"""Who has confirmed a dispatch, and who has gone quiet."""

from collections.abc import Collection
from contextlib import suppress

from derdispatch.control.context import AreaView, Context
from derdispatch.control.refusals import NotFound, Unauthenticated, Unavailable
from derdispatch.control.setup import Setup
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.silence import Quiet
from derdispatch.engine.times import iso_or_none
from derdispatch.store import contacts
from derdispatch.store.contacts import Contact
from derdispatch.store.database import StoreUnavailable
from derdispatch.store.tokens import Token
from derdispatch_client.wire.performance import AggregatorStatus


def require_known(setup: Setup, caller: Token, aggregator: str) -> None:
    """An aggregator with a token is known even before it has a class."""
    if aggregator != caller.aggregator and aggregator not in setup.aggregators:
        raise NotFound(
            "unknown_aggregator", f"no class of this area has ever had the aggregator {aggregator}"
        )


def acknowledge(context: Context, caller: Token, area_id: str, aggregator: str, sequence: int) -> float:
    """Returns when it was first acknowledged."""
    with context.writing(area_id, caller) as area:
        require_known(area.setup, caller, aggregator)
        if sequence > area.row.latest_sequence:
            detail = f"there is no dispatch {sequence}; the area has had {area.row.latest_sequence}"
            raise Invalid("unknown_dispatch", detail, field="sequence")
        area.record(caller, "acknowledgement", f"{aggregator}: sequence {sequence}")
        return contacts.acknowledge(area.db, area.row, aggregator, sequence, area.now)


def note_received(context: Context, caller: Token, sequences: Collection[int]) -> None:
    """OpenADR has no acknowledgement, so an aggregator that has been given an event counts as making one.

    No one waits for this. If it fails, the client's next poll, or the next dispatch, makes up for it.
    """
    if not (caller.area and caller.aggregator):
        return
    with (
        suppress(StoreUnavailable, Unavailable, Unauthenticated, NotFound),
        context.writing(caller.area, caller) as area,
    ):
        for sequence in sorted(sequences):
            contacts.acknowledge(area.db, area.row, caller.aggregator, sequence, area.now)
        area.record(caller, "acknowledgement", f"{caller.aggregator}: sequence {max(sequences)}, by OpenADR")


def statuses(area: AreaView) -> list[AggregatorStatus]:
    """The status of each aggregator that owns a class now, in order of id."""
    fleet, heard = area.setup.fleet, _contacts(area)
    return [
        AggregatorStatus.model_validate(
            {
                "id": aggregator,
                "classes": [fleet.ids[column] for column in fleet.owned[aggregator]],
                "acknowledged_sequence": heard[aggregator].acknowledged_sequence,
                "acknowledged_at": iso_or_none(heard[aggregator].acknowledged_at),
                "reported_at": iso_or_none(heard[aggregator].reported_at),
                "silent": each.is_silent(area.setup.area),
            }
        )
        for aggregator, each in _quiet(area, heard).items()
    ]


def quiet(area: AreaView) -> dict[str, Quiet]:
    """How long each that owns a class has not been heard from. `engine/silence.py` judges that."""
    return _quiet(area, _contacts(area))


def expected_since(area: AreaView, aggregator: str) -> float:
    """No word is expected of an aggregator before it has joined, or before the area's first dispatch."""
    return max(area.first_issued_at, area.setup.joined(aggregator)[1])


def _contacts(area: AreaView) -> dict[str, Contact]:
    heard = contacts.of_area(area.db, area.row.key)
    return {each: heard.get(each, Contact()) for each in sorted(area.setup.fleet.owned)}


def _quiet(area: AreaView, heard: dict[str, Contact]) -> dict[str, Quiet]:
    def since(aggregator: str, contact: Contact) -> Quiet:
        joined_after = area.setup.joined(aggregator)[0]
        last = max(expected_since(area, aggregator), contact.acknowledged_at or 0, contact.reported_at or 0)
        dispatches = area.row.latest_sequence - max(contact.heard_during_sequence, joined_after)
        return Quiet(dispatches, None if area.is_replay else area.now - last)

    return {aggregator: since(aggregator, contact) for aggregator, contact in heard.items()}

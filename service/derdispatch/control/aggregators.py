"""Who has confirmed a dispatch, and who has gone quiet."""

from derdispatch.control.context import AreaView, Context
from derdispatch.control.refusals import NotFound
from derdispatch.control.setup import Setup
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import iso_or_none
from derdispatch.store import contacts
from derdispatch.store.contacts import Contact
from derdispatch.store.tokens import Token
from derdispatch_client.wire.performance import AggregatorStatus

_SILENT_PERIODS = 2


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


def statuses(area: AreaView) -> list[AggregatorStatus]:
    """Of those that own a class now, by id."""
    fleet, heard = area.setup.fleet, contacts.of_area(area.db, area.row.key)
    first_issued = area.header(1).issued_at if area.latest else area.now
    patience = _SILENT_PERIODS * area.setup.area.shift_steps * area.step_seconds

    def status(aggregator: str, contact: Contact) -> AggregatorStatus:
        if area.is_replay:  # A replay has no clock, so its dispatches are counted instead.
            silent = area.row.latest_sequence - contact.heard_during_sequence >= _SILENT_PERIODS
        else:
            silent = (
                area.now - max(first_issued, contact.acknowledged_at or 0, contact.reported_at or 0)
                > patience
            )
        return AggregatorStatus.model_validate(
            {
                "id": aggregator,
                "classes": [fleet.ids[column] for column in fleet.owned[aggregator]],
                "acknowledged_sequence": contact.acknowledged_sequence,
                "acknowledged_at": iso_or_none(contact.acknowledged_at),
                "reported_at": iso_or_none(contact.reported_at),
                "silent": silent,
            }
        )

    return [status(each, heard.get(each, Contact())) for each in sorted(fleet.owned)]

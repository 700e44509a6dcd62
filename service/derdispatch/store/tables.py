"""The store's format. A change here needs a migration.

Times are seconds since 1970, UTC: whole for steps, fractional for instants. A blob is an array as
`arrays.pack` writes it, and `format_1.py` says what it holds. Rows name an area and a class by key, not by
id, so that one made again under an old id inherits nothing.
"""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    false,
)

metadata = MetaData()

# SQLite numbers rows by itself only in a column of type INTEGER, which there has 64 bits.
_Serial = BigInteger().with_variant(Integer, "sqlite")


def _area(*, primary_key: bool = True, nullable: bool = False) -> Column[int]:
    owner = ForeignKey("areas.key", ondelete="CASCADE")
    return Column("area_key", BigInteger, owner, primary_key=primary_key, nullable=nullable)


def _more() -> Column[bytes]:
    """The arrays that format 1 has no place for, by name."""
    return Column("more", LargeBinary)


# One row. `epoch` moves with every commit that outdates what replicas keep in memory.
service = Table(
    "service",
    metadata,
    Column("epoch", BigInteger, nullable=False),
    Column("release", Text, nullable=False),  # the one that last migrated the store
)

areas = Table(
    "areas",
    metadata,
    Column("key", BigInteger, primary_key=True, autoincrement=False),
    Column("id", Text, nullable=False, unique=True),
    Column("version", BigInteger, nullable=False),  # moved by a dispatch, a stop or a change of area
    Column("revision_key", BigInteger, nullable=False),
    Column("clock", Text),
    Column("stopped", Boolean, nullable=False),
    Column("latest_sequence", BigInteger, nullable=False),  # 0 before the first dispatch
    Column("has_had_bands", Boolean, nullable=False, server_default=false()),  # or no call is looked for
)

# An area's settings and classes as of one PUT. Never changed.
revisions = Table(
    "revisions",
    metadata,
    Column("key", BigInteger, primary_key=True, autoincrement=False),
    _area(primary_key=False),
    Column("document", Text, nullable=False),
    Column("class_keys", JSON, nullable=False),
    Column("next_class_key", BigInteger, nullable=False),
    Column("origins", LargeBinary, nullable=False),
    Column("aggregators", JSON, nullable=False),  # all that the area has ever had
    _more(),
    Index("revisions_by_area", "area_key"),
)

outlooks = Table(
    "outlooks",
    metadata,
    _area(),
    Column("first_step", BigInteger, nullable=False),
    Column("values_mw", LargeBinary, nullable=False),
    _more(),
)

dispatches = Table(
    "dispatches",
    metadata,
    _area(),
    Column("sequence", BigInteger, primary_key=True),
    Column("start", BigInteger, nullable=False),
    Column("until", BigInteger, nullable=False),  # in force over [start, until), which may be empty
    Column("revision_key", BigInteger, nullable=False),
    Column("status", Text, nullable=False),
    Column("issued_at", Double, nullable=False),
    Column("binding_steps", Integer, nullable=False),
    Column("horizon_steps", Integer, nullable=False),
    Column("reference_mw", Double),
    Column("shortfall_classes", Integer, nullable=False),
    Column("solver", JSON, nullable=False),
    Column("warnings", JSON, nullable=False),
    # The binding steps; once the plan is pruned, also the advisory steps that were in force.
    Column("grid_mw", LargeBinary, nullable=False),
    Column("power_mw", LargeBinary, nullable=False),
    Column("soc_mwh", LargeBinary, nullable=False),
    _more(),
    Index("dispatches_by_start", "area_key", "start"),
)

plans = Table(
    "plans",
    metadata,
    _area(),
    Column("sequence", BigInteger, primary_key=True),
    Column("previous_generation_mw", Double),
    Column("grid_mw", LargeBinary, nullable=False),
    Column("power_mw", LargeBinary, nullable=False),  # empty from format 2 on, which has it in `slices`
    Column("price", LargeBinary),
    Column("start_state", LargeBinary, nullable=False),
    Column("shortfall_mwh", LargeBinary, nullable=False),
    Column("retention", LargeBinary, nullable=False),
    Column("min_soc_mwh", LargeBinary, nullable=False),
    Column("max_soc_mwh", LargeBinary, nullable=False),
    Column("max_supply_mw", LargeBinary, nullable=False),
    Column("max_absorb_mw", LargeBinary, nullable=False),
    _more(),
)

# A plan's power, SoC and bands, a few classes to a row. Pruned with the plan.
slices = Table(
    "slices",
    metadata,
    _area(),
    Column("sequence", BigInteger, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("power_mw", LargeBinary, nullable=False),
    Column("soc_mwh", LargeBinary, nullable=False),
    _more(),
)

# What a signal needs to know of a dispatch with bands: a few numbers for each step. Pruned with the plan.
budgets = Table(
    "budgets",
    metadata,
    _area(),
    Column("sequence", BigInteger, primary_key=True),
    Column("arrays", LargeBinary, nullable=False),
)


def _numbers(names: str) -> list[Column[float]]:
    return [Column(name, Double, nullable=False) for name in names.split()]


# Each area's newest signal, as in `model/standing.py`. Replicas watch the sum of the numbers.
standing_calls = Table(
    "standing_calls",
    metadata,
    _area(),
    Column("number", BigInteger, nullable=False),
    Column("sequence", BigInteger, nullable=False),
    *_numbers("time counts_from valid_until signal power_mw unmet_mw asked_at asked_until"),
    *_numbers("counted_until up_hours down_hours daily_share up_mwh down_mwh"),
    Column("excess_demand_mw", Double),
)

# Single signals. Nothing is derived from them, and they are kept only for a time.
signals = Table(
    "signals",
    metadata,
    _area(),
    Column("number", BigInteger, primary_key=True),
    Column("sequence", BigInteger, nullable=False),
    *_numbers("time counts_from valid_until signal power_mw unmet_mw stored_at"),
    Column("key_digest", BigInteger),
    Column("body_digest", BigInteger),
    Index("signals_by_key", "area_key", "key_digest"),
    sqlite_with_rowid=False,
)

# Each step's mean call on each dispatch's bands, up to the standing call's `counted_until`. Kept for good.
step_calls = Table(
    "step_calls",
    metadata,
    _area(),
    Column("start", BigInteger, primary_key=True),
    Column("sequence", BigInteger, primary_key=True),
    *_numbers("up_signal down_signal up_mw down_mw measured_share measured_mw"),
    sqlite_with_rowid=False,
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    _area(),
    Column("key", Text, primary_key=True),
    Column("fingerprint", Text, nullable=False),
    Column("sequence", BigInteger, nullable=False),
    Column("seen_at", Double, nullable=False),
    Index("idempotency_keys_by_age", "area_key", "seen_at"),
)

# The keys of PUTs and DELETEs of areas. They outlive the area, or a repeat could delete its successor.
area_request_keys = Table(
    "area_request_keys",
    metadata,
    Column("area", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("fingerprint", Text, nullable=False),
    Column("outcome", JSON, nullable=False),
    Column("seen_at", Double, nullable=False),
)

readings = Table(
    "readings",
    metadata,
    _area(),
    Column("time", Double, primary_key=True),
    Column("class_key", BigInteger, primary_key=True),
    Column("soc_mwh", Double),
    Column("soc_error_mwh", Double),
    Column("power_mw", Double),
    sqlite_with_rowid=False,
)

availability = Table(
    "availability",
    metadata,
    _area(),
    Column("block", BigInteger, primary_key=True),  # steps since 1970, divided by `format_1.BLOCK_STEPS`
    Column("class_key", BigInteger, primary_key=True),
    Column("declared", LargeBinary, nullable=False),
    _more(),
)

# Slices of large batches, until they are filed in `readings`. A later one replaces an earlier one's values.
unfiled_readings = Table(
    "unfiled_readings",
    metadata,
    Column("id", _Serial, primary_key=True),
    _area(primary_key=False),
    Column("first_time", Double, nullable=False),
    Column("last_time", Double, nullable=False),
    Column("readings", LargeBinary, nullable=False),
    Index("unfiled_readings_by_area", "area_key", "id"),
)

# Readings and availability that no checkpoint has seen yet, and the first instant that each bears on.
arrivals = Table(
    "arrivals",
    metadata,
    Column("id", _Serial, primary_key=True),
    _area(primary_key=False),
    Column("earliest", Double, nullable=False),
    _more(),  # that instant for each class
    Index("arrivals_by_area", "area_key", "id"),
)

# What is left of the arrivals that have been seen.
backlogs = Table(
    "backlogs",
    metadata,
    _area(),
    Column("version", BigInteger, nullable=False),
    Column("has_news", Boolean, nullable=False),
    Column("is_behind", Boolean, nullable=False),
    Column("outdated", LargeBinary),  # for each class, the time from which its checkpoints are out of date
)

# Estimates derived from the rows above. Deleting them loses nothing but time.
checkpoints = Table(
    "checkpoints",
    metadata,
    _area(),
    Column("time", BigInteger, primary_key=True),
    Column("revision_key", BigInteger, nullable=False),
    Column("estimate", LargeBinary, nullable=False),
)

# The peak and the energy supplied in each hour. They too are derived.
totals = Table(
    "totals",
    metadata,
    _area(),
    Column("start", BigInteger, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("revision_key", BigInteger, nullable=False),
    Column("figures", LargeBinary, nullable=False),
)

leases = Table(
    "leases",
    metadata,
    Column("job", Text, primary_key=True),
    Column("holder", Text, nullable=False),
    Column("until", Double, nullable=False),
)

# An area's daily learning: when the next round is due, and how far it has got.
learning_rounds = Table(
    "learning_rounds",
    metadata,
    _area(),
    Column("due_at", BigInteger, nullable=False),
    Column("begun_at", BigInteger),
    Column("last_class_key", BigInteger, nullable=False),
    Column("pending", JSON, nullable=False),
)

learned_changes = Table(
    "learned_changes",
    metadata,
    _area(),
    Column("number", BigInteger, primary_key=True),
    Column("time", BigInteger, nullable=False),
    Column("class_key", BigInteger, nullable=False),
    Column("class_id", Text, nullable=False),
    Column("figure", Text, nullable=False),
    *(Column(name, Double, nullable=False) for name in ("before", "after", "value", "standard_error")),
    Column("undone_at", Double),  # by the area's time
)

acknowledgements = Table(
    "acknowledgements",
    metadata,
    _area(),
    Column("sequence", BigInteger, primary_key=True),
    Column("aggregator", Text, primary_key=True),
    Column("time", Double, nullable=False),
    sqlite_with_rowid=False,
)

# When each aggregator was last heard from.
contacts = Table(
    "contacts",
    metadata,
    _area(),
    Column("aggregator", Text, primary_key=True),
    Column("heard_during_sequence", BigInteger, nullable=False),
    Column("acknowledged_sequence", BigInteger),
    Column("acknowledged_at", Double),
    Column("reported_at", Double),
)

tokens = Table(
    "tokens",
    metadata,
    Column("id", Text, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("area", Text, ForeignKey("areas.id", ondelete="CASCADE")),
    Column("aggregator", Text),
    Column("created_at", Double, nullable=False),
    # Set on an OAuth access token, which ends with the token that it was issued for.
    Column("parent_id", Text, ForeignKey("tokens.id", ondelete="CASCADE")),
    Column("expires_at", Double),
    Index("tokens_by_parent", "parent_id"),
)

# Times are the area's own, but for `acknowledged_at`.
alarms = Table(
    "alarms",
    metadata,
    _area(),
    Column("number", BigInteger, primary_key=True),
    Column("clock", Text),
    *(
        Column(name, Text, nullable=False)
        for name in ("code", "subject", "subject_kind", "severity", "title", "detail")
    ),
    Column("started", Double, nullable=False),
    Column("is_repeat", Boolean, nullable=False),
    Column("ended", Double),
    Column("clearing_since", Double),
    Column("acknowledged_by", Text),
    Column("acknowledged_at", Double),
    Index("alarms_by_end", "area_key", "ended", "code", "subject"),
    Index("alarms_by_subject", "area_key", "code", "subject", "number"),
)

# The starts of the last few steps for which each aggregator has a power reading.
measured_steps = Table(
    "measured_steps",
    metadata,
    _area(),
    Column("aggregator", Text, primary_key=True),
    Column("starts", JSON, nullable=False),
)

# Webhooks for alarms, and OpenADR's subscriptions.
subscriptions = Table(
    "subscriptions",
    metadata,
    Column("id", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("token_id", Text, ForeignKey("tokens.id", ondelete="CASCADE"), nullable=False),
    Column("area", Text),  # null for every area
    Column("aggregator", Text),
    Column("document", JSON, nullable=False),
    Column("signing_key", LargeBinary, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("modified_at", Double, nullable=False),
    Column("failures", Integer, nullable=False),
    Column("last_error", Text),
    Column("claimed_until", Double),  # by the replica that is calling it
    Index("subscriptions_by_area", "kind", "area"),
    Index("subscriptions_by_token", "token_id"),
)

# What each subscriber has yet to be told. No foreign key names the subscription: one that ended at the same
# moment would then hold up, or fail, the dispatch that writes here.
outbox = Table(
    "outbox",
    metadata,
    Column("id", _Serial, primary_key=True),
    _area(primary_key=False),
    Column("subscription_id", Text, nullable=False),
    Column("sequence", BigInteger),  # of a dispatch, which is written out when it is sent
    Column("is_stop", Boolean, nullable=False),
    Column("body", Text),  # of an alarm's notification
    Column("calls_made", Integer, nullable=False),  # a dispatch takes several
    Column("may_have_arrived", Boolean, nullable=False),
    Column("retry_at", Double, nullable=False),
    Index("outbox_by_subscription", "subscription_id", "is_stop", "id"),
    Index("outbox_by_area", "area_key", "subscription_id", "id"),
)

# The record before this time is closed.
closings = Table("closings", metadata, _area(), Column("until", BigInteger, nullable=False))

# Power readings that an operator forced into a closed period, with what they replaced.
corrections = Table(
    "corrections",
    metadata,
    Column("id", _Serial, primary_key=True),
    _area(primary_key=False),
    Column("corrected_at", Double, nullable=False),
    Column("first_time", Double, nullable=False),
    Column("last_time", Double, nullable=False),
    Column("readings", LargeBinary, nullable=False),
    Index("corrections_by_area", "area_key", "last_time"),
)

# Outlives the areas and tokens that it names.
changes = Table(
    "changes",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("time", Double, nullable=False),
    Column("token_id", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("area", Text),
    Column("detail", Text, nullable=False),
    Index("changes_by_area", "area", "id"),
)

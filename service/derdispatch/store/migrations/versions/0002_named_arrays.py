"""Room for arrays that are stored by name."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _area(*, primary_key: bool = True) -> sa.Column[int]:
    owner = sa.ForeignKey("areas.key", ondelete="CASCADE")
    return sa.Column("area_key", sa.BigInteger(), owner, primary_key=primary_key, nullable=False)


def _numbers(names: str) -> list[sa.Column[float]]:
    return [sa.Column(name, sa.Double(), nullable=False) for name in names.split()]


def _add_regulation() -> None:
    op.add_column(
        "areas", sa.Column("has_had_bands", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.create_table(
        "budgets",
        _area(),
        sa.Column("sequence", sa.BigInteger(), primary_key=True),
        sa.Column("arrays", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "standing_calls",
        _area(),
        *(sa.Column(name, sa.BigInteger(), nullable=False) for name in ("number", "sequence")),
        *_numbers("time counts_from valid_until signal power_mw unmet_mw asked_at asked_until"),
        *_numbers("counted_until up_hours down_hours daily_share up_mwh down_mwh"),
        sa.Column("excess_demand_mw", sa.Double(), nullable=True),
    )
    op.create_table(
        "signals",
        _area(),
        sa.Column("number", sa.BigInteger(), primary_key=True),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        *_numbers("time counts_from valid_until signal power_mw unmet_mw stored_at"),
        *(sa.Column(name, sa.BigInteger(), nullable=True) for name in ("key_digest", "body_digest")),
        sa.Index("signals_by_key", "area_key", "key_digest"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "step_calls",
        _area(),
        *(sa.Column(name, sa.BigInteger(), primary_key=True) for name in ("start", "sequence")),
        *_numbers("up_signal down_signal up_mw down_mw measured_share measured_mw"),
        sqlite_with_rowid=False,
    )


def upgrade() -> None:
    _add_regulation()
    op.create_table(
        "unfiled_readings",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        _area(primary_key=False),
        sa.Column("first_time", sa.Double(), nullable=False),
        sa.Column("last_time", sa.Double(), nullable=False),
        sa.Column("readings", sa.LargeBinary(), nullable=False),
        sa.Index("unfiled_readings_by_area", "area_key", "id"),
    )
    op.create_table(
        "backlogs",
        _area(),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("has_news", sa.Boolean(), nullable=False),
        sa.Column("is_behind", sa.Boolean(), nullable=False),
        sa.Column("outdated", sa.LargeBinary(), nullable=True),
    )
    op.create_table(
        "totals",
        _area(),
        sa.Column("start", sa.BigInteger(), primary_key=True),
        sa.Column("kind", sa.Text(), primary_key=True),
        sa.Column("revision_key", sa.BigInteger(), nullable=False),
        sa.Column("figures", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "leases",
        sa.Column("job", sa.Text(), primary_key=True),
        sa.Column("holder", sa.Text(), nullable=False),
        sa.Column("until", sa.Double(), nullable=False),
    )
    op.create_table(
        "area_request_keys",
        sa.Column("area", sa.Text(), primary_key=True),
        sa.Column("key", sa.Text(), primary_key=True),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("outcome", sa.JSON(), nullable=False),
        sa.Column("seen_at", sa.Double(), nullable=False),
    )
    op.create_table(
        "learning_rounds",
        _area(),
        sa.Column("due_at", sa.BigInteger(), nullable=False),
        sa.Column("begun_at", sa.BigInteger(), nullable=True),
        sa.Column("last_class_key", sa.BigInteger(), nullable=False),
        sa.Column("pending", sa.JSON(), nullable=False),
    )
    op.create_table(
        "learned_changes",
        _area(),
        sa.Column("number", sa.BigInteger(), primary_key=True),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("class_key", sa.BigInteger(), nullable=False),
        sa.Column("class_id", sa.Text(), nullable=False),
        sa.Column("figure", sa.Text(), nullable=False),
        *(
            sa.Column(name, sa.Double(), nullable=False)
            for name in ("before", "after", "value", "standard_error")
        ),
        sa.Column("undone_at", sa.Double(), nullable=True),
    )
    op.create_table(
        "alarms",
        _area(),
        sa.Column("number", sa.BigInteger(), primary_key=True),
        sa.Column("clock", sa.Text(), nullable=True),
        *(
            sa.Column(name, sa.Text(), nullable=False)
            for name in ("code", "subject", "subject_kind", "severity", "title", "detail")
        ),
        sa.Column("started", sa.Double(), nullable=False),
        sa.Column("is_repeat", sa.Boolean(), nullable=False),
        *(sa.Column(name, sa.Double(), nullable=True) for name in ("ended", "clearing_since")),
        sa.Column("acknowledged_by", sa.Text(), nullable=True),
        sa.Column("acknowledged_at", sa.Double(), nullable=True),
        sa.Index("alarms_by_end", "area_key", "ended", "code", "subject"),
        sa.Index("alarms_by_subject", "area_key", "code", "subject", "number"),
    )
    op.create_table(
        "measured_steps",
        _area(),
        sa.Column("aggregator", sa.Text(), primary_key=True),
        sa.Column("starts", sa.JSON(), nullable=False),
    )
    op.create_table(
        "subscriptions",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("token_id", sa.Text(), sa.ForeignKey("tokens.id", ondelete="CASCADE"), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=True) for name in ("area", "aggregator")),
        sa.Column("document", sa.JSON(), nullable=False),
        sa.Column("signing_key", sa.LargeBinary(), nullable=False),
        *(sa.Column(name, sa.Double(), nullable=False) for name in ("created_at", "modified_at")),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("last_error", sa.Text(), nullable=True),
        sa.Column("claimed_until", sa.Double(), nullable=True),
        sa.Index("subscriptions_by_area", "kind", "area"),
        sa.Index("subscriptions_by_token", "token_id"),
    )
    op.create_table(
        "outbox",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        _area(primary_key=False),
        sa.Column("subscription_id", sa.Text(), nullable=False),
        sa.Column("sequence", sa.BigInteger(), nullable=True),
        sa.Column("is_stop", sa.Boolean(), nullable=False),
        sa.Column("body", sa.Text(), nullable=True),
        sa.Column("calls_made", sa.Integer(), nullable=False),
        sa.Column("may_have_arrived", sa.Boolean(), nullable=False),
        sa.Column("retry_at", sa.Double(), nullable=False),
        sa.Index("outbox_by_subscription", "subscription_id", "is_stop", "id"),
        sa.Index("outbox_by_area", "area_key", "subscription_id", "id"),
    )
    op.create_table("closings", _area(), sa.Column("until", sa.BigInteger(), nullable=False))
    op.create_table(
        "corrections",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        _area(primary_key=False),
        *(
            sa.Column(name, sa.Double(), nullable=False)
            for name in ("corrected_at", "first_time", "last_time")
        ),
        sa.Column("readings", sa.LargeBinary(), nullable=False),
        sa.Index("corrections_by_area", "area_key", "last_time"),
    )
    op.drop_table("parts")  # It only repeated what `plans` and `dispatches` hold.
    op.create_table(
        "slices",
        _area(),
        sa.Column("sequence", sa.BigInteger(), primary_key=True),
        sa.Column("number", sa.Integer(), primary_key=True),
        *(sa.Column(name, sa.LargeBinary(), nullable=False) for name in ("power_mw", "soc_mwh")),
        sa.Column("more", sa.LargeBinary(), nullable=True),
    )
    for table in ("revisions", "outlooks", "dispatches", "plans", "availability", "arrivals"):
        op.add_column(table, sa.Column("more", sa.LargeBinary(), nullable=True))

"""The first format."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "areas",
        sa.Column("key", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("version", sa.BigInteger(), nullable=False),
        sa.Column("revision_key", sa.BigInteger(), nullable=False),
        sa.Column("clock", sa.Text(), nullable=True),
        sa.Column("stopped", sa.Boolean(), nullable=False),
        sa.Column("latest_sequence", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("key"),
        sa.UniqueConstraint("id"),
    )
    op.create_table(
        "changes",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("time", sa.Double(), nullable=False),
        sa.Column("token_id", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("area", sa.Text(), nullable=True),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("changes_by_area", "changes", ["area", "id"], unique=False)
    op.create_table(
        "service",
        sa.Column("epoch", sa.BigInteger(), nullable=False),
        sa.Column("release", sa.Text(), nullable=False),
    )
    op.create_table(
        "acknowledgements",
        sa.Column("area_key", sa.BigInteger(), nullable=False),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("aggregator", sa.Text(), nullable=False),
        sa.Column("time", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["area_key"], ["areas.key"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("area_key", "sequence", "aggregator"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "arrivals",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("area_key", sa.BigInteger(), nullable=False),
        sa.Column("earliest", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["area_key"], ["areas.key"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("arrivals_by_area", "arrivals", ["area_key", "id"], unique=False)
    op.create_table(
        "availability",
        sa.Column("area_key", sa.BigInteger(), nullable=False),
        sa.Column("block", sa.BigInteger(), nullable=False),
        sa.Column("class_key", sa.BigInteger(), nullable=False),
        sa.Column("declared", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["area_key"], ["areas.key"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("area_key", "block", "class_key"),
    )
    op.create_table(
        "checkpoints",
        sa.Column("area_key", sa.BigInteger(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("revision_key", sa.BigInteger(), nullable=False),
        sa.Column("estimate", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["area_key"], ["areas.key"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("area_key", "time"),
    )
    op.create_table(
        "contacts",
        sa.Column("area_key", sa.BigInteger(), nullable=False),
        sa.Column("aggregator", sa.Text(), nullable=False),
        sa.Column("heard_during_sequence", sa.BigInteger(), nullable=False),
        sa.Column("acknowledged_sequence", sa.BigInteger(), nullable=True),
        sa.Column("acknowledged_at", sa.Double(), nullable=True),
        sa.Column("reported_at", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["area_key"], ["areas.key"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("area_key", "aggregator"),
    )
    op.create_table(
        "dispatches",
        sa.Column("area_key", sa.BigInteger(), nullable=False),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("until", sa.BigInteger(), nullable=False),
        sa.Column("revision_key", sa.BigInteger(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("issued_at", sa.Double(), nullable=False),
        sa.Column("binding_steps", sa.Integer(), nullable=False),
        sa.Column("horizon_steps", sa.Integer(), nullable=False),
        sa.Column("reference_mw", sa.Double(), nullable=True),
        sa.Column("shortfall_classes", sa.Integer(), nullable=False),
        sa.Column("solver", sa.JSON(), nullable=False),
        sa.Column("warnings", sa.JSON(), nullable=False),
        sa.Column("grid_mw", sa.LargeBinary(), nullable=False),
        sa.Column("power_mw", sa.LargeBinary(), nullable=False),
        sa.Column("soc_mwh", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["area_key"], ["areas.key"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("area_key", "sequence"),
    )
    op.create_index("dispatches_by_start", "dispatches", ["area_key", "start"], unique=False)
    op.create_table(
        "idempotency_keys",
        sa.Column("area_key", sa.BigInteger(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("seen_at", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["area_key"], ["areas.key"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("area_key", "key"),
    )
    op.create_index("idempotency_keys_by_age", "idempotency_keys", ["area_key", "seen_at"], unique=False)
    op.create_table(
        "outlooks",
        sa.Column("area_key", sa.BigInteger(), nullable=False),
        sa.Column("first_step", sa.BigInteger(), nullable=False),
        sa.Column("values_mw", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["area_key"], ["areas.key"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("area_key"),
    )
    op.create_table(
        "parts",
        sa.Column("area_key", sa.BigInteger(), nullable=False),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("aggregator", sa.Text(), nullable=False),
        sa.Column("power_mw", sa.LargeBinary(), nullable=False),
        sa.Column("soc_mwh", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["area_key"], ["areas.key"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("area_key", "sequence", "aggregator"),
    )
    op.create_table(
        "plans",
        sa.Column("area_key", sa.BigInteger(), nullable=False),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("previous_generation_mw", sa.Double(), nullable=True),
        sa.Column("grid_mw", sa.LargeBinary(), nullable=False),
        sa.Column("power_mw", sa.LargeBinary(), nullable=False),
        sa.Column("price", sa.LargeBinary(), nullable=True),
        sa.Column("start_state", sa.LargeBinary(), nullable=False),
        sa.Column("shortfall_mwh", sa.LargeBinary(), nullable=False),
        sa.Column("retention", sa.LargeBinary(), nullable=False),
        sa.Column("min_soc_mwh", sa.LargeBinary(), nullable=False),
        sa.Column("max_soc_mwh", sa.LargeBinary(), nullable=False),
        sa.Column("max_supply_mw", sa.LargeBinary(), nullable=False),
        sa.Column("max_absorb_mw", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["area_key"], ["areas.key"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("area_key", "sequence"),
    )
    op.create_table(
        "readings",
        sa.Column("area_key", sa.BigInteger(), nullable=False),
        sa.Column("time", sa.Double(), nullable=False),
        sa.Column("class_key", sa.BigInteger(), nullable=False),
        sa.Column("soc_mwh", sa.Double(), nullable=True),
        sa.Column("soc_error_mwh", sa.Double(), nullable=True),
        sa.Column("power_mw", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["area_key"], ["areas.key"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("area_key", "time", "class_key"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "revisions",
        sa.Column("key", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("area_key", sa.BigInteger(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.Column("class_keys", sa.JSON(), nullable=False),
        sa.Column("next_class_key", sa.BigInteger(), nullable=False),
        sa.Column("origins", sa.LargeBinary(), nullable=False),
        sa.Column("aggregators", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["area_key"], ["areas.key"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("key"),
    )
    op.create_index("revisions_by_area", "revisions", ["area_key"], unique=False)
    op.create_table(
        "tokens",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("area", sa.Text(), nullable=True),
        sa.Column("aggregator", sa.Text(), nullable=True),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("parent_id", sa.Text(), nullable=True),
        sa.Column("expires_at", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["area"], ["areas.id"], ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["parent_id"], ["tokens.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("digest"),
    )
    op.create_index("tokens_by_parent", "tokens", ["parent_id"], unique=False)
    op.execute("INSERT INTO service (epoch, release) VALUES (0, '')")

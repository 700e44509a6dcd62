"""Room for arrays that are stored by name."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "area_request_keys",
        sa.Column("area", sa.Text(), primary_key=True),
        sa.Column("key", sa.Text(), primary_key=True),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("outcome", sa.JSON(), nullable=False),
        sa.Column("seen_at", sa.Double(), nullable=False),
    )
    for table in ("revisions", "outlooks", "dispatches", "plans", "parts", "availability"):
        op.add_column(table, sa.Column("more", sa.LargeBinary(), nullable=True))

"""Room for arrays that are stored by name."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for table in ("revisions", "outlooks", "dispatches", "plans", "parts", "availability"):
        op.add_column(table, sa.Column("more", sa.LargeBinary(), nullable=True))

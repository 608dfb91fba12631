"""The heartbeat's address, where the console sets it."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.create_table("heartbeat", sa.Column("url", sa.Text(), primary_key=True))

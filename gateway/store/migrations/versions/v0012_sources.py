"""Sources, the one that each node uses, and how each reading came."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

_SOURCES = (
    ("base", "radio", "Base station"),
    ("posted", "posts", "Posted readings"),
    ("files", "files", "Files and imports"),
    ("hand", "hand", "By hand"),
)


def upgrade() -> None:
    sources = op.create_table(
        "sources",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("last_heard", sa.BigInteger()),
        sa.Column("problem", sa.Text()),
    )
    op.bulk_insert(sources, [{"id": i, "kind": kind, "name": name} for i, kind, name in _SOURCES])
    op.add_column("readings", sa.Column("origin", sa.SmallInteger()))
    op.add_column("nodes", sa.Column("source", sa.Text()))
    op.execute(
        "UPDATE nodes SET source = "
        "CASE format WHEN 'posted' THEN 'posted' WHEN 'table' THEN 'files' ELSE 'base' END"
    )
    op.execute(
        "UPDATE sources SET last_heard = "
        "(SELECT max(last_heard) FROM nodes WHERE nodes.source = sources.id)"
    )

"""Ids for zones and probes, incidents as data, the audit log, and recalibrations that resume."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

_REFUSAL = "the audit log is only ever added to"


def upgrade() -> None:
    zones = op.create_table(
        "zones",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("joined", sa.Boolean(), nullable=False),
    )
    # A stored name becomes the id, so no other row changes. Names that differ in case are joined.
    first: dict[str, str] = {}
    for name in _zone_names():
        spelt = first.setdefault(name.casefold(), name)
        op.bulk_insert(zones, [{"id": name, "name": spelt, "joined": spelt != name}])

    op.add_column("channels", sa.Column("key", sa.Text()))
    op.add_column("channels", sa.Column("ended", sa.BigInteger()))
    op.add_column("incidents", sa.Column("summary_data", sa.JSON(none_as_null=True)))
    op.add_column("incidents", sa.Column("ending_data", sa.JSON(none_as_null=True)))
    op.create_table(
        "removed_readings",
        sa.Column("channel_id", sa.Integer(), sa.ForeignKey("channels.id"), primary_key=True),
        sa.Column("time", sa.BigInteger(), primary_key=True),
        sa.Column("row", sa.JSON(), nullable=False),
    )
    op.create_table(
        "recalibrations",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("node", sa.Text(), nullable=False),
        sa.Column("inputs", sa.JSON(), nullable=False),
        sa.Column("since", sa.BigInteger(), nullable=False),
        sa.Column("until", sa.BigInteger()),
        sa.Column("batches_too", sa.Boolean(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("result", sa.JSON(), nullable=False),
    )
    op.create_table(
        "audit_log",
        sa.Column("id", sa.Integer(), primary_key=True),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("who", sa.Text(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("before", sa.JSON(none_as_null=True)),
        sa.Column("after", sa.JSON(none_as_null=True)),
        sa.Column("reason", sa.Text()),
        sa.Column("undo", sa.JSON(none_as_null=True)),
        sa.Column("undoes", sa.Integer()),
    )
    _guard_the_log()


def _zone_names() -> list[str]:
    """Those that nodes have been in come first."""
    connection, names = op.get_bind(), []

    def column(table: str, name: str, kind: sa.JSON | None = None) -> list[Any]:
        source = sa.table(table, sa.column(name, kind))
        return list(connection.scalars(sa.select(source.c[name])))

    names += sorted(
        filter(None, (v.get("zone") for v in column("farm_history", "value", sa.JSON())))
    )
    others = [name for t in ("batches", "incidents", "observations") for name in column(t, "zone")]
    for value in column("operator_settings", "value", sa.JSON()):
        others += [row.get("zone") for row in (value if isinstance(value, list) else [value])]
    for routing in column("alert_targets", "routing", sa.JSON()):
        others += routing.get("zones", ())
    others += connection.scalars(sa.text("SELECT subject FROM snoozes WHERE scope = 'zone'"))
    return list(dict.fromkeys([*names, *sorted(filter(None, others))]))


def _guard_the_log() -> None:
    if op.get_bind().dialect.name == "sqlite":
        for verb in ("UPDATE", "DELETE"):
            op.execute(
                f"CREATE TRIGGER audit_log_no_{verb.lower()} BEFORE {verb} ON audit_log "
                f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
            )
        return
    # A mirror may be sent the same line twice.
    op.execute(
        "CREATE FUNCTION audit_log_guard() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
        "IF TG_OP = 'UPDATE' AND to_jsonb(NEW) = to_jsonb(OLD) THEN RETURN NEW; END IF; "
        f"RAISE EXCEPTION '{_REFUSAL}'; END $$"
    )
    op.execute(
        "CREATE TRIGGER audit_log_guard BEFORE UPDATE OR DELETE ON audit_log "
        "FOR EACH ROW EXECUTE FUNCTION audit_log_guard()"
    )

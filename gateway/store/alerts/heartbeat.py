"""The heartbeat's address, if it was set in the console. It is a secret, and is not mirrored."""

from sqlalchemy import Column, Connection, Table, Text, delete, insert, select

from gateway.store import schema
from gateway.store.farm import settings

heartbeat_rows = Table("heartbeat", schema.metadata, Column("url", Text, primary_key=True))


def url(connection: Connection) -> str | None:
    found: str | None = connection.scalar(select(heartbeat_rows.c.url))
    return found


def set_url(connection: Connection, new: str | None) -> None:
    connection.execute(delete(heartbeat_rows))
    if new:
        connection.execute(insert(heartbeat_rows).values(url=new))
    settings.raise_revision(connection)

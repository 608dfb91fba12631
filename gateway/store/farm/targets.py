"""The notification targets that were added in the console. Their URLs are secrets."""

from typing import Any, NamedTuple

from pydantic import SecretStr
from sqlalchemy import JSON, Column, Connection, Integer, Table, Text, select

from gateway.config.alerts import Route
from gateway.store import schema

target_rows = Table(
    "alert_targets",
    schema.metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("url", Text, nullable=False),
    # The keys of a `Route`, but for `notify`.
    Column("routing", JSON, nullable=False),
    sqlite_autoincrement=True,
)


class StoredTarget(NamedTuple):
    id: int
    name: str
    url: SecretStr
    routing: dict[str, Any]

    def route(self) -> Route:
        return Route(notify=(self.url,), **self.routing)


def every(connection: Connection) -> list[StoredTarget]:
    rows = connection.execute(select(target_rows).order_by(target_rows.c.id))
    return [StoredTarget(row.id, row.name, SecretStr(row.url), row.routing) for row in rows]


def urls(connection: Connection) -> list[str]:
    return [target.url.get_secret_value() for target in every(connection)]

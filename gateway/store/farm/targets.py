"""The notification targets that were added in the console. Their URLs are secrets."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pydantic import SecretStr
from sqlalchemy import JSON, Column, Connection, Integer, Table, Text, select

from gateway.config.alerts import Route
from gateway.store import schema
from gateway.store.labels import stored_labels, with_zones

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
    rows = connection.execute(select(target_rows).order_by(target_rows.c.id)).all()
    name = stored_labels(connection).zone
    return [StoredTarget(r.id, r.name, SecretStr(r.url), _mapped(r.routing, name)) for r in rows]


def stored_routing(connection: Connection, routing: Mapping[str, Any]) -> dict[str, Any]:
    return _mapped(routing, with_zones(connection, routing.get("zones", ())).zone_id)


def _mapped(routing: Mapping[str, Any], zone: Callable[[str], str]) -> dict[str, Any]:
    return {key: [*map(zone, own)] if key == "zones" else own for key, own in routing.items()}


def urls(connection: Connection) -> list[str]:
    """It works on every schema that has the table."""
    return list(connection.scalars(select(target_rows.c.url).order_by(target_rows.c.id)))

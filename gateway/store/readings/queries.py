"""Questions that commands ask of the database."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, Table, func, select

from gateway.clock.steady import ClockStep
from gateway.detect.verdict import Flag, Kind
from gateway.notify.outbox import MessageState
from gateway.sensors.samples import ReadingOrigin
from gateway.store import schema
from gateway.store.changes import NodeRecord
from gateway.wire.dialects import parse_packet
from gateway.wire.packet import Arrival, Dialect

_STREAMED = {"yield_per": 5000}
# Seconds by which a reading's time may be after that of the packet that brought it.
STAMP_SLACK = 5.0


@dataclass(frozen=True)
class Selection:
    """Some nodes (none named means all), from `since` up to but excluding `until`."""

    nodes: Sequence[str] = ()
    since: float | None = None
    until: float | None = None

    def on(self, node: ColumnElement[Any], time: ColumnElement[Any]) -> list[ColumnElement[bool]]:
        conditions: list[ColumnElement[bool]] = [node.in_(self.nodes)] if self.nodes else []
        if self.since is not None:
            conditions.append(time >= self.since)
        if self.until is not None:
            conditions.append(time < self.until)
        return conditions


EVERYTHING = Selection()


class StoredReading(NamedTuple):
    time: float
    node: str
    channel: str
    value: float | None
    flag: Flag
    kind: str | None
    raw: int | None


def count(connection: Connection, table: Table, **equal: object) -> int:
    query = select(func.count()).select_from(table).filter_by(**equal)
    return connection.execute(query).scalar_one()


def counters(connection: Connection) -> dict[str, int]:
    rows = connection.execute(select(schema.counters).order_by(schema.counters.c.name))
    return {row.name: row.value for row in rows}


def nodes(connection: Connection) -> list[NodeRecord]:
    """Numbered nodes in numerical order, then named ones."""
    records = [NodeRecord(**row) for row in connection.execute(select(schema.nodes)).mappings()]
    return sorted(records, key=lambda n: (0, len(n.id), n.id) if n.id.isdigit() else (1, 0, n.id))


_READING_COLUMNS = (
    schema.reading_rows.c.time,
    schema.channels.c.node,
    schema.channels.c.name,
    *schema.reading_rows.c["value", "flag", "kind", "raw"],
)


def _stored_readings(rows: Any) -> Iterator[StoredReading]:
    flags = list(Flag)
    for time, node, channel, value, flag, kind, raw in rows:
        yield StoredReading(time, node, channel, value, flags[flag], kind, raw)


def readings(connection: Connection, selection: Selection = EVERYTHING) -> Iterator[StoredReading]:
    return _stored_readings(connection.execute(_in_order(selection), execution_options=_STREAMED))


def readings_with_origins(
    connection: Connection, selection: Selection = EVERYTHING
) -> Iterator[tuple[StoredReading, ReadingOrigin | None]]:
    """None for a reading that an earlier release stored."""
    query = _in_order(selection).add_columns(schema.reading_rows.c.origin)
    flags, origins = list(Flag), dict(enumerate(ReadingOrigin))
    for *row, flag, kind, raw, origin in connection.execute(query, execution_options=_STREAMED):
        yield StoredReading._make((*row, flags[flag], kind, raw)), origins.get(origin)


def _in_order(selection: Selection) -> Select[*tuple[Any, ...]]:
    table, channels = schema.reading_rows, schema.channels
    return (
        select(*_READING_COLUMNS)
        .join_from(channels, table)
        .where(*selection.on(channels.c.node, table.c.time))
        .order_by(table.c.time, channels.c.node, channels.c.id)
    )


def last_time() -> ColumnElement[Any]:
    """For each row of `channels`: a reading stamped after its node was last heard comes second."""
    last, nodes, channels = schema.reading_rows.alias(), schema.nodes, schema.channels
    heard = select(nodes.c.last_heard + STAMP_SLACK).where(nodes.c.id == channels.c.node)
    ever = select(func.max(last.c.time)).where(last.c.channel_id == channels.c.id)
    credible = ever.where(last.c.time <= heard.correlate(channels).scalar_subquery())
    return func.coalesce(credible.scalar_subquery(), ever.scalar_subquery())


def latest_readings(connection: Connection) -> list[StoredReading]:
    """The newest reading of each probe in use, but not one that a wrong clock put in the future."""
    table, channels = schema.reading_rows, schema.channels
    # An outer join makes SQLite walk the channels and look each one up, not scan the readings.
    matches = (table.c.channel_id == channels.c.id) & (table.c.time == last_time())
    query = select(*_READING_COLUMNS).join_from(channels, table, matches, isouter=True)
    rows = connection.execute(query.where(channels.c.ended.is_(None)).order_by(channels.c.id))
    return list(_stored_readings(row for row in rows if row.time is not None))


def last_heard(connection: Connection) -> float | None:
    """The time of the newest packet or sample."""
    ends = schema.packets.c.received, schema.nodes.c.last_heard
    return max(connection.scalar(select(func.max(end))) or 0 for end in ends) or None


def incident_topics(connection: Connection, kind: Kind) -> set[str]:
    query = select(schema.incidents.c.topic).filter_by(kind=kind.value).distinct()
    return set(connection.scalars(query))


def waiting_messages(connection: Connection) -> tuple[int, float | None]:
    """How many there are, and when the oldest was made."""
    query = select(func.count(), func.min(schema.outbox.c.created))
    waiting, oldest = connection.execute(query.filter_by(state=MessageState.WAITING)).one()
    return waiting, oldest


def clock_steps(connection: Connection) -> list[ClockStep]:
    rows = connection.execute(select(schema.clock_steps).order_by(schema.clock_steps.c.id))
    return [ClockStep(*row[1:]) for row in rows]


def arrivals(connection: Connection, selection: Selection = EVERYTHING) -> Iterator[Arrival]:
    table = schema.packets
    query = select(*table.c["received", "dialect", "data"]).order_by(table.c.id)
    query = query.where(*selection.on(table.c.node, table.c.received))
    for time, dialect, data in connection.execute(query, execution_options=_STREAMED):
        yield Arrival(time, parse_packet(Dialect(dialect), bytes(data)))

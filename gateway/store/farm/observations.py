"""Hand-held readings and notes.

They are kept apart from the probes' readings, so no detector, watch or batch can take one for a
probe's. One that was wrong is withdrawn and not deleted, since a report may have shown it.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import Column, Connection, Double, Index, Integer, Row, Table, Text, insert, select

from gateway.clock.json_time import Moment
from gateway.config.farm_history import History
from gateway.config.labels import Labels
from gateway.store import schema
from gateway.store.labels import stored_labels, with_zones

observation_rows = Table(
    "observations",
    schema.metadata,
    Column("id", Integer, primary_key=True),
    Column("time", schema.Time, nullable=False),
    Column("node", Text),
    Column("zone", Text),
    Column("channel", Text),
    Column("value", Double),
    Column("text", Text, nullable=False),
    Column("entered", schema.Time, nullable=False),
    Column("withdrawn", schema.Time),
    Index("observations_by_time", "time"),
)


@dataclass(frozen=True)
class Observation:
    id: int
    time: Moment
    # Beside a node, in a zone, or with neither, about the whole farm.
    node: str | None
    zone: str | None
    # A note has no channel and no value.
    channel: str | None
    value: float | None
    text: str
    entered: Moment
    withdrawn: Moment | None = None

    def zone_in(self, history: History) -> str | None:
        """One taken beside a node follows that node's history, even if a move is dated later."""
        return self.zone or (history.zone_at(self.node, self.time) if self.node else None)


def add(connection: Connection, observation: Observation) -> Observation:
    """Under a new id. One that is sent twice is stored once."""
    row = {key: value for key, value in vars(observation).items() if key not in ("id", "entered")}
    labels, node = with_zones(connection, [observation.zone]), observation.node or ""
    keys = {name: key for key, name in labels.probes.get(node, {}).items()}
    row |= {
        "zone": labels.zone_id(row["zone"]),
        "channel": keys.get(row["channel"], row["channel"]),
    }
    if same := connection.execute(select(observation_rows).filter_by(**row)).first():
        return _named(same, labels)
    added = insert(observation_rows).values(**row, entered=observation.entered)
    return _named(connection.execute(added.returning(observation_rows)).one(), labels)


def _named(row: Row[*tuple[Any, ...]], labels: Labels) -> Observation:
    channel = row.channel and labels.channel(row.node or "", row.channel)
    return replace(Observation(*row), zone=labels.zone(row.zone), channel=channel)


def withdraw(connection: Connection, number: int, now: float) -> bool:
    row = observation_rows.update().filter_by(id=number, withdrawn=None)
    return connection.execute(row.values(withdrawn=now)).rowcount > 0


def with_id(connection: Connection, number: int) -> Observation:
    row = connection.execute(select(observation_rows).filter_by(id=number)).one()
    return _named(row, stored_labels(connection))


def newest_first(
    connection: Connection,
    since: float | None = None,
    until: float | None = None,
    *,
    nodes: Collection[str] | None = None,
    zones: Collection[str] = (),
    farm_wide: bool = False,
) -> Iterator[Observation]:
    """With `nodes`, only those beside them, or entered for `zones`, or if asked, for the farm."""
    column, labels = observation_rows.c, stored_labels(connection)
    query = select(observation_rows).order_by(column.time.desc(), column.id.desc())
    query = query if since is None else query.where(column.time >= since)
    query = query if until is None else query.where(column.time < until)
    if nodes is not None:
        ids = [zone_id for zone in zones for zone_id in labels.zone_ids(zone)]
        placed = column.node.in_(nodes) | column.zone.in_(ids)
        nowhere = column.node.is_(None) & column.zone.is_(None)
        query = query.where(placed | nowhere if farm_wide else placed)
    with connection.execute(query) as rows:
        yield from (_named(row, labels) for row in rows)


def of_zone(
    connection: Connection, history: History, zone: str, since: float | None, until: float | None
) -> Iterator[Observation]:
    """Newest first."""
    nodes = {stay.node for stay in history.stays_in(zone)}
    found = newest_first(connection, since, until, nodes=nodes, zones=[zone])
    return (each for each in found if each.zone_in(history) == zone)


def in_zone(
    connection: Connection, history: History, zone: str, since: float, until: float
) -> list[Observation]:
    """Oldest first. Both ends are included."""
    found = of_zone(connection, history, zone, since, until + 1)
    return [each for each in found if each.time <= until][::-1]

"""What an import does to the list of nodes, and how that is taken back."""

from dataclasses import asdict, replace
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, insert, select, update

from gateway.sensors.samples import FILES
from gateway.store import schema, sources
from gateway.store.changes import TABLE, NodeRecord
from gateway.store.importing import imports
from gateway.store.readings import queries, series

# A reading whose time is taken is stored a few microseconds later.
_SLACK = 0.001


class NodeChange(NamedTuple):
    """None stands for a node that is not listed."""

    node: str
    before: NodeRecord | None
    after: NodeRecord | None


def enrol(
    connection: Connection, judged: list[NodeRecord], now: float
) -> tuple[dict[str, dict[str, Any]], list[NodeChange]]:
    """Add the new nodes and widen the others' spans. Return what `withdraw` needs, too."""
    known = {node.id: node for node in queries.nodes(connection)}
    noted, changes = {}, []
    for node in judged:
        first, last = min(node.first_heard, now), min(node.last_heard, now)
        before = known.get(node.id)
        noted[node.id] = {"span": [first, last], "before": before and _span(before)}
        if before:
            first, last = min(first, before.first_heard), max(last, before.last_heard)
        after = replace(before or node, first_heard=first, last_heard=last)
        changes += _write(connection, NodeChange(node.id, before, after))
    if judged:
        sources.note_heard(connection, {FILES: min(max(node.last_heard for node in judged), now)})
    return noted, changes


def withdraw(connection: Connection, noted: dict[str, dict[str, Any]]) -> list[NodeChange]:
    """Once the rows are gone: drop what is left empty, and narrow the spans again."""
    jobs = imports.every(connection)
    imported = {node for job in jobs for node, own in job.nodes.items() if own["before"] is None}
    changes = []
    for node in queries.nodes(connection):
        if node.id not in noted:
            continue
        (first, last), before = noted[node.id]["span"], noted[node.id]["before"]
        ids = series.channel_ids(connection, node.id).values()
        kept = [number for number in ids if not _drop_if_empty(connection, number)]
        if not kept and node.id in imported and node.last_heard <= last + _SLACK:
            changes += _write(connection, NodeChange(node.id, node, None))
            continue
        extents = list(filter(None, (series.extent(connection, number) for number in kept)))
        if extents and (before is None or (node.format == TABLE and node.id in imported)):
            before = min(a for a, _ in extents), max(b for _, b in extents)
        if before:
            after = replace(node)
            if abs(node.first_heard - first) <= _SLACK:
                after.first_heard = before[0]
            if abs(node.last_heard - last) <= _SLACK:
                after.last_heard = before[1]
            changes += _write(connection, NodeChange(node.id, node, after))
    return changes


def _span(node: NodeRecord) -> list[float]:
    return [node.first_heard, node.last_heard]


def _write(connection: Connection, change: NodeChange) -> list[NodeChange]:
    _, before, after = change
    if before == after:
        return []
    if before is None and after:
        connection.execute(insert(schema.nodes).values(asdict(after)))
    elif before and after:
        span = {"first_heard": after.first_heard, "last_heard": after.last_heard}
        connection.execute(update(schema.nodes).filter_by(id=after.id).values(span))
    elif before:
        connection.execute(delete(schema.nodes).filter_by(id=before.id))
    return [change]


def _drop_if_empty(connection: Connection, channel_id: int) -> bool:
    for table in schema.metadata.tables.values():
        for key in table.foreign_keys:
            using = select(key.parent).where(key.parent == channel_id).limit(1)
            if key.column is schema.channels.c.id and connection.scalar(using) is not None:
                return False
    connection.execute(delete(schema.channels).filter_by(id=channel_id))
    return True

"""Where readings come from, and how each source is doing."""

from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, select, update

from gateway.monitors.silence import LOST_TOPICS, listened_at
from gateway.store.readings import queries
from gateway.store.schema import incidents, sources

_HEARD = update(sources).where(sources.c.id == bindparam("source"))


class SourceStatus(NamedTuple):
    id: str
    kind: str
    # For a base station, its port or address today.
    name: str
    # The time of the last packet or reading that it delivered.
    last_heard: float | None
    # Why its link is down, from the moment that it is.
    problem: str | None
    # When the open incident that calls it lost was raised.
    lost_since: float | None


def every(connection: Connection) -> list[SourceStatus]:
    still_open = select(incidents.c.topic, incidents.c.opened).filter_by(closed=None)
    lost = dict(connection.execute(still_open).all())
    rows = connection.execute(select(sources).order_by(sources.c.id))
    return [SourceStatus._make((*row, lost.get(LOST_TOPICS.get(row.id)))) for row in rows]


def cut_off_nodes(connection: Connection) -> set[str]:
    """The nodes that cannot be heard, because their source is lost."""
    lost = {source.id for source in every(connection) if source.lost_since is not None}
    nodes = queries.nodes(connection) if lost else ()
    return {node.id for node in nodes if listened_at(node.source) in lost}


def note_heard(connection: Connection, times: Mapping[str, float]) -> None:
    for source, time in times.items():
        connection.execute(_HEARD, {"source": source, "last_heard": time})


def note_link(connection: Connection, source: str, name: str | None, problem: str | None) -> None:
    named = {"name": name} if name else {}
    connection.execute(_HEARD, {"source": source, "problem": problem, **named})

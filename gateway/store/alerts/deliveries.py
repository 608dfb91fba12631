"""How the messages in the outbox have fared."""

from collections.abc import Collection
from typing import Any

from sqlalchemy import Connection, func, select

from gateway.detect.verdict import Severity
from gateway.notify.outbox import MessageState
from gateway.store.schema import outbox

_WAITING = outbox.c.state == MessageState.WAITING


def standing(
    connection: Connection, targets: Collection[str]
) -> tuple[float | None, int, str | None]:
    """When a message last reached one of these targets; how many wait; and an error, if any."""
    own = outbox.c.target.in_(targets)
    sent = select(outbox.c.created).where(own, outbox.c.state == MessageState.SENT)
    waiting = select(func.count(), func.max(outbox.c.error)).where(own, _WAITING)
    count, error = connection.execute(waiting).one()
    return connection.scalar(sent.order_by(outbox.c.id.desc()).limit(1)), count, error


def is_urgent_held_up(connection: Connection) -> bool:
    """Whether an urgent message waits for a target that is failing."""
    failing = select(outbox.c.target).where(_WAITING, outbox.c.error.is_not(None))
    urgent = select(outbox.c.id).where(_WAITING, outbox.c.tone == Severity.CRITICAL)
    return connection.scalar(urgent.where(outbox.c.target.in_(failing)).limit(1)) is not None


def count_failing(connection: Connection) -> int:
    query = select(func.count()).where(_WAITING, outbox.c.error.is_not(None))
    return connection.execute(query).scalar_one()


def undelivered(connection: Connection, most: int) -> list[tuple[Any, ...]]:
    """Those that wait, then those that were given up; in each group the newest first."""
    columns = outbox.c[
        "id", "incident_id", "target", "created", "title", "state", "attempts", "error"
    ]
    query = select(*columns).where(_WAITING | (outbox.c.state == MessageState.ABANDONED))
    query = query.order_by(outbox.c.state.desc(), outbox.c.id.desc()).limit(most)
    return list(map(tuple, connection.execute(query)))

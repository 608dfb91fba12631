"""Commands for motes. Anyone may queue one; the running gateway delivers it."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import (
    Column,
    ColumnElement,
    Connection,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    func,
    insert,
    select,
    update,
)

from gateway.store.schema import Time, metadata

mote_commands = Table(
    "mote_commands",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("node", Text, nullable=False),
    # What it sets. A newer command on the same subject makes an unfinished one pointless.
    Column("subject", Text, nullable=False),
    Column("description", Text, nullable=False),
    # Its kind and body, as `Order.to_bytes` gives them.
    Column("content", LargeBinary, nullable=False),
    Column("state", Text, nullable=False),
    Column("created", Time, nullable=False),
    Column("confirmed", Time),
    # Why it was refused or superseded.
    Column("reason", Text),
    # The mote's boot count when it answered.
    Column("boot", Integer),
    Index("mote_commands_by_node", "node", "id"),
    Index("mote_commands_by_state", "state"),
)


class CommandState(StrEnum):
    WAITING = "waiting"
    SENT = "sent"
    DONE = "done"
    REFUSED = "refused"
    SUPERSEDED = "superseded"
    CANCELLED = "cancelled"


UNFINISHED = (CommandState.WAITING, CommandState.SENT)


class MoteCommand(NamedTuple):
    id: int
    node: str
    subject: str
    description: str
    content: bytes
    state: CommandState
    created: float
    # When the mote's own answer came, for a command that is done or refused.
    confirmed: float | None
    reason: str | None
    boot: int | None


def commands_of(connection: Connection, node: str) -> list[MoteCommand]:
    """Newest first."""
    return find(connection, mote_commands.c.node == node)[::-1]


def unfinished(connection: Connection) -> list[MoteCommand]:
    return find(connection, mote_commands.c.state.in_(UNFINISHED))


def unanswered(connection: Connection, node: str) -> list[MoteCommand]:
    """Also those withdrawn, which may have reached the mote all the same."""
    return find(connection, mote_commands.c.node == node, mote_commands.c.confirmed.is_(None))


def latest(connection: Connection, node: str) -> dict[str, MoteCommand]:
    """The node's newest command on each subject."""
    table = mote_commands
    newest = select(func.max(table.c.id)).filter_by(node=node).group_by(table.c.subject)
    return {command.subject: command for command in find(connection, table.c.id.in_(newest))}


def with_ids(connection: Connection, ids: Iterable[int]) -> list[MoteCommand]:
    return find(connection, mote_commands.c.id.in_(list(ids)))


def find(connection: Connection, *conditions: ColumnElement[bool]) -> list[MoteCommand]:
    """Oldest first."""
    query = select(mote_commands).where(*conditions).order_by(mote_commands.c.id)
    rows = connection.execute(query).mappings()
    return [MoteCommand(**{**row, "state": CommandState(row["state"])}) for row in rows]


def queue(
    connection: Connection, node: str, subject: str, description: str, content: bytes, now: float
) -> int:
    """Return the command's id. Asking again for what is under way adds nothing."""
    table = mote_commands
    rivals = table.c.node == node, table.c.subject == subject, table.c.state.in_(UNFINISHED)
    for rival in find(connection, *rivals):
        if rival.content == content:
            return rival.id
        advance(
            connection, rival.id, CommandState.SUPERSEDED, reason="a newer command took its place"
        )
    added = insert(table).values(
        node=node,
        subject=subject,
        description=description,
        content=content,
        state=CommandState.WAITING,
        created=now,
    )
    return int(connection.execute(added.returning(table.c.id)).scalar_one())


def advance(connection: Connection, number: int, state: CommandState, **values: object) -> bool:
    """Move an unfinished command on. Only the mote's own answer overrules a withdrawal."""
    answered = state in (CommandState.DONE, CommandState.REFUSED)
    allowed = (
        (*UNFINISHED, CommandState.SUPERSEDED, CommandState.CANCELLED) if answered else UNFINISHED
    )
    row = update(mote_commands).filter_by(id=number).where(mote_commands.c.state.in_(allowed))
    return connection.execute(row.values(state=state, **values)).rowcount > 0

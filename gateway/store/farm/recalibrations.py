"""The queue of past readings to recompute. Each keeps its count, and goes on after a crash."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Connection, func, insert, select, update

from gateway.store.schema import recalibrations

RecalibrationState = Literal["running", "done", "failed"]


@dataclass(frozen=True)
class RecalibrationJob:
    id: int
    node: str
    # For each input, the keys of the probes that it has fed. None stands for every input.
    inputs: dict[str, list[str]] | None
    since: float
    until: float | None
    batches_too: bool
    state: RecalibrationState
    # `changed` has rows of old channel, new channel, readings and largest change. `of_batches` has
    # a count for each batch. The others are `untraced` and `error`.
    result: dict[str, Any]

    @property
    def changed(self) -> int:
        return sum(row[2] for row in self.result.get("changed", ()))


def add(
    connection: Connection,
    node: str,
    inputs: Mapping[str, object] | None,
    span: tuple[float, float],
    batches_too: bool,
    spared: Mapping[str, int],
) -> int:
    added = insert(recalibrations).values(
        node=node,
        inputs=inputs,
        since=span[0],
        until=None if span[1] == math.inf else span[1],
        batches_too=batches_too,
        state="running",
        result={"of_batches": spared},
    )
    return int(connection.execute(added.returning(recalibrations.c.id)).scalar_one())


def find(connection: Connection, **equal: object) -> list[RecalibrationJob]:
    """Oldest first."""
    query = select(recalibrations).filter_by(**equal).order_by(recalibrations.c.id)
    return [RecalibrationJob(**row) for row in connection.execute(query).mappings()]


def is_changing(connection: Connection, node: str, name: str) -> bool:
    jobs = find(connection, node=node, state="running")
    return any(job.inputs is None or name in job.inputs for job in jobs)


def last_of_each_node(connection: Connection) -> list[RecalibrationJob]:
    last = select(func.max(recalibrations.c.id)).group_by(recalibrations.c.node)
    query = select(recalibrations).where(recalibrations.c.id.in_(last)).order_by("id")
    return [RecalibrationJob(**row) for row in connection.execute(query).mappings()]


def save(
    connection: Connection, number: int, state: RecalibrationState, result: Mapping[str, Any]
) -> bool:
    """Return whether it was still running. Another process may have finished it."""
    row = update(recalibrations).filter_by(id=number, state="running")
    return connection.execute(row.values(state=state, result=result)).rowcount > 0

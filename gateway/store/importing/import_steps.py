"""The keys of the rows that each transaction of an import added, so that undoing it is exact."""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    Integer,
    LargeBinary,
    Table,
    delete,
    insert,
    select,
    type_coerce,
)

from gateway.clock.times import HOUR, from_micros, to_micros
from gateway.store import schema
from gateway.store.readings.summaries import summaries

import_steps = Table(
    "import_steps",
    schema.metadata,
    Column("import_id", Integer, primary_key=True),
    Column("step", Integer, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

# The two columns that tell a row from all others. Times are in microseconds.
KEYS = {
    "readings": ("channel_id", "time"),
    "coefficients": ("channel_id", "first_time"),
    "packets": ("checksum", "received"),
    "replays": ("digest", "packets"),
}
MICROS_IN_AN_HOUR = to_micros(HOUR)
_AT_A_TIME = 500


def record(
    connection: Connection, number: int, step: int, table: Table, keys: Iterable[Sequence[Any]]
) -> None:
    grouped = defaultdict(list)
    for first, second in keys:
        grouped[first].append(second)
    data = zlib.compress(json.dumps([table.name, list(grouped.items())]).encode(), 1)
    connection.execute(insert(import_steps).values(import_id=number, step=step, data=data))


def steps_of(connection: Connection, number: int) -> list[int]:
    """The latest first."""
    steps = select(import_steps.c.step).filter_by(import_id=number)
    return list(connection.scalars(steps.order_by(import_steps.c.step.desc())))


def take_back(connection: Connection, number: int, step: int) -> tuple[int, int]:
    """Return how many readings went, and how many live on in an hour's summary among others."""
    found = delete(import_steps).filter_by(import_id=number, step=step)
    if (data := connection.scalar(found.returning(import_steps.c.data))) is None:
        return 0, 0
    name, groups = json.loads(zlib.decompress(data))
    table = schema.metadata.tables[name]
    first, second = table.c[KEYS[name][0]], _plain(table.c[KEYS[name][1]])
    removed = kept = 0
    for key, others in groups:
        gone: set[int] = set()
        for at in range(0, len(others), _AT_A_TIME):
            some = delete(table).where(first == key, second.in_(others[at : at + _AT_A_TIME]))
            gone.update(connection.scalars(some.returning(second)))
        if table is schema.reading_rows:
            mixed = _drop_summaries(connection, key, sorted(set(others) - gone))
            removed, kept = removed + len(others) - mixed, kept + mixed
    return removed, kept


def _drop_summaries(connection: Connection, channel_id: int, times: list[int]) -> int:
    """Retention may have condensed the readings. Return how many share an hour with others."""
    mixed = 0
    for hour, group in groupby(times, lambda time: time - time % MICROS_IN_AN_HOUR):
        own = list(group)
        of_hour = {"channel_id": channel_id, "hour": from_micros(hour)}
        found = select(*summaries.c["readings", "first_time", "last_time"]).filter_by(**of_hour)
        if summary := connection.execute(found).first():
            if tuple(summary) == (len(own), from_micros(own[0]), from_micros(own[-1])):
                connection.execute(delete(summaries).filter_by(**of_hour))
            else:
                mixed += len(own)
    return mixed


def _plain(column: ColumnElement[Any]) -> ColumnElement[int]:
    return type_coerce(column, BigInteger)

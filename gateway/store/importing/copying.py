"""The light half of an import: judged rows go into the gateway's database, a few at a time."""

import sqlite3
from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlalchemy import Boolean, Connection, Table

from gateway.store import schema
from gateway.store.database import Database
from gateway.store.engine.bulk import columns_of, insert_new
from gateway.store.errors import UnavailableError
from gateway.store.importing import import_steps
from gateway.store.importing.import_steps import KEYS, MICROS_IN_AN_HOUR
from gateway.store.labels import stored_labels
from gateway.store.readings.references import ChannelIds
from gateway.store.writer import not_yet_stored

# Rows to a transaction. A step of readings runs on to the end of an hour, as retention's does.
STEP = 2000
_LONGEST_STEP = 4 * STEP
_TABLES = (schema.reading_rows, schema.coefficients, schema.packets, schema.replays)

Row = tuple[Any, ...]


class CopyStep(NamedTuple):
    table: Table
    # Its columns in order, without its id, and with times in microseconds.
    rows: list[Row]


class Copier:
    def __init__(self, judged: sqlite3.Connection, database: Database) -> None:
        self._judged = judged
        self._database = database
        self._channels = ChannelIds()
        listed = judged.execute("SELECT id, node, name FROM channels")
        self._names: dict[int, tuple[str, str]] = {row[0]: row[1:] for row in listed}
        # The other way about, by the ids in the gateway's database.
        self.channel_of: dict[int, tuple[str, str]] = {}
        counts = (judged.execute(f"SELECT count(*) FROM {t.name}").fetchone() for t in _TABLES)
        self.rows: int = sum(count for (count,) in counts)

    def steps(self) -> Iterator[CopyStep]:
        for table in _TABLES:
            columns = [column for column in table.columns if column.name != "id"]
            listed = ", ".join(f'"{column.name}"' for column in columns)
            order = ", ".join(f'"{column.name}"' for column in table.primary_key)
            truths = [at for at, c in enumerate(columns) if isinstance(c.type, Boolean)]
            rows: list[Row] = []
            for row in self._judged.execute(f"SELECT {listed} FROM {table.name} ORDER BY {order}"):
                if len(rows) >= STEP and not _same_hour(table, rows, row):
                    yield CopyStep(table, rows)
                    rows = []
                for at in truths:
                    row = (*row[:at], bool(row[at]), *row[at + 1 :])
                rows.append(row)
            if rows:
                yield CopyStep(table, rows)

    def add_channels(self, connection: Connection, step: CopyStep) -> CopyStep:
        """Give the rows the gateway's own channel ids."""
        if "channel_id" not in step.table.columns:
            return step
        theirs = list(dict.fromkeys(row[0] for row in step.rows))
        try:
            self._channels.follow(connection)
            labels, named = stored_labels(connection), map(self._names.__getitem__, theirs)
            keyed = [(node, labels.probe_key(node, name)) for node, name in named]
            ours = self._channels.of(connection, *columns_of(keyed))
        except BaseException:
            self._channels.forget()
            raise
        ids = dict(zip(theirs, ours, strict=True))
        self.channel_of |= {ids[number]: self._names[number] for number in theirs}
        return CopyStep(step.table, [(ids[row[0]], *row[1:]) for row in step.rows])

    def unstored(self, step: CopyStep) -> CopyStep:
        """Looked up outside the writing transaction, since it may take long."""
        table, rows = step
        with self._database.reading() as connection:
            if table is schema.reading_rows:
                return CopyStep(table, not_yet_stored(connection, rows))
            keys = _keys(step)
            first, second = KEYS[table.name]
            times = [time for _, time in keys]
            between = f"WHERE {second} BETWEEN {min(times):d} AND {max(times):d}"
            if first == "channel_id":
                between += f" AND {first} IN ({', '.join({f'{key:d}' for key, _ in keys})})"
            query = f"SELECT {first}, {second} FROM {table.name} {between}"
            taken = {tuple(row) for row in connection.exec_driver_sql(query)}
        return CopyStep(
            table, [row for row, key in zip(rows, keys, strict=True) if key not in taken]
        )

    def store(self, connection: Connection, number: int, count: int, step: CopyStep) -> None:
        import_steps.record(connection, number, count, step.table, _keys(step))
        if insert_new(connection, step.table, columns_of(step.rows)) != len(step.rows):
            raise UnavailableError("a live reading has just taken the place of an imported one")


def _keys(step: CopyStep) -> list[Row]:
    names = [column.name for column in step.table.columns if column.name != "id"]
    first, second = map(names.index, KEYS[step.table.name])
    return [(row[first], row[second]) for row in step.rows]


def _same_hour(table: Table, rows: list[Row], row: Row) -> bool:
    if table is not schema.reading_rows or len(rows) >= _LONGEST_STEP or rows[-1][0] != row[0]:
        return False
    return bool(rows[-1][1] // MICROS_IN_AN_HOUR == row[1] // MICROS_IN_AN_HOUR)

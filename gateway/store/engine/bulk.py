"""Inserts many rows at once, column by column, which keeps the loops out of Python."""

from collections.abc import Mapping, Sequence
from enum import Enum
from functools import cache
from itertools import repeat
from operator import itemgetter
from typing import Any

from sqlalchemy import ColumnDefault, Connection, Table


class Always(Enum):
    """A column whose rows all hold this. It goes into the statement, which spares binding it."""

    NULL = None, "NULL"
    ZERO = 0.0, "0.0"
    ONE = 1, "1"
    FALSE = False, "FALSE"


# A table's columns in order, without its id, and with times in microseconds. Any that are left
# off the end are NULL.
Columns = Sequence[Sequence[Any] | Always]

# Each statement lets go of the interpreter, and must then wait to have it back.
_ROWS_A_STATEMENT = (512, 128, 32, 8, 1)
# Models and checkpoints are large, and a statement keeps a copy of what it was last given.
MOST_REPLACED = 16
_REPLACED_A_STATEMENT = (MOST_REPLACED, 4, 1)


def columns_of(rows: Sequence[Sequence[Any]]) -> list[Sequence[Any]]:
    return list(zip(*rows, strict=True))


def rows_of(columns: Columns) -> list[tuple[Any, ...]]:
    filled = (repeat(c.value[0]) if isinstance(c, Always) else c for c in columns)
    return list(zip(*filled, strict=False))


def insert_new(connection: Connection, table: Table, columns: Columns) -> int:
    """Return how many rows were new. SQLAlchemy's processing of each would triple the cost."""
    names = tuple(column.name for column in table.columns if column.name != "id")
    return _insert(connection, table, names[: len(columns)], columns, replacing=False)


def replace_rows(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    """Add or replace whole rows, given in Python's terms. Of two with one key, the later stays."""
    if not rows:
        return
    keys = table.primary_key.columns.keys()
    if all(key in rows[0] for key in keys):
        key_of = itemgetter(*keys)
        rows = list({key_of(row): row for row in rows}.values())
    names, columns = [], []
    for column in table.columns:
        if column.name in rows[0]:
            values = [row[column.name] for row in rows]
        elif isinstance(column.default, ColumnDefault):
            values = [column.default.arg] * len(rows)
        else:
            continue
        convert = column.type.dialect_impl(connection.dialect).bind_processor(connection.dialect)
        names.append(column.name)
        columns.append(list(map(convert, values)) if convert else values)
    _insert(connection, table, tuple(names), columns, replacing=True)


def _insert(
    connection: Connection,
    table: Table,
    names: tuple[str, ...],
    columns: Columns,
    *,
    replacing: bool,
) -> int:
    if not columns:
        return 0
    mark = "?" if connection.dialect.paramstyle == "qmark" else "%s"
    row = ", ".join(column.value[1] if isinstance(column, Always) else mark for column in columns)
    bound = [column for column in columns if not isinstance(column, Always)]
    width = len(bound)
    cells: list[Any] = [None] * (width * len(bound[0]))
    for place, column in enumerate(bound):
        cells[place::width] = column
    stored = done = 0
    for rows in _REPLACED_A_STATEMENT if replacing else _ROWS_A_STATEMENT:
        size = rows * width
        if starts := range(done, len(cells) - size + 1, size):
            batches = [tuple(cells[start : start + size]) for start in starts]
            sql = _statement(connection.dialect.name, table, names, row, rows, replacing)
            stored += connection.exec_driver_sql(sql, batches).rowcount
            done += size * len(starts)
    return stored


@cache
def _statement(
    dialect: str, table: Table, names: tuple[str, ...], row: str, rows: int, replacing: bool
) -> str:
    values = ", ".join([f"({row})"] * rows)
    conflict = "DO NOTHING"
    others = [f'"{c.name}" = excluded."{c.name}"' for c in table.columns if not c.primary_key]
    if replacing and others:
        keys = _listed(table.primary_key.columns.keys())
        conflict = f"({keys}) DO UPDATE SET {', '.join(others)}"
    # Any error ends the whole transaction, so SQLite need not be ready to undo one statement.
    verb = "INSERT OR FAIL" if dialect == "sqlite" else "INSERT"
    return f"{verb} INTO {table.name} ({_listed(names)}) VALUES {values} ON CONFLICT {conflict}"


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)

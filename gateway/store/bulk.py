"""Inserts many rows at once, column by column, which keeps the loops out of Python."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from sqlalchemy import Connection, Table

# A table's columns in order, without its id, and with times in microseconds.
Columns = Sequence[Sequence[Any]]

# Each statement lets go of the interpreter, and must then wait to have it back.
_ROWS_A_STATEMENT = (2500, 50, 1)


def columns_of(rows: Sequence[Sequence[Any]]) -> Columns:
    return list(zip(*rows, strict=True))


def insert_new(connection: Connection, table: Table, columns: Columns) -> int:
    """Return how many rows were new. SQLAlchemy's processing of each would triple the cost."""
    if not columns:
        return 0
    width = len(columns)
    cells: list[Any] = [None] * (width * len(columns[0]))
    for place, column in enumerate(columns):
        cells[place::width] = column
    mark = "?" if connection.dialect.paramstyle == "qmark" else "%s"
    stored = done = 0
    for rows in _ROWS_A_STATEMENT:
        size = rows * width
        if starts := range(done, len(cells) - size + 1, size):
            batches = [tuple(cells[start : start + size]) for start in starts]
            stored += connection.exec_driver_sql(_statement(table, mark, rows), batches).rowcount
            done += size * len(starts)
    return stored


@cache
def _statement(table: Table, mark: str, rows: int) -> str:
    names = [column.name for column in table.columns if column.name != "id"]
    values = ", ".join([f"({', '.join([mark] * len(names))})"] * rows)
    return f"INSERT INTO {table.name} ({', '.join(names)}) VALUES {values} ON CONFLICT DO NOTHING"

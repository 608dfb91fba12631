"""Keeps a commit's rows from referring to nothing, at the cost of one look for each table."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, partial
from operator import getitem
from typing import Any

from sqlalchemy import Connection, Table, func, insert, select

from gateway.config.labels import Labels
from gateway.store.errors import StoreError
from gateway.store.schema import channels

PROBE_KEY = func.coalesce(channels.c.key, channels.c.name)
_KEYED = select(channels.c.id, channels.c.node, PROBE_KEY)
_COUNT = select(func.count()).select_from(channels)


class ChannelIds:
    """A copy of the `channels` table, by probe key. A probe that it lacks is added to both."""

    def __init__(self) -> None:
        self._ids: defaultdict[str, dict[str, int]] = defaultdict(dict)
        self._count = 0

    def follow(self, connection: Connection) -> None:
        """Call it first in each transaction: a channel may have been deleted by hand."""
        if connection.scalar(_COUNT) != self._count:
            self.forget()
            for number, node, key in connection.execute(_KEYED):
                self._ids[node][key] = number
                self._count += 1

    def forget(self) -> None:
        self._ids.clear()
        self._count = 0

    def of(self, connection: Connection, nodes: Sequence[str], names: Sequence[str]) -> list[int]:
        try:
            return list(map(getitem, map(self._ids.__getitem__, nodes), names))
        except KeyError:
            return list(map(cache(partial(self._find_or_add, connection)), nodes, names))

    def _find_or_add(self, connection: Connection, node: str, key: str) -> int:
        known, name = self._ids[node], Labels().channel(node, key)
        if key in known:
            return known[key]
        # A probe may have been given this name after the reading was taken in.
        if renamed := connection.scalar(select(channels.c.id).filter_by(node=node, name=name)):
            return int(renamed)
        added = insert(channels).values(node=node, name=name, key=None if key == name else key)
        known[key] = connection.execute(added.returning(channels.c.id)).scalar_one()
        self._count += 1
        return known[key]


def check_references(
    connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]
) -> None:
    for key in table.foreign_keys:
        for wanted in {row.get(key.parent.name) for row in rows} - {None}:
            if connection.scalar(select(key.column).where(key.column == wanted)) is None:
                raise StoreError(
                    f"a row of {table.name} refers to number {wanted} of "
                    f"{key.column.table.name}, which is not stored"
                )

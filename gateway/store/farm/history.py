"""The farm's history as it is stored, and what a configuration adds to it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from sqlalchemy import JSON, Column, Connection, Table, Text, delete, func, select

from gateway.config import Config
from gateway.config.farm_history import BEGINNING, Entry, EntrySource, History, Subject
from gateway.sensors.inputs import InputSettings
from gateway.store import schema
from gateway.store.engine.bulk import replace_rows
from gateway.store.readings import queries
from gateway.store.readings.calibration_shifts import shifts_between

# Stands for every node that has no calibration entry of its own.
EVERY_NODE = ""

history_rows = Table(
    "farm_history",
    schema.metadata,
    Column("node", Text, primary_key=True),
    Column("subject", Text, primary_key=True),
    Column("since", schema.Time, primary_key=True),
    Column("value", JSON, nullable=False),
    Column("source", Text, nullable=False),
)


def entry_of(row: Mapping[Any, Any]) -> Entry:
    return Entry(
        row["node"], Subject(row["subject"]), row["since"], row["value"], EntrySource(row["source"])
    )


def row_of(entry: Entry) -> dict[str, Any]:
    return {**vars(entry), "subject": entry.subject.value, "source": entry.source.value}


def stored(connection: Connection, **equal: object) -> History:
    rows = connection.execute(select(history_rows).filter_by(**equal)).mappings()
    return History(map(entry_of, rows))


def following(connection: Connection, config: Config) -> History:
    """With the changes in this effective configuration that no gateway has stored yet."""
    known = stored(connection)
    unstored = news(connection, known, config)
    return History([*known.entries, *unstored]) if unstored else known


def catch_up(connection: Connection, config: Config) -> History:
    """`following`, and stored."""
    add(connection, news(connection, stored(connection), config))
    return stored(connection)


def add(connection: Connection, entries: Iterable[Entry]) -> None:
    replace_rows(connection, history_rows, list(map(row_of, entries)))


def remove(connection: Connection, entry: Entry) -> None:
    key = {"node": entry.node, "subject": entry.subject.value, "since": entry.since}
    connection.execute(delete(history_rows).filter_by(**key))


def newest_reading(connection: Connection, node: str | None = None) -> float:
    query = select(func.max(queries.last_time())).select_from(schema.channels)
    newest = connection.scalar(
        query if node is None else query.where(schema.channels.c.node == node)
    )
    return BEGINNING if newest is None else float(newest)


def news(
    connection: Connection,
    history: History,
    config: Config,
    unstored: Mapping[str, float] | None = None,
    now: float = math.inf,
) -> list[Entry]:
    """Where the configuration differs from the history's end, from the newest reading on.

    `unstored` has the times of nodes' newest readings that are not in the database yet. Only a live
    gateway, which gives `now`, has the whole farm's file: a replay's may be about one logger.
    """
    if not config.speaks_of_nodes:
        return []
    waiting = unstored or {}

    @cache
    def newest(node: str | None) -> float:
        own = waiting.values() if node is None else [waiting.get(node, BEGINNING)]
        return min(max([newest_reading(connection, node), *own]), now)

    entries: list[Entry] = []
    for node in dict.fromkeys([*config.nodes, *(entry.node for entry in history.entries)]):
        last, place, own = (
            history.at(node, Subject.ZONE),
            place_of(config, node),
            config.nodes.get(node),
        )
        stated = now < math.inf or (own and (own.retired or "zone" in own.model_fields_set))
        if stated and place["zone"] != (last and last.value["zone"]):
            since = last.since if last else BEGINNING
            if last and newest(node) > BEGINNING:
                since = max(newest(None), since)
            entries += _moved(last, Entry(node, Subject.ZONE, since, place, EntrySource.FILE))
    for node, inputs in _recalibrated(connection, history, config, waiting):
        first = history.at(EVERY_NODE, Subject.CALIBRATION) is None
        if not (first or inputs or now < math.inf):
            continue
        since = BEGINNING if first else newest(node or None)
        entries.append(calibration(connection, history, node, inputs, since, EntrySource.FILE))
    return entries


def place_of(config: Config, node: str) -> dict[str, Any]:
    own = config.nodes.get(node)
    if own and own.retired:
        return {"zone": None, "retired": True}
    return {"zone": (own.zone or None) if own else None}


def calibration(
    connection: Connection,
    history: History,
    node: str,
    inputs: Mapping[str, InputSettings],
    since: float,
    source: EntrySource,
) -> Entry:
    if last := history.at(node, Subject.CALIBRATION):
        since = max(since, last.since)
    # An entry for the same moment is overwritten, so the shift is from the one before that.
    before = history.at(node, Subject.CALIBRATION, since)
    before = before or history.at(EVERY_NODE, Subject.CALIBRATION, since)
    shifts = {}
    if before and node != EVERY_NODE:
        earlier = {name: InputSettings(**own) for name, own in before.value["inputs"].items()}
        shifts = shifts_between(connection, node, earlier, inputs)
    value = {"inputs": as_json(inputs), "shifts": shifts}
    return Entry(node, Subject.CALIBRATION, since, value, source)


def as_json(inputs: Mapping[str, InputSettings]) -> dict[str, Any]:
    return {
        name: own.model_dump(mode="json", exclude_defaults=True) for name, own in inputs.items()
    }


def note_recomputed(connection: Connection, node: str, since: float | None) -> None:
    """The node's readings after that time now have its present calibration."""
    since = BEGINNING if since is None else since
    entries = stored(connection, node=node).of(node, Subject.CALIBRATION)
    if not (later := [entry for entry in entries if entry.since >= since]):
        return
    shifts: dict[str, float] = {}
    for entry in later:
        remove(connection, entry)
        for channel, shift in entry.value["shifts"].items():
            shifts[channel] = shifts.get(channel, 0.0) + shift
    value = {**later[-1].value, "shifts": shifts}
    add(connection, [replace(later[-1], since=since, value=value)])


def _moved(last: Entry | None, entry: Entry) -> Iterator[Entry]:
    if last and last.source is EntrySource.BATCH:
        # It left at some time that was not recorded, so neither pile gets the readings between.
        unknown = min(last.value["known_until"] + 1, entry.since - 1)
        yield replace(entry, since=unknown, value={"zone": None, "undated": True})
    yield entry


def _recalibrated(
    connection: Connection, history: History, config: Config, waiting: Iterable[str]
) -> Iterator[tuple[str, Mapping[str, InputSettings]]]:
    general = history.at(EVERY_NODE, Subject.CALIBRATION)
    usual = general.value["inputs"] if general else as_json(config.inputs)
    nodes = [n for n, own in config.nodes.items() if own.inputs]
    nodes += [e.node for e in history.entries if e.subject is Subject.CALIBRATION and e.node]
    if general is None or usual != as_json(config.inputs):
        yield EVERY_NODE, config.inputs
        nodes += [*connection.scalars(select(schema.nodes.c.id)), *waiting]
    for node in dict.fromkeys(nodes):
        last = history.at(node, Subject.CALIBRATION)
        if as_json(config.inputs_of(node)) != (last.value["inputs"] if last else usual):
            yield node, config.inputs_of(node)

"""Reads the stored packets again under today's settings, and finds the readings they gave."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, func, select

from gateway.clock.times import DAY, MINUTE
from gateway.config import Config
from gateway.ingest.interpreter import Interpreter
from gateway.sensors.samples import Sample
from gateway.store.database import Database
from gateway.store.readings.queries import Selection, clock_steps
from gateway.store.schema import channels, packets, readings
from gateway.wire.dialects import parse_packet
from gateway.wire.packet import Arrival, Dialect
from gateway.wire.payloads import read_report

# A sample is timed from the packets before it. Without them all, its time comes out a little off.
_NEARBY = 2 * MINUTE
# How much is read first to settle the nodes' clocks, and how long a mote may log a sample.
_SETTLING, _LONGEST_WAIT = 2 * DAY, 100 * DAY
_PAGE = 500

# A row of the readings table, with its channel's `name`.
Stored = dict[str, Any]


class Fresh(NamedTuple):
    sample: Sample
    # Those of every input, even of one that is ignored now.
    counts: Counter[int]


class Match(NamedTuple):
    fresh: Sample
    time: float
    stored: list[Stored]


def fresh_samples(
    database: Database, config: Config, selection: Selection
) -> Iterator[dict[str, list[Fresh]]]:
    """By node, for a page of packets at a time."""
    interpreters: dict[str, tuple[Interpreter, float]] = {}
    with database.reading() as connection:
        steps = clock_steps(connection)
    for page in _pages(database, selection):
        found: dict[str, list[Fresh]] = defaultdict(list)
        for node, duplicate, arrival in page:
            interpreter, before = interpreters.get(node, (None, math.inf))
            stepped = any(before <= s.stepped_from and s.stepped_to <= arrival.time for s in steps)
            # After a step of the clock, or where an older file was replayed, timing starts afresh.
            if interpreter is None or stepped or arrival.time < before:
                interpreter = Interpreter(config.inputs_of)
            interpreters[node] = interpreter, arrival.time
            samples = interpreter.interpret(arrival).samples
            if samples and not duplicate:
                rows = zip(*(c.counts for c in read_report(arrival.packet).columns), strict=True)
                found[node] += map(Fresh, samples, map(Counter, rows))
        yield found


def match(
    connection: Connection, node: str, fresh: Sequence[Fresh], taken: set[float]
) -> list[Match]:
    """Pair each with the nearest stored sample that has its counts. `taken` is kept up to date."""
    since = min(item.sample.time for item in fresh) - _NEARBY
    until = max(item.sample.time for item in fresh) + _NEARBY
    taken.difference_update([time for time in taken if not since <= time <= until])
    stored = _stored_samples(connection, node, since, until)
    times, matches = sorted(stored), []
    # Equal times first, so that a sample which was never stored cannot take its neighbour.
    for sample, counts in sorted(fresh, key=lambda item: item.sample.time not in stored):
        for time in _nearest_first(times, sample.time):
            if time not in taken and Counter(row["raw"] for row in stored[time]) <= counts:
                taken.add(time)
                matches.append(Match(sample, time, stored[time]))
                break
    return matches


def count_raw_readings(connection: Connection, selection: Selection) -> dict[str, int]:
    query = select(channels.c.node, func.count()).join_from(channels, readings)
    query = query.where(
        readings.c.raw.is_not(None), *selection.on(channels.c.node, readings.c.time)
    )
    return dict(connection.execute(query.group_by(channels.c.node)).all())


def _pages(database: Database, selection: Selection) -> Iterator[list[tuple[str, bool, Arrival]]]:
    since = None if selection.since is None else selection.since - _SETTLING
    until = None if selection.until is None else selection.until + _LONGEST_WAIT
    wanted = Selection(selection.nodes, since, until).on(packets.c.node, packets.c.received)
    wanted.append(packets.c.node.is_not(None))
    with database.reading() as connection:
        ends = select(func.min(packets.c.id), func.max(packets.c.id)).where(*wanted)
        first, last = connection.execute(ends).one()
    for start in range(first, last + 1, _PAGE) if first is not None else ():
        query = select(packets).where(packets.c.id.between(start, start + _PAGE - 1), *wanted)
        with database.reading() as connection:
            rows = connection.execute(query.order_by(packets.c.id)).all()
        yield [(row.node, row.duplicate, _arrival(row)) for row in rows]


def _arrival(row: Any) -> Arrival:
    return Arrival(row.received, parse_packet(Dialect(row.dialect), bytes(row.data)))


def _stored_samples(
    connection: Connection, node: str, since: float, until: float
) -> dict[float, list[Stored]]:
    query = select(readings, channels.c.name).join_from(channels, readings)
    query = query.where(channels.c.node == node, readings.c.time.between(since, until))
    samples = defaultdict(list)
    for row in connection.execute(query.where(readings.c.raw.is_not(None))).mappings():
        samples[row["time"]].append(dict(row))
    return samples


def _nearest_first(times: list[float], time: float) -> Iterator[float]:
    after = bisect_left(times, time)
    before = after - 1
    while True:
        back = time - times[before] if before >= 0 else math.inf
        ahead = times[after] - time if after < len(times) else math.inf
        if min(back, ahead) > _NEARBY:
            return
        if ahead <= back:
            yield times[after]
            after += 1
        else:
            yield times[before]
            before -= 1

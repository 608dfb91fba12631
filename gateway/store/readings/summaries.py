"""Hourly summaries: stored where retention has deleted the readings, and worked out elsewhere."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from sqlalchemy import (
    Column,
    Connection,
    Double,
    ForeignKey,
    Integer,
    Row,
    Table,
    delete,
    func,
    insert,
    select,
)

from gateway.clock.times import DAY, HOUR
from gateway.detect.verdict import Flag
from gateway.store.readings import series
from gateway.store.readings.queries import Selection
from gateway.store.schema import Time, coefficients, metadata
from gateway.store.schema import reading_rows as readings

# A replay may time a packet's samples slightly otherwise than they were timed at first.
_SAME_READING = 0.5
_HOURS_AT_A_TIME = 7 * DAY

summaries = Table(
    "summaries",
    metadata,
    Column("channel_id", Integer, ForeignKey("channels.id"), primary_key=True),
    Column("hour", Time, primary_key=True),
    Column("first_time", Time, nullable=False),
    Column("last_time", Time, nullable=False),
    Column("readings", Integer, nullable=False),
    Column("flagged", Integer, nullable=False),
    Column("lowest", Double),
    Column("mean", Double),
    Column("highest", Double),
    sqlite_with_rowid=False,
)


class HourlySummary(NamedTuple):
    """One channel in one hour. The values leave out the readings flagged suspect or bad."""

    hour: float
    first_time: float
    last_time: float
    readings: int
    flagged: int
    lowest: float | None
    mean: float | None
    highest: float | None


def hour_of(time: float) -> float:
    return time // HOUR * HOUR


def every(connection: Connection, selection: Selection) -> Iterator[tuple[str, str, HourlySummary]]:
    """Node, channel and summary, channel by channel, for the hours that begin in the selection."""
    since = None if selection.since is None else -hour_of(-selection.since)
    until = math.inf if selection.until is None else -hour_of(-selection.until)
    for (node, name), channel_id in series.channel_ids(connection).items():
        if selection.nodes and node not in selection.nodes:
            continue
        start = since
        while (hour := _next_hour(connection, channel_id, start)) < until:
            start = min(hour + _HOURS_AT_A_TIME, until)
            for summary in of_hours(connection, channel_id, hour, start):
                yield node, name, summary


def stored(
    connection: Connection, channel_id: int, since: float, until: float
) -> list[HourlySummary]:
    """Those that retention has left, of the hours that begin in the span."""
    query = select(*summaries.c[HourlySummary._fields]).filter_by(channel_id=channel_id)
    query = query.where(summaries.c.hour >= since, summaries.c.hour < until)
    return list(map(HourlySummary._make, connection.execute(query.order_by(summaries.c.hour))))


def of_hours(
    connection: Connection, channel_id: int, since: float, until: float
) -> list[HourlySummary]:
    """Both times are whole hours."""
    hours = {summary.hour: summary for summary in stored(connection, channel_id, since, until)}
    query = select(*readings.c["time", "value", "flag"]).filter_by(channel_id=channel_id)
    query = query.where(readings.c.time >= since, readings.c.time < until).order_by(readings.c.time)
    for hour, rows in groupby(connection.execute(query), lambda row: hour_of(row.time)):
        hours[hour] = _extended(hours.get(hour), list(rows))
    return sorted(hours.values())


def condense(connection: Connection, channel_id: int, since: float, until: float) -> int:
    """Replace whole hours of readings by their summaries. Return how many readings went."""
    rows = [
        {"channel_id": channel_id, **summary._asdict()}
        for summary in of_hours(connection, channel_id, since, until)
    ]

    def clear(table: Table, time: Column[float]) -> int:
        within = delete(table).filter_by(channel_id=channel_id).where(time >= since, time < until)
        return connection.execute(within).rowcount

    clear(summaries, summaries.c.hour)
    if rows:
        connection.execute(insert(summaries), rows)
    clear(coefficients, coefficients.c.first_time)
    return clear(readings, readings.c.time)


def _next_hour(connection: Connection, channel_id: int, since: float | None) -> float:
    found = []
    for time in (summaries.c.hour, readings.c.time):
        query = select(func.min(time)).where(time.table.c.channel_id == channel_id)
        found.append(connection.scalar(query if since is None else query.where(time >= since)))
    return min((hour_of(time) for time in found if time is not None), default=math.inf)


def _extended(known: HourlySummary | None, rows: Sequence[Row[Any, Any, Any]]) -> HourlySummary:
    """Readings in the stretch that a summary covers come from a replay, and are counted already."""
    if known is None:
        return _summary_of(rows)
    first, last = known.first_time - _SAME_READING, known.last_time + _SAME_READING
    if not (fresh := [row for row in rows if not first <= row.time <= last]):
        return known
    parts = known, _summary_of(fresh)
    count, flagged = sum(part.readings for part in parts), sum(part.flagged for part in parts)
    sums = [part.mean * (part.readings - part.flagged) for part in parts if part.mean is not None]
    return HourlySummary(
        known.hour,
        min(part.first_time for part in parts),
        max(part.last_time for part in parts),
        count,
        flagged,
        min((part.lowest for part in parts if part.lowest is not None), default=None),
        sum(sums) / (count - flagged) if sums else None,
        max((part.highest for part in parts if part.highest is not None), default=None),
    )


def _summary_of(rows: Sequence[Row[Any, Any, Any]]) -> HourlySummary:
    values = [value for _, value, flag in rows if value is not None and flag < Flag.SUSPECT]
    return HourlySummary(
        hour_of(rows[0].time),
        rows[0].time,
        rows[-1].time,
        len(rows),
        len(rows) - len(values),
        min(values, default=None),
        math.fsum(values) / len(values) if values else None,
        max(values, default=None),
    )

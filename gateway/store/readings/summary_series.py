"""The part of a channel's past of which retention has left only hourly summaries."""

from sqlalchemy import Connection, func, select

from gateway.detect.verdict import Flag
from gateway.store.readings.series import Bucket, stretch_of
from gateway.store.readings.summaries import summaries


def first_time(connection: Connection, channel_id: int) -> float | None:
    query = select(summaries.c.first_time).filter_by(channel_id=channel_id)
    first: float | None = connection.scalar(query.order_by(summaries.c.hour).limit(1))
    return first


def buckets(
    connection: Connection, channel_id: int, since: float, until: float, most: int
) -> list[Bucket]:
    """As `series.buckets`. A summary has no band, and leaves its flagged readings out."""
    column = summaries.c
    query = (
        select(
            func.min(column.first_time),
            func.max(column.last_time),
            func.sum(column.readings),
            func.min(column.lowest),
            func.max(column.highest),
        )
        .where(column.channel_id == channel_id, column.last_time >= since, column.hour < until)
        .group_by(stretch_of(column.hour, since, until, most))
    )
    return [
        Bucket(first, last, int(count), lowest, highest, None, None, Flag.GOOD)
        for first, last, count, lowest, highest in connection.execute(query)
    ]

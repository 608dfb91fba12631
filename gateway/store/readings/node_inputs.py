"""A node's inputs, as its last packets show them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Connection, select

from gateway.sensors.calibration import calibration_for
from gateway.sensors.inputs import Input, InputSettings
from gateway.store.schema import nodes, packets
from gateway.wire.dialects import parse_packet
from gateway.wire.packet import Dialect
from gateway.wire.payloads import read_report

# A board may send its inputs in turn, and its battery only now and then.
_PACKETS = 40


class Sighting(NamedTuple):
    input: Input
    counts: int
    # None for an input that is ignored.
    channel: str | None
    value: float | None


def last_sightings(
    connection: Connection, node: str, settings: Mapping[str, InputSettings]
) -> dict[str, Sighting]:
    """By the input's name, converted with these settings."""
    heard = select(nodes.c.last_heard).filter_by(id=node).scalar_subquery()
    first = select(nodes.c.first_heard).filter_by(id=node).scalar_subquery()
    query = select(packets.c.dialect, packets.c.data).filter_by(node=node)
    query = query.where(packets.c.received.between(first, heard))
    found: dict[str, Sighting] = {}
    for dialect, data in connection.execute(
        query.order_by(packets.c.received.desc()).limit(_PACKETS)
    ):
        columns = read_report(parse_packet(Dialect(dialect), bytes(data))).columns
        calibration = calibration_for([column.input for column in columns], settings)
        values = {own[-1].channel: own[-1].value for own in calibration.convert(columns)}
        for column in columns:
            channel = calibration.channels.get(column.input.name)
            value = values.get(channel or "", math.nan)
            known = value if math.isfinite(value) else None
            found.setdefault(
                column.input.name, Sighting(column.input, column.counts[-1], channel, known)
            )
    return found

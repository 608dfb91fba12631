"""By how much a change of calibration moves a node's readings, from its own last packets."""

import math
from collections.abc import Mapping

from sqlalchemy import Connection, select

from gateway.sensors.calibration import calibration_for
from gateway.sensors.inputs import InputSettings
from gateway.sensors.quantities import quantity_of
from gateway.store.schema import nodes, packets
from gateway.wire.dialects import parse_packet
from gateway.wire.packet import Dialect
from gateway.wire.payloads import read_report

# A change of scale matters most where a batch is decided, however cool the pile is today.
_DECIDING_CELSIUS = 55.0
# Enough for each of a board's kinds of packet; and more, for a probe that has been unplugged.
_PACKETS, _MOST_PACKETS = 12, 3000
_UNSET = InputSettings()


def shifts_between(
    connection: Connection,
    node: str,
    old: Mapping[str, InputSettings],
    new: Mapping[str, InputSettings],
) -> dict[str, float]:
    """By the channel's new name. One that is unchanged, or was not read before, is left out."""
    heard = select(nodes.c.last_heard).filter_by(id=node).scalar_subquery()
    query = select(packets.c.dialect, packets.c.data).filter_by(node=node)
    query = query.where(packets.c.received <= heard).order_by(packets.c.received.desc())
    shifts: dict[str, float] = {}
    unread: dict[str, float] = {}
    for count, (dialect, data) in enumerate(connection.execute(query.limit(_MOST_PACKETS)).all()):
        if count >= _PACKETS and unread.keys() <= shifts.keys():
            break
        columns = read_report(parse_packet(Dialect(dialect), bytes(data))).columns
        inputs = [column.input for column in columns]
        before, after = calibration_for(inputs, old), calibration_for(inputs, new)
        was = {column[-1].channel: column[-1].value for column in before.convert(columns)}
        now = {column[-1].channel: column[-1].value for column in after.convert(columns)}
        for name in before.channels.keys() & after.channels.keys():
            earlier, channel = before.channels[name], after.channels[name]
            shift = now[channel] - was[earlier]
            if quantity_of(earlier).unit != quantity_of(channel).unit:
                continue
            trims = old.get(name, _UNSET), new.get(name, _UNSET)
            gain, is_compost = trims[1].scale / trims[0].scale, channel.startswith("compost_")
            if math.isfinite(shift):
                shift += is_compost * (gain - 1) * (_DECIDING_CELSIUS - was[earlier])
                shifts.setdefault(channel, round(shift, 4))
            elif is_compost:
                # All that can be known without a reading.
                trimmed = (_DECIDING_CELSIUS - trims[0].offset) * gain + trims[1].offset
                unread[channel] = round(trimmed - _DECIDING_CELSIUS, 4)
    shifts = unread | shifts
    return {channel: shift for channel, shift in shifts.items() if shift}

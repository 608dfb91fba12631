"""Chooses the reader for a packet's payload."""

import struct
from collections.abc import Callable

from gateway.wire import crossbow, messages, stock
from gateway.wire.coding.bits import MalformedPayload
from gateway.wire.motewatch import read_motewatch
from gateway.wire.packet import Dialect, Packet
from gateway.wire.report import Report

UNKNOWN = "unknown"
MALFORMED = "malformed"

# Options, origin and collection id.
_CTP_HEADER = struct.Struct(">B3xHxB")
_CTP_RESERVED_OPTIONS = 0x3F

# By collection id, which applications set to their AM type. Readers also get the sender.
_COLLECTED: dict[int | None, Callable[[bytes, int | None], Report | None]] = {
    messages.AM_TYPE: lambda payload, _: read_motewatch(payload),
    0x93: stock.read_oscilloscope,
    0x64: stock.read_printf,
}


def _read_ctp(payload: bytes, _: int | None) -> Report | None:
    if len(payload) < _CTP_HEADER.size:
        return None
    options, origin, collection = _CTP_HEADER.unpack_from(payload)
    if options & _CTP_RESERVED_OPTIONS or collection not in _COLLECTED:
        return None
    return _COLLECTED[collection](payload[_CTP_HEADER.size :], origin)


_TOS2 = {**_COLLECTED, 0x71: _read_ctp, 0xEE: _read_ctp}
_TOS1: dict[int | None, Callable[[bytes], Report | None]] = {
    messages.AM_TYPE: read_motewatch,
    0x00: crossbow.read_xsensor,
    0x03: crossbow.read_health,
    0x0A: stock.read_old_oscilloscope,
    0x0B: crossbow.read_mesh_upstream,
    0x0D: crossbow.read_mesh_upstream,
    0x11: crossbow.read_surge,
    0x31: crossbow.read_mesh_data,
    0x32: crossbow.read_xsensor,
    0x33: crossbow.read_mesh_data,
    0xFD: crossbow.read_heartbeat,
}


def read_report(packet: Packet) -> Report:
    """Never raises: what no reader recognises is unknown, and what one rejects is malformed."""
    if packet.problem:
        return Report(MALFORMED, problem=packet.problem)
    report = None
    try:
        if packet.dialect is Dialect.TOS2:
            if packet.am_type in _TOS2:
                report = _TOS2[packet.am_type](packet.payload, packet.src)
        elif packet.am_type in _TOS1:
            report = _TOS1[packet.am_type](packet.payload)
    except MalformedPayload as error:
        return Report(MALFORMED, problem=f"AM type 0x{packet.am_type:02X}: {error}")
    return report or Report(UNKNOWN)

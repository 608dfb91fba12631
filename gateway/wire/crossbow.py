"""Crossbow's payloads: XMesh, XSensor, Surge, health and heartbeat. All are little-endian."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

from gateway.sensors.calibration import Column
from gateway.wire import boards
from gateway.wire.coding.bits import MalformedPayload
from gateway.wire.report import Details, Report, Stamp

# Begins the format of a packet whose board is known, but not its layout.
UNDECODED = "undecoded-"

_MOST_PACKET_IDS = 16
_HOST = 0x7E
_NO_ROUTE = 0xFFFF
_MESH_HEADER = struct.Struct("<2xHHB")
_DATA_SOCKETS = (0x31, 0x33)
_HEALTH_SOCKET = 3
_STATISTICS = struct.Struct("<5HBHB")
_STATISTIC_NAMES = ("health_packets", "own_packets", "forwarded", "dropped", "retries")
_LINK = struct.Struct("<HBBB")
_OLD_LINK = struct.Struct("<HBB")
_SURGE = struct.Struct("<B2xHI6B")
_SURGE_INPUTS = (boards.LIGHT, boards.THERMISTOR, *boards.MAGNETOMETER, *boards.ACCELEROMETER)
_HEARTBEAT_SECONDS = 5000 / 1024


class _Mesh(NamedTuple):
    origin: int
    # The hop count in the header of 2004-05.
    socket: int
    body: bytes
    fingerprint: bytes | None


def read_xsensor(payload: bytes) -> Report | None:
    if len(payload) < 4:
        return None
    board = boards.BOARDS.get(payload[0])
    full = payload[1] in (1, 2) and len(payload) >= 29 and not any(payload[29:])
    if board and board.borrows_node_byte and full:
        return _read_board("xsensor", payload[2], payload[:29] + payload[3:4])
    return _read_board("xsensor", int.from_bytes(payload[2:4], "little"), payload)


def read_mesh_data(payload: bytes) -> Report | None:
    mesh = _open_mesh(payload)
    if mesh is None or len(mesh.body) < 4:
        return None
    _, packet_id, low, high = mesh.body[:4]
    # Firmware of 2004-05 leaves bit 7 of the packet id clear, and sends its own id and its
    # parent's in a byte each.
    is_old = not packet_id & 0x80 and low == mesh.origin & 0xFF
    parent = _parent(high if is_old else high << 8 | low)
    report = _read_board("xmesh", mesh.origin, mesh.body)
    if report is None or report.node is None:
        return report
    return report._replace(parent=parent, fingerprint=mesh.fingerprint)


def read_mesh_upstream(payload: bytes) -> Report | None:
    mesh = _open_mesh(payload)
    if mesh and mesh.socket == _HEALTH_SOCKET:
        return read_health(payload)
    return read_mesh_data(payload) if mesh and mesh.socket in _DATA_SOCKETS else None


def read_health(payload: bytes) -> Report | None:
    mesh = _open_mesh(payload)
    if mesh is None or not mesh.body:
        return None
    report = Report(
        "xmesh-health", mesh.origin, "health", fingerprint=mesh.fingerprint, housekeeping=True
    )
    marker, entries = divmod(mesh.body[0], 16)
    if marker != 0xF:
        return _old_health(report, mesh, entries)
    kind, fields = mesh.body[2:3], mesh.body[3:]
    if mesh.socket != _HEALTH_SOCKET or kind not in (b"\x01", b"\x02"):
        return None
    if kind == b"\x01":
        return _statistics(report, fields)
    links = _LINK.iter_unpack(fields[: _LINK.size * min(entries, len(fields) // _LINK.size)])
    return report._replace(details={"neighbours": " ".join(str(link[0]) for link in links)})


def read_heartbeat(payload: bytes) -> Report | None:
    if len(payload) != 2:
        return None
    counter = int.from_bytes(payload, "little")
    return Report(
        "xmesh-heartbeat",
        series="heartbeat",
        stamp=Stamp(counter, 1 << 16, period=_HEARTBEAT_SECONDS, counts_samples=False),
        housekeeping=True,
        heartbeat=True,
        report_interval=_HEARTBEAT_SECONDS,
        details={"counter": counter},
    )


def read_surge(payload: bytes) -> Report | None:
    mesh = _open_mesh(payload)
    if mesh is None or len(mesh.body) != _SURGE.size or mesh.body[0] != 0:
        return None
    _, parent, packed, *top_bytes = _SURGE.unpack(mesh.body)
    battery, number = divmod(packed, 1 << 23)
    counts = {boards.MICA_BATTERY: battery}
    # Surge sends only the top eight bits of each 10-bit count.
    counts.update(zip(_SURGE_INPUTS, (top << 2 for top in top_bytes), strict=True))
    return Report(
        "surge",
        mesh.origin,
        "surge",
        tuple(Column(item, (count,)) for item, count in counts.items()),
        Stamp(number, 1 << 23),
        fingerprint=mesh.body,
        parent=_parent(parent),
    )


def undecoded_boards(formats: Iterable[str]) -> list[str]:
    """A sentence for each board among these formats that gives no readings."""
    names = sorted({f.removeprefix(UNDECODED) for f in formats if f.startswith(UNDECODED)})
    return [
        f"some packets are from an {name}; they are not decoded into readings" for name in names
    ]


def _open_mesh(payload: bytes) -> _Mesh | None:
    if len(payload) < _MESH_HEADER.size:
        return None
    origin, sequence, socket = _MESH_HEADER.unpack_from(payload)
    body = payload[_MESH_HEADER.size :]
    # A copy may come by another route, so the last hop and the hop count are left out.
    return _Mesh(origin, socket, body, payload[2:6] + body if sequence else None)


def _read_board(format_name: str, node: int, body: bytes) -> Report | None:
    board, packet_id = boards.BOARDS.get(body[0]), body[1] & 0x7F
    layout = board and board.layouts.get(packet_id, board.layouts.get(boards.ANY))
    if board is None or layout is None:
        name = boards.name_of(body[0])
        if name is None or packet_id >= _MOST_PACKET_IDS:
            return None
        # Two bytes are too little evidence to enrol a node on.
        details: Details = {"board": name, "packet": packet_id, "origin": node}
        return Report(UNDECODED + name, details=details)
    if len(body) < 4 + 2 * len(layout.words):
        raise MalformedPayload(f"{board.name} packet {packet_id} is too short for its readings")
    words = struct.unpack_from(f"<{len(layout.words)}H", body, 4)
    counts = {item: word for item, word in zip(layout.words, words, strict=True) if item}
    if layout.derive:
        counts.update(layout.derive(words))
    columns = tuple(Column(item, (count,)) for item, count in counts.items())
    series = f"{board.name} {packet_id if packet_id in board.layouts else 'data'}"
    return Report(format_name, node, series, columns)


def _statistics(report: Report, fields: bytes) -> Report:
    if len(fields) < _STATISTICS.size:
        raise MalformedPayload("the health packet is too short for its statistics")
    *totals, battery, _, board_id = _STATISTICS.unpack_from(fields)
    details: dict[str, int | float | str] = dict(zip(_STATISTIC_NAMES, totals, strict=True))
    details["board"] = boards.name_of(board_id) or f"0x{board_id:02X}"
    parent = _NO_ROUTE
    if len(fields) >= _STATISTICS.size + _LINK.size:
        parent, quality, cost, signal = _LINK.unpack_from(fields, _STATISTICS.size)
        details["link_quality"] = round(100 * (quality & 15) / 15)
        details["receive_quality"] = round(100 * (quality >> 4) / 15)
        details.update(path_cost=cost, signal=signal)
    # Firmware that does not measure its battery leaves the byte at zero.
    columns = (Column(boards.HEALTH_BATTERY, (battery,), tolerance=1),) if battery else ()
    return report._replace(columns=columns, parent=_parent(parent), details=details)


def _old_health(report: Report, mesh: _Mesh, entries: int) -> Report | None:
    links = mesh.body[1 : 1 + _OLD_LINK.size * entries]
    if not 0 < entries <= 4 or len(links) < _OLD_LINK.size * entries:
        return None
    neighbours = " ".join(str(link[0]) for link in _OLD_LINK.iter_unpack(links))
    return report._replace(details={"hops": mesh.socket, "neighbours": neighbours})


def _parent(address: int) -> int | None:
    return None if address in (_HOST, _NO_ROUTE) else address

"""Finding programming boards and motes on USB. No port is opened."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from gateway.errors import MotewatchError
from gateway.motes.flashing.platforms import Platform

_MIB520_IDS = {(0x0403, 0x6010)}
_TELOSB_IDS = {(0x0403, 0x6001), (0x10C4, 0xEA60)}
_MOTE_NAMES = re.compile(r"mib ?520|telos|tmote|moteiv|xbow|crossbow|memsic|cm5000", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class ProgrammingBoard:
    # "MIB520" or "TelosB".
    kind: str
    programming_port: str
    data_port: str
    serial_number: str | None
    description: str
    # The USB ids are those of common serial chips; only the device's own name shows a mote.
    certain: bool

    @property
    def platform(self) -> Platform:
        return Platform.MICAZ if self.kind == "MIB520" else Platform.TELOSB

    def has_port(self, path: str) -> bool:
        ports = (self.programming_port, self.data_port)
        return os.path.realpath(path) in map(os.path.realpath, ports)

    def __str__(self) -> str:
        number = f" {self.serial_number}" if self.serial_number else ""
        return f"{self.kind}{number} on {self.programming_port}"


def find_boards() -> list[ProgrammingBoard]:
    """Every attached device that has the USB id of an MIB520 or a TelosB."""
    boards = []
    halves: dict[str, dict[str, ListPortInfo]] = defaultdict(dict)
    for port in sorted(list_ports.comports()):
        if (port.vid, port.pid) in _TELOSB_IDS:
            boards.append(_board("TelosB", port, port))
        elif (port.vid, port.pid) in _MIB520_IDS:
            # As in "1-1.2:1.0". After a replug the ttyUSB numbers can be in either order.
            device, _, interface = (port.location or "").rpartition(".")
            halves[device][interface] = port
    boards += [_board("MIB520", h["0"], h["1"]) for h in halves.values() if {"0", "1"} <= h.keys()]
    return boards


def _board(kind: str, programming: ListPortInfo, data: ListPortInfo) -> ProgrammingBoard:
    name = " ".join(part for part in (programming.manufacturer, programming.product) if part)
    certain = _MOTE_NAMES.search(name) is not None
    return ProgrammingBoard(
        kind, programming.device, data.device, programming.serial_number, name, certain
    )


def choose_board(
    boards: Sequence[ProgrammingBoard], platform: Platform, wanted: str | None
) -> ProgrammingBoard | None:
    """`wanted` is a port or a serial number. None is returned for a port of no known board."""
    if wanted is None:
        return _only_board(boards, platform)
    named = [board for board in boards if wanted == board.serial_number or board.has_port(wanted)]
    if not named:
        return None
    if len(named) > 1:
        raise MotewatchError(f"several boards have the serial number {wanted}; name a port instead")
    (board,) = named
    if board.platform is platform:
        return board
    if board.certain or board.kind == "MIB520" or not board.has_port(wanted):
        raise _wrong_platform(platform, board)
    # A plain serial adapter, which may lead to an MIB510.
    return None


def _only_board(boards: Sequence[ProgrammingBoard], platform: Platform) -> ProgrammingBoard:
    suitable = [board for board in boards if board.platform is platform]
    certain = [board for board in suitable if board.certain]
    if len(suitable) > 1:
        names = ", ".join(map(str, suitable))
        raise MotewatchError(f"several boards could take this image ({names}); choose with --port")
    if certain:
        return certain[0]
    if suitable:
        raise MotewatchError(
            f"{suitable[0].programming_port} ({suitable[0].description or 'no name'}) may be a "
            f"{platform.label} or any other USB serial device; if it is the mote, add "
            f"--port {suitable[0].programming_port}"
        )
    for board in boards:
        if board.certain:
            raise _wrong_platform(platform, board)
    needed = "MIB520" if platform is Platform.MICAZ else "TelosB"
    raise MotewatchError(f"no {needed} is attached; plug it in, or name its port with --port")


def _wrong_platform(platform: Platform, board: ProgrammingBoard) -> MotewatchError:
    return MotewatchError(
        f"the image is for {platform.label}, but the {board} needs one for "
        f"{board.platform.label}; use the {board.platform} build"
    )

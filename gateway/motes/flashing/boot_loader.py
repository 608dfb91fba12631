"""Programming a TelosB through the boot loader in its MSP430's ROM (TI's guide SLAU319)."""

import struct
import termios
import time
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum
from functools import reduce
from operator import xor

import serial

from gateway.errors import MotewatchError
from gateway.motes.flashing.image import Segment
from gateway.motes.flashing.platforms import Progress
from gateway.motes.flashing.ports import open_port
from gateway.motes.flashing.reset_switch import ResetSwitch

_ANSWER_SECONDS = 2.0
_TURNAROUND_SECONDS = 0.0012
_BAUD_SETTLING_SECONDS = 0.01
_ENTRY_TRIES = 3
_SLOW_BAUD, _FAST_BAUD = 9600, 38400
# The clock registers' values and the rate's number for 38400 baud on an MSP430F1xx.
_FAST_SETTINGS = (0x87E0, 2)
_ERASE_SETTINGS = (0xFF00, 0xA506)
_CHIP_ID_ADDRESS = 0x0FF0
_MSP430F16X = b"\xf1\x6c"
_BLOCK_BYTES = 224
_ERASED = b"\xff"
_HEADER, _ACK = b"\x80", b"\x90"


class _Command(IntEnum):
    PASSWORD = 0x10
    WRITE = 0x12
    READ = 0x14
    ERASE_ALL = 0x18
    CHANGE_BAUD = 0x20


class _AttemptError(Exception):
    """Its message continues a sentence that begins with the mote."""


def program(path: str, runs: Sequence[Segment], progress: Progress, secret: bool = False) -> bool:
    """Erase, write, read back and restart. False if the port has no lines to restart it with.

    If the runs hold a `secret`, no error shows any of their bytes.
    """
    blocks = _blocks(runs)
    with open_port(path, _SLOW_BAUD, _ANSWER_SECONDS) as port:
        # A pseudo-terminal has no parity, and may say so.
        with suppress(termios.error):
            port.parity = serial.PARITY_EVEN
        loader = _BootLoader(port, secret)
        try:
            return loader.install(blocks, progress)
        except _AttemptError as error:
            raise MotewatchError(
                f"the TelosB on {path} {error}; it may hold half a program, so plug it in "
                "again and flash again, and replace it if this repeats"
            ) from None
        except (OSError, termios.error):
            raise MotewatchError(
                f"{path} was unplugged, and the mote may hold half a program; check its USB "
                "cable, and flash again"
            ) from None


class _BootLoader:
    def __init__(self, port: serial.Serial, secret: bool) -> None:
        self._secret = secret
        self._port = port
        self._switch = ResetSwitch(port)

    def install(self, blocks: list[Segment], progress: Progress) -> bool:
        if not self._enter():
            mend = "check that this is a TelosB, and plug it in again"
            if not self._switch.connected:
                mend = "this port has no DTR and RTS to start it with, so use the mote's own USB"
            raise MotewatchError(f"no TelosB boot loader answers on {self._port.port}; {mend}")
        try:
            self._attempt(blocks, _FAST_BAUD, progress)
        except _AttemptError:
            # A frame may have been spoilt, or this chip's clock may not manage the fast rate.
            if not self._enter():
                raise
            self._attempt(blocks, _SLOW_BAUD, progress)
        self._switch.start_program()
        return self._switch.connected

    def _enter(self) -> bool:
        self._set_baud(_SLOW_BAUD)
        for _ in range(_ENTRY_TRIES):
            self._switch.enter_boot_loader()
            self._send(_HEADER)
            if self._port.read(1) == _ACK:
                return True
            # A program that has made reset an interrupt can swallow the first pulse.
            self._switch.start_program()
        return False

    def _attempt(self, blocks: list[Segment], baud: int, progress: Progress) -> None:
        # Entering has synchronised already, and the boot loader now waits for a frame.
        self._send(_frame(_Command.ERASE_ALL, *_ERASE_SETTINGS))
        self._expect_ack("to erase its flash")
        # The password is the interrupt table, which has just been erased.
        self._request(_Command.PASSWORD, 0xFFE0, 32, _ERASED * 32)
        self._expect_ack("the password")
        if (chip := self._read(_CHIP_ID_ADDRESS, 2)) != _MSP430F16X:
            raise MotewatchError(
                f"the mote on {self._port.port} is not a TelosB: its chip's id is {chip.hex()}, "
                f"not {_MSP430F16X.hex()}; it has been erased, so give it an image of its own kind"
            )
        if baud == _FAST_BAUD:
            self._request(_Command.CHANGE_BAUD, *_FAST_SETTINGS)
            self._expect_ack("a faster rate")
            self._set_baud(baud)
        for done, block in enumerate(blocks, 1):
            self._request(_Command.WRITE, block.address, len(block.data), block.data)
            self._expect_ack(f"the block at {block.address:#06x}")
            progress("Writing", done / len(blocks))
        for done, block in enumerate(blocks, 1):
            self._verify(block)
            progress("Verifying", done / len(blocks))

    def _verify(self, block: Segment) -> None:
        pairs = zip(self._read(block.address, len(block.data)), block.data, strict=True)
        for address, (held, written) in enumerate(pairs, block.address):
            if held != written:
                what = "is wrong" if self._secret else f"holds {held:#04x}, not {written:#04x}"
                raise _AttemptError(f"failed verification: {address:#06x} {what}")

    def _read(self, address: int, length: int) -> bytes:
        self._request(_Command.READ, address, length)
        if self._receive(1) != _HEADER:
            raise _AttemptError(f"refused to read {address:#06x}")
        answer = _HEADER + self._receive(3 + length + 2)
        if answer[2:4] != bytes([length, length]) or answer[-2:] != _checksum(answer[:-2]):
            raise _AttemptError("sent a damaged answer")
        return answer[4:-2]

    def _request(self, command: _Command, address: int, length: int, data: bytes = b"") -> None:
        self._send(_HEADER)
        self._expect_ack("to synchronise")
        self._send(_frame(command, address, length, data))

    def _expect_ack(self, subject: str) -> None:
        if self._receive(1) != _ACK:
            raise _AttemptError(f"refused {subject}")

    def _send(self, data: bytes) -> None:
        time.sleep(_TURNAROUND_SECONDS)
        self._port.reset_input_buffer()
        self._port.write(data)

    def _receive(self, count: int) -> bytes:
        data = self._port.read(count)
        if len(data) < count:
            raise _AttemptError("stopped answering")
        return data

    def _set_baud(self, baud: int) -> None:
        if self._port.baudrate != baud:
            self._port.baudrate = baud
            time.sleep(_BAUD_SETTLING_SECONDS)


def _frame(command: _Command, address: int, length: int, data: bytes = b"") -> bytes:
    body = struct.pack("<HH", address, length) + data
    frame = _HEADER + bytes([command, len(body), len(body)]) + body
    return frame + _checksum(frame)


def _checksum(frame: bytes) -> bytes:
    words = struct.unpack(f"<{len(frame) // 2}H", frame)
    return struct.pack("<H", reduce(xor, words, 0xFFFF))


def _blocks(runs: Sequence[Segment]) -> list[Segment]:
    """Whole words, in rising order: a mote that is left half written has no reset vector."""
    blocks = []
    for address, data in runs:
        data = _ERASED * (address % 2) + data
        data += _ERASED * (len(data) % 2)
        for offset in range(0, len(data), _BLOCK_BYTES):
            blocks.append(Segment(address // 2 * 2 + offset, data[offset : offset + _BLOCK_BYTES]))
    return blocks

"""What every kind of link has in common."""

import os
import select
import socket
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from gateway.wire.packet import Dialect, Packet

# No wait is longer while a link is being opened, or a packet is being sent.
POLL_SECONDS = 0.1
_READ_BYTES = 4096


@dataclass(frozen=True)
class SourceOptions:
    """Times are in seconds."""

    dialect: Dialect | None = None
    # None leaves a line as the system set it, since a change can reset a mote.
    dtr: bool | None = None
    rts: bool | None = None
    min_backoff: float = 0.2
    max_backoff: float = 5.0
    # How long bytes may arrive without a valid frame before the link counts as down.
    garbage_after: float = 1.0
    # How long a link that has never sent a frame is given before a hint.
    quiet_after: float = 15.0
    # After a small read, bytes are left to gather; waking for each one would cost most of the CPU.
    gather: float = 0.04
    # A frame for the base station is sent this many times, with this long for each ack.
    send_tries: int = 4
    ack_wait: float = 0.5
    # The shortest silence after which an open link is opened again; `stall` has the rest.
    redial_after: float = 30.0


class LinkChange(NamedTuple):
    up: bool
    # One plain line, with the mend if there is one.
    cause: str


class LinkError(Exception):
    """The link could not be opened, or was lost. The message is a `LinkChange.cause`."""


class StopRelay:
    """Calls back once an event is set, for a thread that has to wait on something else."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._followed: threading.Event | None = None

    def follow(self, stop: threading.Event) -> None:
        if stop is not self._followed:
            self._followed = stop
            threading.Thread(target=self._wait, args=(stop,), name="stop", daemon=True).start()

    def _wait(self, stop: threading.Event) -> None:
        stop.wait()
        self._callback()


class Connection:
    """An open port or socket that never blocks for longer than it is told to."""

    def __init__(
        self, name: str, descriptor: int, close: Callable[[], None], loss: Callable[[bool], str]
    ) -> None:
        """`loss` words the end of the link, given whether the system reported a failure."""
        self.name = name
        self.close = close
        # For a link whose opening may disturb the base station: makes that as gentle as can be.
        self.spare: Callable[[], None] | None = None
        # Whether its name has come to mean something else.
        self.is_stale: Callable[[], bool] = lambda: False
        self._descriptor = descriptor
        self._loss = loss
        self._interrupts: socket.socket | None = None
        self._poll = select.poll()
        self._poll.register(descriptor, select.POLLIN)

    @contextmanager
    def interruptible(self) -> Iterator[Callable[[], None]]:
        """Gives a function with which any thread ends the wait of `read`, or of the next one."""
        self._interrupts, sender = socket.socketpair()

        def interrupt() -> None:
            with suppress(OSError):
                sender.send(b"!", socket.MSG_DONTWAIT)

        with self._interrupts, sender:
            self._poll.register(self._interrupts, select.POLLIN)
            yield interrupt

    def read(self, timeout: float, size: int = _READ_BYTES) -> bytes:
        """What has arrived, or nothing after `timeout`."""
        ready = dict(self._poll.poll(timeout * 1000))
        if self._interrupts and ready.pop(self._interrupts.fileno(), 0):
            self._interrupts.recv(_READ_BYTES)
        if not ready:
            return b""
        try:
            data = os.read(self._descriptor, size)
        except BlockingIOError:
            return b""
        except OSError:
            raise LinkError(self._loss(True)) from None
        if not data:
            raise LinkError(self._loss(ready[self._descriptor] != select.POLLIN))
        return data

    def write(self, data: bytes) -> bool:
        """Whether all of it left. A full or broken link must not stall or skip the reading."""
        try:
            return os.write(self._descriptor, data) == len(data)
        except OSError:
            return False


class Endpoint(Protocol):
    """Something to connect to, again and again."""

    # What to check if it sends nothing, and if it sends only garbage.
    quiet_mend: str
    garbage_mend: str

    def connect(self, stop: threading.Event) -> Connection:
        """Raises `LinkError`, also when `stop` cuts the attempt short."""


class Decoder(Protocol):
    """A link's protocol, in both directions."""

    counts: Counter[str]
    # Whether the other side answers what `encode` gives with an ack.
    acknowledges: bool

    @property
    def dialect(self) -> Dialect | None: ...

    def feed(self, data: bytes) -> list[Packet]: ...

    def finish(self) -> list[Packet]: ...

    def take_replies(self) -> bytes: ...

    def take_acks(self) -> list[int]: ...

    def encode(self, packet: Packet, sequence: int) -> bytes | None:
        """None if the link cannot carry the packet."""

"""Packets on their way to the base station: a bounded queue, and one frame in flight."""

import threading
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass

from gateway.sources.live.link import Connection, Decoder, SourceOptions
from gateway.wire.packet import Packet

MOST_WAITING = 64


@dataclass
class _QueuedPacket:
    packet: Packet
    outcome: Future[bool]
    # One for each try so far. A late ack for an earlier try counts too.
    sequences: tuple[int, ...] = ()
    deadline: float = 0.0


class Sender:
    """Any thread may `submit`. The rest belongs to the thread that reads the link."""

    def __init__(self, decoder: Decoder, options: SourceOptions) -> None:
        self._decoder = decoder
        self._options = options
        self._lock = threading.Lock()
        self._open = False
        self._waiting: deque[_QueuedPacket] = deque()
        self._in_flight: _QueuedPacket | None = None
        self._sequence = 0

    def submit(self, packet: Packet) -> Future[bool]:
        outcome: Future[bool] = Future()
        with self._lock:
            if self._open and len(self._waiting) < MOST_WAITING:
                self._waiting.append(_QueuedPacket(packet, outcome))
                return outcome
        outcome.set_result(False)
        return outcome

    @property
    def is_idle(self) -> bool:
        return not (self._in_flight or self._waiting)

    def open(self) -> None:
        with self._lock:
            self._open = True

    def close(self) -> None:
        """Fail everything, so that nothing stale goes out when the link returns."""
        with self._lock:
            self._open = False
        self._settle(False)
        while self._take():
            self._settle(False)

    def pump(self, connection: Connection, now: float) -> None:
        acks = set(self._decoder.take_acks())
        while parcel := self._in_flight or self._take():
            if acks.intersection(parcel.sequences):
                self._settle(True)
            elif now < parcel.deadline:
                return
            elif len(parcel.sequences) >= self._options.send_tries:
                self._settle(False)
            else:
                self._try(parcel, connection, now)
                return

    def _try(self, parcel: _QueuedPacket, connection: Connection, now: float) -> None:
        self._sequence = (self._sequence + 1) % 256
        parcel.sequences += (self._sequence,)
        parcel.deadline = now + self._options.ack_wait
        data = self._decoder.encode(parcel.packet, self._sequence)
        if data is None:
            self._settle(False)
        elif self._decoder.acknowledges:
            connection.write(data)
        else:
            self._settle(connection.write(data))

    def _take(self) -> _QueuedPacket | None:
        while self._waiting:
            parcel = self._waiting.popleft()
            if parcel.outcome.set_running_or_notify_cancel():
                self._in_flight = parcel
                return parcel
        return None

    def _settle(self, delivered: bool) -> None:
        parcel, self._in_flight = self._in_flight, None
        if parcel:
            parcel.outcome.set_result(delivered)

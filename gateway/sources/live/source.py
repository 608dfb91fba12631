"""The loop that keeps a link open for ever and turns what happens on it into events."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from contextlib import closing

import structlog

from gateway.sources.live.diagnosis import LinkDiagnosis
from gateway.sources.live.link import (
    POLL_SECONDS,
    Connection,
    Decoder,
    Endpoint,
    LinkChange,
    LinkError,
    SourceOptions,
    StopRelay,
)
from gateway.sources.live.sender import Sender
from gateway.sources.live.stall import StallWatch
from gateway.wire.packet import Dialect, Packet

log = structlog.get_logger()

_SMALL_READ = 512
# A link that comes back must deliver a frame or last this long before it is called up, so that
# a server which accepts and hangs up is one outage and not many.
_SETTLE_SECONDS = 0.5
_LEAST_BACKOFF = 0.01
# The longest wait on a link that has settled. A packet to send, or a request to stop, ends it.
_IDLE_SECONDS = 2.0


class Source:
    """One base station. Only the thread that runs `events` touches the link."""

    def __init__(self, endpoint: Endpoint, decoder: Decoder, options: SourceOptions) -> None:
        self._endpoint = endpoint
        self._decoder = decoder
        self._options = options
        self._sender = Sender(decoder, options)
        self._state: LinkChange | None = None
        self._backoff = options.min_backoff
        self._stall: StallWatch | None = None
        self._interrupt: Callable[[], None] = lambda: None
        self._stop_relay = StopRelay(lambda: self._interrupt())
        # Cumulative over reconnects. Another thread should copy it with `dict()` before looping.
        self.counts: Counter[str] = decoder.counts

    @property
    def dialect(self) -> Dialect | None:
        return self._decoder.dialect

    def send(self, packet: Packet) -> Future[bool]:
        """Queue a packet for the base station, from any thread, without waiting.

        True means that the base station acknowledged the frame, or that a forwarder was handed it.
        It proves nothing about the radio, and a retry may deliver the packet twice. False means
        that the link is down, the queue is full, or no ack came.
        """
        outcome = self._sender.submit(packet)
        self._interrupt()
        return outcome

    def events(self, stop: threading.Event) -> Generator[list[Packet] | LinkChange, None, None]:
        """Packets as they arrive and each change of the link, until `stop` is set."""
        while not stop.is_set():
            try:
                with (
                    closing(self._endpoint.connect(stop)) as connection,
                    closing(self._sender),
                    connection.interruptible() as self._interrupt,
                ):
                    self._sender.open()
                    yield from self._listen(connection, stop)
                if not stop.is_set():
                    # It is not reported as a loss: the motes may just have nothing to say.
                    log.info("the source is silent; opening it again", source=connection.name)
                    if packets := self._decoder.finish():
                        yield packets
                    # A bridge that serves one client must first see the old one go.
                    stop.wait(self._options.min_backoff)
            except LinkError as error:
                if packets := self._decoder.finish():
                    yield packets
                if not stop.is_set():
                    yield from self._change(LinkChange(False, str(error)))
                pause = max(min(self._backoff, self._options.max_backoff), _LEAST_BACKOFF)
                self._backoff = 2 * pause
                stop.wait(pause)

    def _listen(
        self, connection: Connection, stop: threading.Event
    ) -> Iterator[list[Packet] | LinkChange]:
        """Returns when asked to stop, or when the link has been silent for too long."""
        self._stop_relay.follow(stop)
        opened = time.monotonic()
        self._stall = self._stall or StallWatch(self._options.redial_after, bool(connection.spare))
        self._stall.opened(opened)
        worked = self.counts["frames"] > 0
        diagnosis = LinkDiagnosis(connection.name, self._endpoint, self._options, opened, worked)
        if self._state is None:
            yield from self._change(diagnosis.state(opened))
        stopping, now, unsettled_until = False, opened, opened + _SETTLE_SECONDS
        idle_wait = min(max(self._options.redial_after / 10, POLL_SECONDS), _IDLE_SECONDS)
        while not stopping:
            # One more read follows the request to stop, for what has already arrived.
            stopping = stop.is_set()
            # For a while after bytes have come, they may turn out to be garbage.
            is_idle = self._sender.is_idle and now >= unsettled_until
            data = connection.read(0 if stopping else idle_wait if is_idle else POLL_SECONDS)
            now = time.monotonic()
            packets = self._receive(data, connection, diagnosis, now) if data else []
            self._sender.pump(connection, now)
            if diagnosis.proven or now - opened >= _SETTLE_SECONDS:
                self._backoff = self._options.min_backoff
                yield from self._change(diagnosis.state(now))
            if packets:
                yield packets
            if data:
                self._stall.heard(now)
                if not diagnosis.proven:
                    unsettled_until = now + max(self._options.garbage_after, _SETTLE_SECONDS)
            elif connection.is_stale() or self._stall.gives_up(now):
                if connection.spare:
                    connection.spare()
                return
            if 0 < len(data) < _SMALL_READ:
                stop.wait(self._options.gather)

    def _receive(
        self, data: bytes, connection: Connection, diagnosis: LinkDiagnosis, now: float
    ) -> list[Packet]:
        acks = self.counts["acks"]
        packets = self._decoder.feed(data)
        if replies := self._decoder.take_replies():
            connection.write(replies)
        diagnosis.observe(data, bool(packets) or self.counts["acks"] > acks, now)
        return packets

    def _change(self, state: LinkChange) -> Iterator[LinkChange]:
        if state != self._state:
            self._state = state
            yield state

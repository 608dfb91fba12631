"""Reads the source on a thread of its own, so that reading waits for nothing."""

import threading
from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

import structlog

from gateway.clock.steady import SMALLEST_STEP
from gateway.clock.times import Clock, from_micros, to_micros
from gateway.sources.live import LinkChange, Source
from gateway.sources.live.link import StopRelay
from gateway.wire.packet import Arrival, Packet

log = structlog.get_logger()

# Several minutes of a saturated serial line.
MOST_WAITING = 100_000


class LinkEvent(NamedTuple):
    time: float
    change: LinkChange


class ClockSet(NamedTuple):
    """The clock leapt from `before` to `time`. Events that follow have its new time."""

    time: float
    before: float


Event = Arrival | LinkEvent | ClockSet


class Receiver:
    """Given `uptime`, which nobody can set, it also notices when the clock is."""

    def __init__(self, source: Source, clock: Clock, uptime: Clock | None = None) -> None:
        self.packets_read = 0
        self._source = source
        self._clock = clock
        self._uptime = uptime
        self._waiting: deque[Event] = deque()
        self._kept: deque[Event] | None = None
        # Held from reading the clock until what was stamped with it is in the queue.
        self._arrived = threading.Condition()
        self._last_stamp = 0
        self._last_reading: tuple[float, float, float] | None = None
        self._dropped = 0
        self._woken = False
        self._stop_relay = StopRelay(self.wake)
        self._reported: Counter[str] = Counter()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="receiver", daemon=True)
        self._now = self._read_clock()

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join(timeout=5)

    def now(self) -> float:
        """The time up to which everything has been taken.

        With a backlog it lags the clock: a node that seems silent may be further down the queue.
        """
        return self._now

    def wake(self) -> None:
        """End the wait of `take`, or of the next one. Any thread may."""
        with self._arrived:
            self._woken = True
            self._arrived.notify()

    def wake_when(self, stop: threading.Event) -> None:
        self._stop_relay.follow(stop)

    def take(self, most: int, timeout: float) -> list[Event]:
        """What has come in, waiting up to `timeout` seconds for the first of it."""
        with self._arrived:
            self._arrived.wait_for(lambda: self._waiting or self._woken, timeout)
            self._woken = False
            now = self._read_clock()
            events = [self._waiting.popleft() for _ in range(min(most, len(self._waiting)))]
            self._now = events[-1].time if self._waiting else now
            if self._kept is not None:
                self._kept += events
                while len(self._kept) > MOST_WAITING:
                    self._dropped += isinstance(self._kept.popleft(), Arrival)
        return events

    def keep(self) -> None:
        """Until `rewind`, remember the newest of what is taken."""
        self._kept = deque()

    def rewind(self) -> None:
        kept, self._kept = self._kept, None
        self.put_back(kept or ())

    def put_back(self, events: Sequence[Event]) -> None:
        with self._arrived:
            self._waiting.extendleft(reversed(events))
            if events:
                self._now = events[0].before if isinstance(events[0], ClockSet) else events[0].time

    def take_counts(self) -> Counter[str]:
        """What was counted since the last call."""
        if self._kept is not None:
            return Counter()  # Whoever asks could not store them.
        totals = Counter({f"frames.{k}": n for k, n in dict(self._source.counts).items()})
        totals["dropped.packets"] = self._dropped
        fresh = totals - self._reported
        self._reported += fresh
        return fresh

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                for event in self._source.events(self._stop):
                    self._queue(event)
            except Exception as error:
                log.exception("reading failed; starting it again")
                self._queue(LinkChange(False, repr(error)))
                self._stop.wait(1)

    def _queue(self, event: list[Packet] | LinkChange) -> None:
        with self._arrived:
            now = self._read_clock()
            self._arrived.notify()
            if isinstance(event, LinkChange):
                self._waiting.append(LinkEvent(now, event))
                return
            for packet in event:
                # Packets read together still need times of their own, to be stored apart.
                self._last_stamp = max(to_micros(now), self._last_stamp + 1)
                if len(self._waiting) < MOST_WAITING:
                    self._waiting.append(Arrival(from_micros(self._last_stamp), packet))
                else:
                    self._dropped += 1
            self.packets_read += len(event)

    def _read_clock(self) -> float:
        if self._uptime is None:
            return self._clock()
        # The thread may be held up between two readings, so the uptime is known only within limits.
        early, now, late = self._uptime(), self._clock(), self._uptime()
        if self._last_reading is not None:
            was_early, then, was_late = self._last_reading
            least, most = then + max(early - was_late, 0), then + max(late - was_early, 0)
            if not least - SMALLEST_STEP < now < most + SMALLEST_STEP:
                self._waiting.append(ClockSet(now, least))
                self._last_stamp = 0
        self._last_reading = early, now, late
        return now

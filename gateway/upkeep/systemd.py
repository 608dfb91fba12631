"""Tells systemd that the gateway is ready, alive, reloading or stopping (see sd_notify(3))."""

import os
import socket
import threading
import time
from contextlib import suppress
from typing import Self

from gateway.clock.times import HOUR, MINUTE, to_micros
from gateway.pipeline import Pipeline
from gateway.pipeline.services import IntervalTimer, QuietService

# While the start is using the processor, more time is asked for this often, and this much.
START_LOOK = 10.0
START_GRACE = 5 * MINUTE
# Busy for longer than this, it is in a loop rather than catching up.
LONGEST_START = 6 * HOUR
_FEEDS_PER_TIMEOUT = 4
_STATUS_SECONDS = 30.0


class SystemdService(QuietService):
    """Build it on the pipeline's thread, before the pipeline: it follows that thread's work."""

    _started = threading.Event()

    def __init__(self, address: str, watchdog: float | None) -> None:
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._feeds = IntervalTimer(watchdog / _FEEDS_PER_TIMEOUT if watchdog else _STATUS_SECONDS)
        self.turn_seconds = min(self.turn_seconds, self._feeds.seconds_left())
        self._ready = False
        # An earlier one may have been left behind by a daemon that met a damaged database.
        SystemdService._started.set()
        self._started = SystemdService._started = threading.Event()
        work = time.pthread_getcpuclockid(threading.get_ident())
        threading.Thread(target=self._follow_start, args=(work,), name="start", daemon=True).start()

    @classmethod
    def from_environment(cls) -> Self | None:
        if not (address := os.environ.get("NOTIFY_SOCKET")):
            return None
        micros = os.environ.get("WATCHDOG_USEC", "")
        return cls(address, int(micros) / 1e6 if micros.isdecimal() else None)

    def start(self, pipeline: Pipeline) -> None:
        self._started.set()

    def turn(self, pipeline: Pipeline, now: float) -> None:
        # Ready only here: another service may yet have refused to start. It is sent until heard.
        if not self._ready:
            self._ready = self._send("READY=1", _status(pipeline))
        elif self._feeds.due():
            self._send("WATCHDOG=1", _status(pipeline))

    def reloading(self) -> None:
        self._send("RELOADING=1", f"MONOTONIC_USEC={to_micros(time.monotonic())}")

    def reloaded(self) -> None:
        self._ready = self._send("READY=1")

    def stop(self) -> None:
        self._send("STOPPING=1", "STATUS=Storing the last readings")

    def _follow_start(self, work: int) -> None:
        deadline, done = time.monotonic() + LONGEST_START, time.clock_gettime(work)
        while not self._started.wait(START_LOOK) and time.monotonic() < deadline:
            before, done = done, time.clock_gettime(work)
            if done > before:
                more = f"EXTEND_TIMEOUT_USEC={to_micros(START_GRACE)}"
                self._send(more, "STATUS=Catching up on stored readings")

    def _send(self, *lines: str) -> bool:
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto("\n".join(lines).encode(), socket.MSG_DONTWAIT, self._address)
            return True
        return False


def _status(pipeline: Pipeline) -> str:
    return f"STATUS=Open incidents: {len(pipeline.book.open)}"

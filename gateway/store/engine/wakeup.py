"""Tells the running gateway that its database has been written, so that it need not keep looking.

For a file, the gateway listens on an abstract Unix socket named after it, which needs no file and
goes with its process. A message carries nothing, so whoever sends one can only cause a look.
"""

import ctypes
import hashlib
import os
import re
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

# For a writer that cannot reach the socket, such as another program or one in a container.
SAFETY_SECONDS = 10.0
# Without the socket: on a server, whose writers may be remote, or where it cannot be bound.
POLL_SECONDS = 0.5
# Between wakes, so that a stream of writes cannot keep the gateway looking.
_LEAST_GAP = 0.02
# inotify's IN_CLOSE_WRITE, IN_MOVED_FROM, IN_MOVED_TO and IN_DELETE.
_FILE_EVENTS = 0x8 | 0x40 | 0x80 | 0x200


class Wakeup:
    def __init__(self, path: Path | None) -> None:
        self._path = path and path.resolve()
        digest = hashlib.sha256(os.fsencode(self._path or "")).hexdigest()[:32]
        self._address = f"\0motewatch-{digest}"
        self._callbacks: list[Callable[[], None]] = []
        self._lock = threading.Lock()
        self._running = ExitStack()
        self._is_bound = False
        # Whether listeners are also woken when the file is deleted, moved or overwritten.
        self.sees_the_file = False

    def send(self) -> None:
        for callback in self._callbacks:
            callback()
        if self._path and not (self._callbacks and self._is_bound):
            # It fails if no gateway is running, or if that has wakes waiting already.
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(b"!", socket.MSG_DONTWAIT, self._address)

    @contextmanager
    def listening(self, callback: Callable[[], None]) -> Iterator[None]:
        with self._lock:
            if not self._callbacks:
                self._start()
            self._callbacks = [*self._callbacks, callback]
        try:
            yield
        finally:
            with self._lock:
                self._callbacks = [each for each in self._callbacks if each is not callback]
                if not self._callbacks:
                    self._running.close()

    def _start(self) -> None:
        stopped, stop = map(self._running.enter_context, socket.socketpair())
        own = folder = None
        if self._path:
            with suppress(OSError):
                made = self._running.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
                made.bind(self._address)
                own = made.fileno()
            if (folder := _watch_folder(self._path.parent)) is not None:
                self._running.callback(os.close, folder)
        self._is_bound, self.sees_the_file = own is not None, folder is not None
        watched = stopped.fileno(), own, folder
        thread = threading.Thread(target=self._listen, args=watched, name="wakeup", daemon=True)
        thread.start()
        self._running.callback(thread.join)
        self._running.callback(stop.close)

    def _listen(self, stopped: int, own: int | None, folder: int | None) -> None:
        poll, seconds = select.poll(), SAFETY_SECONDS if self._is_bound else POLL_SECONDS
        for descriptor in (stopped, own, folder):
            if descriptor is not None:
                os.set_blocking(descriptor, False)
                poll.register(descriptor, select.POLLIN)
        name = re.escape(os.fsencode(self._path.name if self._path else "")) + rb"(-wal|-shm)?\0"
        due = time.monotonic() + seconds
        while stopped not in (ready := dict(poll.poll(max(due - time.monotonic(), 0) * 1000))):
            touched = folder in ready and re.search(name, _drain(folder))
            if (own in ready and _drain(own)) or touched or time.monotonic() >= due:
                for callback in self._callbacks:
                    callback()
                due = time.monotonic() + seconds
            time.sleep(_LEAST_GAP)


def _drain(descriptor: int) -> bytes:
    data = bytearray()
    with suppress(BlockingIOError):
        for _ in range(100):
            data += os.read(descriptor, 16384)
    return bytes(data)


def _watch_folder(folder: Path) -> int | None:
    """An inotify descriptor, where the system has one to give."""
    with suppress(AttributeError, OSError):
        libc = ctypes.CDLL(None)
        if (descriptor := int(libc.inotify_init1(os.O_CLOEXEC))) >= 0:
            if libc.inotify_add_watch(descriptor, os.fsencode(folder), _FILE_EVENTS) >= 0:
                return descriptor
            os.close(descriptor)
    return None

"""Calls the heartbeat's addresses, each time that the gateway has shown that it can work."""

import math
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import structlog
from sqlalchemy import Connection

from gateway.clock.times import MINUTE
from gateway.config import Config
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents.gateway_statements import HEARTBEAT_REFUSED, HEARTBEAT_TAKEN
from gateway.notify.heartbeat import HeartbeatAddress
from gateway.notify.targets import name_of
from gateway.pipeline import Pipeline
from gateway.pipeline.services import QuietService, ServiceContext, WorkerThread
from gateway.store.alerts import heartbeat
from gateway.store.changes import Changes
from gateway.store.errors import StoreError
from gateway.store.recovery import resume

log = structlog.get_logger()

TOPIC = "gateway/heartbeat"
REFUSALS_TO_OPEN = 2
_OWNER = "heartbeat"
_ERRORS = ("errors.detector", "errors.pipeline")


def heartbeat_urls(connection: Connection, config: Config) -> list[str]:
    urls = config.heartbeat and config.heartbeat.get_secret_value(), heartbeat.url(connection)
    return list(dict.fromkeys(url.strip() for url in urls if url))


class HeartbeatService(QuietService):
    """A call follows a commit that holds its time, so none is made while nothing can be stored."""

    def __init__(self, context: ServiceContext) -> None:
        self._database = context.database
        if context.config.heartbeat:
            # A mistyped one stops the start, where somebody sees it.
            HeartbeatAddress(context.config.heartbeat.get_secret_value())
        self._followed: Config | None = None
        self._addresses: dict[str, HeartbeatAddress] = {}
        # By the hash of the address.
        self._called: dict[str, float] = {}
        self._unstored: set[str] = set()
        self._due: deque[Callable[[], object]] = deque(maxlen=10)
        self._misjudged = False
        self._refusals: Counter[str] = Counter()
        self._cause = ""
        self._thread = WorkerThread("heartbeat", self._database, self._work)

    def start(self, pipeline: Pipeline) -> None:
        self._thread.start()

    def turn(self, pipeline: Pipeline, now: float) -> None:
        if pipeline.config is not self._followed:
            with suppress(StoreError):
                self._follow(pipeline.config)
        for name, address in self._addresses.items():
            if abs(now - self._called.get(name, -math.inf)) >= address.every:
                self._called[name] = now
                self._unstored.add(name)
                pipeline.changes.checkpoint_parts[_OWNER, name] = repr(now).encode()
        if any(self._refusals[name] >= REFUSALS_TO_OPEN for name in self._addresses):
            summary = HEARTBEAT_REFUSED(cause=self._cause)
            pipeline.book.report(now, TOPIC, Finding(Kind.GATEWAY, Severity.WARNING, summary))
        elif TOPIC in pipeline.book.open and all(
            self._refusals.get(n) == 0 for n in self._addresses
        ):
            pipeline.book.close(now, TOPIC, HEARTBEAT_TAKEN())

    def committed(self, changes: Changes) -> None:
        self._misjudged |= any(changes.counters.get(name) for name in _ERRORS)
        if self._unstored:
            names = () if self._misjudged else self._unstored & self._addresses.keys()
            self._due += [partial(self._call, name, self._addresses[name]) for name in names]
            self._unstored, self._misjudged = set(), False
            self._thread.wake()

    def stop(self) -> None:
        self._thread.stop(patience=1)

    def _follow(self, config: Config) -> None:
        with self._database.reading() as connection:
            urls, called = heartbeat_urls(connection, config), resume.checkpoint(connection, _OWNER)
        addresses = {name_of(url): HeartbeatAddress(url) for url in urls}
        for name in self._addresses.keys() - addresses.keys():
            self._due.append(self._addresses[name].cancel)
            self._called[name] = -math.inf
            self._thread.wake()
        for name, address in addresses.items():
            # A gateway that keeps restarting must not use up the day's messages.
            if address.is_ntfy and name in called:
                self._called.setdefault(name, float(called[name]))
        self._addresses, self._followed = addresses, config

    def _work(self) -> None:
        while self._due and not self._thread.stopping.is_set():
            self._due.popleft()()

    def _call(self, name: str, address: HeartbeatAddress) -> None:
        failure = address.call(self._followed.console.farm_name if self._followed else None)
        if failure is None:
            self._refusals[name] = 0
            return
        log.warning("the heartbeat's call failed", why=failure.cause)
        if failure.refused:
            self._cause = failure.cause
            self._refusals[name] += 1
        else:
            # The internet may be back in a minute, and ntfy's message is running down.
            self._called[name] -= address.every - MINUTE

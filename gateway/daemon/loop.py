"""The running gateway: a thread for the receiver and for each target, and the pipeline here."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial

import structlog

from gateway.clock.times import MINUTE, Clock
from gateway.config import Config
from gateway.daemon.commit_scheduler import CommitScheduler
from gateway.daemon.receiver import ClockSet, LinkEvent, Receiver
from gateway.daemon.reloading import Reloader
from gateway.detect.verdict import Severity
from gateway.incidents.book import Change, Transition
from gateway.incidents.shown import shown
from gateway.notify.targets import Target
from gateway.pipeline import Pipeline
from gateway.pipeline.services import IntervalTimer, QuietService, Service
from gateway.pipeline.training import BackgroundTrainer
from gateway.sensors.samples import BASE_STATION
from gateway.sources.live import Source
from gateway.sources.recorder import Recorder
from gateway.store import sources
from gateway.store.database import Database
from gateway.store.errors import DamagedError, UnavailableError
from gateway.store.recovery.outbox import open_outbox
from gateway.wire.packet import Arrival

log = structlog.get_logger()

# The longest wait, where nothing would tell of a database file that has been displaced.
TICK = 0.1
BATCH = 500
# On a busy line, packets are left to gather this long: a turn's first ones cost the most.
GATHER = 0.5
BUSY = 5


def log_change(change: Change) -> None:
    step, _, incident = change
    over = step in (Transition.CLOSED, Transition.DISMISSED)
    quiet = over or step is Transition.REVISED or incident.severity is Severity.INFO
    (log.info if quiet else log.warning)(
        f"incident {step}",
        id=incident.id,
        kind=incident.kind.value,
        severity=incident.severity.value,
        summary=incident.ending if over else incident.summary,
    )


class Daemon:
    def __init__(
        self,
        config: Config,
        database: Database,
        source: Source,
        targets: Sequence[Target] = (),
        *,
        services: Sequence[Service] = (),
        clock: Clock = time.time,
        on_change: Callable[[Change], None] = log_change,
        receiver: Receiver | None = None,
        reloader: Reloader | None = None,
        lasting: Sequence[Service] = (),
    ) -> None:
        self.receiver = receiver or Receiver(source, clock)
        # Set when another daemon is to take over the receiver. `lasting` services are not stopped.
        self.leaving = False
        self._lasting = lasting
        self._reloader = reloader
        self._config = config
        self._database = database
        self._source = source
        self._services = services
        self._started: list[Service] = []
        self._failing: set[Service] = set()
        self._on_change = on_change
        routed = [url for route in config.alerts.routes for url in route.notify]
        targets = [*targets, *(Target(url.get_secret_value()) for url in routed)]
        self.outbox = open_outbox(database, targets, all_targets=True)
        self._recorder = Recorder(config.record) if config.record else None
        self._rotations = IntervalTimer(1.0)
        self._complaints = IntervalTimer(MINUTE)
        self._complaints.put_off(0)
        self._dialect: str | None = None
        self._woken = threading.Event()

    def run(self, stop: threading.Event) -> None:
        """Work until `stop` is set, then store everything that was read."""
        with ExitStack() as running:
            # First, so that nothing is missed while the detector catches up.
            self.receiver.start()
            running.enter_context(self._database.listening(self._wake))
            self.receiver.wake_when(stop)
            # For what was asked while no gateway ran.
            self._wake()
            if self._recorder:
                running.callback(self._recorder.close)
            trainer = BackgroundTrainer()
            running.callback(trainer.stop)
            pipeline: Pipeline = Pipeline(
                self._config,
                self._database,
                outbox=self.outbox,
                trainer=trainer,
                on_change=lambda change: self._on_change(
                    change._replace(incident=shown(change.incident, pipeline.places))
                ),
                clock=self.receiver.now,
            )
            pipeline.monitors.silence.start_listening(self.receiver.now())
            commits = CommitScheduler(pipeline, poll_seconds=math.inf)
            self.outbox.start()
            try:
                self._work(pipeline, commits, stop)
            except DamagedError:
                self.leaving = True
                raise
            finally:
                self._finish(pipeline, commits)

    def _wake(self) -> None:
        self._woken.set()
        self.receiver.wake()

    def _work(self, pipeline: Pipeline, commits: CommitScheduler, stop: threading.Event) -> None:
        for service in self._services:
            service.start(pipeline)
            self._started.append(service)
        while not (stop.is_set() or self.leaving):
            if BUSY <= self._turn(pipeline, commits) < BATCH:
                self._woken.wait(min(GATHER, commits.seconds_to_commit()))

    def _turn(self, pipeline: Pipeline, commits: CommitScheduler) -> int:
        taken = self._take(pipeline, self._patience(commits))
        # The sooner it is seen, the less chance another program has to open a mix of two files.
        with suppress(UnavailableError):
            self._database.check_in_place()
        now = self.receiver.now()
        pipeline.monitors.advance(now)
        if self._woken.is_set():
            self._woken.clear()
            commits.serve_requests(now)
        self._tell(lambda service: service.turn(pipeline, now))
        if self._reloader and self._reloader.asked:
            self._tell(lambda service: service.reloading())
            self._reloader.reload(pipeline)
            self._tell(lambda service: service.reloaded())
        if (changes := commits.turn(now)) is not None:
            self._tell(lambda service: service.committed(changes))
        return taken

    def _patience(self, commits: CommitScheduler) -> float:
        """How long to wait for a packet or a wake."""
        waits = [getattr(service, "turn_seconds", TICK) for service in self._started]
        waits.append(TICK if self._database.needs_watching else QuietService.turn_seconds)
        return min(waits if commits.is_idle else [*waits, commits.seconds_to_commit()])

    def _take(self, pipeline: Pipeline, timeout: float) -> int:
        events = self.receiver.take(BATCH, timeout)
        arrivals = [event for event in events if isinstance(event, Arrival)]
        if self._recorder and (arrivals or self._rotations.due()):
            self._recorder.write(arrivals)
        for event in events:
            if isinstance(event, LinkEvent):
                _note_link(pipeline, event, self._config.source)
            elif isinstance(event, ClockSet):
                pipeline.time.clock_set(event.before, event.time)
            else:
                self._receive(pipeline, event)
        pipeline.changes.counters.update(self.receiver.take_counts())
        if arrivals:
            self._tell(lambda service: service.arrived(pipeline, arrivals))
        if arrivals and (dialect := self._source.dialect) != self._dialect:
            self._dialect = dialect
            log.info("packets are arriving", dialect=str(dialect))
        return len(events)

    def _receive(self, pipeline: Pipeline, arrival: Arrival) -> None:
        try:
            pipeline.receive(arrival)
        except Exception:
            pipeline.changes.counters["errors.pipeline"] += 1
            if self._complaints.due():
                log.exception("a packet could not be handled", data=arrival.packet.data.hex())

    def _tell(self, call: Callable[[Service], None]) -> None:
        for service in self._started:
            try:
                call(service)
            except Exception:
                if service not in self._failing:
                    self._failing.add(service)
                    log.exception("a service failed", service=type(service).__name__)

    def _finish(self, pipeline: Pipeline, commits: CommitScheduler) -> None:
        if self.leaving:
            self._started = [s for s in self._started if s not in self._lasting]
        else:
            self.receiver.stop()
            while self._take(pipeline, 0):
                pass
        self._tell(lambda service: service.stop())
        self.outbox.stop()
        try:
            if not self.leaving:
                commits.finish()
        finally:
            self.receiver.put_back([record.arrival for record in pipeline.changes.packets])


def _note_link(pipeline: Pipeline, event: LinkEvent, name: str | None) -> None:
    now, change = event
    problem = None if change.up else change.cause
    pipeline.changes.writes.append(
        partial(sources.note_link, source=BASE_STATION, name=name, problem=problem)
    )
    pipeline.monitors.advance(now)
    if change.up:
        log.info("source is open", detail=change.cause)
        pipeline.monitors.silence.link_restored(now)
    else:
        log.error("source is down; trying again", why=change.cause)
        pipeline.monitors.silence.link_lost(now, change.cause)

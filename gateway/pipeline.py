"""The path of a reading, the same for live data, replays and the demo. Time is handed in."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from sqlalchemy import Connection

from gateway.alerts.dispatch import Dispatcher, DispatchState
from gateway.alerts.incidents import Change
from gateway.alerts.messages import Voice
from gateway.alerts.outbox import Outbox
from gateway.alerts.watches import Watches, WatchState
from gateway.analyst import Analyst
from gateway.answers import answer
from gateway.config import Config
from gateway.detect.detector import Farm
from gateway.detect.serialise import dump
from gateway.detect.verdict import Verdict
from gateway.intake import Intake
from gateway.roster import TABLE, Roster
from gateway.sensors.samples import Block, Sample
from gateway.store import operator, queries, requests, resume
from gateway.store.changes import Changes
from gateway.store.database import Database
from gateway.store.writer import Writer
from gateway.timebase import Timebase
from gateway.timekeeper import Timekeeper
from gateway.times import Clock
from gateway.training import Trainer
from gateway.wire.packet import Arrival

_CLOCK, _WATCHES, _DISPATCH = "clock", "watches", "dispatch"
# Fewer samples than this are quicker one by one.
_SHORTEST_BLOCK = 4


class Pipeline:
    """Works in memory on one thread; `commit` makes all that it has done durable.

    With a `clock` it is live: alerts follow routes and quiet hours, with reminders and digests.
    """

    def __init__(
        self,
        config: Config,
        database: Database,
        *,
        outbox: Outbox | None = None,
        trainer: Trainer | None = None,
        on_change: Callable[[Change], None] | None = None,
        clock: Clock | None = None,
    ) -> None:
        self.file, self._clock = config, clock
        self._database = database
        self._writer = Writer(database)
        self._outbox = outbox or Outbox(())
        self._on_change = on_change
        self._farm = Farm()
        self.places = config.places()
        self.changes = Changes()
        with database.reading() as connection:
            timebase = resume.state(connection, _CLOCK, Timebase)
            book = resume.incident_book(connection)
            state = resume.state(connection, _WATCHES, WatchState)
            self.watches = Watches(book, self.places, config.alerts, config.battery, (), state)
            self.standing_limits = self.watches.limits.standing
            self._roster = roster = Roster(queries.nodes(connection), self._farm, self.watches)
            told = resume.state(connection, _DISPATCH, DispatchState)
            self._dispatcher = Dispatcher(self._outbox, told, book, roster.in_service, clock)
            self._intake = Intake(lambda node: self.config.inputs_of(node), roster, timebase)
            trainer, failed = trainer or Trainer(), self.watches.failures.failed
            self._analyst = Analyst(config.detection, self._farm, trainer, timebase, failed)
        dispatcher = self._dispatcher
        self.time = Timekeeper(timebase, roster, self.watches, dispatcher, lambda: self.changes)
        self._resume()

    def reconfigure(self, config: Config) -> None:
        """Follow this file, overlaid with the console's settings. An error changes nothing."""
        with self._database.reading() as connection:
            revision = operator.settings_revision(connection)
            effective = operator.effective_config(connection, config)
        if self._clock:
            self._outbox.follow_urls(self.file.alerts.urls(), config.alerts.urls())
        self.file, self._revision, self.config = config, revision, effective
        places = effective.places()
        self.places.names, self.places.zones = places.names, places.zones
        self._farm.zones.clear()
        self._farm.zones.update(places.zones)
        self.watches.reconfigure(effective.alerts, effective.battery, effective.limits)
        self._roster.reconfigure(effective.nodes, effective.max_nodes)
        voice = Voice(self.places, effective.timezone, effective.temperature_unit)
        self._dispatcher.reconfigure(effective.alerts, voice)

    def receive(self, arrival: Arrival) -> None:
        """Take a packet from the base station."""
        self.time.consult(arrival)
        found = self._intake.take(arrival, self.changes)
        if not (block := found.block):
            return
        # A block's samples all become known at once.
        self.time.newest = max(self.time.newest, *block.times)
        if len(block.times) < _SHORTEST_BLOCK or not self._take_block(block):
            for sample in block.samples():
                verdicts = self._analyst.judge(sample)
                self.changes.add_sample(sample, verdicts)
                self._review(sample, verdicts)

    def add(self, sample: Sample) -> None:
        """Take a row of a table."""
        verdicts = self._analyst.judge(sample)
        self.changes.add_sample(sample, verdicts)
        if not any(verdicts):
            return
        time, node, roster = sample.time, sample.node, self._roster
        if time > self.time.newest:
            self.time.newest = time
        roster.hear_base(time)
        record = self.changes.nodes[node] = roster.hear(time, node, TABLE)
        record.received += 1
        self._review(sample, verdicts)

    def serve_requests(self, now: float | None = None) -> None:
        """Do what the operator has asked. Without a clock, it is the time last heard."""
        with self._database.reading() as connection:
            pending = requests.pending(connection)
            revision = operator.settings_revision(connection)
            self._heed(connection)
        if revision != self._revision:
            self.reconfigure(self.file)
        for request in pending:
            if request.id not in self.changes.done_requests:
                answer(request, now or self._roster.last_heard(), self._analyst, self.watches)
                self.changes.done_requests.add(request.id)

    def commit(self, *, checkpoint: bool = False, detector_checkpoint: bool = False) -> int:
        """Return how many readings were new. After a StoreError everything waits for the next try.

        Checkpoints are large, and the detector can catch up from stored readings without its own.
        """
        stored = self._write(self._complete_changes(checkpoint, detector_checkpoint))
        self.changes = Changes()
        return stored

    def commit_later(self) -> Callable[[], int]:
        """Start afresh, and return the commit for another thread to make. It is tried only once."""
        changes, self.changes = self._complete_changes(True, False), Changes()
        changes.nodes = {
            key: replace(node, details=dict(node.details)) for key, node in changes.nodes.items()
        }
        return partial(self._write, changes)

    def _complete_changes(self, checkpoint: bool, detector_checkpoint: bool) -> Changes:
        changes = self.changes
        everything = detector_checkpoint or bool(changes.done_requests or changes.clock_steps)
        alerted = self._collect_incidents()
        path = self._database.path
        self._analyst.hand_over(changes, everything, path and path.parent)
        if checkpoint or everything or alerted:
            changes.checkpoints[_WATCHES] = {"": dump(self.watches.state)}
        self._intake.hand_over(changes)
        for node in changes.nodes.values():
            node.battery_days = self.watches.batteries.days_left(node.id)
        if changes and self._clock:
            self.time.timebase.last = self._clock()
            changes.checkpoint_parts[_CLOCK, ""] = dump(self.time.timebase)
        return changes

    def _write(self, changes: Changes) -> int:
        try:
            return self._writer.commit(changes) if changes else 0
        finally:
            self._outbox.release()

    def announce(self) -> None:
        """Send new messages without storing them yet, for when the database cannot be written."""
        self._collect_incidents()
        self._outbox.release()

    def _take_block(self, block: Block) -> bool:
        """The same as taking each sample in turn, but quicker. Return whether it could be done."""
        if (judged := self._analyst.judge_block(block)) is None:
            return False
        self.changes.readings.add_block(block, judged)
        if not self.watches.is_indifferent(block, judged):
            for sample, *verdicts in zip(block.samples(), *judged, strict=True):
                self._review(sample, verdicts)
        return True

    def _review(self, sample: Sample, verdicts: Sequence[Verdict | None]) -> None:
        if self._roster.is_watched(sample.node):
            self.watches.review(self.time.newest, sample, verdicts)

    def _resume(self) -> None:
        ahead = self.time.start(self._clock()) if self._clock else set()
        self.reconfigure(self.file)
        heard = {node.id: node.last_heard for node in self._roster.nodes.values()}
        with self._database.reading() as connection:
            self._heed(connection)
            checkpoints = self._intake.resume(connection, afresh=ahead)
            self._analyst.resume(connection, heard, self.changes.shift)
        if self._clock:
            self.time.call_witnesses(checkpoints)
        else:
            self._intake.expect_history()

    def _heed(self, connection: Connection) -> None:
        if self._clock:
            # The stored snoozes move with the clock only when its step is committed.
            shift = self.changes.shift
            snoozes = operator.snoozes(connection, self._clock() - shift)
            acknowledged = operator.acknowledgements(connection, open_only=True)
            self._dispatcher.heed([(*s[:2], s.until + shift) for s in snoozes], acknowledged)

    def _collect_incidents(self) -> bool:
        book, dispatcher = self.watches.book, self._dispatcher
        changed, book.changes = book.changes, []
        for change in changed:
            self.changes.incidents[change.incident.id] = change.incident
            dispatcher.note(change)
            if self._on_change:
                self._on_change(change)
        dispatcher.do_round()
        if dispatcher.changed:
            # In the same transaction as the messages, so that the two always agree.
            self.changes.checkpoints[_DISPATCH] = {"": dump(dispatcher.state)}
            dispatcher.changed = False
        self.changes.messages.update(self._outbox.take_changes())
        return bool(changed)

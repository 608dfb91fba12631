"""Gathers what the pipeline's parts have produced, stores it, and then lets its messages go."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from gateway.clock.steady import Timebase
from gateway.clock.times import Clock
from gateway.detect.serialise import dump
from gateway.incidents.book import Change, Transition
from gateway.monitors.farm import FarmMonitors
from gateway.notify.dispatch import Dispatcher
from gateway.notify.outbox import Outbox
from gateway.pipeline.detector_runner import DetectorRunner
from gateway.pipeline.intake import Intake
from gateway.store.changes import Changes
from gateway.store.writer import Writer

# The owners of checkpoints, as they are stored.
CLOCK, MONITORS, DISPATCH = "clock", "watches", "dispatch"


@dataclass
class ChangeCommitter:
    writer: Writer
    outbox: Outbox
    intake: Intake
    detector: DetectorRunner
    monitors: FarmMonitors
    dispatcher: Dispatcher
    timebase: Timebase
    clock: Clock | None
    # The database's file, beside which a large checkpoint waits.
    path: Path | None
    on_change: Callable[[Change], None] | None

    def commit(self, changes: Changes, checkpoint: bool, detector_checkpoint: bool) -> int:
        self._gather(changes, checkpoint, detector_checkpoint)
        return self._write(changes)

    def commit_later(self, changes: Changes) -> Callable[[], int]:
        self._gather(changes, True, False)
        changes.nodes = {
            key: replace(node, details=dict(node.details)) for key, node in changes.nodes.items()
        }
        return partial(self._write, changes)

    def announce(self, changes: Changes) -> None:
        self._collect_incidents(changes)
        self.outbox.release()

    def _gather(self, changes: Changes, checkpoint: bool, detector_checkpoint: bool) -> None:
        everything = bool(
            detector_checkpoint or changes.done_requests or changes.clock_steps or changes.relearned
        )
        alerted = self._collect_incidents(changes)
        self.detector.hand_over(changes, everything, self.path and self.path.parent)
        if checkpoint or everything or alerted:
            changes.checkpoints[MONITORS] = {"": dump(self.monitors.state)}
        self.intake.hand_over(changes)
        for node in changes.nodes.values():
            node.battery_days = self.monitors.batteries.days_left(node.id)
        if changes and self.clock:
            self.timebase.last = self.clock()
            changes.checkpoint_parts[CLOCK, ""] = dump(self.timebase)

    def _collect_incidents(self, changes: Changes) -> bool:
        book, dispatcher = self.monitors.book, self.dispatcher
        dispatcher.check_targets()
        changed, book.changes = book.changes, []
        for change in changed:
            changes.incidents[change.incident.id] = change.incident
            if change.step is Transition.ESCALATED:
                changes.worsened.add(change.incident.id)
            dispatcher.note(change)
            if self.on_change:
                self.on_change(change)
        dispatcher.do_round()
        if dispatcher.changed:
            # In the same transaction as the messages, so that the two always agree.
            changes.checkpoints[DISPATCH] = {"": dump(dispatcher.state)}
            dispatcher.changed = False
        changes.messages.update(self.outbox.take_changes())
        return bool(changed)

    def _write(self, changes: Changes) -> int:
        try:
            return self.writer.commit(changes) if changes else 0
        finally:
            self.outbox.release()

"""Gathers what the stages have produced, stores it, and then lets its messages go."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from gateway.config.farm_history import BEGINNING
from gateway.detect.serialise import dump
from gateway.incidents.book import Change, Transition
from gateway.pipeline.stages import CLOCK, DISPATCH, WATCHES, Stages
from gateway.store.changes import Changes
from gateway.store.farm.history import history_rows
from gateway.store.writer import Writer


class Committer:
    def __init__(
        self, stages: Stages, writer: Writer, on_change: Callable[[Change], None] | None
    ) -> None:
        self._stages = stages
        self._writer = writer
        self._on_change = on_change

    def commit(self, checkpoint: bool, detector_checkpoint: bool) -> int:
        stored = self._write(self._gather(checkpoint, detector_checkpoint))
        self._stages.changes = Changes()
        return stored

    def commit_later(self) -> Callable[[], int]:
        changes, self._stages.changes = self._gather(True, False), Changes()
        changes.nodes = {
            key: replace(node, details=dict(node.details)) for key, node in changes.nodes.items()
        }
        return partial(self._write, changes)

    def announce(self) -> None:
        self._collect_incidents()
        self._stages.outbox.release()

    def _gather(self, checkpoint: bool, detector_checkpoint: bool) -> Changes:
        stages, changes = self._stages, self._stages.changes
        moved = any(row["since"] > BEGINNING for row in changes.rows.get(history_rows, {}).values())
        steered = changes.done_requests or changes.clock_steps or moved
        everything = detector_checkpoint or bool(steered)
        alerted = self._collect_incidents()
        path = stages.database.path
        stages.analyst.hand_over(changes, everything, path and path.parent)
        if checkpoint or everything or alerted:
            changes.checkpoints[WATCHES] = {"": dump(stages.watches.state)}
        stages.intake.hand_over(changes)
        for node in changes.nodes.values():
            node.battery_days = stages.watches.batteries.days_left(node.id)
        if changes and stages.clock:
            stages.time.timebase.last = stages.clock()
            changes.checkpoint_parts[CLOCK, ""] = dump(stages.time.timebase)
        return changes

    def _collect_incidents(self) -> bool:
        stages, changes = self._stages, self._stages.changes
        book, dispatcher = stages.watches.book, stages.dispatcher
        changed, book.changes = book.changes, []
        for change in changed:
            changes.incidents[change.incident.id] = change.incident
            if change.step is Transition.ESCALATED:
                changes.worsened.add(change.incident.id)
            dispatcher.note(change)
            if self._on_change:
                self._on_change(change)
        dispatcher.do_round()
        if dispatcher.changed:
            # In the same transaction as the messages, so that the two always agree.
            changes.checkpoints[DISPATCH] = {"": dump(dispatcher.state)}
            dispatcher.changed = False
        changes.messages.update(stages.outbox.take_changes())
        return bool(changed)

    def _write(self, changes: Changes) -> int:
        try:
            return self._writer.commit(changes) if changes else 0
        finally:
            self._stages.outbox.release()

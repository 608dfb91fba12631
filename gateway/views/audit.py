"""The audit log as people and programs read it."""

from dataclasses import dataclass
from typing import Any

from gateway.clock.json_time import Moment
from gateway.store import audit
from gateway.store.audit import AuditLine
from gateway.store.farm import undo
from gateway.views.farm import FarmView

_WORDS = {
    "node.name": "Named",
    "node.move": "Moved",
    "node.redate": "Date of a move corrected",
    "node.retire": "Retired",
    "node.bring_back": "Brought back",
    "node.replace": "Replaced",
    "probe.change": "Input changed",
    "probe.calibrate": "Calibrated",
    "probe.recompute": "Settings applied to the past",
}


@dataclass(frozen=True)
class ListedAction:
    id: int
    time: Moment
    who: str
    action: str
    subject: str
    before: Any
    after: Any
    reason: str | None
    # The line that this one took back.
    undoes: int | None
    undone: bool

    @property
    def text(self) -> str:
        """For an action that can be undone."""
        after, words = self.after or {}, _WORDS.get(self.action, self.action)
        if "inputs" in after:
            return f"{words}: {', '.join(after['inputs'])}"
        if self.action == "node.move":
            return f"{words} to {after['zone']}" if after["zone"] else "Taken out of its zone"
        if self.action == "node.replace":
            return f"Node {self.subject.partition('/')[2]} replaced by node {after['replaced_by']}"
        return words


def listed_actions(farm: FarmView, most: int, before: int | None = None) -> list[ListedAction]:
    """Newest first."""
    undone = audit.undone(farm.connection)
    lines = audit.newest_first(farm.connection, most, before)
    return [_listed(farm, line, line.id in undone) for line in lines]


def undoable_actions(farm: FarmView, node: str, kind: str) -> list[ListedAction]:
    """Of a kind, "node" or "probe": those that have changed this node, and can be taken back."""
    undone = audit.undone(farm.connection)
    return [
        _listed(farm, line, False)
        for line in audit.changing(farm.connection, node)
        if line.action.startswith(kind) and line.id not in undone
        if undo.can_take_back(farm.connection, line.undo or {})
    ]


def _listed(farm: FarmView, line: AuditLine, undone: bool) -> ListedAction:
    kind, _, key = line.subject.partition("/")
    subject = f"zone/{farm.config.labels.zone(key)}" if kind == "zone" else line.subject
    states = line.before, line.after, line.reason, line.undoes
    return ListedAction(line.id, line.time, line.who, line.action, subject, *states, undone)

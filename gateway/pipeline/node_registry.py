"""The nodes that have been heard, and what their packets say of them."""

from collections.abc import Iterable, Mapping
from statistics import median_low

import structlog

from gateway.clock.times import MINUTE
from gateway.config import NodeSettings
from gateway.detect.detector import Farm
from gateway.ingest.interpreter import Interpretation, LinkCounts
from gateway.monitors.farm import FarmMonitors
from gateway.store.changes import POSTED, TABLE, NodeRecord

log = structlog.get_logger()

# An id is a stranger until it has been heard for this long. In a crowd of them, which may all be
# made up, none raises an incident.
PROVEN_AFTER = 15 * MINUTE
CROWD = 100
_NO_RADIO = (TABLE, POSTED)


class NodeRegistry:
    def __init__(self, known: Iterable[NodeRecord], farm: Farm, watches: FarmMonitors) -> None:
        self.nodes = {node.id: node for node in known}
        self.retired: set[str] = set()
        self._named: set[str] = set()
        self._strangers = {node.id for node in self.nodes.values() if _is_stranger(node)}
        self._has_radio = watches.state.silence.heartbeat is not None or any(
            node.format not in _NO_RADIO for node in self.nodes.values()
        )
        self._farm = farm
        self._watches = watches
        farm.parents.update({node.id: node.parent for node in self.nodes.values() if node.parent})

    def last_heard(self) -> float:
        return max((node.last_heard for node in self.nodes.values()), default=0)

    def usually_last_heard(self) -> float | None:
        """Deaf to a few nodes whose times are wild."""
        return median_low(node.last_heard for node in self.nodes.values()) if self.nodes else None

    def in_service(self) -> list[NodeRecord]:
        return [node for node in self.nodes.values() if self.is_watched(node.id)]

    def is_watched(self, node: str) -> bool:
        in_a_crowd = node in self._strangers and len(self._strangers) > CROWD
        return not in_a_crowd and node not in self.retired

    def is_proven(self, node: str) -> bool:
        return node in self.nodes and not _is_stranger(self.nodes[node])

    def is_babbling(self, node: str | None) -> bool:
        return node in self._watches.book.held_open

    def reconfigure(self, named: Mapping[str, NodeSettings], most: int) -> None:
        retired = {node for node, own in named.items() if own.retired}
        for node in (retired - self.retired) & self.nodes.keys():
            self._watches.dismiss_node(self.nodes[node].last_heard, node, "The node was retired.")
        self.retired, self._named = retired, set(named)
        self._strangers -= self._named
        self._watches.floods.most = most

    def has_room(self, time: float) -> bool:
        return self._watches.floods.has_room(time, len(self.nodes))

    def refuses(self, time: float, node: str) -> bool:
        """Asked when there is no room. A node that the operator has named always finds some."""
        if node in self.nodes or node in self._named:
            return False
        watches = self._watches
        if watches.floods.refused(time, node, len(self.nodes)):
            topics = [i.topic for i in watches.book.open.values() if i.node in self._strangers]
            watches.close_by_hand(time, topics, "The node's id was one of a flood.")
        return True

    def shift(self, seconds: float) -> None:
        """The clock has stepped; each node was still heard as long ago as it was."""
        for node in self.nodes.values():
            node.first_heard += seconds
            node.last_heard += seconds

    def bring_back(self, now: float) -> set[str]:
        """Mend the nodes that a replay has left in the future, and return them."""
        ahead = [node for node in self.nodes.values() if node.last_heard > now + MINUTE]
        for node in ahead:
            log.warning("a node has readings from the future; they are passed over", node=node.id)
            node.first_heard, node.last_heard = min(node.first_heard, now), now
            self._watches.silence.forget(node.id)
            self._watches.state.batteries.batteries.pop(node.id, None)
        return {node.id for node in ahead}

    def hear_base(self, time: float, heartbeat: bool = False) -> None:
        self._has_radio = True
        self._watches.advance(time)
        self._watches.silence.heard_base(time, heartbeat)

    def hear_row(self, time: float) -> None:
        """Alone, a table stands for the network. Beside motes, it says nothing of who is heard."""
        if self._has_radio:
            self._watches.advance_history(time)
        else:
            self._watches.advance(time)
            self._watches.silence.heard_base(time)

    def hear(
        self, time: float, node: str, source: str, interval: float | None = None
    ) -> NodeRecord:
        record = self.nodes.get(node)
        if record is None:
            record = self.nodes[node] = NodeRecord(node, time, time, source)
            log.info("new node", node=node, format=source)
        if time > record.last_heard:
            record.last_heard = time
        elif time < record.first_heard:
            record.first_heard = time
        if node in self._strangers and not _is_stranger(record):
            self._strangers.remove(node)
        # A program that posts when it pleases is not silent in between.
        unbidden = (source == TABLE and self._has_radio) or (source == POSTED and not interval)
        if self.is_watched(node) and not unbidden:
            self._watches.silence.heard_node(time, node, interval)
        return record

    def hear_packet(
        self, time: float, node: str, found: Interpretation, counts: LinkCounts
    ) -> NodeRecord:
        if node not in self.nodes and node not in self._named:
            self._meet_stranger(time, node)
        record = self.hear(time, node, found.format, found.report_interval)
        record.details.update(found.details)
        if found.parent is not None:
            record.parent = self._farm.parents[node] = found.parent
        record.received, record.lost = counts.received, counts.lost
        record.duplicates, record.reordered = counts.duplicates, counts.reordered
        record.reboots = counts.reboots
        if self.is_watched(node):
            self._watches.babble.heard(node)
            self._watches.motes.heard(time, node, found)
            if counts.lost is not None:
                self._watches.links.check(time, node, counts.received, counts.lost)
        return record

    def _meet_stranger(self, time: float, node: str) -> None:
        self._watches.floods.admitted(time)
        self._strangers.add(node)
        if len(self._strangers) == CROWD + 1:
            for stranger in self._strangers:
                self._watches.silence.forget(stranger)


def _is_stranger(node: NodeRecord) -> bool:
    return node.format not in _NO_RADIO and node.last_heard - node.first_heard < PROVEN_AFTER

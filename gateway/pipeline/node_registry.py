"""The nodes that have been heard, and what their packets say of them."""

from collections.abc import Iterable, Mapping
from statistics import median_low

import structlog

from gateway.clock.times import MINUTE
from gateway.config import NodeSettings
from gateway.detect.detector import Farm
from gateway.incidents import gateway_statements as say
from gateway.ingest.interpreter import Interpretation, LinkCounts
from gateway.monitors.farm import FarmMonitors
from gateway.monitors.silence import listened_at
from gateway.sensors.samples import BASE_STATION, FILES, Sample, SampleBatch
from gateway.store.changes import POSTED, TABLE, NodeRecord

log = structlog.get_logger()

# An id is a stranger until it has been heard for this long. In a crowd of them, which may all be
# made up, none raises an incident.
PROVEN_AFTER = 15 * MINUTE
CROWD = 100
_NO_RADIO = (TABLE, POSTED)
# Sent beside a firmware's own packets, so they do not tell which it is.
_SIDE_FORMATS = ("printf", "xmesh-health")


class NodeRegistry:
    def __init__(self, known: Iterable[NodeRecord], farm: Farm, watches: FarmMonitors) -> None:
        self.records = {node.id: node for node in known}
        self.retired: set[str] = set()
        self._named: set[str] = set()
        self._strangers = {node.id for node in self.records.values() if _is_stranger(node)}
        self._has_radio = watches.state.silence.heartbeat is not None or any(
            node.format not in _NO_RADIO for node in self.records.values()
        )
        self._farm = farm
        self._monitors = watches
        farm.parents.update({node.id: node.parent for node in self.records.values() if node.parent})
        # An earlier release watched every node as the base station's.
        for node in self.records.values():
            watches.silence.move(node.id, listened_at(node.source))

    def heard(self) -> dict[str, float]:
        return {node.id: node.last_heard for node in self.records.values()}

    def sources_of(self, nodes: Iterable[str]) -> set[str]:
        """Where they are listened for. Nodes that are not known yet are expected by radio."""
        known = {listened_at(self.records[node].source) for node in nodes if node in self.records}
        return known or {BASE_STATION}

    def last_heard(self) -> float:
        return max((node.last_heard for node in self.records.values()), default=0)

    def usually_last_heard(self) -> float | None:
        """Deaf to a few nodes whose times are wild."""
        return (
            median_low(node.last_heard for node in self.records.values()) if self.records else None
        )

    def in_service(self) -> list[NodeRecord]:
        return [node for node in self.records.values() if self.is_watched(node.id)]

    def is_watched(self, node: str) -> bool:
        in_a_crowd = node in self._strangers and len(self._strangers) > CROWD
        return not in_a_crowd and node not in self.retired

    def is_proven(self, node: str) -> bool:
        return node in self.records and not _is_stranger(self.records[node])

    def is_babbling(self, node: str | None) -> bool:
        return node in self._monitors.book.held_open

    def reconfigure(self, named: Mapping[str, NodeSettings], most: int) -> None:
        retired = {node for node, own in named.items() if own.retired}
        for node in (retired - self.retired) & self.records.keys():
            self._monitors.dismiss_node(self.records[node].last_heard, node, say.NODE_RETIRED())
        self.retired, self._named = retired, set(named)
        self._strangers -= self._named
        self._monitors.floods.most = most

    def has_room(self, time: float) -> bool:
        return self._monitors.floods.has_room(time, len(self.records))

    def refuses(self, time: float, node: str) -> bool:
        """Asked when there is no room. A node that the operator has named always finds some."""
        if node in self.records or node in self._named:
            return False
        monitors = self._monitors
        if monitors.floods.refused(time, node, len(self.records)):
            topics = [i.topic for i in monitors.book.open.values() if i.node in self._strangers]
            monitors.close_by_hand(time, topics, say.NODE_OF_A_FLOOD())
        return True

    def shift(self, seconds: float) -> None:
        """The clock has stepped; each node was still heard as long ago as it was."""
        for node in self.records.values():
            node.first_heard += seconds
            node.last_heard += seconds

    def bring_back(self, now: float) -> set[str]:
        """Mend the nodes that a replay has left in the future, and return them."""
        ahead = [node for node in self.records.values() if node.last_heard > now + MINUTE]
        for node in ahead:
            log.warning("a node has readings from the future; they are passed over", node=node.id)
            node.first_heard, node.last_heard = min(node.first_heard, now), now
            self._monitors.silence.forget(node.id)
            self._monitors.state.batteries.batteries.pop(node.id, None)
        return {node.id for node in ahead}

    def hear_base(self, time: float, heartbeat: bool = False) -> None:
        self._has_radio = True
        self._monitors.advance(time)
        self._monitors.silence.heard_base(time, heartbeat)

    def hear_row(self, time: float) -> None:
        """Alone, a table stands for the network. Beside motes, it says nothing of who is heard."""
        if self._has_radio:
            self._monitors.advance_history(time)
        else:
            self._monitors.advance(time)
            self._monitors.silence.heard_base(time)

    def hear_sample(self, sample: Sample, batch: SampleBatch) -> NodeRecord:
        assert batch.format
        if batch.source == FILES:
            self.hear_row(sample.time)
        return self.hear(sample.time, sample.node, batch.format, batch.period, batch.source)

    def hear(
        self, time: float, node: str, source: str, interval: float | None = None, via: str = ""
    ) -> NodeRecord:
        """`source` is the format in which it spoke, and `via` the id of its source."""
        record = self.records.get(node)
        if record is None:
            record = self.records[node] = NodeRecord(node, time, time, source, source=via)
            log.info("new node", node=node, format=source)
        elif via and (record.format != source or record.source != via):
            self._follow_change(record, time, source, via)
        if time > record.last_heard:
            record.last_heard = time
        elif time < record.first_heard:
            record.first_heard = time
        if node in self._strangers and not _is_stranger(record):
            self._strangers.remove(node)
        # A program that posts when it pleases is not silent in between.
        unbidden = (source == TABLE and self._has_radio) or (source == POSTED and not interval)
        if self.is_watched(node) and not unbidden:
            self._monitors.silence.heard_node(time, node, interval, listened_at(record.source))
        return record

    def _follow_change(self, record: NodeRecord, time: float, spoken: str, source: str) -> None:
        """A file tells how a node once spoke. It counts only for one that is known from files."""
        if source == FILES:
            if record.source != FILES or spoken == TABLE or time < record.last_heard:
                return
        elif source != record.source:
            record.source = source
            self._monitors.silence.move(record.id, source)
        if spoken not in _SIDE_FORMATS or record.format in _NO_RADIO:
            record.format = spoken

    def hear_packet(
        self,
        time: float,
        node: str,
        found: Interpretation,
        counts: LinkCounts,
        source: str = BASE_STATION,
    ) -> NodeRecord:
        if node not in self.records and node not in self._named:
            self._meet_stranger(time, node)
        record = self.hear(time, node, found.format, found.report_interval, source)
        record.details.update(found.details)
        if found.parent is not None:
            record.parent = self._farm.parents[node] = found.parent
        record.received, record.lost = counts.received, counts.lost
        record.duplicates, record.reordered = counts.duplicates, counts.reordered
        record.reboots = counts.reboots
        if self.is_watched(node):
            self._monitors.babble.heard(node)
            self._monitors.motes.heard(time, node, found)
            if counts.lost is not None:
                self._monitors.links.check(time, node, counts.received, counts.lost)
        return record

    def _meet_stranger(self, time: float, node: str) -> None:
        self._monitors.floods.admitted(time)
        self._strangers.add(node)
        if len(self._strangers) == CROWD + 1:
            for stranger in self._strangers:
                self._monitors.silence.forget(stranger)


def _is_stranger(node: NodeRecord) -> bool:
    return node.format not in _NO_RADIO and node.last_heard - node.first_heard < PROVEN_AFTER

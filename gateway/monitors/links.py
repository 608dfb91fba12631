"""Warns when most of what a node sends is lost on the way."""

from dataclasses import dataclass, field

from gateway.config.places import Places
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents import monitor_statements as say
from gateway.incidents.book import IncidentBook
from gateway.incidents.names import NodeName

# Loss is judged over about this many arrivals.
MEMORY = 30
# One long outage is a silent node, not a poor link, so a gap counts as this many arrivals at most.
LONGEST_GAP = 4
POOR = 0.5
RECOVERED = 0.25


@dataclass(slots=True)
class Link:
    received: int
    lost: int
    lost_per_arrival: float = 0.0


@dataclass(slots=True)
class LinkState:
    links: dict[str, Link] = field(default_factory=dict)


class LinkMonitor:
    def __init__(self, book: IncidentBook, places: Places, state: LinkState) -> None:
        self._book = book
        self._places = places
        self._links = state.links

    def check(self, now: float, node: str, received: int, lost: int) -> None:
        """Take the node's running totals, both in one unit."""
        link = self._links.get(node) or self._links.setdefault(node, Link(received, lost))
        if received <= link.received:
            return
        ratio = min((lost - link.lost) / (received - link.received), LONGEST_GAP)
        link.lost_per_arrival = max(link.lost_per_arrival * (1 - 1 / MEMORY) + ratio / MEMORY, 0.0)
        link.received, link.lost = received, lost
        loss = link.lost_per_arrival / (1 + link.lost_per_arrival)
        topic = f"link/{node}"
        if loss >= POOR:
            summary = say.LINK_POOR(node=NodeName.of(self._places, node), loss=loss)
            finding = Finding(Kind.LINK, Severity.WARNING, summary)
            self._book.report(now, topic, finding, node=node, zone=self._places.zone_id(node))
        elif loss <= RECOVERED and topic in self._book.open:
            self._book.close(now, topic, say.LINK_GOOD(node=NodeName.of(self._places, node)))

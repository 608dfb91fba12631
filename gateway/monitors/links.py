"""Warns when most of what a node sends is lost on the way."""

from dataclasses import dataclass, field

from gateway.config.places import Places
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents.book import IncidentBook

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
            summary = (
                f"{self._places.of_node(node)}: about {loss:.0%} of what it sends is lost. "
                "Raise its antenna, or put another node between it and the base station."
            )
            finding = Finding(Kind.LINK, Severity.WARNING, summary)
            zone = self._places.zones.get(node)
            self._book.report(now, topic, finding, node=node, zone=zone)
        elif loss <= RECOVERED and topic in self._book.open:
            ending = f"{self._places.of_node(node)}: its radio link is good again."
            self._book.close(now, topic, ending)

"""Notices a node that sends without pause."""

from collections import Counter

from gateway.clock.times import MINUTE
from gateway.config.places import Places
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents import monitor_statements as say
from gateway.incidents.book import IncidentBook
from gateway.incidents.names import NodeName

# Ten times what TinyOS's Oscilloscope sends. A mote that empties its queue is done within a minute.
MOST_A_MINUTE = 300
MINUTES_TO_OPEN = 2
MINUTES_TO_CLOSE = 10
_PREFIX = "babble/"


class BabbleMonitor:
    """Its other incidents are held open meanwhile: at that pace they would flap by the second."""

    def __init__(self, book: IncidentBook, places: Places) -> None:
        self._book = book
        self._places = places
        self._began: float | None = None
        self._packets: Counter[str] = Counter()
        # Minutes in a row that speak for opening, or for closing, each node's incident.
        self._streaks: dict[str, int] = {}
        self.follow_book()

    def heard(self, node: str) -> None:
        self._packets[node] += 1

    def advance(self, now: float) -> None:
        if self._began is None:
            self._began = now
        elif (minutes := (now - self._began) / MINUTE) >= 1:
            streaks, self._streaks = self._streaks, {}
            for node in sorted(self._packets.keys() | self._book.held_open):
                rate = self._packets[node] / minutes
                if (rate > MOST_A_MINUTE) != (node in self._book.held_open):
                    self._weigh(now, node, rate, streaks.get(node, 0) + 1)
            self._began = now
            self._packets.clear()

    def shift(self, seconds: float) -> None:
        if self._began is not None:
            self._began += seconds

    def follow_book(self) -> None:
        topics = (topic for topic in self._book.open if topic.startswith(_PREFIX))
        self._book.held_open = {topic.removeprefix(_PREFIX) for topic in topics}

    def _weigh(self, now: float, node: str, rate: float, streak: int) -> None:
        book, place = self._book, NodeName.of(self._places, node)
        if streak < (MINUTES_TO_CLOSE if node in book.held_open else MINUTES_TO_OPEN):
            self._streaks[node] = streak
        elif node in book.held_open:
            book.held_open.remove(node)
            book.close(now, _PREFIX + node, say.BABBLE_OVER(node=place))
        else:
            finding = Finding(Kind.LINK, Severity.WARNING, say.BABBLING(node=place, rate=rate))
            book.report(now, _PREFIX + node, finding, node=node, zone=place.zone.id)
            book.held_open.add(node)

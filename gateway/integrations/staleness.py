"""Which channels' last readings are too old to be shown as live."""

from collections import defaultdict

from gateway.clock.times import HOUR

# A mote's status, with its battery, comes every two hours.
SHORTEST_PATIENCE = 3 * HOUR
MISSED_REPORTS = 3


class Staleness:
    def __init__(self) -> None:
        # By node and channel: its newest reading's time, and how long the next may take.
        self._last: dict[str, dict[str, tuple[float, float]]] = defaultdict(dict)

    def note(self, node: str, channel: str, time: float) -> None:
        last, patience = self._last[node].get(channel, (time, SHORTEST_PATIENCE))
        if time >= last:
            # An outage is no new pace, so the patience can only double at a time.
            paced = min(MISSED_REPORTS * (time - last), 2 * patience)
            self._last[node][channel] = time, max(paced, SHORTEST_PATIENCE)

    def forget(self, node: str, channel: str) -> None:
        self._last[node].pop(channel, None)

    def stale(self, node: str, now: float) -> list[str]:
        return sorted(
            c for c, (last, patience) in self._last[node].items() if now - last > patience
        )

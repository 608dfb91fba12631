"""The farm's history in words."""

from dataclasses import dataclass

from gateway.clock.json_time import Moment
from gateway.config.farm_history import BEGINNING, Entry, EntrySource, History, Subject
from gateway.views.display import Display


@dataclass(frozen=True)
class HistoryLine:
    node: str
    subject: Subject
    # It holds after this time. `first` says that it reaches back to the first reading.
    since: Moment
    first: bool
    source: EntrySource
    zone: str | None
    text: str


def history_lines(history: History, show: Display, node: str | None = None) -> list[HistoryLine]:
    """Oldest first. A replacement is told by its two moves."""
    return [
        HistoryLine(
            e.node,
            e.subject,
            e.since,
            e.since == BEGINNING,
            e.source,
            e.value.get("zone"),
            _words(e, history, show),
        )
        for e in history.entries
        if e.node and node in (None, e.node) and e.subject is not Subject.REPLACEMENT
    ]


def _words(entry: Entry, history: History, show: Display) -> str:
    if entry.subject is Subject.CALIBRATION:
        if entry.source is EntrySource.BATCH:
            return "Earlier calibration kept for a batch"
        shifts = [
            f"{show.label(channel).lower()} {'up' if shift > 0 else 'down'} "
            + show.difference(channel, abs(shift))
            for channel, shift in entry.value["shifts"].items()
        ]
        return f"Calibrated: {', '.join(shifts)}" if shifts else "Inputs set"
    if heir := history.successor(entry.node, entry.since):
        return f"Replaced by node {heir.node}"
    zone = entry.value["zone"]
    for own in history.of(entry.node, Subject.REPLACEMENT):
        if own.since == entry.since:
            return f"Took the place of node {own.value['of']}" + (f" in {zone}" if zone else "")
    if zone is None:
        return "Retired" if entry.value.get("retired") else "Taken out of its zone"
    return f"In {zone}" if entry.since == BEGINNING else f"Moved to {zone}"

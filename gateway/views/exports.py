"""Readings and incidents as CSV or JSON Lines."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import TextIO

from gateway.clock.times import format_time
from gateway.detect.verdict import Flag
from gateway.incidents.book import Incident
from gateway.store.readings.queries import StoredReading

Row = Sequence[str | float | None]

READING_COLUMNS = ("time", "node", "channel", "value", "flag", "kind")
INCIDENT_COLUMNS = ("id", "node", "channel", "kind", "severity", "opened", "closed", "summary")

_FLAG_NAMES = {flag: flag.name.lower() for flag in Flag}
_FORMULA = re.compile(r"\t|\s*[-+=@＝＋－＠]")
_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]*)?")


def reading_rows(readings: Iterable[StoredReading], *, raw: bool = False) -> Iterator[Row]:
    stamp = lru_cache(maxsize=1)(format_time)
    for time, node, channel, value, flag, kind, count in readings:
        row = (stamp(time), node, channel, value, _FLAG_NAMES[flag], kind)
        yield (*row, count) if raw else row


def incident_row(incident: Incident) -> Row:
    return (
        incident.id,
        incident.node,
        incident.channels[0] if incident.channels else None,
        incident.kind.value,
        incident.severity.value,
        format_time(incident.opened),
        None if incident.closed is None else format_time(incident.closed),
        incident.summary,
    )


def write_csv(stream: TextIO, columns: Sequence[str], rows: Iterable[Row]) -> None:
    """With no columns there is no heading, as for the later parts of a download."""
    writer = csv.writer(stream, lineterminator="\n")
    if columns:
        writer.writerow(map(as_text, columns))
    writer.writerows([as_text(c) if isinstance(c, str) else c for c in row] for row in rows)


@lru_cache(maxsize=4096)
def as_text(cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    # The csv module does not quote a lone carriage return, which would start a new row.
    cell = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{cell}" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def write_json_lines(stream: TextIO, columns: Sequence[str], rows: Iterable[Row]) -> None:
    for row in rows:
        stream.write(json.dumps(dict(zip(columns, row, strict=True)), ensure_ascii=False) + "\n")


WRITERS = {"csv": write_csv, "jsonl": write_json_lines}

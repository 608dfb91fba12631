"""Applies today's calibration to past readings."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from sqlalchemy import Connection, delete, insert, select

from gateway.config import Config
from gateway.detect.screening import is_possible, judge_alone
from gateway.detect.verdict import Kind
from gateway.pipeline.reinterpretation import (
    Match,
    Stored,
    count_raw_readings,
    fresh_samples,
    match,
)
from gateway.sensors.samples import Reading
from gateway.store import schema
from gateway.store.database import Database
from gateway.store.farm import history, requests, settings
from gateway.store.farm.batches import ProbeChannel
from gateway.store.farm.protected_ranges import ProtectedRange, protected_ranges
from gateway.store.readings.queries import Selection

# The reading that is there, if the input was not ignored then, and the one to take its place.
Revision = tuple[Stored | None, Reading]

# SQLite has no queue, so a running gateway needs gaps in which to find the database free.
_WORK, _PAUSE = 0.5, 0.12


@dataclass
class ChangeCount:
    readings: int = 0
    # Among those that have a value before and after.
    largest_change: float = 0.0


@dataclass
class RecalibrationResult:
    # By node, old channel and new channel. The old one is None for an input that was ignored.
    changed: dict[tuple[str, str | None, str], ChangeCount] = field(
        default_factory=lambda: defaultdict(ChangeCount)
    )
    # Readings whose packet is gone.
    untraced: int = 0
    # By batch, the readings that its record rests on and that today's calibration would change.
    of_batches: Counter[str] = field(default_factory=Counter)
    # By node, the request that makes the detector learn it afresh.
    resets: dict[str, int] = field(default_factory=dict)


class Recalibration:
    """Works in short transactions, and can simply be run again after an interruption."""

    def __init__(
        self, database: Database, selection: Selection, *, dry_run: bool, batches_too: bool
    ) -> None:
        self._database, self._selection = database, selection
        self._dry_run, self._batches_too = dry_run, batches_too
        self._outcome = RecalibrationResult()
        self._traced: Counter[str] = Counter()
        self._taken: dict[str, set[float]] = defaultdict(set)
        self._rested = time.monotonic()

    def run(self, config: Config) -> RecalibrationResult:
        with self._database.reading() as connection:
            config = settings.effective_config(connection, config)
            expected = Counter(count_raw_readings(connection, self._selection))
        if not self._dry_run:
            with self._database.writing() as connection:
                history.catch_up(connection, config)
        for page in fresh_samples(self._database, config, self._selection):
            for node, fresh in page.items():
                with self._database.reading() as connection:
                    matches = match(connection, node, fresh, self._taken[node])
                    needed = protected_ranges(connection)
                if revised := dict(self._revised(node, matches, needed)):
                    self._store(node, revised)
        self._outcome.untraced = (expected - self._traced).total()
        whole = self._selection.until is None and (
            self._batches_too or not self._outcome.of_batches
        )
        if whole and self._outcome.resets:
            with self._database.writing() as connection:
                for node in self._outcome.resets:
                    history.note_recomputed(connection, node, self._selection.since)
        return self._outcome

    def _revised(
        self, node: str, matches: list[Match], needed: dict[ProbeChannel, list[ProtectedRange]]
    ) -> Iterator[tuple[float, list[Revision]]]:
        since, until = self._selection.since, self._selection.until
        for fresh, moment, stored in matches:
            if (since is not None and moment < since) or (until is not None and moment >= until):
                continue
            self._traced[node] += len(stored)
            revisions = [pair for pair in _pair(stored, fresh.readings) if _differs(*pair)]
            names = {name for old, new in revisions for name in (_name(old), new.channel) if name}
            batches = Counter(
                reliance.batch
                for name in names
                for reliance in needed.get(ProbeChannel(node, name), ())
                if reliance.since <= moment <= reliance.until
            )
            self._outcome.of_batches.update(batches)
            if revisions and (self._batches_too or not batches):
                self._tally(node, revisions)
                yield moment, revisions

    def _tally(self, node: str, revisions: list[Revision]) -> None:
        for old, new in revisions:
            tally = self._outcome.changed[node, _name(old), new.channel]
            tally.readings += 1
            if old and old["value"] is not None and math.isfinite(new.value):
                tally.largest_change = max(tally.largest_change, abs(new.value - old["value"]))

    def _store(self, node: str, revised: dict[float, list[Revision]]) -> None:
        if self._dry_run:
            return
        with self._database.writing() as connection:
            _replace(connection, node, revised)
            # With the first change, so that an interruption cannot lose it.
            if node not in self._outcome.resets:
                number = requests.submit(connection, requests.RequestKind.RESET, node)
                self._outcome.resets[node] = number
        if time.monotonic() - self._rested > _WORK:
            time.sleep(_PAUSE)
            self._rested = time.monotonic()


def _pair(stored: list[Stored], fresh: tuple[Reading, ...]) -> list[Revision]:
    """An input is known by its count, whatever its channel was called."""
    left = {row["name"]: row for row in stored}
    same = {
        new.channel: left.pop(new.channel)
        for new in fresh
        if new.channel in left and left[new.channel]["raw"] == new.raw
    }
    revisions: list[Revision] = []
    for new in fresh:
        old = same.get(new.channel)
        if old is None:
            name = next((name for name, row in left.items() if row["raw"] == new.raw), None)
            old = left.pop(name, None)
        revisions.append((old, new))
    return revisions


def _name(old: Stored | None) -> str | None:
    return None if old is None else str(old["name"])


def _value(reading: Reading) -> float | None:
    return reading.value if math.isfinite(reading.value) else None


def _differs(old: Stored | None, new: Reading) -> bool:
    return old is None or (old["name"], old["value"]) != (new.channel, _value(new))


def _replace(connection: Connection, node: str, revised: dict[float, list[Revision]]) -> None:
    names = {new.channel for revisions in revised.values() for _, new in revisions}
    ids = {name: _channel_id(connection, node, name) for name in sorted(names)}
    rows, moves = [], {}
    vacated = defaultdict(set)
    for moment, revisions in revised.items():
        for old, new in revisions:
            rows.append({"channel_id": ids[new.channel], "time": moment, **_judged(old, new)})
            vacated[ids[new.channel]].add(moment)
            if old and old["name"] != new.channel:
                vacated[old["channel_id"]].add(moment)
                moves[old["channel_id"], moment] = ids[new.channel]
    # All go before any comes, since two inputs may have changed places.
    for channel_id, times in vacated.items():
        gone = delete(schema.readings).filter_by(channel_id=channel_id)
        connection.execute(gone.where(schema.readings.c.time.in_(times)))
    connection.execute(insert(schema.readings), rows)
    if moves:
        _move_coefficients(connection, moves)


def _judged(old: Stored | None, new: Reading) -> dict[str, object]:
    """A spike is still a spike, but what is impossible depends on the value."""
    if old is None or old["kind"] == Kind.RANGE or not is_possible(new):
        verdict = judge_alone(new)
        flag, kind = int(verdict.flag), verdict.kind and verdict.kind.value
    else:
        flag, kind = old["flag"], old["kind"]
    return {
        "value": _value(new),
        "raw": new.raw,
        "tolerance": new.tolerance,
        "mote_alarm": new.mote_alarm,
        "flag": flag,
        "kind": kind,
    }


def _move_coefficients(connection: Connection, moves: dict[tuple[int, float], int]) -> None:
    table, times = schema.coefficients, [moment for _, moment in moves]
    query = select(table).where(
        table.c.channel_id.in_({channel_id for channel_id, _ in moves}),
        table.c.first_time.between(min(times), max(times)),
    )
    rows = []
    for row in connection.execute(query).mappings().all():
        if new_id := moves.get((row["channel_id"], row["first_time"])):
            both = table.c.channel_id.in_((row["channel_id"], new_id))
            connection.execute(delete(table).filter_by(first_time=row["first_time"]).where(both))
            rows.append({**row, "channel_id": new_id})
    if rows:
        connection.execute(insert(table), rows)


def _channel_id(connection: Connection, node: str, name: str) -> int:
    table = schema.channels
    found = connection.scalar(select(table.c.id).filter_by(node=node, name=name))
    added = insert(table).values(node=node, name=name).returning(table.c.id)
    return int(found or connection.execute(added).scalar_one())

"""Says once, after the gateway has been off, from when to when and what was recovered."""

import math
from dataclasses import dataclass, field
from itertools import chain

from gateway.clock.times import MINUTE, machine_uptime
from gateway.detect.serialise import dump
from gateway.detect.statements import Duration
from gateway.detect.verdict import Finding, Kind, Severity
from gateway.incidents import gateway_statements as say
from gateway.notify.messages import MessageRenderer
from gateway.pipeline import Pipeline
from gateway.pipeline.services import QuietService
from gateway.store.changes import Changes
from gateway.store.database import Database
from gateway.store.recovery import resume

SHORTEST_OUTAGE = 10 * MINUTE
# The message waits until motes have stopped sending what they held for this long, within a limit.
QUIET, LONGEST_WAIT = 30.0, 10 * MINUTE
# A computer with no clock of its own learns the time this soon after it starts.
_CLOCK_SET_WITHIN = 30 * MINUTE
_OWNER = "outages"


@dataclass
class Liveness:
    # When the gateway was last known to run. It stands still until an outage has been told of.
    alive: float | None = None


@dataclass
class _Gap:
    since: float
    until: float
    # When a reading of that time last came.
    recovering: float
    readings: int = 0
    nodes: set[str] = field(default_factory=set)


class OutageService(QuietService):
    def __init__(self, database: Database) -> None:
        self._database = database
        self._gap: _Gap | None = None
        self._noted = -math.inf

    def start(self, pipeline: Pipeline) -> None:
        with self._database.reading() as connection:
            alive = resume.state(connection, _OWNER, Liveness).alive
        self._pipeline, self._now, self._turned = pipeline, pipeline.now(), machine_uptime()
        self._gap = None if alive is None else _Gap(alive, self._now, self._now)

    def turn(self, pipeline: Pipeline, now: float) -> None:
        if (asleep := machine_uptime() - self._turned) > SHORTEST_OUTAGE:
            self._gap = _Gap(now - asleep, now, now)
        self._now, self._turned = now, machine_uptime()
        if (gap := self._gap) and self._is_outage(gap):
            if now - gap.recovering < QUIET and now - gap.until < LONGEST_WAIT:
                return
            self._tell(pipeline, gap, now)
            self._gap, self._noted = None, -math.inf
        elif gap and now - _stepped(pipeline.changes) - gap.until > _CLOCK_SET_WITHIN:
            self._gap = None
        if abs(now - self._noted) >= MINUTE:
            self._note()

    def committed(self, changes: Changes) -> None:
        if gap := self._gap:
            shift = _stepped(changes)
            gap.until, gap.recovering = gap.until + shift, gap.recovering + shift
            for node, taken, *_ in chain(changes.readings, changes.late_readings):
                if gap.since < taken < gap.until:
                    gap.readings, gap.recovering = gap.readings + 1, self._now
                    gap.nodes.add(node)

    def stop(self) -> None:
        if not (self._gap and self._is_outage(self._gap)):
            self._note()

    def _is_outage(self, gap: _Gap) -> bool:
        return gap.until - gap.since > SHORTEST_OUTAGE

    def _note(self) -> None:
        self._noted = self._now
        self._pipeline.changes.checkpoint_parts[_OWNER, ""] = dump(Liveness(self._now))

    def _tell(self, pipeline: Pipeline, gap: _Gap, now: float) -> None:
        recovery = say.NOTHING_RECOVERED()
        if gap.readings:
            known = len(pipeline.nodes.in_service())
            recovery = say.RECOVERED(readings=gap.readings, nodes=len(gap.nodes), known=known)
        stamp = MessageRenderer(pipeline.places, pipeline.config.timezone).stamp
        span = {"since": stamp(gap.since), "until": stamp(gap.until)}
        summary = say.OUTAGE(length=Duration(gap.until - gap.since), recovery=recovery, **span)
        pipeline.book.report(now, say.OUTAGE_TOPIC, Finding(Kind.GATEWAY, Severity.INFO, summary))
        pipeline.book.close(now, say.OUTAGE_TOPIC, say.RUNNING_AGAIN())


def _stepped(changes: Changes) -> float:
    """How far the running clock has been set."""
    return sum(step.stepped_to - step.stepped_from for step in changes.clock_steps if step.running)

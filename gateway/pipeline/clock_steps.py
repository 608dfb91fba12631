"""Keeps the pipeline in step with a clock that may be wrong, and may be set at any moment."""

import math
from collections.abc import Callable, Mapping

import structlog

from gateway.clock.steady import ClockStep, Timebase
from gateway.ingest import missed_time
from gateway.monitors.farm import FarmMonitors
from gateway.notify.dispatch import Dispatcher
from gateway.pipeline.node_registry import NodeRegistry
from gateway.store.changes import Changes
from gateway.wire.packet import Arrival

log = structlog.get_logger()


class PipelineClock:
    def __init__(
        self,
        timebase: Timebase,
        roster: NodeRegistry,
        watches: FarmMonitors,
        dispatcher: Dispatcher,
        changes: Callable[[], Changes],
    ) -> None:
        self.timebase = timebase
        # The time of the newest reading known.
        self.newest = -math.inf
        self._nodes = roster
        self._monitors = watches
        self._dispatcher = dispatcher
        self._changes = changes
        # Checkpoints of the nodes that may tell how long the gateway was off, until one has.
        self._timelines: dict[str, bytes] = {}
        self._in_doubt = False

    def start(self, now: float) -> set[str]:
        """Return the nodes whose stored times lay in the future."""
        if step := self.timebase.start(now, self._nodes.usually_last_heard()):
            self._follow(step)
            self._in_doubt = True
        ahead = self._nodes.bring_back(now)
        self._changes().nodes.update({node: self._nodes.records[node] for node in ahead})
        return ahead

    def expect_outage_evidence(self, checkpoints: Mapping[str, bytes]) -> None:
        self._timelines = {n: part for n, part in checkpoints.items() if self._nodes.is_proven(n)}

    def clock_set(self, before: float, after: float) -> None:
        self._in_doubt = False
        self._follow(self.timebase.step(before, after))

    def consult(self, arrival: Arrival) -> None:
        """Before the packet is interpreted."""
        if not self._timelines:
            return
        steady = Arrival(self.timebase.steady(arrival.time), arrival.packet)
        if (evidence := missed_time.weigh(steady, self._timelines)) is None:
            return
        self._timelines = {}
        if evidence.missed or (evidence.missed is None and self._in_doubt):
            self._follow(self.timebase.fell_behind(arrival.time, evidence.missed))

    def _follow(self, step: ClockStep) -> None:
        log.warning(step.describe())
        self.newest += step.shift
        self._nodes.shift(step.shift)
        self._dispatcher.shift(step.shift)
        self._monitors.follow_step(step)
        self._changes().nodes.update(self._nodes.records)
        self._changes().clock_steps.append(step)

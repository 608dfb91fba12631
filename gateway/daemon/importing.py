"""Runs imports inside the daemon, and tells its pipeline the little that it must know of them."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

import structlog

from gateway.clock.times import DAY, MINUTE
from gateway.imports.worker import Halted, Listener, Worker
from gateway.pipeline import Pipeline, sample_batches
from gateway.pipeline.services import QuietService, ServiceContext, WorkerThread
from gateway.sensors.samples import Reading, Sample
from gateway.store.changes import Changes
from gateway.store.errors import StoreError
from gateway.store.importing.nodes import NodeChange

log = structlog.get_logger()

# Before another try, when the database could not be used.
POLL_SECONDS = 0.5
# A pile that overheated this recently may be on fire now. Anything older is history.
RECENT = DAY
_READINGS_A_TURN = 2000
_FOLLOWED = "imports.followed"


class ImportService(QuietService, Listener):
    def __init__(self, surroundings: ServiceContext) -> None:
        self._config, self._clock = surroundings.config, surroundings.clock
        self._database = surroundings.database
        self._thread = WorkerThread("imports", self._database, self._take_next)
        self._halt = self._thread.stopping
        self._worker = Worker(surroundings.database, self._clock, self, self._halt)
        self._node_changes: deque[list[NodeChange]] = deque()
        self._followed = threading.Event()
        self._recent: deque[Sample] = deque()
        self._last: dict[tuple[str, str], Sample] = {}

    def start(self, pipeline: Pipeline) -> None:
        self._config = pipeline.config
        self._thread.start()

    def turn(self, pipeline: Pipeline, now: float) -> None:
        self._config = pipeline.config
        while self._node_changes:
            for change in self._node_changes.popleft():
                _follow(pipeline, change)
            pipeline.changes.counters[_FOLLOWED] += 1
        few = min(len(self._recent), _READINGS_A_TURN)
        pipeline.ingest(sample_batches.imported([self._recent.popleft() for _ in range(few)]), now)
        if self._recent:
            self._database.wake()

    def committed(self, changes: Changes) -> None:
        if _FOLLOWED in changes.counters:
            self._followed.set()

    def stop(self) -> None:
        self._thread.stop(patience=10)

    def nodes_changed(self, changes: list[NodeChange]) -> None:
        """Wait for a commit, in which the writer sees that channels have gone."""
        self._followed.clear()
        self._node_changes.append(changes)
        self._database.wake()
        while not self._followed.wait(0.1):
            if self._halt.is_set():
                raise Halted

    def stored(self, readings: Iterator[tuple[str, str, float, float | None]]) -> None:
        now = self._clock()
        for node, channel, time, value in readings:
            if value is not None and now - RECENT <= time <= now + RECENT:
                sample = Sample(min(time, now + MINUTE), node, (Reading(channel, value),))
                self._last[node, channel] = sample
                self._recent.append(sample)
        self._database.wake()

    def _conclude(self) -> None:
        """A file's last reading gets no second to confirm it, so it stands for two."""
        last, self._last = self._last, {}
        self._recent += [sample._replace(time=sample.time + 1) for sample in last.values()]
        self._database.wake()

    def _take_next(self) -> float | None:
        # The pipeline meets the same trouble with the database, and reports it.
        with suppress(StoreError, Halted):
            if self._halt.is_set() or not (job := self._worker.next_job()):
                return None
            log.info("import", number=job.id, files=job.names, state=job.state.value)
            try:
                self._worker.carry_out(job, self._config)
                self._conclude()
            except (StoreError, Halted):
                raise
            except Exception as error:
                log.exception("an import failed", number=job.id)
                self._worker.finish(job.id, {"error": f"internal error, {error!r}"})
        return POLL_SECONDS


def _follow(pipeline: Pipeline, change: NodeChange) -> None:
    """The registry would write its own idea of a node over the import's."""
    (node, before, after), known = change, pipeline.nodes.records
    record = known.get(node)
    if record is None:
        if after:
            known[node] = after
        return
    if after is None:
        if before and record.last_heard <= before.last_heard:
            del known[node]
            return
    elif before and (before.first_heard, before.last_heard) == (
        record.first_heard,
        record.last_heard,
    ):
        record.first_heard, record.last_heard = after.first_heard, after.last_heard
    else:
        # It has been heard in the meantime.
        record.first_heard = after.first_heard
    pipeline.changes.nodes[node] = record

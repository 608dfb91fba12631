"""Works through the queued recalibrations: each brings readings into line with the history."""

import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import structlog
from sqlalchemy import Connection

from gateway.config import Config, NodeSettings
from gateway.pipeline import Pipeline
from gateway.pipeline.recalibration import ChangeCount, Recalibration, RecalibrationResult
from gateway.pipeline.services import QuietService
from gateway.sensors.inputs import InputSettings, inputs_from
from gateway.store.changes import Changes
from gateway.store.database import Database
from gateway.store.errors import StoreError
from gateway.store.farm import calibrations, history, probes, recalibrations, requests
from gateway.store.farm.recalibrations import RecalibrationJob, RecalibrationState
from gateway.store.labels import stored_labels
from gateway.store.readings import revisions, series
from gateway.store.readings.node_inputs import RecentPackets
from gateway.store.readings.queries import Selection

log = structlog.get_logger()

# An entry of the history holds for the readings after its time, which is in microseconds.
_JUST_AFTER = 1e-6
_END_OF_TIME = 1e12
_RETRY_SECONDS = 3.0


class _Interrupted(Exception):
    """The gateway is stopping, or another process has finished the work."""


def result_of(job: RecalibrationJob) -> RecalibrationResult:
    result = RecalibrationResult(
        untraced=job.result.get("untraced", 0), of_batches=Counter(job.result["of_batches"])
    )
    for old, new, *count in job.result.get("changed", ()):
        result.changed[job.node, old, new] = ChangeCount(*count)
    return result


def run_queued(database: Database, file: Config, halt: threading.Event) -> None:
    """In order. One waits while the pipeline has yet to take its settings up."""
    while not halt.is_set():
        with database.reading() as connection:
            job = next(iter(recalibrations.find(connection, state="running")), None)
            waits = requests.RequestKind.CATCH_UP in {
                r.action for r in requests.pending(connection)
            }
        if job is None or waits:
            return
        log.info("recomputing past readings", node=job.node, changed_so_far=job.changed)
        with suppress(_Interrupted):
            _JobRun(database, file, job, halt).run()


class _JobRun:
    def __init__(
        self, database: Database, file: Config, job: RecalibrationJob, halt: threading.Event
    ) -> None:
        self._database, self._file, self._job, self._halt = database, file, job, halt
        self._result = result_of(job)

    def run(self) -> None:
        job, error = self._job, None
        with self._database.reading() as connection:
            snapshots = calibrations.snapshots(history.stored(connection), job.node)
            self._formers = calibrations.present_names(
                connection, job.node, snapshots, self._file.compost
            )
        later = [(since + _JUST_AFTER, own) for since, own in snapshots if since > job.since]
        spans = [(job.since, calibrations.after(snapshots, job.since)), *later]
        ends = [min(end, job.until or end) for end in (*(s for s, _ in later), _END_OF_TIME)]
        try:
            for (since, inputs), until in zip(spans, ends, strict=True):
                if since < until and job.inputs != {}:
                    self._recompute(
                        since, until, inputs_from(inputs), inputs_from(snapshots[-1][1])
                    )
        except (StoreError, _Interrupted):
            raise
        except Exception:
            log.exception("past readings could not be recomputed", node=job.node)
            error = "internal error; the gateway's log has the details"
        with self._database.writing() as connection:
            self._save(connection, "failed" if error else "done", error)

    def _recompute(
        self,
        since: float,
        until: float,
        inputs: dict[str, InputSettings],
        today: dict[str, InputSettings],
    ) -> None:
        job, node = self._job, self._job.node
        with self._database.reading() as connection:
            packets, labels = RecentPackets(connection, node), stored_labels(connection)
            ids = {
                name: number for (_, name), number in series.channel_ids(connection, node).items()
            }
        fed, present = packets.channels(inputs), packets.channels(today)
        renamed = {
            channel: channel for name, channel in fed.items() if present.get(name) == channel
        }
        renamed |= {old: new for (name, old), new in self._formers.items() if fed.get(name) == old}
        renamed |= probes.renamings(fed, present, self._file.compost)
        in_use = {renamed.get(channel, channel) for channel in fed.values()}
        own = {
            n: {labels.channel(node, key) for key in keys} for n, keys in (job.inputs or {}).items()
        }
        wanted = None if job.inputs is None else set[str]().union(*own.values())
        unused = {c for name in own.keys() - fed.keys() for c in own[name]} - in_use
        work = Recalibration(
            self._database,
            Selection([node], since, until),
            dry_run=False,
            batches_too=job.batches_too,
            result=self._result,
            on_step=self._step,
        )
        for channel in ids.keys() & (in_use | unused) & (ids.keys() if wanted is None else wanted):
            move = revisions.restore_some
            key: tuple[str, str | None, str] = (node, None, channel)
            if channel in unused:
                move, key = revisions.remove_some, (node, channel, "")
            moved = 1
            while moved:
                with work.writing(node) as connection:
                    if moved := move(connection, ids[channel], since, until):
                        self._result.changed[key].readings += moved
        then = {"inputs": inputs, "nodes": {node: NodeSettings()}}
        work.apply(self._file.model_copy(update=then), wanted, renamed)

    def _step(self, connection: Connection | None) -> None:
        if self._halt.is_set():
            raise _Interrupted
        if connection:
            self._save(connection, "running")

    def _save(
        self, connection: Connection, state: RecalibrationState, error: str | None = None
    ) -> None:
        result = self._result
        changed = [
            [*key[1:], own.readings, own.largest_change] for key, own in result.changed.items()
        ]
        # The other counts are of what was left alone, and begin again after an interruption.
        saved = self._job.result | {"changed": changed}
        if state != "running":
            saved |= {"untraced": result.untraced, "of_batches": result.of_batches, "error": error}
        if not recalibrations.save(connection, self._job.id, state, saved):
            raise _Interrupted


class RecalibrationWorker:
    """Runs the queue on a thread of its own, whenever it is told to look."""

    def __init__(self, database: Database, file: Callable[[], Config]) -> None:
        self._database, self._file = database, file
        self._halt = threading.Event()
        self._threads = ThreadPoolExecutor(1, "recalibrations")

    def look(self) -> None:
        self._threads.submit(self._run)

    def stop(self) -> None:
        self._halt.set()
        self._threads.shutdown(cancel_futures=True)

    def _run(self) -> None:
        while not self._halt.is_set():
            try:
                run_queued(self._database, self._file(), self._halt)
                return
            except StoreError as error:
                log.warning("recomputing past readings waits for the database", why=str(error))
                self._halt.wait(_RETRY_SECONDS)


class RecalibrationService(QuietService):
    def __init__(self, database: Database) -> None:
        self._database = database

    def start(self, pipeline: Pipeline) -> None:
        self._worker = RecalibrationWorker(self._database, lambda: pipeline.file)
        self._worker.look()

    def committed(self, changes: Changes) -> None:
        if changes.done_requests:
            self._worker.look()

    def stop(self) -> None:
        self._worker.stop()

"""`Stages`, and what took it: a view of a pipeline that has been joined up but not started."""

import json
from collections.abc import Callable

from sqlalchemy import Connection

from gateway.clock.times import Clock
from gateway.config import Config
from gateway.incidents.book import Change
from gateway.monitors.farm import FarmMonitors
from gateway.notify.outbox import Outbox
from gateway.pipeline import Pipeline
from gateway.pipeline.committing import CLOCK, DISPATCH, MONITORS, ChangeCommitter
from gateway.pipeline.detector_runner import DetectorRunner
from gateway.pipeline.late import Verdicts, without_stored
from gateway.pipeline.requests import carry_out
from gateway.pipeline.training import Trainer
from gateway.sensors.samples import Sample
from gateway.store.changes import Changes
from gateway.store.database import Database
from gateway.store.farm.requests import Request, RequestKind
from gateway.store.writer import Writer

__all__ = ["CLOCK", "DISPATCH", "WATCHES", "Stages"]

WATCHES = MONITORS


class Stages:
    def __init__(
        self,
        config: Config,
        database: Database,
        outbox: Outbox,
        trainer: Trainer,
        clock: Clock | None,
    ) -> None:
        self._pipeline = pipeline = Pipeline.__new__(Pipeline)
        pipeline._assemble(config, database, outbox, trainer, clock)
        self.database, self.outbox, self.clock = database, outbox, clock
        self.farm, self.places, self.time = pipeline._farm, pipeline.places, pipeline.time
        self.watches, self.roster = pipeline.monitors, pipeline.nodes
        self.intake, self.analyst = pipeline._intake, pipeline._detector
        self.dispatcher, self.heard_before = pipeline._dispatcher, pipeline._heard_before

    @property
    def config(self) -> Config:
        return self._pipeline.config

    @config.setter
    def config(self, config: Config) -> None:
        self._pipeline._settings.config = config

    @property
    def changes(self) -> Changes:
        return self._pipeline.changes

    @changes.setter
    def changes(self, changes: Changes) -> None:
        self._pipeline.changes = changes

    def start_clock(self) -> set[str]:
        return self.time.start(self.clock()) if self.clock else set()

    def catch_up(self, connection: Connection, afresh: set[str]) -> None:
        checkpoints = self.intake.resume(connection, afresh)
        self.analyst.resume(connection, self.roster.heard(), self.changes.shift)
        if self.clock:
            self.time.expect_outage_evidence(checkpoints)
        else:
            self.intake.expect_history()


class Steering:
    def __init__(self, stages: Stages, file: Config) -> None:
        self._pipeline, self._settings = stages._pipeline, stages._pipeline._settings
        self._settings.file = file

    @property
    def file(self) -> Config:
        return self._settings.file

    def reconfigure(self, file: Config) -> None:
        self._settings.reconfigure(file)

    def settle(self, now: float) -> None:
        self._settings.settle(now)

    def link_to(self, console: str) -> None:
        self._settings.link_to(console)

    def serve_requests(self, now: float | None) -> None:
        self._pipeline.serve_requests(now)

    def heed(self, connection: Connection) -> None:
        self._settings.load(connection)


class Committer:
    def __init__(
        self, stages: Stages, writer: Writer, on_change: Callable[[Change], None] | None
    ) -> None:
        self._stages = stages
        self._committer = ChangeCommitter(
            writer,
            stages.outbox,
            stages.intake,
            stages.analyst,
            stages.watches,
            stages.dispatcher,
            stages.time.timebase,
            stages.clock,
            stages.database.path,
            on_change,
        )

    def commit(self, checkpoint: bool, detector_checkpoint: bool) -> int:
        stored = self._committer.commit(self._stages.changes, checkpoint, detector_checkpoint)
        self._stages.changes = Changes()
        return stored

    def commit_later(self) -> Callable[[], int]:
        commit = self._committer.commit_later(self._stages.changes)
        self._stages.changes = Changes()
        return commit

    def announce(self) -> None:
        self._committer.announce(self._stages.changes)


def without_known(stages: Stages, sample: Sample, verdicts: Verdicts) -> tuple[Sample, Verdicts]:
    return without_stored(stages.database, stages.watches, sample, verdicts)


def answer(request: Request, now: float, analyst: DetectorRunner, watches: FarmMonitors) -> None:
    if request.action is RequestKind.HAND_HELD:
        watches.overheating.check_by_hand(now, **json.loads(request.subject))
    else:
        carry_out(request, now, analyst, watches)


def relearn(node: str, now: float, analyst: DetectorRunner, watches: FarmMonitors) -> None:
    carry_out(Request(0, RequestKind.RELEARN, node), now, analyst, watches)

"""The stages of a pipeline, joined up and resumed from where the last one stopped."""

import math

from sqlalchemy import Connection

from gateway.clock.steady import Timebase
from gateway.clock.times import Clock
from gateway.config import Config
from gateway.detect.detector import Farm
from gateway.monitors.farm import FarmMonitors, MonitorState
from gateway.notify.dispatch import Dispatcher, DispatchState
from gateway.notify.outbox import Outbox
from gateway.pipeline.clock_steps import PipelineClock
from gateway.pipeline.detector_runner import DetectorRunner
from gateway.pipeline.intake import Intake
from gateway.pipeline.node_registry import NodeRegistry
from gateway.pipeline.training import Trainer
from gateway.store.changes import Changes
from gateway.store.database import Database
from gateway.store.farm.farm_key import FarmKey
from gateway.store.readings import queries
from gateway.store.recovery import resume

# The owners of checkpoints.
CLOCK, WATCHES, DISPATCH = "clock", "watches", "dispatch"


class Stages:
    def __init__(
        self,
        config: Config,
        database: Database,
        outbox: Outbox,
        trainer: Trainer,
        clock: Clock | None,
    ) -> None:
        self.database, self.outbox, self.clock = database, outbox, clock
        # The file, with the console's settings laid over it.
        self.config = config
        self.farm = Farm()
        self.places = config.places()
        # What the stages have produced since the last commit.
        self.changes = Changes()
        with database.reading() as connection:
            timebase = resume.state(connection, CLOCK, Timebase)
            book = resume.incident_book(connection)
            watched = resume.state(connection, WATCHES, MonitorState)
            told = resume.state(connection, DISPATCH, DispatchState)
            nodes = queries.nodes(connection)
        self.watches = watches = FarmMonitors(
            book, self.places, config.alerts, config.battery, (), watched
        )
        self.roster = roster = NodeRegistry(nodes, self.farm, watches)
        self.heard_before = roster.usually_last_heard() or -math.inf
        key = FarmKey.of(database, config).read
        self.intake = Intake(lambda node: self.config.inputs_of(node), roster, timebase, key)
        self.analyst = DetectorRunner(
            config.detection, self.farm, trainer, timebase, watches.failures.failed
        )
        self.dispatcher = Dispatcher(outbox, told, book, roster.in_service, clock)
        self.time = PipelineClock(timebase, roster, watches, self.dispatcher, lambda: self.changes)

    def start_clock(self) -> set[str]:
        """Return the nodes whose stored times lay in the future."""
        return self.time.start(self.clock()) if self.clock else set()

    def catch_up(self, connection: Connection, afresh: set[str]) -> None:
        """Restore the motes' timelines and the detector, which need the settings in force."""
        heard = {node.id: node.last_heard for node in self.roster.nodes.values()}
        checkpoints = self.intake.resume(connection, afresh)
        self.analyst.resume(connection, heard, self.changes.shift)
        if self.clock:
            self.time.call_witnesses(checkpoints)
        else:
            self.intake.expect_history()

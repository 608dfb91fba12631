"""The path of a reading, the same for live data, replays and the demo. Time is handed in.

A packet becomes samples, each sample is judged and noted for storing, and the watches turn
verdicts into incidents. A commit stores it all, and sends the incidents' messages.
"""

from collections.abc import Callable, Mapping, Sequence

from gateway.clock.times import Clock
from gateway.config import Config
from gateway.detect.verdict import Verdict
from gateway.incidents.book import Change
from gateway.notify.outbox import Outbox
from gateway.pipeline.committing import Committer
from gateway.pipeline.late import late_part, without_known
from gateway.pipeline.settings_sync import SettingsSync
from gateway.pipeline.stages import Stages
from gateway.pipeline.training import Trainer
from gateway.sensors.samples import Sample, SampleBlock
from gateway.store.changes import POSTED, TABLE, Changes
from gateway.store.database import Database
from gateway.store.writer import Writer
from gateway.wire.packet import Arrival

# Fewer samples than this are quicker one by one.
_SHORTEST_BLOCK = 4


class Pipeline:
    """Works in memory on one thread; `commit` makes all that it has done durable.

    With a `clock` it is live: alerts follow routes and quiet hours, with reminders and digests.
    """

    def __init__(
        self,
        config: Config,
        database: Database,
        *,
        outbox: Outbox | None = None,
        trainer: Trainer | None = None,
        on_change: Callable[[Change], None] | None = None,
        clock: Clock | None = None,
    ) -> None:
        writer = Writer(database)
        self._stages = stages = Stages(
            config, database, outbox or Outbox(()), trainer or Trainer(), clock
        )
        self._steering = SettingsSync(stages, config)
        self._committer = Committer(stages, writer, on_change)
        self.places, self.watches, self.time = stages.places, stages.watches, stages.time
        self.roster = stages.roster
        self.standing_limits = stages.watches.limits.standing
        ahead = stages.start_clock()
        self._steering.reconfigure(config)
        with database.reading() as connection:
            self._steering.heed(connection)
            stages.catch_up(connection, afresh=ahead)
        self._steering.settle(stages.roster.last_heard())

    # 1. Samples come in.

    def receive(self, arrival: Arrival) -> None:
        """Take a packet from the base station."""
        self.time.consult(arrival)
        found = self._stages.intake.take(arrival, self.changes)
        if not (block := found.block):
            return
        # A block's samples all become known at once.
        self.time.newest = max(self.time.newest, *block.times)
        if len(block.times) < _SHORTEST_BLOCK or not self._judge_whole(block):
            for sample in block.samples():
                self._review(sample, self._judge(sample))

    def add(self, sample: Sample) -> None:
        """Take a row of a table."""
        verdicts = self._judge(sample)
        if any(verdicts):
            time, node, roster = sample.time, sample.node, self._stages.roster
            if time > self.time.newest:
                self.time.newest = time
            roster.hear_row(time)
            record = self.changes.nodes[node] = roster.hear(time, node, TABLE)
            record.received += 1
        self._review(sample, verdicts)

    def take_posted(self, sample: Sample, period: float | None = None) -> None:
        """Take what a sensor has posted. It can fall silent only if it gives its `period`."""
        verdicts = self._judge(sample)
        self.time.newest = max(self.time.newest, sample.time)
        record = self._stages.roster.hear(sample.time, sample.node, POSTED, period)
        record.received += any(verdicts)
        self.changes.nodes[sample.node] = record
        self._review(sample, verdicts)

    # 2. Each reading gets a verdict, and is noted for storing.

    def _judge(self, sample: Sample) -> Sequence[Verdict | None]:
        """None stands for a reading that came after newer ones. It is judged apart."""
        analyst, doubt = self._stages.analyst, self.watches.batteries.doubt
        verdicts = doubt(sample, analyst.judge(sample))
        late: Sequence[Verdict] = ()
        if not all(verdicts):
            part = late_part(sample, verdicts)
            late = doubt(part, analyst.judge_late(part))
        self._stages.changes.add_sample(sample, verdicts, late)
        return verdicts

    def _judge_whole(self, block: SampleBlock) -> bool:
        """Steps 2 and 3 for a block at once, which is quicker. Return whether it could be done."""
        if self.watches.batteries.doubts(block.node, block.times):
            return False
        if (judged := self._stages.analyst.judge_block(block)) is None:
            return False
        self.changes.readings.add_block(block, judged)
        if not self.watches.is_indifferent(block, judged):
            for sample, *verdicts in zip(block.samples(), *judged, strict=True):
                self._review(sample, verdicts)
        return True

    # 3. The watches open, revise and close incidents.

    def _review(self, sample: Sample, verdicts: Sequence[Verdict | None]) -> None:
        now = self.time.newest
        if not all(verdicts):
            now = max(now, sample.time, self._stages.heard_before)
            sample, verdicts = without_known(self._stages, sample, verdicts)
        if self._stages.roster.is_watched(sample.node):
            self.watches.review(now, sample, verdicts)
        else:
            self.watches.check_danger(now, sample, verdicts)

    # 4. All of it is stored, and the operator is told.

    def commit(self, *, checkpoint: bool = False, detector_checkpoint: bool = False) -> int:
        """Return how many readings were new. After a StoreError everything waits for the next try.

        Checkpoints are large, and the detector can catch up from stored readings without its own.
        """
        return self._committer.commit(checkpoint, detector_checkpoint)

    def commit_later(self) -> Callable[[], int]:
        """Start afresh, and return the commit for another thread to make. It is tried only once."""
        return self._committer.commit_later()

    def announce(self) -> None:
        """Send new messages without storing them yet, for when the database cannot be written."""
        self._committer.announce()

    # 5. The operator answers.

    def reconfigure(self, config: Config) -> None:
        """Follow this file, overlaid with the console's settings. An error changes nothing."""
        self._steering.reconfigure(config)
        self._steering.settle(self._stages.roster.last_heard())

    def serve_requests(self, now: float | None = None) -> None:
        """Do what the operator has asked. Without a clock, it is the time last heard."""
        self._steering.serve_requests(now)

    def link_to(self, console: str) -> None:
        """Give messages a link to their incident at this address."""
        self._steering.link_to(console)

    def tell_of_batches(self, lines: Mapping[str, str]) -> None:
        """By zone, what the digest is to say of the running batches."""
        self._stages.dispatcher.batches = lines

    @property
    def file(self) -> Config:
        return self._steering.file

    @property
    def config(self) -> Config:
        """The file, with the console's settings laid over it."""
        return self._stages.config

    @property
    def changes(self) -> Changes:
        """What the next commit will store."""
        return self._stages.changes

    @changes.setter
    def changes(self, changes: Changes) -> None:
        self._stages.changes = changes

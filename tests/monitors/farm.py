"""A live pipeline on a real database, with a clock that the test turns."""

from gateway.clock.times import parse_time
from gateway.config import Config
from gateway.notify.targets import Target
from gateway.pipeline import Pipeline
from gateway.sensors.samples import Reading, Sample
from gateway.store.recovery import resume
from gateway.store.recovery.outbox import open_outbox

# No courier is started, so nothing is ever sent to these.
OWNER, HAND = "json://127.0.0.1/owner", "json://127.0.0.1/hand"
CHANNEL = "compost_temperature"
COOL, WARM, HOT = 50.0, 72.0, 86.0
NODES = {"1": {"zone": "North"}, "2": {"zone": "South"}}
LIMITS = [
    {"channel": CHANNEL, "above": 70, "readings": 1},
    {"channel": CHANNEL, "above": 80, "readings": 1, "severity": "critical"},
]


class Farm:
    def __init__(self, database, start="2026-05-01T12:00Z", alerts=(), **settings):
        alerts = {"notify": OWNER, "silent_after": "999d", **dict(alerts)}
        # These tests are about the operator's own limits.
        usual = {"nodes": NODES, "limits": LIMITS, "compost": {"overheating": 200}}
        self.config = Config(**usual | settings, alerts=alerts)
        self.database = database
        self.now = parse_time(start)
        self._seen = set()
        self.restart()

    def restart(self):
        targets = [Target(url) for url in self.config.alerts.urls()]
        outbox = open_outbox(self.database, targets, all_targets=True)
        self.pipeline = Pipeline(self.config, self.database, outbox=outbox, clock=lambda: self.now)

    def turn(self):
        self.pipeline.serve_requests(self.now)
        self.pipeline.commit()

    def wait(self, seconds):
        self.now += seconds
        self.turn()

    def wait_until(self, time):
        self.wait(parse_time(time) - self.now)

    def read(self, node, value):
        """Three readings, which is enough to close an incident."""
        self.turn()
        for _ in range(3):
            self.now += 1
            self.pipeline.add(Sample(self.now, node, (Reading(CHANNEL, value),)))
        self.turn()

    def do(self, action, *arguments, **options):
        with self.database.writing() as connection:
            return action(connection, *arguments, **options)

    def messages(self, url=OWNER):
        """Those stored for this target since the last look."""
        with self.database.reading() as connection:
            stored = resume.waiting_messages(connection)
        fresh = [m for m in stored if m.target == Target(url).name and m.id not in self._seen]
        self._seen.update(message.id for message in fresh)
        return fresh

    def titles(self, url=OWNER):
        return [message.title for message in self.messages(url)]

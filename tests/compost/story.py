"""A pile whose readings go straight into a pipeline, with no daemon."""

from datetime import UTC
from random import Random

from gateway.clock.times import HOUR
from gateway.compost import lifecycle
from gateway.compost.record import record_of
from gateway.config import Config
from gateway.config.compost import PRESETS
from gateway.pipeline import Pipeline
from gateway.sensors.samples import Reading, Sample
from gateway.store.alerts import incident_history
from gateway.store.farm import batches
from tests.compost.yard import through
from tests.rig import START

BURNING = through((2, 60), (12, 95))


class Story:
    def __init__(self, database, zones, every):
        self.config = Config(nodes={node: {"zone": zone} for node, zone in zones.items()})
        self.database, self.pipeline = database, Pipeline(self.config, database)
        self.hour, self.every, self.random = 0.0, every, Random(0)

    @property
    def now(self):
        return START + self.hour * HOUR

    def run(self, until, probes):
        while self.hour < until:
            self.hour += self.every
            for node, heat in probes.items():
                value = round(heat(self.hour) + self.random.gauss(0, 0.1), 2)
                self.pipeline.add(Sample(self.now, node, (Reading("compost_temperature", value),)))
        self.pipeline.commit()
        return self

    def do(self, change, *arguments):
        with self.database.writing() as connection:
            change(connection, self.config, *arguments)
        self.pipeline.serve_requests(self.now)

    def burning(self):
        with self.database.reading() as connection:
            found = incident_history.oldest_first(connection, closed=None)
        name = self.pipeline.places.labels.zone
        return [(name(i.zone), i.severity) for i in found if i.is_overheating]

    def batch(self, hour=0):
        with self.database.writing() as connection:
            asked = "B", "Pile", PRESETS["vessel"], START + hour * HOUR
            draft = lifecycle.draft_batch(connection, self.config, *asked)
            return lifecycle.start_batch(connection, draft, self.now)

    def record(self):
        with self.database.reading() as connection:
            return record_of(connection, batches.with_id(connection, 1), self.now, UTC)

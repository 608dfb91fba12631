"""Databases with a past."""

from gateway.config import Config
from gateway.config.compost import Rule
from gateway.pipeline import Pipeline
from gateway.store.farm import batches
from gateway.store.farm.batches import Batch, ProbeChannel
from gateway.store.readings import queries, summaries


def add_samples(database, samples):
    pipeline = Pipeline(Config(), database)
    for sample in samples:
        pipeline.add(sample)
    pipeline.commit(detector_checkpoint=True)


def add_arrivals(database, arrivals, config=None):
    pipeline = Pipeline(config or Config(), database)
    for arrival in arrivals:
        pipeline.receive(arrival)
    pipeline.commit(detector_checkpoint=True)


def add_batch(database, node, channel, started, ended):
    batch = Batch(
        0, "Leaves", "pile", Rule(temperature=15), (ProbeChannel(node, channel),), started, ended
    )
    with database.writing() as connection:
        return batches.with_id(connection, batches.add(connection, batch))


def readings(database, *selection):
    with database.reading() as connection:
        return list(queries.readings(connection, queries.Selection(*selection)))


def hours(database, *selection):
    with database.reading() as connection:
        return list(summaries.every(connection, queries.Selection(*selection)))

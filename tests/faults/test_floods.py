import gc
import math
import tracemalloc

import pytest

from gateway.clock.times import DAY, MINUTE
from gateway.config import Config
from gateway.detect.default import learning
from gateway.detect.default.detector import DefaultDetector
from gateway.pipeline import Pipeline
from gateway.sensors.samples import Reading, Sample
from gateway.wire.packet import Arrival
from tests.faults.shed import HOT, MILD, TOO_HOT, Mote, number, query
from tests.faults.test_clock import rounds
from tests.rig import START, farm_samples, wait_until


def test_thousands_of_bogus_ids_are_stored_raw_and_harm_no_real_node(shed, db):
    real = {node: Mote(node) for node in (1, 2)}
    shed.start(limits=[TOO_HOT], max_nodes=400, nodes={"9": {"name": "New probe"}})
    rounds(shed, real, 6)
    for first in range(1000, 4000, 100):
        bogus = map(Mote, range(first, first + 100))
        shed.now += 1
        shed.send(*(mote.packet() for mote in bogus for _ in range(3 if first < 1300 else 1)))
    rounds(shed, {**real, 9: Mote(9)}, 2, hot=[1, 9])
    rounds(shed, real, 3, hot=[1])
    # There is room again, and none of the ids that got in is missed.
    rounds(shed, {**real, 10: Mote(10)}, 12, hot=[1])
    shed.stop()

    assert shed.posted() == [
        "Gateway: needs attention",
        "Node 1: limit passed",
        "New probe: limit passed",
        "Gateway: back to normal",
    ]
    assert number(db, "SELECT count(*) FROM packets") == 12 + 3600 + 6 + 6 + 36
    assert number(db, "SELECT count(*) FROM nodes") == 200 + 2
    assert number(db, "SELECT value FROM counters WHERE name = 'dropped.unread_packets'") == 3006
    assert query(db, "SELECT received FROM nodes WHERE id IN ('1', '2')") == [(23,), (23,)]


def test_memory_does_not_grow_with_the_number_of_ids(database):
    pipeline = Pipeline(Config(max_nodes=20), database)

    def flood(ids):
        for node in ids:
            pipeline.receive(Arrival(START + node / 100, Mote(node).packet()))
        pipeline.commit()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    flood(range(100))
    tracemalloc.start()
    try:
        before, after = flood(range(100, 600)), flood(range(600, 1600))
    finally:
        tracemalloc.stop()
    # Less than following two of the thousand would take.
    assert after - before < 20 * 1000


def test_a_babbling_node_is_reported_once_and_cannot_flap(shed, db):
    babbler, real = Mote(5, period=1), {1: Mote(1, period=60)}
    shed.start(limits=[TOO_HOT])

    def minute(packets, hot=()):
        shed.now += MINUTE
        shed.send(*packets, real[1].packet(HOT if hot else MILD))

    for _ in range(3):
        minute([babbler.packet() for _ in range(320)])
    minute([babbler.packet(HOT if n % 8 < 2 else MILD) for n in range(320)], hot=True)
    for _ in range(15):
        minute([babbler.packet()], hot=True)
    shed.stop()
    assert sorted(shed.posted()) == [
        "Node 1: limit passed",
        "Node 5: back to normal",
        "Node 5: back to normal",
        "Node 5: limit passed",
        "Node 5: poor radio link",
    ]
    assert "packets a minute" in number(db, "SELECT summary FROM incidents")
    assert query(db, "SELECT count(*) FROM packets UNION SELECT count(*) FROM readings") == [
        (1314,)
    ]


def broken(*_):
    raise ZeroDivisionError


def test_a_detector_that_raises_is_reported_and_limits_still_work(shed, db, monkeypatch):
    for method in ("observe", "checkpoint_parts"):
        monkeypatch.setattr(DefaultDetector, method, broken)
    shed.start(limits=[TOO_HOT])
    rounds(shed, {1: Mote(1), 2: Mote(2)}, 5, hot=[2])
    wait_until(lambda: len(shed.titles()) == 2)
    shed.stop()
    assert sorted(shed.posted()) == ["Gateway: needs attention", "Node 2: limit passed"]
    assert query(db, "SELECT flag, count(*) FROM readings") == [(1, 10)]
    assert number(db, "SELECT value FROM counters WHERE name = 'errors.detector'") == 11


@pytest.mark.parametrize(
    ("owner", "method"), [(learning.TrainingData, "learn"), (DefaultDetector, "adopt")]
)
def test_failing_training_is_one_incident_until_it_has_worked_for_a_day(
    database, monkeypatch, owner, method
):
    changes = []
    pipeline = Pipeline(Config(), database, on_change=changes.append)
    monkeypatch.setattr(owner, method, broken)
    for sample in farm_samples(days=2.2, nodes="1"):
        if sample.time >= START + DAY:
            monkeypatch.undo()
        pipeline.add(sample)
    pipeline.commit()
    assert [(step, i.topic) for step, _, i in changes] == [
        ("opened", "gateway/detector"),
        ("closed", "gateway/detector"),
    ]


def test_readings_without_a_value_are_one_incident(shed, db):
    dead, real = Mote(1), Mote(2)
    shed.start()
    for _ in range(20):
        shed.now += 300
        shed.send(dead.packet(None), real.packet())
    shed.stop()
    assert shed.posted() == ["Urgent. Node 1: impossible readings"]
    assert query(db, "SELECT count(*) FROM readings WHERE value IS NULL AND flag = 3") == [(20,)]


def test_absurd_values_are_flagged_and_do_not_spoil_later_verdicts(database):
    absurd = {400: math.nan, 430: math.inf, 460: -1e308, 490: 1e18}
    pipeline = Pipeline(Config(), database)
    for index, (time, node, (reading,)) in enumerate(farm_samples(2, "1", channel="pressure")):
        pipeline.add(Sample(time, node, (Reading("pressure", absurd.get(index, reading.value)),)))
    flags = [verdict.flag.name for *_, verdict in pipeline.changes.readings]
    assert [index for index, flag in enumerate(flags) if flag in ("SUSPECT", "BAD")] == [*absurd]
    assert flags[-1] == "GOOD"
    assert pipeline.commit() == len(flags)

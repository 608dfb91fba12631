import struct
from itertools import dropwhile, takewhile

import pytest

from gateway.clock.times import DAY, HOUR, parse_time
from gateway.config import Config
from gateway.pipeline import Pipeline
from gateway.sensors.samples import Reading, Sample
from gateway.simulate.farm import VirtualFarm
from gateway.store.alerts import acknowledgements, incident_history
from gateway.store.database import Database
from gateway.store.readings import queries
from gateway.wire.dialects import build_packet
from gateway.wire.packet import Arrival, Dialect
from tests.faults.shed import HOT, MILD, TOO_HOT, Mote, number, query
from tests.monitors.farm import HOT as OVERHEATING
from tests.monitors.farm import Farm
from tests.rig import START, farm_samples, wait_until

YEAR = 365 * DAY
STEPS = {"+3h": 3 * HOUR, "-3h": -3 * HOUR, "+10y": 10 * YEAR, "to 1970": DAY - START}


def rounds(shed, motes, count, hot=()):
    for _ in range(count):
        shed.now += 300
        shed.send(*(mote.packet(HOT if node in hot else MILD) for node, mote in motes.items()))


@pytest.mark.parametrize(
    ("step", "running"),
    [(STEPS["+3h"], True), (STEPS["to 1970"], True), (-3 * HOUR, False), (10 * YEAR, False)],
)
def test_a_step_and_its_correction_alert_nobody_and_lose_nothing(shed, db, step, running):
    motes = {node: Mote(node) for node in (1, 2, 3)}
    # Hours that the clock gains during a stop cannot be told from hours that passed.
    settings = {"limits": [TOO_HOT], "alerts": {"remind_warning": "3h" if running else "5h"}}

    def set_clock(error):
        if not running:
            shed.stop()
        shed.error = error
        if not running:
            shed.start(**settings)

    shed.start(**settings)
    rounds(shed, motes, 8, hot=[1])
    shed.wait_for_rows("readings", 24)
    before = query(db, "SELECT * FROM readings")
    set_clock(step)
    rounds(shed, motes, 8, hot=[1])
    set_clock(0)
    rounds(shed, motes, 8, hot=[1, 2])
    shed.stop()

    # Node 2's fault shows that readings are still judged; node 1's is not reminded of early.
    assert shed.posted() == ["Node 1: limit passed", "Node 2: limit passed"]
    assert number(db, "SELECT count(*) FROM readings") == 72
    assert set(before) <= set(query(db, "SELECT * FROM readings"))
    with Database(db) as database, database.reading() as connection:
        first = queries.clock_steps(connection)[0]
        noted = incident_history.oldest_first(connection, severity="info")
        latest = queries.latest_readings(connection)
    assert (first.stepped_to - first.stepped_from, first.running) == (pytest.approx(step), running)
    assert ("went forward" if step > 0 else "went back") in noted[0].summary
    assert [reading.time for reading in latest] == pytest.approx([shed.now] * 3, abs=1)


def test_a_node_that_falls_silent_across_a_step_back_is_missed_on_time(shed, db):
    motes = {node: Mote(node) for node in (1, 2)}
    shed.start()
    rounds(shed, motes, 5)
    del motes[2]
    shed.error = -YEAR
    rounds(shed, motes, 7)
    shed.stop()
    assert shed.posted() == ["Node 2: not heard"]
    assert "nothing heard for 30 minutes" in number(db, "SELECT body FROM outbox")


def test_time_sync_after_a_power_cut_calls_nobody_silent(shed, db):
    motes = {node: Mote(node) for node in (1, 2, 3)}
    shed.start()
    rounds(shed, motes, 6)
    shed.stop()
    for mote in motes.values():
        mote.frames(60)
    # The clock starts from its last saved time, 20 minutes before the cut.
    shed.now, shed.error = shed.now + 5 * HOUR, -5 * HOUR - 1200
    shed.start()
    shed.wait_for_rows("clock_steps", 1)
    shed.error = 0
    rounds(shed, motes, 6)
    shed.stop()
    assert shed.posted() == []
    times = query(db, "SELECT time / 1e6 FROM readings WHERE channel_id = 1 ORDER BY time")[6:]
    assert [t for (t,) in times] == pytest.approx(
        [shed.now - 300 * n for n in range(6)][::-1], abs=1
    )
    # The two steps cancel: in the detector's time the cut lasted as long as it really did.
    assert abs(number(db, "SELECT sum(shift) FROM clock_steps")) < 1000


def verdicts(path, arrivals, steps=(), crash_at=None):
    """`steps` gives the clock's error from each packet on."""
    judged, error, now = [], 0.0, arrivals[0].time
    with Database(path, create=True) as database:
        pipeline = Pipeline(Config(), database, clock=lambda: now)
        for index, (time, packet) in enumerate(arrivals):
            if index in steps:
                pipeline.time.clock_set(time + error, time + steps[index])
                error = steps[index]
            now = time + error
            pipeline.receive(Arrival(now, packet))
            if index in steps or index in (crash_at, len(arrivals) - 1):
                judged += [(node, v.flag, v.kind) for node, _, _, v in pipeline.changes.readings]
                pipeline.commit(checkpoint=True)
            if index == crash_at:
                pipeline = Pipeline(Config(), database, clock=lambda: now)  # noqa: B023
        with database.reading() as connection:
            faults = [i for i in incident_history.oldest_first(connection) if i.kind != "gateway"]
    return judged, [(i.node, i.kind, i.severity, i.summary, i.ending) for i in faults]


def test_steps_change_no_verdict_and_no_incident(tmp_path):
    arrivals = list(VirtualFarm(3, 3, seed=1, start=START).arrivals())
    errors = [*STEPS.values(), 0.0]
    steps = {len(arrivals) * (n + 4) // 10: error for n, error in enumerate(errors)}
    judged, incidents = verdicts(tmp_path / "steady.db", arrivals)
    assert incidents
    assert verdicts(tmp_path / "stepped.db", arrivals, steps) == (judged, incidents)


def test_a_crash_after_a_visit_to_the_future_needs_no_warm_up(tmp_path):
    arrivals = list(VirtualFarm(2, 2, seed=1, start=START, faults=False).arrivals())
    at = len(arrivals) // 10
    judged, incidents = verdicts(tmp_path / "a.db", arrivals, {5 * at: YEAR, 6 * at: 0.0}, 8 * at)
    assert "UNKNOWN" not in {flag.name for _, flag, _ in judged[len(judged) // 2 :]}
    assert len(judged) > 3000
    assert {severity for _, _, severity, *_ in incidents} <= {"info"}


@pytest.mark.parametrize(("lost", "synced_after"), [(5 * HOUR, None), (5.5 * HOUR, 3 * HOUR)])
def test_a_power_cut_that_the_clock_slept_through_is_no_jump(tmp_path, lost, synced_after):
    """The motes' counts show the five hours, so the morning's warming is not one step."""
    arrivals = list(VirtualFarm(3, 1.7, seed=3, start=START, faults=False).arrivals())
    cut, back = START + 29 * HOUR, START + 34 * HOUR

    def flags(name, error):
        now = START
        with Database(tmp_path / name, create=True) as database:
            pipeline = Pipeline(Config(), database, clock=lambda: now)
            for arrival in takewhile(lambda arrival: arrival.time < cut, arrivals):
                now = arrival.time
                pipeline.receive(arrival)
            pipeline.commit(detector_checkpoint=True)
            now = back + error
            pipeline = Pipeline(Config(), database, clock=lambda: now)
            pipeline.watches.silence.start_listening(now)
            for time, packet in dropwhile(lambda arrival: arrival.time < back, arrivals):
                if error and synced_after and time > back + synced_after:
                    pipeline.time.clock_set(time + error, time)
                    error = 0
                now = time + error
                pipeline.receive(Arrival(now, packet))
        judged = [verdict.flag for *_, verdict in pipeline.changes.readings]
        return judged, list(pipeline.watches.book.open), pipeline.changes.clock_steps

    *right, steps = flags("right.db", 0)
    assert steps == []
    *wrong, steps = flags("wrong.db", -lost)
    assert wrong == right
    assert sum(step.shift for step in steps) == pytest.approx(0 if synced_after else -lost, abs=5)


def test_a_stop_that_no_mote_can_measure_is_taken_for_an_hour(database):
    def packet(number):
        # TinyOS 1.x's Oscilloscope gives no period.
        payload = struct.pack("<13H", 4, 10 * number, 0, *range(500, 510))
        return build_packet(Dialect.TOS1_MICA, 10, payload)

    now = START
    pipeline = Pipeline(Config(), database, clock=lambda: now)
    for count in range(1, 5):
        now += 600
        pipeline.receive(Arrival(now, packet(count)))
    pipeline.commit()
    now -= 900
    pipeline = Pipeline(Config(), database, clock=lambda: now)
    pipeline.receive(Arrival(now + 1, packet(30)))
    assert [round(step.shift) for step in pipeline.changes.clock_steps] == [-900, -HOUR]
    assert (len(pipeline.changes.readings), pipeline.changes.late_readings) == (10, [])


@pytest.mark.parametrize(("now", "steps"), [(START + 20 * YEAR, 0), (DAY, 1)])
def test_replayed_history_may_be_old_but_the_clock_may_not_be_behind_it(database, now, steps):
    replay = Pipeline(Config(), database)
    for sample in farm_samples(days=0.02):
        replay.add(sample)
    replay.commit()
    live = Pipeline(Config(), database, clock=lambda: now)
    live.add(sample._replace(time=now + 300))
    assert (len(live.changes.clock_steps), len(live.changes.readings)) == (steps, 1)


def test_one_row_from_the_future_does_not_switch_its_node_off(database):
    history = list(farm_samples(days=2))
    replay = Pipeline(Config(), database)
    for sample in [*history[:-3], Sample(START + 70 * YEAR, "2", (Reading("air_temperature", 9),))]:
        replay.add(sample)
    replay.commit(detector_checkpoint=True)

    live = Pipeline(Config(), database, clock=lambda: history[-4].time)
    for sample in history[-3:]:
        live.add(sample)
    assert [verdict.flag.name for *_, verdict in live.changes.readings] == ["GOOD"] * 3
    live.commit()
    with database.reading() as connection:
        assert {r.time for r in queries.latest_readings(connection)} == {history[-1].time}


@pytest.mark.parametrize("step", [10 * YEAR, -10 * YEAR])
def test_reminders_snoozes_and_digests_keep_their_pace(database, step):
    farm = Farm(database, alerts={"digest": "07:00"})
    farm.wait(DAY)
    farm.read("1", OVERHEATING)
    farm.read("2", OVERHEATING)
    farm.do(acknowledgements.snooze, farm.config, farm.now, farm.now + 3 * HOUR, node="2")
    assert len(farm.titles()) == 3

    farm.pipeline.time.clock_set(farm.now, farm.now + step)
    farm.wait(step)
    farm.restart()
    farm.wait(1.5 * HOUR)
    assert farm.titles() == []
    farm.wait(HOUR)
    (reminder,) = farm.messages()
    assert reminder.body.startswith("Open for 3 hours. North")
    farm.wait(HOUR)
    assert farm.titles() == ["Urgent. Reminder. South, node 2: limit passed"]
    farm.wait(16 * HOUR)
    assert farm.titles().count("Daily digest: 2 open") == 1


def test_the_end_of_summer_time_is_no_step(shed, db):
    shed.now = parse_time("2026-10-25T00:20Z")
    shed.start(timezone="Europe/Paris", alerts={"digest": "02:30"})
    motes = {1: Mote(1)}
    rounds(shed, motes, 1)
    shed.wait_for_rows("readings", 1)
    # In Paris it is 02:30 twice.
    for count in (4, 8, 4):
        rounds(shed, motes, count)
        wait_until(lambda: number(db, "SELECT last_heard / 1e6 FROM nodes") == shed.now)
    shed.stop()
    assert (shed.posted(), query(db, "SELECT * FROM clock_steps")) == (
        ["Daily digest: all is well"],
        [],
    )

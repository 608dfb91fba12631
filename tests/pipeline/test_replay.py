import gzip
import os
import subprocess
import sys
from collections import Counter

import pytest

from gateway.clock.times import DAY, HOUR
from gateway.config import Config
from gateway.errors import MotewatchError
from gateway.pipeline import Pipeline
from gateway.pipeline.replay import Replay, ReplayOptions
from gateway.simulate.farm import VirtualFarm
from gateway.sources.captures import CaptureWriter
from gateway.store import schema
from gateway.store.alerts import incident_history
from gateway.store.database import Database
from gateway.store.readings import queries
from gateway.wire.stream import encode_packet
from tests.rig import START, farm_samples, write_table


def replay(db, *paths, **options):
    with Database(db, create=True) as database:
        return Replay(paths, ReplayOptions(**options)).run(database, Pipeline(Config(), database))


def contents(db):
    with Database(db) as database, database.reading() as connection:
        return list(queries.readings(connection)), incident_history.oldest_first(connection)


def write_capture(path, arrivals):
    with path.open("w") as file:
        writer = CaptureWriter(file)
        for arrival in arrivals:
            writer.write(arrival)
    return path


@pytest.fixture(scope="module")
def arrivals():
    return list(VirtualFarm(6, 5, 3, START, period=600).arrivals())


@pytest.fixture(scope="module")
def whole(arrivals, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    replay(folder / "farm.db", write_capture(folder / "farm.cap", arrivals))
    readings, incidents = contents(folder / "farm.db")
    assert {"stuck", "range", "silent", "battery"} <= {incident.kind for incident in incidents}
    return readings, incidents


def test_batch_size_changes_nothing(arrivals, whole, db, tmp_path):
    replay(db, write_capture(tmp_path / "farm.cap", arrivals), batch=97)
    assert contents(db) == whole


@pytest.mark.long
def test_blocks_taken_whole_give_what_their_samples_give_one_by_one(tmp_path, monkeypatch):
    arrivals = list(VirtualFarm(4, 2.5, 3, START, period=60).arrivals())
    config = Config(limits=[{"channel": "air_temperature", "above": 22, "node": "2"}])

    def outcome(db):
        with Database(db, create=True) as database:
            pipeline = Pipeline(config, database)
            for arrival in arrivals:
                pipeline.receive(arrival)
            pipeline.commit()
        return contents(db)

    taken, take = [], Pipeline._judge_whole
    monkeypatch.setattr(Pipeline, "_judge_whole", lambda *a: taken.append(take(*a)) or taken[-1])
    readings, incidents = outcome(tmp_path / "blocks.db")
    assert 0.8 < sum(taken) / len(taken) < 1
    assert {"limit", "range", "stuck"} <= {incident.kind for incident in incidents}
    monkeypatch.setattr(Pipeline, "_judge_whole", lambda *_: False)
    assert outcome(tmp_path / "samples.db") == (readings, incidents)


@pytest.mark.parametrize("share", [0.55, 0.8])
def test_cutting_a_replay_short_changes_nothing_before_the_cut(
    arrivals, whole, db, tmp_path, share
):
    cut = round(share * len(arrivals))
    replay(db, write_capture(tmp_path / "part.cap", arrivals[:cut]))
    readings, incidents = contents(db)

    def beginnings(incidents):
        early = [i for i in incidents if i.raised <= arrivals[cut - 1].time - HOUR]
        return [(i.id, i.topic, i.raised, i.opened) for i in early]

    assert beginnings(incidents) == beginnings(whole[1]) != []
    assert {i for i in incidents if i.closed} <= set(whole[1])
    assert set(readings) <= set(whole[0])


def test_a_restart_needs_no_new_warm_up_and_changes_nothing(arrivals, whole, db, tmp_path):
    for share in (0.5, 0.7, 1):
        replay(db, write_capture(tmp_path / "grows.cap", arrivals[: round(share * len(arrivals))]))
    assert contents(db) == whole


def test_an_interrupted_replay_goes_on_where_it_was(arrivals, whole, db, tmp_path):
    capture = write_capture(tmp_path / "farm.cap", arrivals)
    job = Replay([capture], ReplayOptions(batch=4500))
    with Database(db, create=True) as database, pytest.raises(KeyboardInterrupt):
        job.run(database, Pipeline(Config(), database), job.interrupt)
    assert replay(db, capture).known_packets == 4500
    assert contents(db) == whole


def test_after_a_crash_the_detector_catches_up_from_stored_readings(db, tmp_path):
    def offset(node, hours, value):
        return value + 6 * (node == "2" and 73 <= hours < 80)

    samples = list(farm_samples(4, fault=offset))
    with Database(db, create=True) as database:
        pipeline = Pipeline(Config(), database)
        for sample in samples[: 3 * 72 * 12]:
            pipeline.add(sample)
        pipeline.commit()
    replay(db, write_table(tmp_path / "all.csv", samples))
    replay(tmp_path / "whole.db", tmp_path / "all.csv")
    readings, incidents = contents(db)
    assert (readings, incidents) == contents(tmp_path / "whole.db")
    assert [(incident.node, incident.kind) for incident in incidents] == [("2", "offset")]


def test_a_table_replayed_twice_is_stored_once(db, tmp_path):
    def silent(node, hours, value):
        return None if node == "1" and hours > 20 else value

    table = write_table(tmp_path / "t.csv", farm_samples(1, fault=silent))
    first = replay(db, table)
    before = contents(db)
    second = replay(db, table)
    assert (second.readings, second.known_readings) == (0, first.readings)
    assert contents(db) == before
    assert [incident.closed for incident in before[1]] == [None]


def test_two_values_for_one_moment_are_both_kept(db, tmp_path):
    table = tmp_path / "t.csv"
    table.write_text(
        "time,air_temperature\n" + "".join(f"2026-05-01 06:00,{v}\n" for v in (1, 2, 1))
    )
    replay(db, table)
    replay(db, table)
    assert [reading.value for reading in contents(db)[0]] == [1, 2]


def test_files_are_merged_by_time(db, tmp_path):
    samples = list(farm_samples(1))
    files = [
        write_table(tmp_path / f"{node}.csv", (s for s in samples if s.node == node))
        for node in "123"
    ]
    replay(db, *files)
    replay(tmp_path / "one.db", write_table(tmp_path / "all.csv", samples))
    assert contents(db) == contents(tmp_path / "one.db")


def test_bare_bytes_keep_their_times_when_copied_or_grown(arrivals, whole, db, tmp_path):
    frames = [encode_packet(arrival.packet) for arrival in arrivals[:2000]]
    (tmp_path / "a.bin").write_bytes(b"".join(frames[:1000]))
    replay(db, tmp_path / "a.bin", start=START)
    (tmp_path / "b.gz").write_bytes(gzip.compress(b"".join(frames)))
    outcome = replay(db, tmp_path / "b.gz")
    assert (outcome.packets, outcome.known_packets) == (1000, 1000)
    true, rebuilt = (
        [r.time for r in readings if (r.node, r.channel) == ("1", "compost_temperature")][:150]
        for readings, _ in (whole, contents(db))
    )
    assert rebuilt == pytest.approx(true, abs=90)


def test_an_older_capture_after_a_newer_one_loses_nothing(arrivals, whole, db, tmp_path):
    half = len(arrivals) // 2
    replay(db, write_capture(tmp_path / "new.cap", arrivals[half:]))
    incidents = contents(db)[1]
    replay(db, write_capture(tmp_path / "old.cap", arrivals[:half]))
    readings, incidents_after = contents(db)
    assert Counter((r.node, r.channel, r.raw) for r in readings) == Counter(
        (r.node, r.channel, r.raw) for r in whole[0]
    )
    assert incidents_after == incidents


def test_a_dump_without_times_takes_start_and_period(shared, db):
    replay(db, shared / "captures/xserve-xmeshmda300.hex", start=START, period=30)
    air = [reading for reading in contents(db)[0] if reading.channel == "air_temperature"]
    assert len(air) == 98
    assert (air[0].time, air[0].value) == (START, pytest.approx(27.76))
    assert [round(r.time - START) for r in air if r.node == air[0].node][:3] == [0, 30, 60]


def test_without_a_start_a_dump_ends_when_it_was_saved(shared, db, tmp_path):
    dump = tmp_path / "dump.txt"
    dump.write_bytes((shared / "captures/xserve-xsensormts310.hex").read_bytes())
    os.utime(dump, (START, START))
    replay(db, dump)
    times = [reading.time for reading in contents(db)[0]]
    assert (min(times), max(times)) == (START - 9 * 60, START)


def test_what_precedes_damage_is_stored(arrivals, db, tmp_path):
    packed = gzip.compress(write_capture(tmp_path / "farm.cap", arrivals[:4000]).read_bytes())
    (tmp_path / "cut.gz").write_bytes(packed[: len(packed) // 2])
    with pytest.raises(MotewatchError, match="cut short"):
        replay(db, tmp_path / "cut.gz")
    with Database(db) as database, database.reading() as connection:
        assert 1500 < queries.count(connection, schema.packets) < 2500


@pytest.mark.long
def test_each_dying_mote_is_reported_and_warned_of_two_days_ahead(shared, db):
    replay(db, shared / "trials/lab-battery.csv.gz")
    readings, incidents = contents(db)
    last_sane, ran_away = {}, {}
    for reading in readings:
        if reading.channel == "air_temperature" and reading.node not in ran_away:
            if reading.value < 35:
                last_sane[reading.node] = reading.time
            elif reading.value > 60:
                ran_away[reading.node] = last_sane[reading.node]
    assert len(ran_away) == 5
    for node, onset in ran_away.items():
        own = [incident for incident in incidents if incident.node == node]
        assert min(i.opened for i in own if i.kind == "battery") <= onset - 2 * DAY
        (runaway,) = (i for i in own if i.topic.startswith("probe") and i.closed is None)
        assert "battery is down to" in runaway.summary
    assert max(Counter(i.node for i in incidents if i.kind == "battery").values()) == 1


@pytest.mark.long
def test_the_scorer_runs_on_a_trial(shared):
    command = f"{sys.executable} -m gateway"
    scorer = [sys.executable, shared / "trials/score.py", "telosb-steam", "--command", command]
    result = subprocess.run(scorer, capture_output=True, text=True, check=True)
    assert "2 faults, 100.0% caught,   0.00 false pages" in result.stdout.splitlines()[-1]

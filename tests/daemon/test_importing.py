"""Imports into the database of a running gateway."""

import threading

import pytest

from gateway import imports
from gateway.clock.times import DAY, format_time
from gateway.config import Config
from gateway.config.retention import RetentionSettings
from gateway.errors import MotewatchError
from gateway.imports import ImportState
from gateway.imports.worker import Halted, Listener, Worker
from gateway.pipeline import Pipeline
from gateway.pipeline.replay import Replay, ReplayOptions
from gateway.sources.files import InputFile
from gateway.sources.tables import TableOptions
from gateway.store.database import Database
from gateway.store.importing import copying
from gateway.store.retention import prune
from tests.faults.shed import TOO_HOT, Mote, Shed, number, query
from tests.faults.test_clock import rounds
from tests.rig import START, motewatch, wait_until

TABLES = ("readings", "coefficients", "packets", "channels", "nodes", "summaries", "replays")


@pytest.fixture
def shed(port, db, phone):
    shed = Shed(port, db, phone)
    yield shed
    shed.stop()


def stored(db):
    return {table: sorted(query(db, f"SELECT * FROM {table}"), key=repr) for table in TABLES}


def log_file(
    path, nodes="ab", hours=48, begin=START - 30 * DAY, channel="air_temperature", level=20
):
    rows = (
        f"{format_time(begin + 3600 * hour)},{node},{level + hour % 7 / 10}\n"
        for hour in range(hours)
        for node in nodes
    )
    path.write_text(f"time,node,{channel} (°C)\n" + "".join(rows))
    return path


def finished(database, job):
    wait_until(lambda: imports.find(database, job).is_finished)
    return imports.find(database, job)


def carry_out(database, *paths, listener=None, **options):
    job = imports.submit(database, [InputFile(path) for path in paths], ReplayOptions(**options))
    worker = Worker(database, listener=listener)
    worker.carry_out(worker.next_job(), Config())
    return imports.find(database, job)


def undo(database, job):
    imports.undo(database, job.id)
    Worker(database).undo(imports.find(database, job.id))
    return imports.find(database, job.id)


@pytest.mark.long
def test_replay_goes_through_the_gateway_pages_nobody_and_is_undone_exactly(shed, db, tmp_path):
    motes = {1: Mote(1)}
    rounds(shed.start(limits=[TOO_HOT]), motes, 5)
    shed.wait_for_rows("readings", 5)
    before = stored(db)
    # Node 1 is the live mote, and the whole history is over the limit.
    result = motewatch("replay", log_file(tmp_path / "log.csv", "1b", level=50), "--db", db)
    assert "Stored 96 readings. Incidents in that history: 2." in result.stdout
    assert "imports --undo 1" in result.stderr
    assert query(db, "SELECT id, format FROM nodes ORDER BY id") == [
        ("1", "motewatch"),
        ("b", "table"),
    ]
    with Database(db) as database:
        imports.undo(database, 1)
        assert finished(database, 1).result["removed"] == 96
    assert stored(db) == before
    rounds(shed, motes, 2)
    shed.wait_for_rows("readings", 7)
    shed.stop()
    assert (shed.posted(), query(db, "SELECT * FROM incidents")) == ([], [])
    assert stored(db)["nodes"][0][1] == before["nodes"][0][1]
    assert query(db, "SELECT * FROM import_files") == query(db, "SELECT * FROM import_steps") == []


@pytest.mark.long
def test_live_readings_are_stored_and_alert_in_the_middle_of_an_import(
    shed, db, tmp_path, monkeypatch
):
    monkeypatch.setattr(copying, "STEP", 2)
    rounds(shed.start(limits=[TOO_HOT]), motes := {1: Mote(1)}, 1)
    shed.wait_for_rows("readings", 1)
    with Database(db) as database:
        job = imports.submit(database, [InputFile(log_file(tmp_path / "log.csv", hours=5000))])
        wait_until(lambda: number(db, "SELECT count(*) FROM readings") > 10)
        rounds(shed, motes, 3, hot=[1])
        shed.phone.wait_for(1)
        shed.wait_for_rows("packets", 4)
        midway = imports.find(database, job)
        assert (midway.state, 0.7 < midway.progress < 1) == (ImportState.STORING, True)
        imports.undo(database, job)
        assert finished(database, job).state is ImportState.UNDONE
    assert number(db, "SELECT count(*) FROM readings") == 4


@pytest.mark.long
@pytest.mark.parametrize("hours", [1, 6])
def test_a_pile_that_overheated_today_is_announced(shed, db, tmp_path, hours):
    shed.start()
    shed.wait_for_rows("imports", 0)
    pile = {"channel": "compost_temperature", "level": 95, "hours": hours}
    files = [
        log_file(tmp_path / "old.csv", "a", **pile),
        log_file(tmp_path / "new.csv", "b", begin=shed.now - 6 * 3600, **pile),
    ]
    with Database(db) as database:
        finished(database, imports.submit(database, list(map(InputFile, files))))
    shed.phone.wait_for(1)
    assert query(db, "SELECT node FROM incidents") == [("b",)]


@pytest.mark.long
def test_undo_leaves_what_was_there_before_and_what_came_later(database, db, tmp_path):
    carry_out(database, log_file(tmp_path / "first.csv", "a", hours=10))
    before = stored(db)
    second = carry_out(database, log_file(tmp_path / "second.csv", hours=20))
    assert (second.result["readings"], second.result["known_readings"]) == (30, 10)
    third = carry_out(database, log_file(tmp_path / "third.csv", "b", hours=3, level=30))
    undo(database, second)
    assert query(db, "SELECT count(*) FROM readings WHERE value >= 30") == [(3,)]
    undo(database, third)
    assert stored(db) == before


@pytest.mark.long
def test_a_capture_is_imported_once_and_undone_with_its_timing(database, db, tmp_path):
    (capture := tmp_path / "dump.bin").write_bytes(Mote(4).frames(30))
    before = stored(db)
    first = carry_out(database, capture, start=START)
    again = carry_out(database, capture).result
    assert (first.result["packets"], first.result["readings"]) == (30, 30)
    assert (again["packets"], again["readings"], again["known_packets"]) == (0, 0, 30)
    undo(database, first)
    assert stored(db) == before


@pytest.mark.long
def test_undo_follows_readings_into_their_summaries(database, db, tmp_path):
    job = carry_out(database, log_file(tmp_path / "log.csv", hours=100))
    list(prune(database, RetentionSettings.model_construct(readings=DAY), START))
    assert number(db, "SELECT count(*) FROM summaries") > 100
    assert undo(database, job).result["removed"] == 200
    assert not any(stored(db).values())


@pytest.mark.long
def test_an_import_that_was_cut_off_begins_again(database, db, tmp_path, monkeypatch):
    class Stopping(Listener):
        def stored(self, readings):
            halt.set()

    monkeypatch.setattr(copying, "STEP", 10)
    halt, worker = threading.Event(), Worker(database)
    job = imports.submit(database, [InputFile(log_file(tmp_path / "log.csv"))])
    with pytest.raises(Halted):
        Worker(database, listener=Stopping(), halt=halt).carry_out(worker.next_job(), Config())
    assert number(db, "SELECT count(*) FROM readings") == 10
    worker.carry_out(worker.next_job(), Config())
    assert imports.find(database, job).result["readings"] == 96


@pytest.mark.long
def test_a_refused_file_keeps_its_question_and_stores_nothing(database, db, tmp_path):
    (tmp_path / "odd.csv").write_text("time,light\n01/02/2024,5\n")
    job = carry_out(database, log_file(tmp_path / "good.csv"), tmp_path / "odd.csv")
    assert (job.state, job.question.choices[0].option) == (ImportState.FAILED, "date_order")
    assert "odd.csv: line 2" in job.result["error"]
    assert not any(stored(db).values())


def test_too_much_is_refused(database, db, tmp_path, monkeypatch):
    monkeypatch.setattr(imports.requests, "MAX_BYTES", 100)
    with pytest.raises(MotewatchError, match="over its limit"):
        imports.submit(database, [InputFile(log_file(tmp_path / "log.csv"))])
    assert [job.state for job in imports.every(database)] == [ImportState.FAILED]


def test_a_preview_asks_and_then_shows(tmp_path):
    (tmp_path / "upload").write_text("time,Air temp\n01/02/2024 10:00,77\n01/02/2024 11:00,68\n")
    file, table = InputFile(tmp_path / "upload", "shed.csv"), TableOptions()
    asked = []
    while question := (shown := imports.preview(file, ReplayOptions(table=table))).question:
        asked.append(question.question)
        table = table.answered(question.choices[0])
    assert [text.startswith("shed.csv: ") for text in asked] == [True, True]
    (series,) = shown.series
    assert (series.channel, series.readings, series.lowest, series.highest) == (
        "air_temperature", 2, 20, 25,
    )  # fmt: skip
    assert format_time(shown.first_samples[0].time) == "2024-02-01T10:00:00Z"


def test_a_capture_has_a_preview_too(tmp_path):
    (tmp_path / "dump").write_bytes(Mote(4).frames(30))
    (series,) = imports.preview(InputFile(tmp_path / "dump")).series
    assert (series.node, series.readings) == ("4", 30)


def test_a_replay_whose_last_row_leaps_announces_it(database, db, tmp_path):
    path = log_file(tmp_path / "pile.csv", "a", 5, START, "compost_temperature", 60)
    path.write_text(f"{path.read_text()}{format_time(START + 5 * 3600)},a,96\n")
    Replay([path], ReplayOptions()).run(database, Pipeline(Config(), database))
    assert query(db, "SELECT severity FROM incidents WHERE kind = 'limit'") == [("critical",)]

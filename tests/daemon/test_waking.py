"""With every timer put off, only a wake can make these things happen."""

import os
import select
import subprocess
import sys
import threading
from contextlib import ExitStack

import pytest

from gateway.config import Config
from gateway.daemon import Daemon
from gateway.pipeline.services import QuietService, Service
from gateway.sources.live import open_source, source
from gateway.store.database import Database
from gateway.store.engine import wakeup
from gateway.store.errors import DamagedError
from gateway.store.farm import requests
from gateway.wire.stream import StreamDecoder
from tests.faults.shed import Mote, number
from tests.rig import PATIENCE, wait_until

NEVER = 1000.0


@pytest.fixture(autouse=True)
def no_timers(monkeypatch):
    monkeypatch.setattr(wakeup, "SAFETY_SECONDS", NEVER)
    monkeypatch.setattr(QuietService, "turn_seconds", NEVER)


class Counting(QuietService):
    turns = 0

    def turn(self, pipeline, now):
        self.turns += 1


@pytest.fixture
def run(database, port):
    stop = threading.Event()
    with ExitStack() as stack:

        def run(service):
            link = open_source(port.plug().source)
            daemon = Daemon(Config(), database, link, services=[service])
            thread = threading.Thread(target=daemon.run, args=(stop,), daemon=True)
            thread.start()
            stack.callback(wait_until, lambda: not thread.is_alive())
            stack.callback(stop.set)
            wait_until(lambda: service.turns)
            return service

        yield run


def test_a_write_by_another_process_is_served(run, db):
    run(Counting())
    program = (
        "import sys; from gateway.store.database import Database\n"
        "from gateway.store.farm.requests import RequestKind, submit\n"
        "with Database(sys.argv[1]).writing() as c: submit(c, RequestKind.RESET, '7')"
    )
    subprocess.run([sys.executable, "-c", program, db], check=True)
    wait_until(lambda: number(db, "SELECT done FROM requests"))


def test_a_wake_gives_the_services_a_turn_and_commits(run, database, db):
    asked = []

    class Noting(Counting):
        def turn(self, pipeline, now):
            super().turn(pipeline, now)
            while asked:
                pipeline.changes.counters[asked.pop()] += 1

    run(Noting())
    for count in range(1, 4):
        asked.append("noted")
        database.wake()
        noted = "SELECT value FROM counters WHERE name = 'noted'"
        wait_until(lambda count=count, noted=noted: number(db, noted) == count)


def test_another_partys_service_gets_its_turns_unasked(run):
    class Own(Service):
        turns = 0
        turn = Counting.turn

    service = run(Own())
    wait_until(lambda: service.turns > 20)


def test_a_write_that_is_rolled_back_wakes_nobody(database):
    woken = []
    with database.listening(lambda: woken.append(True)):
        with pytest.raises(DamagedError), database.writing() as connection:
            requests.submit(connection, requests.RequestKind.RESET, "7")
            raise DamagedError("given up")
        assert not woken
        database.wake()
        assert woken


def test_a_listener_that_cannot_have_the_socket_polls(database, db):
    woken = threading.Event()
    with database.listening(lambda: None), Database(db) as second, second.listening(woken.set):
        assert woken.wait(PATIENCE)


def test_a_file_that_is_deleted_wakes_its_listener(database, db):
    woken = threading.Event()
    with database.listening(woken.set):
        assert not database.needs_watching
        db.unlink()
        assert woken.wait(PATIENCE)


def test_a_resting_link_sends_and_stops(port, monkeypatch):
    monkeypatch.setattr(source, "_IDLE_SECONDS", NEVER)
    monkeypatch.setattr(source, "_SETTLE_SECONDS", 0)
    link, stop, events = (
        open_source(port.plug().source, source.SourceOptions(redial_after=10 * NEVER)),
        threading.Event(),
        [],
    )
    thread = threading.Thread(
        target=lambda: any(map(events.append, link.events(stop))), daemon=True
    )
    thread.start()
    wait_until(lambda: events)
    link.send(packet := Mote(1).packet())
    assert select.select([port.cable], [], [], PATIENCE)[0]
    assert StreamDecoder().feed(os.read(port.cable, 4096))[0].payload == packet.payload
    stop.set()
    wait_until(lambda: not thread.is_alive())

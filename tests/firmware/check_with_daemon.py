"""Both nesC applications and the real daemon, joined by a pseudo-terminal and a lossy radio."""

import math
import os
import select
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest

from gateway.clock.times import DAY, HOUR
from gateway.config import Config
from gateway.daemon import Daemon
from gateway.daemon.assembly import services_for
from gateway.notify.targets import Target
from gateway.pipeline.services import ServiceContext
from gateway.sources.live import SourceOptions, open_source
from gateway.store import schema
from gateway.store.farm.farm_key import FarmKey, key_beside
from gateway.store.farm.mote_commands import CommandState, commands_of
from gateway.store.readings import queries
from gateway.wire.dialects import build_packet
from gateway.wire.messages import AM_TYPE
from gateway.wire.packet import Dialect
from gateway.wire.stream import StreamDecoder, encode_packet
from tests.firmware.motes import (
    COMMAND_KEY,
    EC5,
    FAILS,
    HUMIDITY,
    KEY,
    STEADY,
    TEMPERATURE,
    THERMOCOUPLE,
)
from tests.rig import PATIENCE, motewatch, wait_until

LOSS = 0.2


@pytest.fixture(autouse=True)
def farm_key(db):
    FarmKey(key_beside(db)).install(KEY)


class Field:
    """Loses a fifth of all radio packets each way. Half of the lost ones bound for the base
    station are acknowledged by a first hop, so that the mote does not send them again."""

    def __init__(self, sensor, base, port, loss=LOSS):
        self.sensor, self.base, self.port, self._loss = sensor, base, port, loss
        self.written, self.lost = 0, Counter()
        self._uplink, self._downlink = Random(1), defaultdict(lambda: Random(3))
        self._serial = StreamDecoder()
        sensor.fate = self._carry

    def _carry(self, payload):
        chance = self._uplink.random()
        if chance >= self._loss:
            self.base.tell("collected", 0, payload)
        self.lost["up"] += chance < self._loss
        return chance >= self._loss / 2

    def run(self, seconds):
        self.sensor.run(seconds)
        self.base.run(seconds)
        cable = self.port.cable
        if select.select([cable], [], [], 0)[0]:
            for packet in self._serial.feed(os.read(cable, 4096)):
                self.base.tell("host", 0, packet.payload)
            self.port.write(self._serial.take_replies())
        while self.base.spread:
            key, payload = self.base.spread.pop(0)
            lost = self._downlink[key].random() < self._loss
            self.lost[key] += lost
            if not lost:
                self.sensor.spread(key, payload)
        while self.base.to_host:
            payload = self.base.to_host.pop(0)
            self.port.write(encode_packet(build_packet(Dialect.TOS2, AM_TYPE, payload)))
            self.written += 1


class Season(Field):
    """The daemon on a thread, reading the motes' clock, so that days pass in seconds."""

    def __init__(self, sensor, base, port, database, phone):
        super().__init__(sensor, base, port)
        self.began = time.time() - 30 * DAY
        self.stop = threading.Event()
        motes = {"answer_wait": 1.5, "check_every": 1}
        config = Config(alerts={"digest": "off"}, motes=motes, console={"listen": "off"})
        source = open_source(port.source, SourceOptions(gather=0))
        services = services_for(ServiceContext(config, database, source, self.clock))
        self.daemon = Daemon(
            config, database, source, [Target(phone.url)], services=services, clock=self.clock
        )
        self.thread = threading.Thread(target=self.daemon.run, args=(self.stop,))

    def clock(self):
        return self.began + self.sensor.now

    def spend(self, seconds, step=30):
        for _ in range(round(seconds / step)):
            self.run(step)
            deadline = time.monotonic() + PATIENCE
            while self.daemon.receiver.packets_read < self.written:
                assert time.monotonic() < deadline
                time.sleep(0.0001)

    def until(self, condition):
        return wait_until(lambda: self.spend(5, 5) or condition())


@pytest.fixture
def season(sensor, base, port, database, phone):
    season = Season(sensor, base, port.plug(), database, phone)
    season.thread.start()
    yield season
    season.stop.set()
    season.thread.join()


def stored(database, question, *arguments, **conditions):
    with database.reading() as connection:
        return question(connection, *arguments, **conditions)


def done(database):
    return {
        c.subject: c for c in stored(database, commands_of, "7") if c.state is CommandState.DONE
    }


def details(database):
    return next((node.details for node in stored(database, queries.nodes)), {})


def about_moisture(phone):
    return [message for message in phone.messages if "moisture" in message["message"]]


def moisture_alarms(database):
    query = schema.reading_rows.join(schema.channels).select()
    query = query.where(schema.channels.c.name == "soil_moisture", schema.reading_rows.c.mote_alarm)
    return stored(database, lambda connection: connection.execute(query).all())


def test_a_new_period_and_readouts_arrive_and_a_fault_is_alerted(season, database, db, phone):
    sensor, random, fault = season.sensor, Random(0), Counter()
    swings = {TEMPERATURE: 400, HUMIDITY: -300, EC5: 10, THERMOCOUPLE: -20}

    def counts(source):
        daily = swings.get(source, 0) * math.sin(math.tau * sensor.now / DAY)
        return round(STEADY[source] + daily + random.gauss(0, 2) + fault[source])

    sensor.counts = counts
    season.base.power_on()
    sensor.power_on()
    season.until(lambda: details(database))
    motewatch("mote", "set", 7, "--period", "5min", "--wait", 0, "--db", db)
    season.until(lambda: "period" in done(database))
    assert details(database)["period"] == 300

    # The scheduler trains and sends each readout once the history allows it.
    season.spend(3 * DAY)
    for inputs in range(1, 5):
        season.until(lambda wanted=inputs + 1: len(done(database)) >= wanted)
    season.spend(5 * HOUR)
    assert details(database)["readout"]
    assert min(season.lost["up"], season.lost[COMMAND_KEY]) > 0
    assert not about_moisture(phone) and not moisture_alarms(database)

    # The soil probe's signal wire works loose.
    sensor.counts = lambda source: counts(source) - (source == EC5) * random.randint(150, 400)
    season.spend(3 * HOUR)
    season.until(lambda: about_moisture(phone) and moisture_alarms(database))
    assert {reading.tolerance for reading in moisture_alarms(database)} == {0}


def test_readings_taken_while_the_cable_is_out_are_not_lost(season, database, port):
    season.base.power_on()
    season.sensor.power_on()
    season.until(lambda: details(database))
    port.write = lambda data: None
    for _ in range(2 * 120):
        season.run(30)
    del port.write
    season.written = season.daemon.receiver.packets_read

    def first_two_hours():
        season.spend(25, 5)
        found = stored(database, lambda connection: list(queries.readings(connection)))
        times = [reading.time for reading in found if reading.channel == "soil_moisture"]
        return len([time for time in times if time < season.began + 2 * HOUR - 60])

    season.until(lambda: first_two_hours() == 60)


def test_commands_outlast_a_killed_daemon(sensor, base, port, start_gateway, database, db, phone):
    """In real time, with `motewatch run` and `motewatch mote` as processes of their own."""
    field, began = Field(sensor, base, port.plug(), loss=0), time.monotonic()

    def until(condition):
        return wait_until(lambda: field.run(time.monotonic() - began - sensor.now) or condition())

    def command(*words):
        words = "mote", *words, "--wait", PATIENCE, "--db", db
        with ThreadPoolExecutor() as pool:
            running = pool.submit(motewatch, *words, check=False)
            until(running.done)
        return running.result()

    config = db.with_name("farm.toml")
    config.write_text('[motes]\nanswer_wait = "4s"\n[alerts]\ndigest = "off"\n')
    gateway = start_gateway("--config", config)
    base.power_on()
    sensor.power_on()
    until(lambda: details(database))
    gateway.kill()
    queued = command("set", 7, "--period", 1, "--max-wait", 2)
    assert queued.returncode == 1 and "no gateway is running" in queued.stderr

    start_gateway("--config", config, "--notify", phone.url)
    until(lambda: len(done(database)) == 2)
    rebooted = command("reboot", 7)
    assert (rebooted.stdout, sensor.restarts) == ("Command 3, node 7: Reboot: done\n", 1)
    lines = [line.split() for line in command("status", 7).stdout.splitlines()]
    assert ["boot", "count", "2"] in lines and ["period", "1"] in lines

    sensor.counts = {**STEADY, EC5: FAILS}.get
    assert until(lambda: about_moisture(phone))

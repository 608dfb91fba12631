import struct

import pytest
from sqlalchemy import delete, select
from typer.testing import CliRunner

from gateway.cli.main import app
from gateway.clock.times import DAY, HOUR
from gateway.config import Config
from gateway.detect.verdict import Flag
from gateway.pipeline import Pipeline
from gateway.pipeline.recalibration import Recalibration
from gateway.simulate.farm import VirtualFarm
from gateway.store import schema
from gateway.store.database import Database
from gateway.store.farm import requests
from gateway.store.readings import queries
from gateway.store.readings.queries import EVERYTHING, Selection
from gateway.wire.dialects import build_packet
from gateway.wire.packet import Arrival, Dialect
from tests.rig import START, farm_samples, motewatch
from tests.upkeep.farms import add_arrivals, add_batch, add_samples, readings

FARM = [a for a in VirtualFarm(2, 0.5, 3, START, faults=False).arrivals() if a.packet.src]
WARMER = {"temperature": {"offset": 5.0}}


def mda300(number):
    mesh = struct.pack("<HHhBBBH", 1, 1, number, 0x33, 0x81, 0x86, 0)
    # Two inputs have the same count at first.
    counts = struct.pack("<9H", 420, 1500, 6000 + number, 900, 900 + number, 1200, 0, 0, 0)
    return Arrival(START + 60 * number, build_packet(Dialect.TOS1_MICA, 0x0B, mesh + counts))


STOCK = [mda300(number) for number in range(12)]


def recalibrate(database, inputs, selection=EVERYTHING, dry_run=False, batches_too=False):
    job = Recalibration(database, selection, dry_run=dry_run, batches_too=batches_too)
    return job.run(Config(inputs=inputs))


def contents(database):
    table, blocks, channels = schema.reading_rows, schema.coefficients, schema.channels
    values = select(*channels.c["node", "name"], *table.c["time", "value", "raw", "tolerance"])
    haar = select(*channels.c["node", "name"], *blocks.c["first_time", "haar"])
    with database.reading() as connection:
        return [
            sorted(connection.execute(query.join_from(channels, other)), key=lambda row: row[:3])
            for query, other in ((values, table), (haar, blocks))
        ]


def named(**channels):
    return {name: {"channel": channel} for name, channel in channels.items()}


@pytest.mark.parametrize(
    ("arrivals", "old", "new"),
    [
        pytest.param(FARM, {}, WARMER, id="humidity and thermocouple follow the temperature"),
        pytest.param(FARM, {}, named(temperature="shed"), id="moved"),
        pytest.param(STOCK, {"humidity": {"ignore": True}}, {}, id="no longer ignored"),
        pytest.param(
            FARM,
            {"temperature": {"ignore": True}},
            {"temperature": {"ignore": True, "offset": 3}},
            id="compensated by an ignored input",
        ),
        pytest.param(STOCK, {}, {"adc1": {"sensor": "ec5"}}, id="counts become moisture"),
        pytest.param(STOCK, named(adc0="a", adc1="b"), named(adc0="b", adc1="a"), id="swapped"),
    ],
)
def test_the_past_becomes_what_it_would_have_been(database, tmp_path, arrivals, old, new):
    add_arrivals(database, arrivals, Config(inputs=old))
    with Database(tmp_path / "right.db", create=True) as right:
        add_arrivals(right, arrivals, Config(inputs=new))
        wanted = contents(right)
    before = contents(database)
    foreseen = recalibrate(database, new, dry_run=True)
    assert contents(database) == before != wanted and not foreseen.resets
    outcome = recalibrate(database, new)
    assert contents(database) == wanted
    assert outcome.changed == foreseen.changed and outcome.untraced == 0
    again = recalibrate(database, new)
    assert not again.changed and not again.resets


@pytest.mark.parametrize("step", [-3 * HOUR, 600, 400 * DAY])
def test_readings_are_found_across_a_step_of_the_clock(database, step):
    pipeline, half = Pipeline(Config(), database, clock=lambda: START), len(FARM) // 2
    for number, (time, packet) in enumerate(FARM):
        if number == half:
            pipeline.time.clock_set(time - 1, time - 1 + step)
        pipeline.receive(Arrival(time + step * (number >= half), packet))
    pipeline.commit()
    before = readings(database)
    assert recalibrate(database, WARMER).untraced == 0
    pairs = zip(before, readings(database), strict=True)
    assert {round(b.value - a.value, 6) for a, b in pairs if a.channel == "air_temperature"} == {5}


def test_only_the_chosen_node_and_time_change(database):
    add_arrivals(database, FARM)
    before, chosen = readings(database), Selection(["2"], START + 3 * HOUR, START + 6 * HOUR)
    outcome = recalibrate(database, WARMER, chosen)
    changed = [old for old, new in zip(before, readings(database), strict=True) if old != new]
    inside = [r for r in before if r.node == "2" and chosen.since <= r.time < chosen.until]
    assert changed == [reading for reading in inside if reading.channel != "battery_voltage"]
    assert outcome.changed["2", "air_temperature", "air_temperature"].largest_change == (
        pytest.approx(5)
    )
    with database.reading() as connection:
        assert [request[1:] for request in requests.pending(connection)] == [("reset", "2")]


def test_what_is_impossible_is_judged_again(database):
    def flags():
        return {(r.flag, r.kind) for r in readings(database) if r.channel == "air_temperature"}

    add_arrivals(database, STOCK)
    recalibrate(database, {"temperature": {"offset": 500}})
    assert flags() == {(Flag.BAD, "range")}
    recalibrate(database, {})
    assert flags() == {(Flag.UNKNOWN, None)}


def test_readings_without_packets_stay_and_the_others_are_still_found(database):
    add_arrivals(database, FARM)
    add_samples(database, farm_samples(0.1, nodes="9"))
    with database.writing() as connection:
        connection.execute(
            delete(schema.packets).where(schema.packets.c.received < START + DAY / 4)
        )
    before = readings(database)
    outcome = recalibrate(database, WARMER)
    pairs = zip(before, readings(database), strict=True)
    rises = [(a, round(b.value - a.value, 6)) for a, b in pairs if a.channel == "air_temperature"]
    assert {rise for a, rise in rises if a.time > START + DAY / 4} == {5}
    assert {rise for a, rise in rises if a.time < START + 4 * HOUR} == {0}
    assert 0.4 < outcome.untraced / len(before) < 0.55


def test_a_batch_is_changed_only_when_asked(database):
    add_arrivals(database, FARM)
    add_batch(database, "1", "compost_temperature", START, None)
    before = readings(database, ["1"])
    held = recalibrate(database, WARMER).of_batches
    assert readings(database, ["1"]) == before
    assert held == {"Leaves": sum(r.channel == "compost_temperature" for r in before)}
    recalibrate(database, WARMER, batches_too=True)
    assert readings(database, ["1"]) != before


@pytest.mark.long
def test_the_command_works_beside_the_gateway(database, db, start_gateway, tmp_path):
    add_arrivals(database, STOCK)
    database.close()
    config = tmp_path / "farm.toml"
    config.write_text('[nodes.1.inputs.adc1]\nsensor = "ec5"')
    assert "--config" in str(CliRunner().invoke(app, ["recalibrate", "--db", str(db)]).exception)
    start_gateway("--config", config, "--listen", "off").wait_for_log("source is down")
    assert motewatch("recalibrate", "--db", db, "-c", config, "--node", 1).stdout.splitlines() == [
        "Node 1, soil_moisture: 12 readings, from adc1.",
        "Readings that changed: 12.",
        "Warming up again: node 1.",
    ]
    with database.reading() as connection:
        assert queries.count(connection, schema.requests, done=True, subject="1") == 1

"""Calibrating, renaming and ignoring probes, through the real daemon."""

import signal
import sqlite3
from collections import Counter
from contextlib import closing

import pytest

from gateway.clock.times import HOUR
from gateway.config import Config
from gateway.pipeline import Pipeline
from gateway.simulate.farm import VirtualFarm
from gateway.store.database import Database
from tests.actions.farm import AIR, COMPOST, DEEP
from tests.compost.yard import steady
from tests.faults.shed import number, query
from tests.rig import START, exported, motewatch, wait_until
from tests.upkeep.farms import readings
from tests.upkeep.test_recalibration import STOCK
from tests.web.rig import Client

PILE = {"1": steady(60), "2": steady(61)}
ZONES = dict.fromkeys(PILE, "Pile")


def shifted(values, by, since=0):
    return pytest.approx({time: v + by * (time >= since) for time, v in values.items()})


def test_each_probe_of_a_node_has_its_own_calibrations(farm):
    farm.start(ZONES).run(8, PILE)
    air, compost = farm.values("1", AIR), farm.values("1", COMPOST)
    farm.trim("1", "temperature", 2, past="since", since=farm.time(4.05))
    assert farm.values("1", COMPOST) == compost
    farm.trim("1", "adc7", -3, past="all")
    assert farm.values("1", AIR) == shifted(air, 2, farm.began + 4.05 * HOUR)
    assert farm.values("1", COMPOST) == shifted(compost, -3)
    page = farm.console.get("/probes/1").text
    assert "air temperature up 2.0" in page and "compost temperature down 3.0" in page
    histories = {p["input"]: len(p["calibrations"]) for p in farm.get("probes", node="1")}
    assert histories == {"temperature": 2, "adc7": 1}
    # The air is the thermocouple's cold junction.
    farm.run(10, PILE)
    time, value = max(farm.values("1", COMPOST).items())
    assert value == pytest.approx(PILE["1"]((time - farm.began) / HOUR) - 3, abs=0.6)


def test_two_inputs_are_calibrated_in_one_visit(farm):
    farm.start(ZONES).run(2, PILE)
    for name, channel in (("temperature", AIR), ("adc7", COMPOST)):
        true = max(farm.values("1", channel).items())[1] + 1
        inputs = farm.do("POST /api/inputs/trim", node="1", input=name, points=[{"value": true}])
        assert next(i["value"] for i in inputs if i["name"] == name) == pytest.approx(true)


@pytest.mark.parametrize("past", ["none", "all"])
def test_a_calibration_is_undone_with_the_readings_that_have_had_it(farm, past):
    farm.start(ZONES).run(3, PILE)
    farm.begin_batch(hour=2.5)
    before = farm.values("1", COMPOST)
    farm.trim("1", "adc7", 8, past=past)
    farm.run(5, PILE)
    farm.undo("probe.calibrate")
    after = farm.values("1", COMPOST)
    assert {time: after[time] for time in before} == pytest.approx(before)
    assert len(after) > len(before) and max(after.values()) < 62
    assert [line["subject"] for line in farm.get("history", node="1")] == ["zone"]


def test_a_batch_sees_a_calibration_that_spared_its_readings(farm):
    cool = {"1": steady(53)}
    farm.start({"1": "Pile"}).run(6, cool)
    farm.begin_batch(hour=4)
    farm.trim("1", "adc7", 2.9, past="all")
    assert farm.get("recomputations")[0]["spared"]
    assert "Earlier calibration kept for a batch" in farm.console.get("/probes/1").text
    farm.run(14, cool)
    assert max(farm.values("1", COMPOST).items())[1] > 55
    assert farm.record()["hours_counted"] == 0


@pytest.mark.parametrize("by_file", [False, True])
def test_a_depth_renames_a_probe_and_its_batch_goes_on(farm, by_file):
    farm.start(ZONES).run(4, PILE)
    farm.begin_batch()
    farm.do("POST /api/batches/1/probes", node="1", channel=COMPOST, act="checked", reason="Right")
    ids = [probe["id"] for probe in farm.get("probes", node="1")]
    if by_file:
        own = {"zone": "Pile", "inputs": {"adc7": {"channel": DEEP}}}
        farm.restart(nodes={"1": own, "2": {"zone": "Pile"}})
    else:
        farm.do("PATCH /api/inputs", node="1", input="adc7", position="60 cm")
    farm.run(12, PILE)
    record = farm.record()
    assert [(p["node"], p["channel"]) for p in record["probes"]] == [("1", DEEP), ("2", COMPOST)]
    assert record["hours_counted"] > 11 and record["events"][0]["channel"] == DEEP
    assert list(farm.get("nodes/1")["latest"]) == [DEEP, AIR]
    assert [probe["id"] for probe in farm.get("probes", node="1")] == ids
    assert len(farm.values("1", DEEP)) == len(farm.values("2", COMPOST))
    assert farm.get("incidents") == []


def test_a_replacement_takes_the_depth_and_not_the_calibration(farm):
    farm.start(ZONES).run(3, PILE)
    farm.begin_batch()
    farm.do("PATCH /api/inputs", node="1", input="adc7", position="60 cm")
    farm.trim("1", "adc7", 2)
    others = {"2": PILE["2"], "7": lambda _: 60}
    farm.run(3.7, others)
    farm.do("POST /api/replacements", old="1", new="7")
    farm.run(6, others)
    assert max(farm.values("7", DEEP).values()) == pytest.approx(60, abs=0.7)
    farm.do("PATCH /api/inputs", node="7", input="adc7", position="30 cm")
    farm.run(9, others)
    assert [p["node"] for p in farm.record()["probes"]] == ["1", "2", "7"]
    chart = farm.get("series", node="7", channel=f"{COMPOST}_30cm")
    assert chart["times"][0] < farm.time(1)


def test_an_input_with_nothing_on_it_loses_its_past_until_that_is_undone(farm):
    farm.start(ZONES).run(3, PILE)
    before = farm.rows(node="1")
    farm.do("PATCH /api/inputs", node="1", input="adc7", settings={"ignore": True}, past="all")
    assert farm.rows(node="1") == [row for row in before if row["channel"] == AIR]
    assert list(farm.get("nodes/1")["latest"]) == [AIR]
    farm.undo("probe.change")
    assert farm.rows(node="1") == before
    assert list(farm.get("nodes/1")["latest"]) == [COMPOST, AIR]


def test_removing_a_cold_probes_readings_does_not_pass_its_batch(farm):
    farm.start(ZONES).run(6, {"1": steady(40), "2": steady(61)})
    farm.begin_batch(days=0.1)
    ignored = {"settings": {"ignore": True}, "past": "all", "batches": True}
    farm.do("PATCH /api/inputs", node="1", input="adc7", **ignored)
    assert (farm.values("1", COMPOST), farm.record()["outcome"]) == ({}, "running")


def test_a_time_that_has_not_come_is_refused(farm):
    farm.start(ZONES).run(2, PILE)
    change = {"node": "1", "input": "adc7", "settings": {"offset": 3}}
    answer = farm.console.send(
        "PATCH", "/api/inputs", change | {"past": "since", "since": farm.time(9)}
    )
    assert (answer.status, "has not come yet" in answer.text) == (422, True)
    assert not any(each["set_in_console"] for each in farm.get("inputs", node="1"))


@pytest.mark.long
def test_a_recalibration_goes_on_after_a_kill(db, start_gateway):
    with Database(db, create=True) as database:
        pipeline = Pipeline(Config(), database)
        for arrival in VirtualFarm(1, 12, 1, START, faults=False).arrivals():
            if arrival.packet.src:
                pipeline.receive(arrival)
        pipeline.commit(detector_checkpoint=True)

    def compost():
        return [float(r["value"]) for r in exported("readings", db) if r["channel"] == COMPOST]

    def start():
        gateway = start_gateway("--listen", "127.0.0.1:0")
        gateway.wait_for_log("the console is listening")
        return gateway, Client("http" + gateway.log.partition("url=http")[2].split()[0])

    before = compost()
    gateway, console = start()
    # Holds the work up for good after its first step, so that the kill falls in its middle.
    with closing(sqlite3.connect(db)) as connection:
        connection.execute(
            "CREATE TRIGGER halt BEFORE UPDATE ON recalibrations "
            "WHEN json_array_length(OLD.result, '$.changed') BEGIN SELECT RAISE(ABORT, 'held'); END"
        )
    trim = {"node": "1", "input": "adc7", "points": [{"shown": 50, "value": 52}], "past": "all"}
    console.must("POST", "/api/inputs/trim", trim)
    wait_until(lambda: console.get("/api/recomputations").json[0]["changed"])
    assert "so far" in console.get("/probes/1").text
    gateway.process.send_signal(signal.SIGKILL)
    gateway.process.wait()
    assert 0 < sum(a != b for a, b in zip(before, compost(), strict=True)) < len(before)
    with closing(sqlite3.connect(db)) as connection:
        connection.execute("DROP TRIGGER halt")
    gateway, console = start()
    wait_until(lambda: query(db, "SELECT state FROM recalibrations") == [("done",)])
    assert compost() == pytest.approx([value + 2 for value in before])
    assert console.get("/api/recomputations").json[0]["changed"] == len(before)
    gateway.stop()
    line = number(db, "SELECT id FROM audit_log WHERE action = 'probe.calibrate'")
    motewatch("undo", line, "--db", db)
    assert compost() == pytest.approx(before)
    assert "probe.calibrate node/1 (undone)" in motewatch("audit", "--db", db).stdout


def test_a_new_probe_takes_the_name_that_a_reload_has_just_freed(database):
    def hear(arrivals):
        for arrival in arrivals:
            pipeline.receive(arrival)
        pipeline.commit()

    probe = {"sensor": "ec5", "channel": "soil_moisture"}
    pipeline = Pipeline(Config(inputs={"adc0": probe, "adc1": {"ignore": True}}), database)
    hear(STOCK[:6])
    pipeline.reconfigure(
        Config(inputs={"adc0": probe | {"channel": "soil_moisture_deep"}, "adc1": probe})
    )
    hear(STOCK[6:])
    counts = Counter(r.channel for r in readings(database) if r.channel.startswith("soil"))
    assert counts == {"soil_moisture_deep": 12, "soil_moisture": 6}

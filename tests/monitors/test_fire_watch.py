"""Which series raise a fire alarm. They go straight to the monitors, with no detector."""

import csv
import gzip
import math
from functools import cache

import pytest

from gateway.clock.times import HOUR, parse_time
from gateway.config import Config
from gateway.config.compost import CompostSettings
from gateway.config.labels import Labels
from gateway.config.roles import ProbeRoles
from gateway.detect.verdict import UNKNOWN
from gateway.incidents.book import IncidentBook
from gateway.monitors.farm import FarmMonitors, MonitorState
from gateway.sensors.roles import role_by_name
from gateway.sensors.samples import Reading, Sample
from tests.compost.yard import through
from tests.rig import START

SOIL, AIR, COMPOST = "soil_temperature", "air_temperature", "compost_temperature"


def alarms(samples):
    """The severity of each change to an overheating incident."""
    config, book = Config(), IncidentBook()
    monitors = FarmMonitors(
        book, config.places(), config.alerts, config.battery, (), MonitorState()
    )
    for sample in samples:
        monitors.overheating.advance(sample.time)
        monitors.review(sample.time, sample, [UNKNOWN] * len(sample.readings))
    monitors.overheating.conclude(sample.time)
    return {change.incident.severity for change in book.changes if change.incident.is_overheating}


def series(channel, values, minutes=10, **beside):
    more = [Reading(*each) for each in beside.items()]
    for step, value in enumerate(values):
        yield Sample(START + step * minutes * 60, "1", (Reading(channel, value), *more))


def course(hours, *points):
    return [through(*points)(step / 6) + step % 2 / 10 for step in range(hours * 6)]


def rows_of(path, rename):
    seconds = cache(parse_time)
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        for row in csv.DictReader(file):
            own = [(c, v) for c, v in row.items() if v and ("temperature" in c or "battery" in c)]
            readings = tuple(Reading(rename(c), float(v)) for c, v in own)
            yield Sample(seconds(row["time"]), row["node"], readings)


@pytest.mark.long
@pytest.mark.parametrize("folder", ["trials", "seasons", "sites", "data"])
def test_no_real_series_raises_a_fire_alarm(shared, folder):
    """None of them holds a fire. They have failing probes, and dying motes that read 122 °C."""
    paths = [path for path in (shared / folder).glob("*.csv*") if ".truth." not in path.name]
    assert paths
    assert [path.name for path in paths if alarms(rows_of(path, str))] == []


@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["trials/lab-battery", "sites/heap", "sites/reactor", "seasons/compost-wired"]
)
def test_nor_does_a_dying_mote_or_a_sound_pile_that_is_called_temperature(shared, name):
    def bare(channel):
        return "temperature" if "temperature" in channel else channel

    assert not alarms(rows_of(shared / f"{name}.csv.gz", bare))


@pytest.mark.parametrize(
    ("channel", "values"),
    [
        (SOIL, [15] * 5 + [85] * 200),
        (SOIL, [85] * 200),
        (SOIL, [15] * 5 + [124, 120, 125, 118, 78, 61, 15]),
        (SOIL, [15, 95, 15.1, 96, 15.2, 94] * 20),
        (AIR, course(60, (0, 22), (12, 70), (16, 122))),
        ("cpu_temp", course(9, (0, 60), (8, 95))),
        ("temp_f", course(9, (0, 60), (8, 95))),
        # Put back after a turning, and then unplugged.
        (COMPOST, [66] * 6 + [20, 48, 58, 66, math.nan, math.nan]),
        # Held at 72 °C by a fan, and read in whole degrees.
        (COMPOST, [round(value) for value in course(30, (0, 62), (20, 72))]),
    ],
)
def test_faults_and_other_heat_are_no_fire(channel, values):
    assert "critical" not in alarms(series(channel, values))


@pytest.mark.parametrize(
    ("channel", "values"),
    [
        ("temperature", [95] * 3),
        (SOIL, [15] * 5 + course(2, (0, 88), (2, 88))),
        (
            SOIL,
            [value if step % 5 else -0.1 for step, value in enumerate(course(9, (0, 60), (8, 95)))],
        ),
        (AIR, course(40, (28, 60), (38, 95))),
        (COMPOST, [55, 55, 60.6, 66.2, math.nan, math.nan]),
        (COMPOST, [78, 80, 80, 80]),
    ],
)
def test_what_only_a_pile_does_is_a_fire(channel, values):
    assert "critical" in alarms(series(channel, values))


def test_a_flat_battery_hides_no_fire_from_a_thermistor():
    climb = course(9, (0, 60), (8, 95))
    assert "critical" in alarms(series(SOIL, climb, battery_voltage=2.1))


def test_heat_that_is_read_once_a_day_is_a_fire():
    assert "critical" in alarms(series(SOIL, [20, 50, 70, 90], minutes=24 * HOUR / 60))


@pytest.mark.parametrize(
    ("role", "channels"),
    [
        (
            None,
            "temp t1 tc2 coretemp probe_temp_c windrow_3_core soil_temperature_30cm pile_air_temp",
        ),
        (None, "core probe_1 sensor_a ch1 top bay_3 ds18b20 pt100 ntc1"),
        ("air", "air_temperature ambient_temp outdoor_temperature"),
        ("other", "attempts pile_moisture pile_weight dew_point_temperature temp_setpoint light"),
    ],
)
def test_what_a_name_says(role, channels):
    assert {c: role_by_name(c) for c in channels.split()} == dict.fromkeys(channels.split(), role)


def test_a_role_from_the_file_outlasts_a_rename():
    file = CompostSettings(roles={"7/air_temperature": "compost"})
    labels = Labels(probes={"7": {"air_temperature": "air_temperature_60cm"}})
    assert ProbeRoles(file, labels).of("7", "air_temperature_60cm") == "compost"


def test_the_console_outranks_the_file_and_a_role_outlasts_a_rename():
    file = CompostSettings(roles={SOIL: "soil", f"7/{SOIL}": "compost", COMPOST: "other"})
    labels = Labels(probes={"8": {SOIL: f"{SOIL}_60cm"}}, roles={"8": {SOIL: "air"}})
    asked = [("6", SOIL), ("7", SOIL), ("8", f"{SOIL}_60cm"), ("6", COMPOST)]
    assert [ProbeRoles(file, labels).of(*each) for each in asked] == [
        "soil",
        "compost",
        "air",
        "compost",
    ]

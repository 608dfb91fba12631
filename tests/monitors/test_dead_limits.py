import json

import pytest

from gateway.config import Config
from gateway.monitors.dead_limits import problems_of
from tests.rig import motewatch
from tests.web.rig import Client

COMPOST = "compost_temperature"
HEARD = {"7": {COMPOST}, "8": {"soil_moisture_30cm"}}


@pytest.mark.parametrize(
    ("limit", "unit", "words"),
    [
        ({"channel": "compost_temprature", "above": 70}, "C", f"did you mean {COMPOST}?"),
        ({"channel": COMPOST, "above": 70, "node": "71"}, "C", "node 71 has not been heard"),
        ({"channel": COMPOST, "above": 70, "node": "Deep"}, "C", "write its id, 7"),
        ({"channel": COMPOST, "above": 70, "node": "8"}, "C", "no node there"),
        ({"channel": COMPOST, "above": 160}, "C", "for 160 °F write 71.11"),
        ({"channel": COMPOST, "above": 131}, "F", "for 131 °F write 55.00"),
        ({"channel": "soil_moisture", "below": -5}, "C", "out of reach"),
        ({"channel": COMPOST, "above": 70, "node": "7"}, "F", None),
        ({"channel": "soil_moisture", "below": 12}, "C", None),
    ],
)
def test_a_limit_that_cannot_fire_is_named_with_its_mend(limit, unit, words):
    config = Config(limits=[limit], temperature_unit=unit, nodes={"7": {"name": "Deep"}})
    problems = problems_of(config, HEARD, {})
    assert [words in problem for problem in problems] == ([True] if words else [])


@pytest.mark.parametrize(("level", "unit"), [(176, "C"), (140, "F")])
def test_an_overheating_level_in_fahrenheit_is_named_too(level, unit):
    config = Config(compost={"overheating": level}, temperature_unit=unit)
    (problem,) = problems_of(config, HEARD, {})
    assert "compost.overheating" in problem and f"for {level} °F write" in problem


@pytest.mark.long
def test_the_doctor_the_log_and_the_console_report_it(db, tmp_path, port, start_gateway):
    motewatch("simulate", "--nodes", 3, "--days", 1, "--seed", 1, "--out", tmp_path / "farm.cap")
    motewatch("replay", tmp_path / "farm.cap", "--db", db)
    (config := tmp_path / "farm.toml").write_text(
        f'[nodes.1.inputs.acd7]\noffset = 1\n[[limits]]\nchannel = "{COMPOST}"\nabove = 160\n'
    )
    doctor = motewatch(
        "doctor", "--only", "limits", "--json", "-c", config, "--db", db, check=False
    )
    assert doctor.returncode == 1
    port.plug()
    gateway = start_gateway("-c", config, "--listen", "0")
    gateway.wait_for_log("does nothing")
    url = next(word for word in gateway.log.split() if "http://" in word).removeprefix("url=")
    pages = Client(url).get("/setup").text
    for text in (json.dumps(json.loads(doctor.stdout), ensure_ascii=False), gateway.log, pages):
        assert "above = 160 is out of reach" in text
        assert "odes.1.inputs.acd7 does nothing" in text

"""Fires behind odd names, failing probes and people's slips, through the real daemon."""

import pytest

from gateway.clock.times import DAY, HOUR, format_time
from tests.actions.farm import COMPOST, LiveFarm
from tests.compost.yard import Exactly, steady, through
from tests.faults.shed import Shed, query
from tests.rig import motewatch, wait_until

PILE = {"1": "Pile", "2": "Pile"}
URGENT, MAYBE = "Urgent. Pile: overheating", "it may be a pile"


@pytest.fixture
def farm(port, db, phone):
    shed = Shed(port, db, phone)
    yield LiveFarm(shed)
    shed.stop()


def post(farm, channel, values, *beside, lead=0):
    """Ten minutes apart. Returns the last answer."""
    for value in values:
        farm.shed.now += 600
        time = format_time(farm.shed.now + lead)
        body = {"node": "rod", "channel": channel, "value": value, "time": time}
        answer = farm.console.send("POST", "/api/readings", [body, *beside])
    return answer


def urgent(farm):
    rows = query(farm.shed.db, "SELECT title, body FROM outbox ORDER BY id")
    return [body for title, body in rows if title == URGENT]


def doctor(farm):
    return motewatch("doctor", "--only", "limits", "--db", farm.shed.db).stdout.replace("\n", " ")


@pytest.mark.parametrize("channel", ["temperature", "compost_temp"])
def test_a_pile_under_an_odd_name_is_announced_and_doctor_names_it(farm, channel):
    post(farm.start(), channel, (60, 68, 76, 84, 92, 119))
    assert MAYBE in farm.told("Urgent. Node rod: overheating")["message"]
    assert f"{channel} has no role on node rod" in doctor(farm)
    assert "overheating is watched" not in doctor(farm)
    assert "What is this probe in?" in farm.console.get("/").text

    farm.do("PATCH /api/probes", node="rod", channel=channel, role="compost")
    post(farm, channel, (119.5,))
    assert MAYBE not in farm.overheating()[0]["summary"]
    assert "watched on 1 compost probe" in doctor(farm) and "no role" not in doctor(farm)
    assert "What is this probe in?" not in farm.console.get("/").text
    assert {row["channel"] for row in farm.rows()} == {channel}
    assert [(p["role"], p["medium"]) for p in farm.get("probes", node="rod")] == [
        (COMPOST, "compost")
    ]


def test_a_pile_under_a_tables_heading_is_announced(farm):
    farm.start()
    rows = (f"{farm.time(step / 2 - 10)},{62 + 3 * step}" for step in range(20))
    table = "\n".join(["Time,Windrow 3 core temperature (°C)", *rows]).encode()
    kind = {"Content_Type": "application/octet-stream"}
    upload = farm.console.must("POST", "/api/uploads?name=yard.csv", table, **kind).json
    farm.console.must("POST", "/api/imports", {"upload": upload["id"], "node": "logger"})
    said = farm.told("overheating")["message"]
    assert "windrow 3 core temperature" in said and MAYBE in said


@pytest.mark.parametrize("role", [None, "compost", "soil"])
def test_a_probe_called_soil_that_climbs_to_101_is_a_fire_and_no_loose_plug(farm, role):
    farm.start(PILE, inputs={"adc7": {"channel": "soil_temperature"}})
    probes = {"1": through((2, 60), (10, 101))}
    farm.run(1, probes)
    if role:
        farm.do("PATCH /api/probes", node="1", channel="soil_temperature", role=role)
    farm.run(11, probes)
    assert (MAYBE in farm.told(URGENT)["message"]) == (role != "compost")
    assert not [row for row in farm.rows() if row["kind"] == "range"]
    assert farm.get("incidents", kind="range") == []
    batch = farm.console.send("POST", "/api/batches", {"zone": "Pile"})
    assert (batch.status == 201) == (role == "compost")


def test_a_probe_that_is_confirmed_to_be_in_no_pile_ends_its_alarm(farm):
    post(farm.start(), "temperature", (88, 89, 88))
    farm.told(MAYBE)
    farm.do("PATCH /api/probes", channel="temperature", role="other")
    farm.told("the probe is not in a pile")
    farm.restart()
    post(farm, "temperature", (90, 91, 92, 93))
    assert [bool(incident["closed"]) for incident in farm.overheating()] == [True]


@pytest.mark.parametrize("top", [74, 80])
def test_a_probe_that_is_pinned_while_it_climbs_counts_as_hot(farm, top):
    farm.start()
    post(farm, COMPOST, [min(round(top - 10 + step * 4 / 6, 2), top) for step in range(27)])
    assert "end of its range" in farm.told("Urgent. Node rod: overheating")["message"]
    assert farm.overheating()[0]["closed"] is None


def test_a_mote_that_is_pinned_is_never_called_well(farm):
    climb = through((1, 58), (5, 74))
    farm.start(PILE).run(12, {"1": lambda hour: climb(hour) if hour < 5 else Exactly(74)})
    assert "end of its range" in farm.told(URGENT)["message"]
    assert farm.overheating()[0]["closed"] is None


def test_a_probe_that_burns_out_in_a_fast_climb_gets_past_a_snooze(farm):
    climb = through((3, 55), (3 + 25 / 60, 69))
    farm.start(PILE).run(2, {"1": climb})
    farm.do("POST /api/snoozes", zone="Pile", hours=24)
    farm.run(5, {"1": lambda hour: climb(hour) if hour < 3.45 else 400})
    assert "impossible readings" in farm.told(URGENT)["message"]


def test_a_dead_probe_in_a_list_hides_no_fire_and_is_reported_until_it_is_mended(farm):
    dead = {"node": "rod", "channel": f"{COMPOST}_top", "value": None}
    answer = post(farm.start(), COMPOST, (95, 95.2), dead)
    assert (answer.status, answer.json["refused"][0]["index"]) == (201, 1)
    farm.told("Urgent. Node rod: overheating")
    farm.told("readings that it posts are refused")
    farm.shed.now += 6 * HOUR
    post(farm, COMPOST, (95,), dead | {"value": 60})
    farm.told("in order again")


@pytest.mark.parametrize(
    ("lead", "status", "words"), [(360, 201, "6 minutes ahead"), (400 * DAY, 422, "not come yet")]
)
def test_a_fast_clock_hides_no_fire_and_is_reported(farm, lead, status, words):
    assert post(farm.start(), COMPOST, (95, 95.2), lead=lead).status == status
    farm.told("Urgent. Node rod: overheating")
    farm.told(words)
    assert all(row["time"] <= format_time(farm.shed.now) for row in farm.rows())


def by_hand(farm, value, ago=0):
    time = format_time(farm.shed.now - ago)
    entered = farm.do("POST /api/readings", zone="Pile", channel=COMPOST, value=value, time=time)
    return entered["hand_held"][0]["id"]


def test_a_withdrawn_typo_does_not_hide_the_true_reading(farm):
    typo = by_hand(farm.start(PILE), 140)
    farm.told("read 140.0 °C")
    farm.restart(PILE)
    farm.do(f"DELETE /api/observations/{typo}")
    farm.told("has been withdrawn")
    by_hand(farm, 88)
    assert farm.told("read 88.0 °C")["title"] == URGENT


def test_withdrawing_a_typo_leaves_the_true_reading_urgent(farm):
    typo = by_hand(farm.start(PILE), 140)
    by_hand(farm, 88)
    farm.do(f"DELETE /api/observations/{typo}")
    (incident,) = farm.overheating()
    assert incident["closed"] is None and "read 88.0 °C" in incident["summary"]


def test_a_hand_held_fire_in_a_renamed_zone_belongs_to_that_zone(farm):
    farm.start(PILE).run(1, {"1": steady(60)})
    farm.do("PATCH /api/zones", zone="Pile", name="Bay")
    farm.do("POST /api/readings", zone="Bay", channel=COMPOST, value=88)
    farm.told("Urgent. Bay: overheating")


def test_a_reading_from_seven_weeks_ago_says_so_and_is_not_urgent(farm):
    by_hand(farm.start(PILE), 95, ago=49 * DAY)
    assert farm.told("read 95.0 °C, 49 days ago")["title"] == "Pile: overheating"
    by_hand(farm, 88)
    assert "read 88.0 °C. " in farm.told(URGENT)["message"]


@pytest.mark.parametrize(
    "then",
    [{"1": through((4, 81), (8, 100))}, {"2": through((4, 60), (9, 83))}],
    ids=["hotter", "spreads"],
)
def test_an_acknowledged_fire_that_worsens_is_told_again(farm, then):
    probes = {"1": lambda hour: 81, "2": steady(60)}
    farm.start(PILE).run(3, probes)
    farm.do(f"POST /api/incidents/{wait_until(farm.overheating)[0]['id']}/acknowledge")
    told = len(urgent(farm))
    farm.run(10, probes | then)
    assert (told, len(urgent(farm))) == (1, 2)
    assert farm.overheating()[0]["acknowledged"] is None

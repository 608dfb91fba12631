"""Moving and replacing nodes and renaming zones, through the real daemon."""

import pytest

from gateway.clock.times import format_time
from gateway.config import load_config
from tests.actions.farm import COMPOST
from tests.compost.yard import steady, through
from tests.rig import exported, wait_until

PILE = {"1": steady(60), "2": steady(61)}
ZONES = dict.fromkeys(PILE, "Pile")
BURNING = through((1, 62), (5, 90))


def test_a_wrong_replacement_is_undone(farm):
    nodes = {"1": {"zone": "Pile", "name": "Deep end"}, "3": {"zone": "Shed", "name": "Door"}}
    farm.start(nodes=nodes).run(3, {"1": steady(60), "3": steady(20)})
    farm.begin_batch()
    farm.do("POST /api/limits", channel=COMPOST, above=70, node="1")
    farm.do("PUT /api/plan/nodes/1", x=0.5, y=0.5)
    farm.do("PATCH /api/inputs", node="1", input="adc7", position="60 cm")

    def state():
        seen = [farm.get(path) for path in ("nodes", "history", "limits", "plan", "batches/1")]
        return seen, farm.rows(names=True), farm.get("series", node="3", channel=COMPOST)

    before = state()
    farm.do("POST /api/replacements", old="1", new="3")
    assert farm.get("nodes/3")["name"] == "Deep end"
    assert "Node 1 replaced by node 3" in farm.console.get("/changes/3").text
    farm.undo("node.replace")
    assert state() == before


def test_a_fire_stays_with_its_pile_when_a_wrong_replacement_is_undone(farm):
    probes = {"1": BURNING, "3": steady(50)}
    farm.start({"1": "Pile", "3": "Other"}).run(6, probes)
    farm.shed.now += 60
    farm.do("POST /api/replacements", old="1", new="3")
    farm.run(9, {"3": steady(50)})
    farm.undo("node.replace")
    farm.run(12, {"3": steady(50)})
    (fire,) = [each for each in farm.overheating() if not each["closed"]]
    assert (fire["zone"], fire["severity"]) == ("Pile", "critical")


def test_a_move_with_only_a_date_is_refused_by_the_page_and_warned_of_by_the_api(farm):
    farm.start(ZONES).run(6, PILE)
    before, move = farm.rows(zone="Pile"), {"zone": "Pile", "since": farm.time(4)}
    assert '"redate": false' in farm.console.get("/changes/1").text
    answer = farm.console.send("PATCH", "/api/nodes/1", move | {"redate": False})
    assert (answer.status, "Correct the date" in answer.text) == (422, True)
    warning = farm.do("PATCH /api/nodes/1", **move)["warning"]
    assert warning.startswith(f"{len(before) - len(farm.rows(zone='Pile'))} readings from before")
    farm.undo("node.move")
    assert farm.rows(zone="Pile") == before


def test_only_the_last_change_of_a_thing_can_be_undone_and_only_once(farm):
    farm.start(ZONES).run(1, PILE)
    for zone in ("South", "East"):
        farm.shed.now += 60
        farm.do("PATCH /api/nodes/1", zone=zone)
    second, first = (f"/api/audit/{line['id']}/undo" for line in farm.get("audit")[:2])
    assert "undo the later change first" in farm.console.send("POST", first).text
    farm.do("PATCH /api/zones", zone="Pile", name="Bay")
    farm.do(f"POST {second}")
    assert "undone already" in farm.console.send("POST", second).text
    farm.do(f"POST {first}")
    farm.restart(ZONES)
    assert [line["text"] for line in farm.get("history", node="1")] == ["In Bay"]


def test_a_renamed_zone_keeps_its_acknowledged_fire(farm):
    probes = {"1": BURNING, "3": steady(50)}
    zones = {"1": "Pile", "3": "Other"}
    farm.start(zones).run(6, probes)
    (fire,) = farm.overheating()
    farm.do(f"POST /api/incidents/{fire['id']}/acknowledge")
    farm.do(f"POST /api/incidents/{fire['id']}/notes", text="Hose is out")
    farm.do("POST /api/snoozes", zone="Pile", hours=9)
    farm.do("PATCH /api/zones", zone="Pile", name="Bay")
    farm.do("PATCH /api/zones", zone="Other", name="Pile")
    farm.run(7, probes)
    farm.restart(zones)
    farm.run(8, probes)
    assert [each["id"] for each in farm.overheating()] == [fire["id"]]
    now = farm.get(f"incidents/{fire['id']}")
    assert (now["zone"], now["closed"], bool(now["acknowledged"])) == ("Bay", None, True)
    assert now["summary"].startswith("Bay: ") and now["notes"][0]["text"] == "Hose is out"
    assert fire["id"] in [each["id"] for each in farm.get("incidents", zone="bay")]
    assert farm.get("incidents", zone="Pile") == []
    assert [snooze["subject"] for snooze in farm.get("snoozes")] == ["Bay"]
    assert [(z["name"], z["nodes"]) for z in farm.get("zones")] == [("Bay", ["1"]), ("Pile", ["3"])]


def test_an_emptied_zone_keeps_its_chart_and_export(farm):
    farm.start({"1": "Pile"}).run(3, {"1": steady(60)})
    measured = farm.rows()
    farm.shed.now += 60
    farm.do("PATCH /api/nodes/1", zone="Shed", since=format_time(farm.began + 10860))
    farm.run(60, {"1": steady(20)})
    inside = farm.rows(zone="pile")
    assert inside[: len(measured)] == measured and len(inside) <= len(measured) + 6
    assert len(inside) + len(farm.rows(zone="Shed")) == len(farm.rows())
    assert exported("readings", farm.shed.db, "--zone", "Pile") == inside
    assert 'data-zone="Pile"' in farm.console.get("/zones/Pile").text
    assert 'href="/zones/Pile"' in farm.console.get("/").text
    (line,) = farm.get("comparison", zone="Pile", channel=COMPOST, days=1)["lines"]
    assert line["series"]["readings"] == len(inside) / 2
    assert farm.console.send("GET", "/api/export/readings?zone=Nowhere").status == 404


def test_zones_that_differ_only_in_case_are_one(farm, tmp_path):
    (tmp_path / "farm.toml").write_text('nodes.1.zone = "North"\nnodes.2.zone = "north"')
    assert load_config(tmp_path / "farm.toml").places().zones == {"1": "North", "2": "North"}
    farm.start({"1": "North", "2": "north"}).run(6, {"1": steady(60), "2": steady(40)})
    farm.begin_batch("NORTH", days=0.1)
    assert (len(farm.record()["probes"]), farm.record()["outcome"]) == (2, "running")
    farm.restart({"1": "north", "2": "north"})
    assert [line["text"] for line in farm.get("history")] == ["In North"] * 2


@pytest.mark.long
def test_an_undone_import_leaves_no_zone(farm):
    farm.start()
    rows = "".join(f"{farm.time(-hour)},logger,{20 + hour}\n" for hour in (3, 2, 1))
    file = f"time,node,air_temperature\n{rows}".encode()
    upload = farm.console.must(
        "POST", "/api/uploads", file, Content_Type="application/octet-stream"
    )
    farm.do("POST /api/imports", upload=upload.json["id"])
    wait_until(lambda: farm.get("imports/1")["state"] == "done")
    assert {row["origin"] for row in farm.rows(origin=True)} == {"imported"}
    farm.do("PATCH /api/nodes/logger", zone="Cellar")
    farm.do("POST /api/imports/1/undo")
    wait_until(lambda: farm.get("imports/1")["state"] == "undone")
    assert farm.get("zones", empty=True) == []
    assert farm.console.send("GET", "/zones/Cellar").status == 404
    assert [line["action"] for line in farm.get("audit")] == [
        "import.undo",
        "node.move",
        "import.start",
    ]

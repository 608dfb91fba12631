import csv
import io
import json
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import quote

from sqlalchemy import event

from gateway.clock.times import DAY
from gateway.config import Config
from gateway.detect.verdict import GOOD
from gateway.notify.outbox import Message
from gateway.pipeline import Pipeline
from gateway.sensors.samples import Reading, Sample
from gateway.store.changes import Changes, NodeRecord
from gateway.store.writer import Writer
from gateway.web.api import downloads
from gateway.web.api.network import routing_tree
from tests.rig import START, wait_until
from tests.web.rig import COMPOST, END, MARKUP

PAGES = ("/", "/incidents", "/network", "/setup", "/batches")
BATCH = {"zone": "North pile", "started": "2026-05-01"}


def test_an_empty_farm(serve):
    console = serve()
    assert console.get("/api/nodes").json == console.get("/api/incidents").json == []
    assert console.get("/healthz").json == {"status": "ok", "problems": []}
    assert "motewatch_nodes 0" in console.get("/metrics").text
    overview, *_ = (console.get(page).text for page in PAGES)
    assert "Waiting for the first node" in overview


def test_nodes_with_their_state_and_latest_readings(console):
    nodes = console.get("/api/nodes").json
    assert [(n["id"], n["state"]) for n in nodes] == [("1", "ok"), ("2", "warning"), ("3", "ok")]
    assert (nodes[0]["zone"], nodes[0]["last_heard"]) == ("North pile", "2026-05-05T00:00:00Z")
    sound, knocked = (node["latest"][COMPOST] for node in nodes[:2])
    assert (sound["unit"], sound["flag"], sound["trend"]) == ("°C", "good", "steady")
    assert (knocked["flag"], knocked["trend"]) == ("bad", None)
    assert console.get("/api/nodes?zone=South").json == []


def test_a_new_node_is_warming_up_whatever_its_id(database, serve):
    node, pipeline = f"shed/a?b#{MARKUP}", Pipeline(Config(), database)
    for age, value in ((3600, 10), (0, 14)):
        pipeline.add(Sample(END - age, node, (Reading("air_temperature", value),)))
    pipeline.commit()
    console = serve()
    found = console.get(f"/api/nodes/{quote(node, safe='')}").json
    assert (found["state"], found["latest"]["air_temperature"]["trend"]) == ("learning", "rising")
    overview = console.get("/").text
    assert "1 is still warming up" in overview
    assert "<img src=x" not in console.get(re.search(r'href="(/nodes/.*?)"', overview)[1]).text


def test_what_is_never_judged_does_not_warm_up(database, serve):
    pipeline = Pipeline(Config(), database)
    for node, names in enumerate((["light"], ["battery_voltage"], ["light", "air_temperature"])):
        pipeline.add(Sample(END, str(node), tuple(Reading(name, 3) for name in names)))
    pipeline.commit()
    assert [node["state"] for node in serve().get("/api/nodes").json] == ["ok", "ok", "learning"]


def test_a_reading_stamped_in_the_future_is_not_the_latest(console):
    paths = (
        "/api/nodes/1",
        *(f"/api/{p}node=1&channel={COMPOST}" for p in ("series?days=1&", "map?")),
    )
    before = [console.get(path).json for path in paths]
    stray = ("1", END + 400 * DAY, Reading(COMPOST, 9), GOOD)
    Writer(console.site.database).commit(Changes(readings=[stray]))
    assert [console.get(path).json for path in paths] == before
    assert (before[1]["readings"], before[2]["readings"]) == (144, 288)


def test_an_incident_is_shown_with_its_neighbours_then_answered(console):
    path = f"/api/incidents/{console.fault()['id']}"
    (evidence,) = console.get(path).json["evidence"]
    assert (evidence["channel"], evidence["neighbours"]) == (COMPOST, ["1", "3"])
    assert "1 thing needs you" in console.get("/").text
    console.must("POST", f"{path}/acknowledge")
    console.must("POST", f"{path}/notes", {"text": "Pushed it back in."})
    found = console.get(path).json
    assert found["acknowledged"] == "2026-05-05T00:00:00Z"
    assert [note["text"] for note in found["notes"]] == ["Pushed it back in."]
    assert "Nothing new needs you" in console.get("/").text


def test_incidents_are_filtered_and_paged(console):
    newest, *older = console.get("/api/incidents").json
    assert older
    assert console.get("/api/incidents?limit=1").json == [newest]
    assert console.get(f"/api/incidents?before={newest['id']}").json == older
    assert console.get("/api/incidents?state=closed").json == older
    assert console.get("/api/incidents?until=2026-05-02").json == []


def test_snoozes_begin_and_end(console):
    console.must("POST", "/api/snoozes", {"zone": "North pile", "hours": 2})
    assert console.get("/api/snoozes").json[0]["until"] == "2026-05-05T02:00:00Z"
    assert "North pile is snoozed until 5 May 2026, 02:00" in console.get("/").text
    console.must("DELETE", "/api/snoozes?zone=North+pile")
    assert console.get("/api/snoozes").json == []


def test_pages_follow_the_preferences_and_the_api_does_not(console):
    console.must("PATCH", "/api/preferences", {"temperature_unit": "F", "timezone": "Asia/Tokyo"})
    for page in ("/", "/nodes/2", f"/incidents/{console.fault()['id']}", "/batches"):
        text = console.get(page).text
        assert ("°F" in text, "°C" in text, "5 May 2026, 09:00" in text) == (True, False, True)
    assert console.get("/api/nodes/1").json["latest"][COMPOST]["unit"] == "°C"


def test_limits_are_stored_in_celsius_beside_the_files(pile, serve):
    console = serve(limits=[{"channel": COMPOST, "below": 40}])
    asked = {"channel": COMPOST, "above": 167, "unit": "F", "zone": "North pile"}
    filed, added = console.must("POST", "/api/limits", asked).json
    assert (filed["id"], added["above"]) == (None, 75)
    assert "Compost temperature above 75.0 °C" in console.get("/setup").text
    console.must("DELETE", f"/api/limits/{added['id']}")
    assert console.get("/api/limits").json == [filed]


def test_a_test_message_is_sent_and_its_url_never_shown(pile, serve, phone):
    console = serve(alerts={"notify": phone.url})
    (delivery,) = console.must("POST", "/api/notifications/test").json
    assert (delivery["error"], phone.messages[0]["title"]) == (None, "Motewatch: test")
    phone.status = lambda message: 500
    refused = console.must("POST", "/api/notifications/test")
    assert refused.json[0]["error"]
    assert all("s3cret" not in answer.text for answer in (refused, *map(console.get, PAGES)))


def test_failing_messages_need_the_operator(console):
    message = Message(1, None, "json-abc", END, "warning", "Stuck", "", attempts=3, error="refused")
    Writer(console.site.database).commit(Changes(messages={1: message}))
    assert "Messages are not getting through" in console.get("/").text
    assert "After 3 attempts: refused" in console.get("/network").text


def test_the_routing_tree_lists_every_node_once_despite_a_loop():
    parents = {"1": "4", "2": "3", "3": "2", "4": "0", "5": None, "6": "1"}
    nodes = [NodeRecord(node, START, START, "xmesh", parent) for node, parent in parents.items()]
    routes = [(route.node, route.depth, route.rooted) for route in routing_tree(nodes, "0")]
    assert routes[:3] == [("4", 0, True), ("1", 1, True), ("6", 2, True)]
    assert routes[3:] == [("5", 0, False), ("2", 0, False), ("3", 1, False)]


def test_the_map_counts_recent_readings(console):
    found = console.get(f"/api/map?node=2&channel={COMPOST}").json
    assert found["strange"] > 0
    assert 250 < sum(map(sum, found["hits"])) + found["strange"] <= found["readings"] == 288


def test_health_names_what_is_wrong(console):
    console.site.stalled_for = lambda: 31
    answer = console.send("GET", "/healthz")
    assert (answer.status, answer.json["problems"]) == (503, ["readings are not being handled"])
    assert "The gateway is in trouble" in console.get("/").text


def test_a_batch_from_start_to_deletion(console):
    batch = console.must("POST", "/api/batches", BATCH).json
    path = f"/api/batches/{batch['id']}"
    assert (batch["name"], len(batch["probes"])) == ("North pile, 1 May 2026", 3)
    assert "still running" in console.send("POST", "/api/batches", BATCH).json["error"]
    record = console.get(path).json["record"]
    assert record["met"] == "2026-05-04T00:00:00Z"
    assert [turning["time"] for turning in record["turnings"]] == ["2026-05-04T08:00:00Z"]
    for turned, origin in ((False, "struck out"), (True, "added"), (None, "detected")):
        console.must("POST", f"{path}/turnings", {"time": "2026-05-04T08:30", "turned": turned})
        assert [t["origin"] for t in console.get(path).json["record"]["turnings"]] == [origin]
    console.must("PATCH", "/api/nodes/1", {"zone": ""})
    assert console.get(path).json["record"] == record
    console.must("POST", f"{path}/finish", {"ended": "2026-05-03"})
    assert console.get(path).json["record"]["outcome"] == "not met"
    assert console.must("POST", f"{path}/reopen").json["ended"] is None
    console.must("DELETE", path)
    assert console.must("POST", "/api/batches", BATCH).json["id"] != batch["id"]


def test_a_batch_takes_a_configured_rule_and_figures_in_fahrenheit(pile, serve):
    console = serve(compost={"rules": {"bin": {"days": 7, "turnings": 2}}})
    asked = BATCH | {"rule": "bin", "temperature": 140, "ceiling": 170.6, "unit": "F"}
    rule = console.must("POST", "/api/batches", asked).json["rule"]
    assert [rule[key] for key in ("temperature", "ceiling", "days", "turnings")] == [60, 77, 7, 2]


def test_names_and_notes_stay_text_in_every_page(console):
    incident = console.fault()["id"]
    console.must("PATCH", "/api/nodes/2", {"name": MARKUP, "zone": MARKUP})
    console.must("POST", f"/api/incidents/{incident}/notes", {"text": MARKUP})
    console.must("POST", "/api/snoozes", {"zone": MARKUP, "hours": 1})
    console.must("POST", "/api/batches", {"zone": MARKUP, "name": MARKUP})
    for page in (*PAGES, "/nodes/2", f"/incidents/{incident}", "/batches/1", "/batches/1/report"):
        text = console.get(page).text
        assert ("<img src=x" in text, "&lt;img src=x" in text) == (False, True), page


def test_downloads_are_whole_and_can_be_filtered(console, monkeypatch):
    monkeypatch.setattr(downloads, "_ROWS_AT_A_TIME", 577)
    everything = list(csv.DictReader(io.StringIO(console.get("/api/export/readings").text)))
    assert [row["node"] for row in everything] == ["1", "2", "3"] * 577
    query = "node=1&node=3&since=2026-05-02&until=2026-05-02T01:00Z&format=jsonl&raw=true"
    rows = list(map(json.loads, console.get(f"/api/export/readings?{query}").text.splitlines()))
    assert [row["node"] for row in rows] == ["1", "3"] * 6
    assert rows[0]["raw"] == round(rows[0]["value"] * 10)
    incidents = csv.DictReader(io.StringIO(console.get("/api/export/incidents?node=2").text))
    assert list(incidents)[-1]["kind"] == console.fault()["kind"]


def test_every_endpoint_is_documented(serve):
    manual = (Path(__file__).parents[2] / "docs/api.md").read_text()
    for path, methods in serve().get("/api/openapi.json").json["paths"].items():
        for method in methods:
            assert f"{method.upper()} {path}" in manual


READING = {"node": "1", "channel": COMPOST, "value": 60}
REFUSALS = [
    ("GET /api/nodes/9", None, 404, "no node 9"),
    ("GET /api/incidents?node=%00", None, 400, "null character"),
    ("GET /api/nothing", None, 404, "nothing at this address"),
    ("PUT /api/nodes", {}, 405, "Not Allowed"),
    ("GET /api/incidents/99", None, 404, "no incident 99"),
    (f"GET /api/incidents/{10**30}", None, 422, "number"),
    ("GET /api/incidents?severity=awful", None, 422, "severity"),
    ("GET /api/incidents?since=yesterday", None, 422, "not a time"),
    ("GET /api/series?node=1&channel=light", None, 404, "no channel light"),
    (f"GET /api/series?node=1&channel={COMPOST}&days=nan", None, 422, "days"),
    (f"GET /api/series?node=1&channel={COMPOST}&since=9999-01-01", None, 422, "not a time"),
    ("GET /api/export/readings?since=2026-05-02&until=2026-05-01", None, 422, "earlier"),
    ("GET /api/export/readings?node=9", None, 404, "no node 9"),
    ("PATCH /api/nodes/1", {"nmae": "x"}, 422, "nmae"),
    ("PATCH /api/nodes/1", {"name": "x" * 81}, 422, "80 characters"),
    ("PATCH /api/nodes/1", {"name": "a\0b"}, 422, "control character"),
    ("PATCH /api/nodes/1", {"name": "\ud800"}, 422, ""),
    ("PATCH /api/nodes/1", "{", 422, "JSON"),
    ("PATCH /api/nodes/1", "[" * 30_000, 400, "body"),
    ("PATCH /api/preferences", {"timezone": "Mars/Olympus"}, 422, "not a time zone"),
    ("POST /api/incidents/1/notes", {"text": " "}, 422, "empty"),
    ("POST /api/incidents/1/normal", None, 422, "closed already"),
    ("POST /api/snoozes", {"node": "1", "hours": 1e300}, 422, "30 days"),
    ("POST /api/limits", {"channel": COMPOST}, 422, "above"),
    ("POST /api/limits", {"channel": COMPOST, "above": float("nan")}, 422, "finite"),
    ("DELETE /api/limits/none", None, 404, "no such limit"),
    ("POST /api/notifications/test", None, 422, "no target"),
    ("POST /api/targets", {"name": "A"}, 422, "give the target's `url`"),
    ("POST /api/targets", {"name": " ", "url": "json://localhost"}, 422, "plain name"),
    ("POST /api/targets", {"name": "A", "url": "localhost"}, 422, "no scheme"),
    ("POST /api/targets", {"name": "A", "url": "json://localhost/" + "a" * 2000}, 422, "2000"),
    ("POST /api/targets", {"name": "A", "url": "json://localhost?template=/a"}, 422, "a file"),
    ("POST /api/targets", {"name": "A", "service": "ntfy"}, 422, "fill in “Topic”"),
    ("POST /api/targets", {"name": "A", "service": "pigeon"}, 422, "one of ntfy"),
    ("POST /api/targets", {"name": "A", "url": "json://localhost", "zones": ["X"]}, 422, "no node"),
    ("DELETE /api/targets/1", None, 404, "no target 1"),
    ("PATCH /api/alert-times", {"quiet_from": "22:00"}, 422, "a start and an end"),
    ("PATCH /api/alert-times", {"digest": "noon"}, 422, "not a time of day"),
    ("POST /api/readings", [], 422, "at least 1"),
    ("POST /api/readings", [READING] * 501, 422, "at most 500"),
    ("POST /api/readings", READING | {"value": float("nan")}, 422, "value"),
    ("POST /api/readings", READING | {"value": True}, 422, "a number"),
    ("POST /api/readings", READING | {"value": 6100}, 422, "not a possible"),
    ("POST /api/readings", READING | {"channel": "Hot!"}, 422, "lower-case"),
    ("POST /api/readings", READING | {"node": " "}, 422, "name the `node`"),
    ("POST /api/readings", READING | {"hand_held": False}, 422, "id of its own"),
    (
        "POST /api/readings",
        [READING | {"node": "a", "value": v} for v in (1, 2)],
        422,
        "two values",
    ),
    (
        "POST /api/readings",
        [READING | {"node": "a", "channel": f"c{n}"} for n in range(65)],
        422,
        "64",
    ),
    ("POST /api/notes", {"text": "x" * 2001}, 422, "2000 characters"),
    ("DELETE /api/observations/1", None, 404, "no such entry"),
    ("POST /api/commands", {"node": "1", "period": 60}, 422, "takes no commands"),
    ("PUT /api/plan/nodes/1", {"x": 2, "y": 0}, 422, "x: "),
    ("PUT /api/plan/nodes/9", {"x": 0, "y": 0}, 404, "no node 9"),
    ("GET /api/zones/Shed", None, 404, "no zone"),
    ("GET /api/comparison", None, 422, "give either"),
    ("GET /api/comparison?line=1", None, 422, "NODE/CHANNEL"),
    (f"GET /api/comparison?line=1/{COMPOST}&points=1", None, 422, "points"),
    ("GET /api/comparison?" + "&".join(f"line=1/c{n}" for n in range(13)), None, 422, "up to 12"),
    ("GET /api/export/readings?state=open", None, 422, "only incidents"),
    ("POST /api/batches", {"zone": "Shed"}, 422, "choose from North pile"),
    ("POST /api/batches", BATCH | {"rule": "heap"}, 422, "vessel, windrow"),
    ("POST /api/batches", BATCH | {"ceiling": 50}, 422, "ceiling"),
    ("POST /api/batches", BATCH | {"started": "2027-01-01"}, 422, "must start"),
    ("POST /api/batches/7/finish", None, 404, "no batch 7"),
]


def test_bad_requests_get_a_clear_refusal(console):
    for request, body, status, cause in REFUSALS:
        answer = console.send(*request.split(), body)
        assert (answer.status, cause in answer.json["error"]) == (status, True), answer.text
    assert "There is no node 9." in console.send("GET", "/nodes/9").text


def test_an_abandoned_download_gives_its_place_up(console, monkeypatch):
    monkeypatch.setattr(downloads, "_ROWS_AT_A_TIME", 1)
    for _ in range(downloads.MOST_AT_ONCE + 1):
        with closing(HTTPConnection(console.address)) as connection:
            connection.request("GET", "/api/export/readings")
            connection.getresponse().close()
    wait_until(lambda: console.send("GET", "/api/export/incidents").status == 200)


def test_a_crowd_of_visitors_leaves_the_pipeline_its_connections(console):
    with console.site.database.reading() as connection:
        held, engine = [], connection.engine
    event.listen(engine, "checkout", lambda *_: held.append(engine.pool.checkedout()))
    with ThreadPoolExecutor(30) as crowd:
        list(crowd.map(console.get, ["/api/nodes"] * 30))
    assert max(held) <= 6

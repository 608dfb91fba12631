"""Zones, comparisons, the map, and nodes that move on."""

import io

from PIL import Image, PngImagePlugin

from gateway.clock.times import DAY, format_time
from gateway.config import Config
from gateway.pipeline import Pipeline
from gateway.sensors.samples import Reading, Sample
from gateway.store.database import Database
from tests.web.rig import COMPOST, END, MARKUP, picture

ZONE = f"/api/comparison?zone=north+pile&channel={COMPOST}"
FILE = {"content_type": "application/octet-stream"}


def levels(chart):
    return [(level["kind"], level["value"]) for level in chart["levels"]]


def test_a_zone_is_spelt_one_way_everywhere(console):
    console.must("PATCH", "/api/nodes/1", {"zone": "north  PILE"})
    console.must("POST", "/api/limits", {"channel": COMPOST, "above": 70, "zone": "north pile"})
    console.must("POST", "/api/snoozes", {"zone": "north pile", "hours": 1})
    console.must("POST", "/api/batches", {"zone": "north pile"})

    def spellings():
        lists = (("nodes", "zone"), ("limits", "zone"), ("batches", "zone"), ("snoozes", "subject"))
        return {each[key] for name, key in lists for each in console.get(f"/api/{name}").json}

    assert spellings() == {"North pile"}
    console.must("PATCH", "/api/zones", {"zone": "north pile", "name": "Bay 1/2"})
    assert spellings() == {"Bay 1/2"}
    assert console.get("/api/zones").json == [{"name": "Bay 1/2", "nodes": list("123"), "batch": 1}]
    assert console.get("/api/zones/bay%201%2F2").json["channels"] == [COMPOST]
    console.must("DELETE", "/api/snoozes?zone=bay+1/2")


def test_a_zones_chart_has_its_probes_limits_turnings_and_batch(console):
    console.must("POST", "/api/limits", {"channel": COMPOST, "above": 70, "node": "2"})
    console.must("POST", "/api/batches", {"zone": "North pile", "started": "2026-05-01"})
    console.must("PATCH", "/api/nodes/3", {"zone": "Shed", "since": "2026-05-02"})
    chart = console.get(ZONE).json
    labels = [line["label"] for line in chart["lines"]]
    assert labels == ["probe 1", "probe 2", "probe 3 (node 3, gone)"]
    assert [line["series"]["readings"] for line in chart["lines"]] == [577, 577, 144]
    assert levels(chart) == [("limit", 70), ("rule", 55), ("overheating", 80)]
    assert ([time[:13] for time in chart["turnings"]], len(chart["batches"])) == (
        ["2026-05-04T08"],
        1,
    )
    assert len(console.get(f"{ZONE}&days=1").json["lines"]) == 2


def test_a_turning_is_shaded_on_every_probe_that_was_in_the_pile(console):
    def shaded(node):
        chart = console.get(f"/api/series?node={node}&channel={COMPOST}").json
        return [incident["kind"] for incident in chart["incidents"]].count("turning")

    assert list(map(shaded, "123")) == [1, 1, 1]
    owner = console.get("/api/incidents?kind=turning").json[0]["node"]
    other = "3" if owner != "3" else "1"
    console.must("PATCH", f"/api/nodes/{other}", {"zone": "Shed", "since": "2026-05-02"})
    assert shaded(other) == 0


def test_a_limit_incidents_chart_keeps_its_line_when_the_limit_is_gone(console, pile):
    (limit,) = console.must("POST", "/api/limits", {"channel": COMPOST, "below": 58.5}).json
    with Database(pile) as database:
        pipeline = Pipeline(Config(), database)
        for step in (1, 2):
            pipeline.add(Sample(END + step, "1", (Reading(COMPOST, 58.0),)))
        pipeline.commit()
    path = f"/api/series?node=1&channel={COMPOST}"
    assert levels(console.get(path).json) == [("limit", 58.5), ("overheating", 80)]
    console.must("DELETE", f"/api/limits/{limit['id']}")
    assert ("limit", 58.5) in levels(console.get(path).json)
    assert console.get(f"{path}&raw=true").json["levels"] == []


def test_chosen_channels_are_compared_over_one_span(console):
    query = f"line=1/{COMPOST}&line=3/{COMPOST}&since=2026-05-02&until=2026-05-03"
    lines = console.get(f"/api/comparison?{query}").json["lines"]
    assert [(line["series"]["node"], line["series"]["readings"]) for line in lines] == [
        ("1", 144),
        ("3", 144),
    ]
    assert "North pile, probe 3: compost temperature" in console.get(f"/compare?{query}").text


def test_retired_nodes_leave_and_a_replacement_takes_the_spot(console):
    console.must("PUT", "/api/plan/nodes/1", {"x": 0.25, "y": 1})
    console.must("PATCH", "/api/nodes/3", {"zone": "Shed", "since": "2026-05-01"})
    console.must("POST", "/api/replacements", {"old": "1", "new": "3"})
    pins = console.get(f"/api/plan?channel={COMPOST}").json["nodes"]
    found = [(pin["id"], pin["x"], pin["doubtful"]) for pin in pins]
    assert found == [("2", None, True), ("3", 0.25, False)]
    overview = console.get("/").text
    assert ('href="/nodes/1"' in overview, "1 retired node" in overview) == (False, True)
    assert "has taken its place" in console.get("/changes/1").text


def test_stale_values_look_stale(console):
    assert 'class="stale"' not in console.get("/").text
    console.site.clock = lambda: END + DAY / 8
    assert console.get("/api/nodes/1").json["latest"][COMPOST]["stale"]
    assert console.get("/api/nodes/1").json["state"] == "unheard"
    assert "°C, 3 h ago" in console.get("/").text
    assert console.get(f"/api/plan?channel={COMPOST}").json["nodes"][0]["doubtful"]


def test_a_picture_keeps_nothing_but_its_pixels(console):
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Comment", MARKUP)
    given = picture("PNG", (3000, 1500), pnginfo=notes) + b"<script>alert(1)</script>"
    console.must("PUT", "/api/plan/picture", given, **FILE)
    backdrop = console.get("/api/plan").json["picture"]
    kept = console.get(backdrop["url"])
    assert (backdrop["width"], kept.headers["Content-Type"]) == (2400, "image/png")
    assert b"alert" not in kept.data
    assert Image.open(io.BytesIO(kept.data)).getpixel((5, 5)) == (0, 128, 0)

    sideways = Image.Exif()
    sideways[0x0112], sideways[0x010E] = 6, "where the farm is"
    console.must("PUT", "/api/plan/picture", picture("JPEG", exif=sideways), **FILE)
    backdrop = console.get("/api/plan").json["picture"]
    assert (backdrop["width"], backdrop["height"]) == (200, 300)
    assert b"the farm" not in console.get(backdrop["url"]).data
    console.must("DELETE", "/api/plan/picture")
    assert console.send("GET", "/api/plan/picture").status == 404


def test_what_is_no_picture_is_refused(console):
    svg = b'<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>'
    for body, headers, status, cause in (
        (svg, {"content_type": "image/png"}, 422, "not a PNG"),
        (picture("GIF"), FILE, 422, "not a PNG"),
        (picture("PNG")[:-200], FILE, 422, "cut short"),
        (picture("PNG", (5000, 4100), "1"), FILE, 422, "20 million pixels"),
        (picture("PNG", (900, 60)), FILE, 422, "narrow"),
        (b"", FILE, 422, "empty"),
        (b"", FILE | {"content_length": str(21 * 2**20)}, 413, "20 MiB"),
        (picture("PNG"), {"content_type": "text/plain"}, 415, "octet-stream"),
        (picture("PNG"), FILE | {"sec_fetch_site": "cross-site"}, 403, "own pages"),
    ):
        answer = console.send("PUT", "/api/plan/picture", body, **headers)
        assert (answer.status, cause in answer.text) == (status, True), answer.text


def test_the_guide_follows_the_farm_and_can_be_put_away(console, phone):
    def to_do():
        return console.get("/").text.count('aria-label="To do"')

    assert to_do() == 4
    console.must("POST", "/api/targets", {"name": "Yard", "url": phone.url})
    console.must("POST", "/api/batches", {"zone": "North pile", "started": format_time(END)})
    console.must("PUT", "/api/heartbeat", {"url": phone.url.replace("json:", "http:")})
    assert to_do() == 1
    console.must("PATCH", "/api/preferences", {"guide": False})
    assert "First steps" not in console.get("/").text


def test_names_stay_text(console):
    console.must("PATCH", "/api/preferences", {"farm_name": MARKUP})
    console.must("PATCH", "/api/nodes/1", {"name": MARKUP, "zone": MARKUP})
    zone = MARKUP.replace(" ", "%20")
    for path in (f"/zones/{zone}", "/probes/1", "/changes/1", "/changes/2", "/log", "/setup/nodes"):
        page = console.get(path).text
        assert ("<img src=x" in page, "&lt;img src=x" in page) == (False, True)

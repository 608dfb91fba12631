"""The in-network methods: their arithmetic against Python's on all three processors, and their
packets between motes."""

import math
import struct
from random import Random
from statistics import median

import numpy as np
import pytest

from gateway.clock.times import DAY, HOUR
from gateway.config import Config
from gateway.config.addresses import Address
from gateway.detect.methods.cluster_network import detect_distributed
from gateway.detect.methods.clusters import ClusterSummary, cluster, merge
from gateway.detect.methods.quarter_sphere import SlidingSphere, SphereOptions
from gateway.motes.in_network import latest_findings
from gateway.pipeline import Pipeline
from gateway.store.farm.farm_key import FarmKey, key_beside
from gateway.web.context import AppContext
from gateway.web.server import ConsoleServer, listen_on
from gateway.wire.dialects import build_packet
from gateway.wire.envelope import decode_message, seal
from gateway.wire.messages import AM_TYPE, MoteNote
from gateway.wire.notes import read_note
from gateway.wire.packet import Arrival, Dialect
from tests.firmware.check_core import run  # noqa: F401
from tests.firmware.motes import EC5, FAILS, HUMIDITY, KEY, STEADY, SUPPLY, TEMPERATURE
from tests.firmware.scripts import words
from tests.rig import START
from tests.web.rig import Client

# In counts.
CENTRE_TOLERANCE, RADIUS_TOLERANCE = 1 / 16, 1 / 4


def weather(random, length, swing=300):
    """A day's swing, noise, and a few wild vectors."""
    phase, level = random.uniform(0, 1), [random.randint(1500, 1600) for _ in range(4)]
    rows = []
    for step in range(length):
        wave = swing * math.sin(phase + step / 60)
        wild = random.choice([0] * 40 + [600, -900])
        rows.append(
            [round(x + wave / k + wild + random.gauss(0, 4)) for k, x in enumerate(level, 1)]
        )
    return np.array(rows, dtype=float)


@pytest.mark.parametrize(("nodes", "width"), [(1, 16), (1, 64), (3, 64), (4, 100), (4, 1023)])
@pytest.mark.parametrize("seed", range(3))
def test_clusters_are_those_of_python(run, nodes, width, seed):  # noqa: F811
    tables = [weather(Random(f"{seed} {node}"), 120) for node in range(nodes)]
    tables[0][:2] = [[0, 0, 0, 0], [4095] * 4]
    script = b"J" + words([width]) + bytes([nodes])
    script += b"".join(bytes([120]) + words(table.astype(int).ravel()) for table in tables)
    found = np.array(list(struct.iter_unpack(">5H", run(script)[1:])))
    parts = [cluster(table, width)[0] for table in tables]
    summary = ClusterSummary(
        np.vstack([p.sums for p in parts]), np.hstack([p.counts for p in parts])
    )
    expected = merge(summary, width)[0] if nodes > 1 else summary
    assert found[:, 0].tolist() == expected.counts.tolist()
    assert np.abs(found[:, 1:] / 16 - expected.centres).max() <= CENTRE_TOLERANCE


class Neighbour:
    def __init__(self, radius):
        self.sphere, self.radius = self, radius


@pytest.mark.parametrize("radii", [[], [90], [400, 30, 100.5, 120], [8000, 20, 10, 8100, 8150]])
@pytest.mark.parametrize("swing", [0, 300, 1400])
def test_outliers_are_those_of_python(run, radii, swing):  # noqa: F811
    table = weather(Random(swing), 400, swing).clip(0, 4095)
    table[300:302] = [[0, 0, 0, 0], [4095] * 4]
    script = b"O" + words([len(table)]) + bytes([len(radii)]) + words([int(8 * r) for r in radii])
    output = run(script + words(table.astype(int).ravel()))
    assert int.from_bytes(output[:2]) / 8 == median(radii or [0])
    reference = SlidingSphere(SphereOptions(window=64, nu=1 / 16, kernel="linear"))
    neighbours, outliers = list(map(Neighbour, radii)), 0
    for vector, (flag, radius) in zip(table, struct.iter_unpack(">BH", output[2:]), strict=True):
        assert flag == bool(reference.observe(vector, neighbours))
        expected = reference.sphere.radius if reference.sphere else 0
        assert radius / 8 == pytest.approx(expected, abs=RADIUS_TOLERANCE)
        outliers += flag
    assert outliers or median(radii) > 4000


def notes_of(sensor):
    return [
        payload for _, payload in sensor.delivered if isinstance(decode_message(payload), MoteNote)
    ]


def in_the_field(sensor, warmth=0, noise=3):
    """Returns the vectors that it will have seen."""
    random, seen = Random(sensor.node), []

    def counts(source):
        wave = math.sin(math.tau * len(seen) / 720 * 3)
        shift = {TEMPERATURE: 900 * wave + warmth, HUMIDITY: -300 * wave}.get(source, 0)
        count = round(STEADY[source] + (source != SUPPLY) * random.gauss(shift, noise))
        if source == TEMPERATURE:
            seen.append([count >> 2])
        elif source != SUPPLY:
            seen[-1].append(count)
        return count

    sensor.counts = counts
    return seen


def findings_after(database, db, *sensors):
    FarmKey(key_beside(db)).install(KEY)
    pipeline = Pipeline(Config(), database)
    heard = sorted(
        (time + s.node / 1000, payload) for s in sensors for time, payload in s.delivered
    )
    for time, payload in heard:
        pipeline.receive(Arrival(START + time, build_packet(Dialect.TOS2, AM_TYPE, payload)))
    pipeline.commit()
    with database.reading() as connection:
        return latest_findings(connection, Config())


def shown(database):
    """What the API gives, and the network page's section."""
    site = AppContext(Config(), database, lambda: START + 5 * HOUR, stalled_for=lambda: 0)
    server = ConsoleServer(site, listen_on(Address("127.0.0.1", 0), database))
    server.start()
    try:
        console = Client(server.url)
        page = console.get("/network").text.partition('id="in-network"')[2]
        return console.get("/api/in-network").json, page
    finally:
        server.stop()


def test_clusters_merge_up_a_chain_and_the_gateway_finds_the_odd_node(make_sensor, database, db):
    chain = [make_sensor(node, "clusters") for node in (3, 2, 1)]
    seen = {str(s.node): in_the_field(s, warmth=5000 * (s.node == 3), noise=1) for s in chain}
    chain[0].counts = lambda source: STEADY[source] + 5000 * (source == TEMPERATURE)
    seen["3"][:] = [[2750, 1800, 900, 2300]] * 120
    for child, sensor in zip([None, *chain], chain, strict=False):
        sensor.power_on().run(HOUR)
        for note in notes_of(child) * 2 if child else ():
            sensor.forward(child.node, note)
        if child:
            child.delivered = [each for each in child.delivered if each[1] not in notes_of(child)]
        sensor.run(3 * HOUR - 60)
        assert not sensor.forwarded
    found = findings_after(database, db, *chain).clusters
    expected = detect_distributed(seen, {"3": "2", "2": "1"}, 64)
    assert sum(each.samples for each in found) == 360
    assert len(found) == len(expected.clustering.centres)
    assert [each.node for each in found if each.anomalous] == expected.anomalous_nodes() == ["3"]
    assert found[0].centre["air_temperature"] == pytest.approx(70.4, abs=0.05)
    answer, page = shown(database)
    assert answer == {"clusters": [each._asdict() for each in found], "spheres": []}
    assert page.count("<strong>Unusual") == 1 and "70.4" in page


def test_what_a_parent_cannot_merge_goes_on_unchanged(make_sensor):
    child, parent = make_sensor(2, "clusters"), make_sensor(1, "clusters")
    in_the_field(child, noise=300)
    child.power_on().run(4 * HOUR)
    notes = notes_of(child)
    sizes = [each.size for note in notes for each in read_note(decode_message(note)).clusters]
    assert 96 <= sum(sizes) <= 121 and len(notes) > 20
    forged, block = seal(notes[0][:-3] + b"?"), child.delivered[0][1]
    parent.power_on().run(10)
    for payload in forged, block, *notes:
        parent.forward(2, payload)
    assert parent.forwarded == [forged, block, *notes[7:]]


def test_a_long_outage_and_failed_reads_leave_the_clusters_sound(make_sensor):
    sensor = make_sensor(1, "clusters")
    in_the_field(sensor, noise=100)
    sensor.parent = None
    sensor.power_on().run(2 * DAY)
    sensor.counts = {**STEADY, EC5: FAILS}.get
    sensor.route(0)
    sensor.run(9 * HOUR)
    clusters = [c for note in notes_of(sensor) for c in read_note(decode_message(note)).clusters]
    assert 0 < len(clusters) <= 32 and all(each.centre[2] < 1500 for each in clusters)


@pytest.mark.parametrize(("neighbours_noise", "is_excused"), [(1, False), (400, True)])
def test_a_lively_neighbourhood_excuses_an_outlier(
    make_sensor, database, db, neighbours_noise, is_excused
):
    sensor, *others = (make_sensor(node, "sphere") for node in (1, 2, 3))
    for other in others:
        in_the_field(other, noise=neighbours_noise)
        other.power_on().run(2.5 * HOUR)
    sensor.counts = lambda source: STEADY[source] + 400 * (source == EC5 and jump)
    for hours, jump in (2.5, False), (1 / 30, True), (2, False):  # noqa: B007
        (sensor if sensor.boots else sensor.power_on()).run(hours * HOUR)
        for other in others:
            sensor.tell("neighbour", 0, other.broadcasts[-1])
            sensor.tell("neighbour", 0, seal(b"\x27\x00\x09" + other.broadcasts[-1][3:-2]))
    (found,) = findings_after(database, db, sensor).spheres
    assert (found.neighbours, found.outliers) == (2, not is_excused)
    assert (found.neighbours_radius > 400) == is_excused and len(sensor.broadcasts) <= 3
    answer, page = shown(database)
    assert [(each["node"], each["outliers"]) for each in answer["spheres"]] == [
        ("1", found.outliers)
    ]
    assert f"{found.outliers} of 64" in page

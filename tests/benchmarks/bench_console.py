"""The overview, a zone, the map and a year's chart, from a busy daemon with 1,000 nodes."""

import gzip
import json
import math
import os
import re
import statistics
import sys
import tempfile
import threading
import time
from itertools import dropwhile
from pathlib import Path
from random import Random
from urllib.request import ProxyHandler, Request, build_opener

from gateway.clock.times import DAY, HOUR
from gateway.compost import lifecycle
from gateway.config import Config
from gateway.config.compost import PRESETS
from gateway.detect.verdict import Flag, Kind, Severity, Verdict
from gateway.incidents.book import Incident
from gateway.sensors.samples import Reading
from gateway.simulate.farm import VirtualFarm
from gateway.store import schema
from gateway.store.changes import Changes, NodeRecord
from gateway.store.database import Database
from gateway.store.farm import plan, settings
from gateway.store.readings import queries
from gateway.store.writer import Writer
from gateway.wire.stream import encode_packet
from tests.rig import Gateway, Port, wait_until

NODES = 1000
PERIOD = 300
# While the benchmark runs, every node samples this often: about 50 times a real farm's load.
LIVE_PERIOD = 5
ROUNDS = 40
TARGET = 0.3
CHANNELS = ("compost_temperature", "air_temperature", "relative_humidity", "battery_voltage")
ASKED = {
    "overview page": "/",
    "GET /api/nodes": "/api/nodes",
    "a zone's page": "/zones/North%20pile",
    # As many points as the page asks for at its widest.
    "its chart of a week": "/api/comparison?zone=North+pile&channel=compost_temperature"
    "&days=7&points=1200",
    "map page": "/map",
    "the map's nodes": "/api/plan?channel=compost_temperature",
    "a year's chart": "/api/series?node=1&channel=compost_temperature&points=2400",
}


def store_history(database, farm, until):
    """Six hours of every channel, a week of one pile with its batch, and a year of one probe.

    One node in twenty has an open incident.
    """
    changes, random = Changes(), Random(0)
    for node in farm.names:
        changes.nodes[node] = NodeRecord(node, until - DAY, until, "motewatch", "0", 288, 3)
        for channel, level in zip(CHANNELS, (60, 15, 70, 2.9), strict=True):
            length = 365 * DAY if (node, channel) == ("1", CHANNELS[0]) else 6 * HOUR
            if channel == CHANNELS[0] and farm.zones[node] == "North pile":
                length = max(length, 7 * DAY)
            for age in range(int(length), 0, -PERIOD):
                expected = level * (1 + 0.05 * math.sin(age / DAY))
                flag, kind = (Flag.BAD, Kind.SPIKE) if random.random() < 0.01 else (Flag.GOOD, None)
                reading = Reading(channel, expected * random.gauss(1, 0.002), 1000)
                verdict = Verdict(flag, kind, None, expected, 2.0)
                changes.readings.append((node, until - age, reading, verdict))
    for number in range(1, NODES // 20 + 1):
        node, topic = str(20 * number), f"example/{number}"
        changes.incidents[number] = Incident(
            number, topic, node, None, (), Kind.LINK, Severity.WARNING, until, until, "Poor link."
        )
    Writer(database).commit(changes)
    with database.writing() as connection:
        for node, name in farm.names.items():
            settings.set_node(connection, node, name=name, zone=farm.zones[node])
            plan.place(connection, node, (random.random(), random.random()))
        config, rule = settings.effective_config(connection, Config()), PRESETS["windrow"]
        batch = lifecycle.draft_batch(
            connection, config, "Leaves", "North pile", rule, until - 7 * DAY
        )
        lifecycle.start_batch(connection, batch, until)


def live_frames(farm):
    """Each frame and when to send it: spread evenly, as from motes that are not in step."""
    arrivals = list(dropwhile(lambda arrival: arrival.time < farm.start + 31, farm.arrivals()))
    step = (farm.end - farm.start) / len(arrivals)
    return [(n * step, encode_packet(arrival.packet)) for n, arrival in enumerate(arrivals)]


def feed(port, frames, stop, sent):
    began = time.monotonic()
    for when, frame in frames:
        if stop.wait(max(when - (time.monotonic() - began), 0)):
            return
        port.write(frame)
        sent.append(frame)


def fetch(url):
    began = time.perf_counter()
    request = Request(url, headers={"Accept-Encoding": "gzip"})
    with build_opener(ProxyHandler({})).open(request, timeout=120) as response:
        body = response.read()
    return time.perf_counter() - began, gzip.decompress(body)


def cpu_seconds(pid):
    """Of all its threads. Unlike the time to answer, it does not grow on a busy machine."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def measure(url, pid):
    first = {name: fetch(url + path)[1] for name, path in ASKED.items()}
    assert first["overview page"].count(b'<a class="node ') == NODES
    assert json.loads(first["a year's chart"])["readings"] >= 365 * DAY / PERIOD
    assert (
        sum(pin["x"] is not None for pin in json.loads(first["the map's nodes"])["nodes"]) == NODES
    )
    lines = json.loads(first["its chart of a week"])["lines"]
    assert [line["series"]["readings"] > 2000 for line in lines] == [True] * 3
    times, work = {name: [] for name in ASKED}, dict.fromkeys(ASKED, 0)
    for _ in range(ROUNDS):
        for name, path in ASKED.items():
            before = cpu_seconds(pid)
            times[name].append(fetch(url + path)[0])
            work[name] += (cpu_seconds(pid) - before) / ROUNDS
            time.sleep(0.05)
    return times, work


def count(db, table):
    with Database(db) as database, database.reading() as connection:
        return queries.count(connection, table)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, stop, sent = Path(name), threading.Event(), []
        db, port = folder / "farm.db", Port(folder / "base").plug()
        farm = VirtualFarm(NODES, 400 / DAY, 1, time.time(), LIVE_PERIOD, faults=False)
        frames = live_frames(farm)
        with Database(db, create=True) as database:
            store_history(database, farm, time.time() - 600)
        gateway = Gateway(folder / "log", "--source", port.source, "--db", db, "--listen", "0")
        try:
            # It first catches up with every stored reading, which can outlast a test's patience.
            while "the console is listening" not in gateway.log:
                assert gateway.process.poll() is None, gateway.log
                time.sleep(0.5)
            url = re.search(r"http://[\d.:]+", gateway.log)[0]
            stored, began = count(db, schema.reading_rows), time.monotonic()
            feeder = threading.Thread(target=feed, args=(port, frames, stop, sent), daemon=True)
            feeder.start()
            times, work = measure(url, gateway.process.pid)
            assert feeder.is_alive(), "the farm ran out of packets"
            stop.set()
            feeder.join()
            lasted = time.monotonic() - began
            wait_until(lambda: count(db, schema.packets) == len(sent))
            rate = (count(db, schema.reading_rows) - stored) / lasted
            gateway.stop()
        finally:
            gateway.kill()
    print(f"ingest meanwhile: {rate:,.0f} readings/s; all {len(sent):,} packets were stored")
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    slowest = 0
    for name, taken in times.items():
        usual, high = statistics.median(taken), statistics.quantiles(taken, n=20)[-1]
        print(
            f"{name}: median {usual * 1000:.0f} ms, 95th percentile {high * 1000:.0f} ms "
            f"(target {TARGET * 1000:.0f}), slowest {max(taken) * 1000:.0f} ms; "
            f"the daemon's CPU time meanwhile {work[name] * 1000:.0f} ms"
        )
        slowest = max(slowest, high)
    return 0 if slowest < TARGET else 1


if __name__ == "__main__":
    sys.exit(main())

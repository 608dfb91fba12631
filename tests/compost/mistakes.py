"""Short random farms in which people make mistakes and targets are broken.

Readings and actions go through the real pipeline, dispatcher and outbox. Each kind of server is
asked once over HTTP, and its answer then stands for every message to a target of that kind.
"""

import threading
from contextlib import suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, HTTPServer
from random import Random
from unittest.mock import patch

from gateway.actions import incidents, nodes, probes, readings
from gateway.actions.context import Author
from gateway.actions.posts import EnteredReading
from gateway.clock.times import DAY, HOUR, MINUTE
from gateway.config import Config
from gateway.errors import MotewatchError
from gateway.notify.targets import Target, name_of
from gateway.pipeline import Pipeline
from gateway.pipeline.calls import PipelineCalls
from gateway.sensors.roles import ProbeRole
from gateway.sensors.samples import Reading, Sample
from gateway.store.recovery.outbox import open_outbox
from tests.rig import START

COMPOST = "compost_temperature"
CHANNELS = (COMPOST, "temperature", "compost_temp", "soil_temperature", "windrow_3_core")
FIRES = ("climbs", "is pinned", "burns out", "falls silent", "by hand")
SLIPS = ("typo", "old entry", "snooze", "rename", "restart", "name")
# Not OTHER, which turns the alarm off on purpose.
ROLES = (None, None, ProbeRole.COMPOST, ProbeRole.SOIL, ProbeRole.AIR)
WORKING, DEAD, REDIRECTING = 200, 404, 301
PERIOD, LONGEST_WAIT = 20 * MINUTE, 30 * MINUTE


@cache
def answer_of(status):
    """What the real target makes of such a server."""

    class Server(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_response(status if self.command == "POST" else 200)
            self.send_header("Location", "/moved")
            self.end_headers()

        do_GET = do_POST

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Server) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        error = Target(f"json://127.0.0.1:{server.server_port}/").send("critical", "Test", "Test")
        server.shutdown()
    return error


class CarelessFarm(PipelineCalls):
    def __init__(self, seed, database):
        self.random = random = Random(seed)
        self.database, self.now, self.zone = database, START + random.uniform(0, DAY), "Pile"
        self.channel, self.level = random.choice(CHANNELS), random.uniform(52, 66)
        self.lead = random.choice([0] * 6 + [6 * MINUTE, HOUR])
        self.dead_probe = random.random() < 0.1
        self.mistakes, self.heard, self.servers, routes = set(), [], {}, []
        for number in range(random.choice([1, 2, 2, 3])):
            url = f"json://127.0.0.1/{number}"
            self.servers[name_of(url)] = random.choice([WORKING, WORKING, DEAD, REDIRECTING])
            zones = random.choice([[], ["Pile"], ["Field"], ["Pilee"]])
            routes.append(
                {"notify": url, "zones": zones, "after": random.choice([0, 0, LONGEST_WAIT])}
            )
        alerts = {"routes": routes, "digest": False, "quiet_hours": "21:00-07:00"}
        self.config = Config(alerts=alerts, nodes={node: {"zone": "Pile"} for node in "ab"})
        self.author = Author("somebody", database, self.config, lambda: self.now, self, live=True)
        self._start()

    def call(self, work):
        work(self.pipeline)
        return True

    def serve_requests(self):
        self.pipeline.serve_requests(self.now)
        self.turn()
        return True

    def receive(self, target, tone, title, body):
        status = self.servers[target.name]
        if status == WORKING and "overheating" in title and "Urgent" in title:
            self.heard.append(self.now)
        return answer_of(status)

    def turn(self):
        self.pipeline.monitors.advance(self.now)
        self.pipeline.commit()
        self.outbox.send_waiting()

    def read(self, a, b=None, period=PERIOD, exact=False):
        """None for `a` is no reading, and for `b`, the pile's usual heat."""
        self.now += period
        noise = self.random.gauss
        values = {"b": (b or self.level) + noise(0, 0.1)}
        if a is not None:
            values["a"] = a if exact else a + noise(0, 0.1)
        if (self.lead or self.dead_probe) and max(values.values()) > 75:
            self.mistakes.add("bad posts")
            posts = [
                EnteredReading(node, self.channel, value, self.now + self.lead)
                for node, value in values.items()
            ]
            dead = EnteredReading("a", "top", 0, unreadable="value: null")
            readings.enter_readings(self.author, [dead] * self.dead_probe + posts)
        else:
            for node, value in values.items():
                self.pipeline.take_posted(Sample(self.now, node, (Reading(self.channel, value),)))
        self.pipeline.monitors.advance(self.now)
        if self.pipeline.book.changes:
            self.pipeline.announce()
            self.outbox.send_waiting()

    def by_hand(self, value, ago=0):
        entered = EnteredReading(None, COMPOST, value, self.now - ago, zone=self.zone)
        return readings.enter_readings(self.author, [entered]).hand_held[0].id

    def act(self, action, *arguments):
        self.pipeline.commit()
        with self.author.acting() as farm:
            action(farm, *arguments)
        self.serve_requests()

    def acknowledge(self):
        self.mistakes.add("acknowledgement")
        for incident in [i for i in self.pipeline.book.open.values() if i.is_overheating]:
            self.act(incidents.acknowledge, incident.id)

    def slip(self, kind):
        self.mistakes.add(kind)
        if kind == "typo":
            number = self.by_hand(self.random.choice([140, 650]))
            if self.random.random() < 0.5:
                self.acknowledge()
            self.act(readings.withdraw_observation, number)
        elif kind == "old entry":
            self.by_hand(95, ago=49 * DAY)
        elif kind == "snooze":
            place = self.random.choice([("a", None), (None, self.zone)])
            self.act(incidents.snooze, 2 * DAY, *place, False)
        elif kind == "rename":
            # It is refused while a route of the file names the zone.
            with suppress(MotewatchError):
                self.act(nodes.rename_zone, self.zone, self.zone + " 2")
                self.zone += " 2"
        elif kind == "name":
            self.act(nodes.name_node, "a", "Soil probe")
        else:
            self.pipeline.commit(detector_checkpoint=True)
            self._start()

    def burn(self, kind):
        """Return the last reading."""
        rate, value = self.random.uniform(2, 6), self.level
        if kind == "by hand":
            self.by_hand(self.random.uniform(81, 120))
        elif kind == "climbs":
            while value < 82:
                self.read(value := value + rate)
        elif kind == "is pinned":
            top = self.random.choice([74, 77.5, 80])
            for left in range(9, -9, -1):
                self.read(round(top - max(left, 0) * 1.4, 2), exact=True)
        else:
            for value in (self.level + 5, self.level + 11, self.level + 17):
                self.read(value, period=10 * MINUTE)
            for _ in range(5):
                self.read(float("nan") if kind == "burns out" else None)
        return value

    def is_told_since(self, time):
        """After a failover's minute, and the longest wait of any target."""
        for wait in (2 * MINUTE, 2 * MINUTE, LONGEST_WAIT, 0):
            if any(heard > time for heard in self.heard):
                return True
            self.now += wait
            # The probes go on, lest it be their silence that is announced.
            for probe in self.pipeline.monitors.state.overheating.gauges.values():
                for own in probe.values():
                    own.heard += wait
            self.turn()
        return False

    def _start(self):
        targets = [Target(url) for url in self.config.alerts.urls()]
        self.outbox = open_outbox(self.database, targets, all_targets=True)
        self.pipeline = Pipeline(
            self.config, self.database, outbox=self.outbox, clock=lambda: self.now
        )


def examine(seed, database):
    for status in (WORKING, DEAD, REDIRECTING):
        answer_of(status)
    farm = CarelessFarm(seed, database)
    with patch.object(Target, "send", lambda *message: farm.receive(*message)):
        return _play(farm, farm.random)


def _play(farm, random):
    role = None if farm.channel == COMPOST else random.choice(ROLES)
    farm.read(farm.level)
    if role:
        farm.act(probes.confirm_role, "a", farm.channel, role)
    farm.mistakes.add("role by name" if farm.channel == COMPOST else f"role {role}")
    # A probe that is said to be in the air is believed until it has been warm for a day.
    for period in [HOUR] * 25 * (role is ProbeRole.AIR) + [PERIOD] * 3:
        farm.read(farm.level, period=period)
    for kind in random.sample(SLIPS, random.choice([0, 1, 1, 2])):
        farm.slip(kind)
    fire = random.choice([*FIRES, "climbs", None])
    # What was said of a typo is no news of a fire.
    farm.read(farm.level)
    if "typo" in farm.mistakes:
        farm.turn()
        farm.heard.clear()
    began, reachable = farm.now - 1, WORKING in farm.servers.values()
    false_alarm, missed = bool(farm.heard), False
    if fire is None:
        false_alarm = farm.is_told_since(began)
    else:
        value = farm.burn(fire)
        missed = not farm.is_told_since(began)
    if fire == "climbs" and not missed:
        farm.acknowledge()
        if random.random() < 0.3:
            farm.slip(random.choice(["restart", "rename", "snooze"]))
        began, spreads = farm.now, random.random() < 0.5
        for step in range(1, 9):
            farm.read(*(value, farm.level + 4.5 * step) if spreads else (value + 2 * step,))
        missed = not farm.is_told_since(began)
    farm.mistakes.update(f"target answers {status}" for status in farm.servers.values())
    return {
        "fire": fire,
        "reachable": reachable,
        "missed": missed and reachable,
        "false_alarm": false_alarm,
        "mistakes": sorted(farm.mistakes),
    }

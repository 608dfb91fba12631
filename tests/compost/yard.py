"""Compost piles with simulated motes in them, behind the real daemon and its console."""

import math
import socket
from itertools import pairwise
from random import Random

from gateway.clock.times import HOUR, format_time
from gateway.simulate import counts
from gateway.wire.dialects import build_packet
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.envelope import encode_message
from gateway.wire.messages import AM_TYPE
from gateway.wire.packet import Dialect
from gateway.wire.probes import TEMPERATURE, MoteProbe, ProbeKind
from tests.faults.shed import number
from tests.rig import wait_until
from tests.web.rig import Client

PERIOD = 600
THERMOCOUPLE = MoteProbe(ProbeKind.THERMOCOUPLE_K, 7)


def steady(celsius):
    return lambda hour: celsius + 0.8 * math.sin(hour / 7)


def through(*points):
    """Straight lines between (hour, °C) pairs, and level beyond them."""

    def at(hour):
        for (first, low), (last, high) in pairwise(points):
            if first <= hour <= last:
                return low + (high - low) * (hour - first) / (last - first)
        return points[0][1] if hour < points[0][0] else points[-1][1]

    return at


def turned(*hours, level=62):
    def at(hour):
        return steady(level)(hour) - sum(20 * math.exp((h - hour) / 5) for h in hours if hour > h)

    return at


class Exactly(float):
    """A reading without noise, as from a probe that has frozen."""


class Yard:
    def __init__(self, shed):
        self.shed, self.began, self.step = shed, shed.now, 0
        self._encoders, self._held, self._random = {}, [], Random(0)
        self._packets = 0

    def start(self, zones=(), alerts=(), **settings):
        with socket.create_server(("127.0.0.1", 0)) as free:
            listen = f"127.0.0.1:{free.getsockname()[1]}"
        nodes = {node: {"zone": zone} for node, zone in dict(zones).items()}
        settings = {"nodes": nodes, "motes": {"readouts": False}, **settings}
        self.shed.start(alerts, console={"listen": listen}, **settings)
        self.console = Client(f"http://{listen}")
        wait_until(lambda: self._is_listening(listen))
        return self

    def restart(self, *arguments, **settings):
        self.shed.stop()
        self.start(*arguments, **settings)

    def run(self, until, probes, *, outage=False, loss=0.0):
        """`probes` gives each node's temperature by the hour. An `outage` holds blocks back."""
        while self.step * PERIOD <= until * HOUR:
            self.shed.now = now = self.began + self.step * PERIOD
            for node, temperature in probes.items():
                for block in self._sample(node, temperature(self.step * PERIOD / HOUR)):
                    if outage:
                        self._held.append((now, block))
                    elif self._random.random() >= loss:
                        self._send(block)
            self.step += 1
        self._settle()

    def make_good(self):
        held, self._held = self._held, []
        for then, block in held:
            self._send(block._replace(age=round(block.age + self.shed.now - then)))
        self._settle()

    def time(self, hour):
        return format_time(self.began + hour * HOUR)

    def begin_batch(self, zone="Pile", hour=0, **asked):
        body = {"zone": zone, "started": self.time(hour), **asked}
        return self.console.must("POST", "/api/batches", body).json["id"]

    def record(self, batch=1):
        return self.console.get(f"/api/batches/{batch}").json["record"]

    def report(self, batch=1):
        return self.console.get(f"/batches/{batch}/report").text

    def overheating(self):
        found = self.console.get("/api/incidents?kind=limit").json
        return [incident for incident in found if incident["overheating"]]

    def told(self, words):
        """Waits for the first message with these words."""

        def find():
            messages = self.shed.phone.messages
            return next((m for m in messages if words in f"{m['title']} {m['message']}"), None)

        try:
            return wait_until(find)
        except AssertionError:
            raise AssertionError(f"{words!r} is not among {self.shed.phone.messages}") from None

    def heed(self):
        """Waits until the daemon has taken up what the console did."""
        self.console.send("POST", "/api/resets", {"node": self._idle()})

    def _idle(self):
        if "999" not in self._encoders:
            encoder = self._encoders["999"] = MoteEncoder(999, MoteSettings((TEMPERATURE,), 600, 0))
            self._send(*encoder.add([6000]))
            self._settle()
        return "999"

    def _sample(self, node, celsius):
        settings = MoteSettings((TEMPERATURE, THERMOCOUPLE), PERIOD, max_wait=1200)
        encoder = self._encoders.setdefault(node, MoteEncoder(int(node), settings))
        air = 20 if isinstance(celsius, Exactly) else 20 + 4 * math.sin(self.step / 23)
        if celsius is not None and not isinstance(celsius, Exactly):
            celsius += self._random.gauss(0, 0.1)
        count = None if celsius is None else counts.thermocouple_k(celsius, air)
        return encoder.add([counts.sht11_temperature(air), count])

    def _send(self, block):
        self.shed.send(build_packet(Dialect.TOS2, AM_TYPE, encode_message(block)))
        self._packets += 1
        self.shed.port.discard()

    def _settle(self):
        wait_until(lambda: number(self.shed.db, "SELECT count(*) FROM packets") == self._packets)

    @staticmethod
    def _is_listening(address):
        host, port = address.split(":")
        with socket.socket() as trial:
            return trial.connect_ex((host, int(port))) == 0

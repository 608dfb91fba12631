"""A stored farm, and a client for the console on loopback."""

import http.client
import io
import json
import math
from contextlib import closing
from random import Random
from typing import NamedTuple
from urllib.parse import urlsplit

from PIL import Image

from gateway.clock.times import DAY, HOUR
from gateway.config import Config
from gateway.pipeline import Pipeline
from gateway.sensors.samples import Reading, Sample
from gateway.store.database import Database
from gateway.store.farm import settings
from tests.rig import START

COMPOST = "compost_temperature"
END = START + 4 * DAY
MARKUP = "<img src=x onerror=alert(1)>\"'"


def store_pile(db):
    """Three probes at about 60 °C, turned after 80 hours. Probe 2 is knocked in the last hours."""
    random = Random(0)
    with Database(db, create=True) as database:
        pipeline = Pipeline(Config(), database)
        for step in range(4 * 144 + 1):
            hours = step / 6
            cooled = 20 * math.exp((80 - hours) / 2) if hours > 80 else 0
            for node in "123":
                value = 58 + int(node) + math.sin(hours / 9) - cooled + random.gauss(0, 0.05)
                value += 9 * (node == "2" and hours > 92)
                reading = Reading(COMPOST, round(value, 2), round(value * 10))
                pipeline.add(Sample(START + hours * HOUR, node, (reading,)))
            if step == 0:
                pipeline.commit()
                with database.writing() as connection:
                    for node in "123":
                        settings.set_node(connection, node, name=f"probe {node}", zone="North pile")
                pipeline.serve_requests()
        pipeline.commit(detector_checkpoint=True)


def picture(form, size=(300, 200), mode="RGB", **options):
    Image.new(mode, size, "green").save(file := io.BytesIO(), form, **options)
    return file.getvalue()


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    data: bytes

    @property
    def text(self):
        return self.data.decode()

    @property
    def json(self):
        return json.loads(self.text)


class Client:
    def __init__(self, url):
        self.url = url.rstrip("/")
        self.address = urlsplit(url).netloc

    def send(self, method, path, body=None, **headers):
        """A header's name has _ for -. A body that is not a dict or list goes as it is."""
        headers = {name.replace("_", "-").title(): value for name, value in headers.items()}
        if body is not None:
            headers.setdefault("Content-Type", "application/json")
        with closing(http.client.HTTPConnection(self.address, timeout=60)) as connection:
            data = json.dumps(body) if isinstance(body, dict | list) else body
            connection.request(method, path, data, headers)
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())

    def get(self, path, **headers):
        return self.must("GET", path, **headers)

    def must(self, method, path, body=None, **headers):
        answer = self.send(method, path, body, **headers)
        assert 200 <= answer.status < 300, answer.text
        return answer

    def fault(self):
        (incident,) = self.get("/api/incidents?state=open&severity=warning").json
        return incident

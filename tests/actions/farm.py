"""The real daemon with simulated motes, and what a person does at its console."""

import csv
import io
from urllib.parse import urlencode

from gateway.clock.times import parse_time
from gateway.store.database import Database
from tests.compost.yard import Yard
from tests.faults.shed import number
from tests.rig import wait_until

COMPOST, AIR = "compost_temperature", "air_temperature"
DEEP = f"{COMPOST}_60cm"


class LiveFarm(Yard):
    def do(self, request, **body):
        """Returns once the daemon has taken it up, and has recomputed what it must."""
        answer = self.console.must(*request.split(), body)
        self.catch_up()
        return answer.json if answer.data else None

    def catch_up(self):
        for waiting in ("requests WHERE NOT done", "recalibrations WHERE state = 'running'") * 2:
            wait_until(lambda sql=waiting: not number(self.shed.db, f"SELECT count(*) FROM {sql}"))

    def get(self, path, **query):
        return self.console.get(f"/api/{path}?{urlencode(query)}").json

    def rows(self, **query):
        text = self.console.get(f"/api/export/readings?{urlencode(query)}").text
        return list(csv.DictReader(io.StringIO(text)))

    def values(self, node, channel):
        rows = self.rows(node=node)
        return {parse_time(r["time"]): float(r["value"]) for r in rows if r["channel"] == channel}

    def trim(self, node, name, by, **reach):
        points = [{"shown": 30, "value": 30 + by}]
        return self.do("POST /api/inputs/trim", node=node, input=name, points=points, **reach)

    def undo(self, action):
        line = next(e for e in self.get("audit") if e["action"] == action and not e["undone"])
        self.do(f"POST /api/audit/{line['id']}/undo")

    def _settle(self):
        # Or each step would wait half a second for its commit.
        with Database(self.shed.db) as database:
            database.wake()
        super()._settle()

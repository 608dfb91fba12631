"""A live pipeline whose targets are in the process, and are tried on the test's own thread."""

from collections import defaultdict

from gateway.notify.targets import Target, name_of
from gateway.store import audit
from gateway.store.alerts import acknowledgements
from gateway.store.audit import AuditLine
from tests.monitors.farm import Farm


class Crew(Farm):
    def __init__(self, database, monkeypatch, *routes, **settings):
        # By a target's name: why it refuses, and what it has taken.
        self._errors, self._heard = {}, defaultdict(list)
        monkeypatch.setattr(Target, "send", lambda target, *message: self._take(target, *message))
        alerts = {"notify": (), "routes": routes, "digest": False}
        super().__init__(database, alerts=alerts, **{"limits": [], "compost": {}} | settings)

    def turn(self):
        super().turn()
        self.pipeline._committer.outbox.send_waiting()
        self.pipeline.commit()

    def refuse(self, url, why="the server answered 404 (Not Found); check the address"):
        self._errors[name_of(url)] = why

    def acknowledge(self, number, who):
        self.do(acknowledgements.acknowledge, number, self.now)
        self.do(audit.add, AuditLine(self.now, who, "incident.acknowledge", f"incident/{number}"))
        self.wait(1)

    def heard(self, url):
        """The titles and bodies since the last look."""
        return self._heard.pop(name_of(url), [])

    def titles(self, url):
        return [title for title, _ in self.heard(url)]

    def open_summaries(self):
        return [incident.summary for incident in self.pipeline.book.open.values()]

    def _take(self, target, tone, title, body):
        if not (error := self._errors.get(target.name)):
            self._heard[target.name].append((title, body))
        return error

"""Keeps the stages in step with the operator: settings, snoozes and requests."""

import math

from sqlalchemy import Connection

from gateway.config import Config
from gateway.config.farm_history import BEGINNING, Entry, History, Subject
from gateway.notify.dispatch import WITH_OVERHEATING
from gateway.notify.messages import MessageRenderer
from gateway.pipeline.requests import answer, relearn
from gateway.pipeline.stages import Stages
from gateway.store.alerts import acknowledgements, targeting
from gateway.store.farm import batches, history, requests, settings


class SettingsSync:
    def __init__(self, stages: Stages, file: Config) -> None:
        self._stages = stages
        self.file = file
        self._urls = file.alerts.urls()
        self._console: str | None = None
        self._disturbed: list[str] = []

    def reconfigure(self, file: Config) -> None:
        stages = self._stages
        with stages.database.reading() as connection:
            revision = settings.settings_revision(connection)
            config = settings.effective_config(connection, file)
            known, news = self._read_history(connection, config)
        if stages.clock:
            self._follow_targets(file, config)
        self.file, self._revision, stages.config = file, revision, config
        places = config.places()
        stages.places.names, stages.places.zones = places.names, places.zones
        stages.places.labels = places.labels
        self._follow_history(known, news)
        stages.farm.zones.clear()
        stages.farm.zones.update(places.zones)
        stages.watches.reconfigure(config.alerts, config.battery, config.limits)
        stages.watches.overheating.reconfigure(config.compost)
        stages.roster.reconfigure(config.nodes, config.max_nodes)
        voice = MessageRenderer(
            stages.places,
            config.timezone,
            config.temperature_unit,
            config.console.url or self._console,
        )
        stages.dispatcher.reconfigure(config.alerts, voice)

    def settle(self, now: float) -> None:
        """Learn afresh the nodes that the file has moved or calibrated."""
        stages = self._stages
        while self._disturbed:
            relearn(self._disturbed.pop(), now, stages.analyst, stages.watches)

    def link_to(self, console: str) -> None:
        self._console = console
        self._stages.dispatcher.link_to(self._stages.config.console.url or console)

    def serve_requests(self, now: float | None) -> None:
        stages = self._stages
        with stages.database.reading() as connection:
            pending = requests.pending(connection)
            revision = settings.settings_revision(connection)
            self.heed(connection)
        if revision != self._revision:
            self.reconfigure(self.file)
            self.settle(now or stages.roster.last_heard())
        for request in pending:
            if request.id not in stages.changes.done_requests:
                answer(request, now or stages.roster.last_heard(), stages.analyst, stages.watches)
                stages.changes.done_requests.add(request.id)

    def heed(self, connection: Connection) -> None:
        """Take up the running batches' ceilings, and what is snoozed or acknowledged."""
        stages, running = self._stages, batches.running(connection)
        stages.watches.overheating.ceilings = {
            b.zone: b.rule.ceiling for b in running if b.rule.ceiling
        }
        if stages.clock:
            # The stored snoozes move with the clock only when its step is committed.
            shift = stages.changes.shift
            then = stages.clock() - shift
            snoozes: list[tuple[str, str, float]] = [*acknowledgements.snoozes(connection, then)]
            for scope, subject, until in acknowledgements.overheating_snoozes(connection, then):
                snoozes.append((scope + WITH_OVERHEATING, subject, until))
            acknowledged = acknowledgements.acknowledgements(connection, open_only=True)
            stages.dispatcher.heed([(*s[:2], s[2] + shift) for s in snoozes], acknowledged)

    def _follow_targets(self, file: Config, config: Config) -> None:
        urls, trusted = config.alerts.urls(), {*self._urls, *file.alerts.urls()}
        trusted.update(targeting.usable(url for url in urls if url not in trusted))
        urls = [url for url in urls if url in trusted]
        self._stages.outbox.follow_urls(self._urls, urls)
        self._urls = urls

    def _read_history(self, connection: Connection, config: Config) -> tuple[History, list[Entry]]:
        stages = self._stages
        unstored = map(history.entry_of, stages.changes.rows.get(history.history_rows, {}).values())
        known = History([*history.stored(connection).entries, *unstored])
        readings = stages.changes.readings
        newest = dict(zip(readings.nodes, readings.times, strict=True))
        now = stages.clock() if stages.clock else math.inf
        return known, history.news(connection, known, config, newest, now)

    def _follow_history(self, known: History, news: list[Entry]) -> None:
        stages = self._stages
        stages.places.history = History([*known.entries, *news])
        for entry in news:
            stages.changes.put(history.history_rows, history.row_of(entry))
            if entry.since > BEGINNING and (entry.subject is Subject.ZONE or entry.value["shifts"]):
                self._disturbed.append(entry.node)
        for entry in known.replacements:
            stages.watches.overheating.hand_over(entry.value["of"], entry.node, entry.since)

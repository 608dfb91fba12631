"""Serves the console inside the daemon."""

import socket
import time
from urllib.parse import urlsplit

import structlog

from gateway.compost.service import BatchService
from gateway.config.addresses import DEFAULT_ADDRESS, parse_address
from gateway.config.console import OFF
from gateway.errors import MotewatchError
from gateway.pipeline import Pipeline
from gateway.pipeline.services import Service, ServiceContext
from gateway.store.changes import Changes
from gateway.web.context import AppContext
from gateway.web.errands import PipelineCallQueue
from gateway.web.server import ConsoleServer, listen_on
from gateway.web.spare_service import SpareSettingsService

log = structlog.get_logger()


class ConsoleService(Service):
    def __init__(self, surroundings: ServiceContext, listener: socket.socket) -> None:
        self._last_turn = time.monotonic()
        self._errands = PipelineCallQueue()
        self._site = AppContext(
            surroundings.config,
            surroundings.database,
            surroundings.clock,
            stalled_for=lambda: time.monotonic() - self._last_turn,
            errands=self._errands,
        )
        self._server = ConsoleServer(self._site, listener)
        self.url = self._server.url

    def start(self, pipeline: Pipeline) -> None:
        self._last_turn = time.monotonic()
        self._server.start()
        log.info("the console is listening", url=self.url)
        settings = pipeline.config.console
        # The default address is of no use on a phone.
        if settings.listen:
            port = urlsplit(self.url).port
            pipeline.link_to(f"http://{settings.hosts[0]}:{port}" if settings.hosts else self.url)

    def turn(self, pipeline: Pipeline, now: float) -> None:
        self._last_turn = time.monotonic()
        # It changes when the file is read again.
        self._site.config = pipeline.file
        self._site.cannot_store = not pipeline.can_store
        self._errands.run(pipeline)
        self._site.inbox.tidy()

    def committed(self, changes: Changes) -> None:
        self._errands.committed()

    def stop(self) -> None:
        self._server.stop()


def console_services(surroundings: ServiceContext) -> list[Service]:
    """Batches and targets count even with the console off: they may have been set up before."""
    services: list[Service] = [
        BatchService(surroundings.database),
        SpareSettingsService(surroundings),
    ]
    listen = surroundings.config.console.listen
    if listen == OFF:
        return services
    try:
        address = parse_address(listen) if listen else DEFAULT_ADDRESS
        listener = listen_on(address, surroundings.database)
    except MotewatchError as error:
        if listen:
            raise
        log.warning("running without a console", why=str(error))
        return services
    return [*services, ConsoleService(surroundings, listener)]

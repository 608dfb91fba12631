"""What the console serves: a database, and the gateway that may be running on it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property

from gateway.actions.context import Author
from gateway.clock.times import Clock
from gateway.config import Config
from gateway.pipeline.calls import OwnPipeline, PipelineCallQueue, PipelineCalls
from gateway.store.database import Database
from gateway.views.farm import FarmView, SettingsCache
from gateway.web.inbox import Inbox


@dataclass
class AppContext:
    config: Config
    database: Database
    clock: Clock
    # Seconds since the pipeline last went round. None: no gateway runs in this process.
    stalled_for: Callable[[], float] | None = None
    queue: PipelineCallQueue | None = None
    cannot_store: bool = False
    inbox: Inbox = field(default_factory=Inbox)
    settings: SettingsCache = field(default_factory=SettingsCache)

    @cached_property
    def pipeline(self) -> PipelineCalls:
        return self.queue or OwnPipeline(self.database, self.config)

    def reading(self) -> AbstractContextManager[FarmView]:
        return self.author("").reading()

    def author(self, who: str) -> Author:
        live = self.stalled_for is not None
        return Author(
            who, self.database, self.config, self.clock, self.pipeline, live, self.settings
        )

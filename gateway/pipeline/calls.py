"""The one way to reach the pipeline, whether a gateway runs it here, elsewhere or not at all."""

import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from gateway.clock.times import Clock
from gateway.config import Config
from gateway.pipeline import Pipeline
from gateway.pipeline.recalibration_queue import RecalibrationWorker
from gateway.store.database import Database
from gateway.store.errors import DatabaseInUseError, UnavailableError
from gateway.store.farm import requests

Work = Callable[[Pipeline], None]

_MOST_WAITING = 100
_PATIENCE = 5.0


class PipelineCalls(ABC):
    @abstractmethod
    def call(self, work: Work) -> bool:
        """Return whether its outcome is on the disk by now. If not, it is held in memory."""

    @abstractmethod
    def serve_requests(self) -> bool:
        """Return whether all that are stored have been served. If not, they will be later."""

    def close(self) -> None:  # noqa: B027
        """Stop any work that a call has begun in the background."""


@dataclass
class _Call:
    work: Work
    over: threading.Event = field(default_factory=threading.Event)
    failure: Exception | None = None


class PipelineCallQueue(PipelineCalls):
    """For a gateway in this process. Its loop calls `run` and `committed`."""

    def __init__(self, database: Database, clock: Clock) -> None:
        self._database, self._clock = database, clock
        self._waiting: deque[_Call] = deque()
        self._unstored: list[_Call] = []

    def call(self, work: Work) -> bool:
        if len(self._waiting) >= _MOST_WAITING:
            raise UnavailableError("the gateway is too busy; send this again in a minute")
        self._waiting.append(call := _Call(work))
        self._database.wake()
        stored = call.over.wait(_PATIENCE)
        if call.failure:
            raise call.failure
        return stored

    def serve_requests(self) -> bool:
        with suppress(UnavailableError):
            return self.call(lambda pipeline: pipeline.serve_requests(self._clock()))
        return False

    def run(self, pipeline: Pipeline) -> None:
        while self._waiting:
            call = self._waiting.popleft()
            try:
                call.work(pipeline)
            except Exception as failure:
                call.failure = failure
                call.over.set()
            else:
                # While nothing can be stored, nobody waits for the older ones any more.
                self._unstored = [*self._unstored[-_MOST_WAITING:], call]

    def committed(self) -> None:
        while self._unstored:
            self._unstored.pop().over.set()


class OwnPipeline(PipelineCalls):
    """For any other process. It makes a pipeline for each call, unless a gateway is running."""

    def __init__(self, database: Database, file: Config, patience: float = _PATIENCE) -> None:
        self._database, self._file, self._patience = database, file, patience
        self._recalibrations = RecalibrationWorker(database, lambda: file)

    def call(self, work: Work) -> bool:
        try:
            # Opened anew, to give the writer's lock up again.
            with Database(self._database.path or self._file.database, site=self._file.site) as own:
                work(pipeline := Pipeline(self._file, own))
                pipeline.commit(checkpoint=True)
        except DatabaseInUseError:
            raise UnavailableError(
                "send this to the console of the gateway that is running"
            ) from None
        return True

    def serve_requests(self) -> bool:
        deadline = time.monotonic() + self._patience
        while time.monotonic() < deadline:
            with suppress(UnavailableError):
                self.call(lambda pipeline: pipeline.serve_requests())
                self._recalibrations.look()
                return True
            with self._database.reading() as connection:
                if not requests.pending(connection):
                    return True
            time.sleep(0.1)
        return False

    def close(self) -> None:
        self._recalibrations.stop()

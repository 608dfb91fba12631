"""Work that a request hands to the pipeline's thread."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from gateway.pipeline import Pipeline
from gateway.store.errors import UnavailableError

Work = Callable[[Pipeline], None]

_MOST_WAITING = 100
_PATIENCE = 5.0


@dataclass
class _Errand:
    work: Work
    over: threading.Event = field(default_factory=threading.Event)
    failure: Exception | None = None


class PipelineCallQueue:
    def __init__(self) -> None:
        self._waiting: deque[_Errand] = deque()
        self._unstored: list[_Errand] = []

    def hand_in(self, work: Work) -> bool:
        """Return whether its outcome is on the disk by now. If not, it is held in memory."""
        if len(self._waiting) >= _MOST_WAITING:
            raise UnavailableError("the gateway is too busy; send this again in a minute")
        self._waiting.append(errand := _Errand(work))
        stored = errand.over.wait(_PATIENCE)
        if errand.failure:
            raise errand.failure
        return stored

    def run(self, pipeline: Pipeline) -> None:
        while self._waiting:
            errand = self._waiting.popleft()
            try:
                errand.work(pipeline)
            except Exception as failure:
                errand.failure = failure
                errand.over.set()
            else:
                # While nothing can be stored, nobody waits for the older ones any more.
                self._unstored = [*self._unstored[-_MOST_WAITING:], errand]

    def committed(self) -> None:
        while self._unstored:
            self._unstored.pop().over.set()

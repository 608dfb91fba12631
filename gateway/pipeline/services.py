"""What runs inside the daemon beside the pipeline."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from gateway.clock.times import Clock
from gateway.config import Config
from gateway.pipeline import Pipeline
from gateway.sources.live import Source
from gateway.store.changes import Changes
from gateway.store.database import Database
from gateway.wire.packet import Arrival


@dataclass(frozen=True)
class ServiceContext:
    """What a service is built from."""

    config: Config
    database: Database
    source: Source
    clock: Clock


class IntervalTimer:
    """A chore's timer, on the monotonic clock."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.put_off(seconds)

    def due(self) -> bool:
        if time.monotonic() < self._next:
            return False
        self.put_off(self._seconds)
        return True

    def seconds_left(self) -> float:
        return max(self._next - time.monotonic(), 0.0)

    def put_off(self, seconds: float) -> None:
        self._next = time.monotonic() + seconds


class Service:
    """Every method is called on the pipeline's thread, and must not keep it waiting."""

    def start(self, pipeline: Pipeline) -> None:
        """A MotewatchError from here stops the daemon from starting."""

    def arrived(self, pipeline: Pipeline, arrivals: Sequence[Arrival]) -> None:
        """The pipeline has just taken these packets."""

    def turn(self, pipeline: Pipeline, now: float) -> None:
        """Called about ten times a second, for as long as the pipeline is alive."""

    def committed(self, changes: Changes) -> None:
        """These changes are now on the disk."""

    def reloading(self) -> None:
        """The configuration file is about to be read again."""

    def reloaded(self) -> None:
        """Always follows `reloading`, even if the file was bad and the old configuration stays."""

    def stop(self) -> None:
        """Called before the last commit, if `start` returned."""

"""Live methods with one model for a group of nodes."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from gateway.clock.times import DAY
from gateway.detect.detector import Farm
from gateway.detect.published.groups import Groups
from gateway.detect.published.options import Schedule
from gateway.detect.published.trained import M, TrainedMethod, TrainedStream
from gateway.detect.verdict import Verdict


class GroupedMethod(TrainedMethod[M]):
    """A zone's nodes share models, as do the nodes that have no zone."""

    group_size: ClassVar[int]

    def __init__(self, farm: Farm, settings: Schedule) -> None:
        super().__init__(farm, settings)
        self._groups: Groups[TrainedStream] = Groups(self.group_size)

    def restore(self, parts: Mapping[str, bytes]) -> None:
        super().restore(parts)
        for streams in self._streams.values():
            self._groups.restore(streams.values())

    def _region(self, node: str) -> str:
        return self.farm.zones.get(node, "")

    def _model_key(self, stream: TrainedStream) -> str:
        return self._key("model", f"{stream.region}#{stream.group}", stream.channels)

    def _step(self, stream: TrainedStream) -> Sequence[Verdict] | None:
        if self._groups.place(stream, self._region(stream.node)):
            stream.trained = None
        return super()._step(stream)

    def _close(self, stream: TrainedStream) -> Sequence[str]:
        """The model has learned from this node, so the others get a new one without it."""
        self._groups.remove(stream)
        for member in self._groups.members(stream).values():
            member.trained = None
        return super()._close(stream)

    def _request(self, stream: TrainedStream) -> None:
        if stream.clean.size < self.least_vectors:
            return
        super()._request(stream)
        # One training serves them all. A clock far ahead holds the rest back by at most a day.
        for member in self._teachers(stream).values():
            member.trained = max(member.time, min(stream.time, member.time + DAY))

    def _teachers(self, stream: TrainedStream) -> dict[str, TrainedStream]:
        """The members that have readings and have not fallen silent."""
        return {
            node: member
            for node, member in self._groups.members(stream).items()
            if member.clean.size and member.time > stream.time - DAY
        }

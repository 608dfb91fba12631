"""Which nodes a network method compares with each other."""

from collections.abc import Iterable
from itertools import count
from typing import Generic, TypeVar

from gateway.detect.published.live import Channels, Stream

S = TypeVar("S", bound=Stream)


class Groups(Generic[S]):
    """Streams of the same region and channels, split in order of arrival to bound the work."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._members: dict[tuple[str, Channels, int], dict[str, S]] = {}

    def place(self, stream: S, region: str) -> bool:
        """Put a stream in a group of its region. Return whether it had to move."""
        if stream.group >= 0 and stream.region == region:
            return False
        self.remove(stream)
        stream.region = region
        stream.group = next(
            number
            for number in count()
            if len(self._members.get((region, stream.channels, number), ())) < self._size
        )
        self.restore([stream])
        return True

    def restore(self, streams: Iterable[S]) -> None:
        for stream in streams:
            members = self.members(stream) | {stream.node: stream}
            self._members[_place(stream)] = dict(sorted(members.items()))

    def remove(self, stream: S) -> None:
        members = self.members(stream)
        members.pop(stream.node, None)
        if not members:
            self._members.pop(_place(stream), None)

    def members(self, stream: S) -> dict[str, S]:
        """The stream's group by node name, itself included."""
        return self._members.get(_place(stream), {})


def _place(stream: Stream) -> tuple[str, Channels, int]:
    return stream.region, stream.channels, stream.group

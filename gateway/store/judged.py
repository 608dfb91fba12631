"""Readings with their verdicts, on the way to the store."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from gateway.detect.verdict import Verdict
from gateway.sensors.samples import Reading, ReadingOrigin, SampleBlock

# Node, time, reading and verdict.
JudgedReading = tuple[str, float, Reading, Verdict]


class JudgedReadings:
    """A list of them that is kept in columns, since there are millions."""

    def __init__(self, rows: Iterable[JudgedReading] = ()) -> None:
        self.nodes: list[str] = []
        self.times: list[float] = []
        self.readings: list[Reading] = []
        self.verdicts: list[Verdict] = []
        self.origins: list[int] = []
        for row in rows:
            self.append(row)

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[JudgedReading]:
        return zip(self.nodes, self.times, self.readings, self.verdicts, strict=True)

    def __delitem__(self, rows: slice) -> None:
        del self.nodes[rows], self.times[rows], self.readings[rows], self.verdicts[rows]
        del self.origins[rows]

    def clear(self) -> None:
        del self[:]

    def append(self, row: JudgedReading) -> None:
        node, time, reading, verdict = row
        self.add_sample(node, time, [reading], [verdict])

    def add_sample(
        self,
        node: str,
        time: float,
        readings: Sequence[Reading],
        verdicts: Sequence[Verdict],
        origin: ReadingOrigin = ReadingOrigin.LIVE,
    ) -> None:
        self.nodes += [node] * len(readings)
        self.times += [time] * len(readings)
        self.readings += readings
        self.verdicts += verdicts
        self.origins += [origin] * len(readings)

    def add_block(
        self,
        block: SampleBlock,
        judged: Sequence[Sequence[Verdict]],
        origin: ReadingOrigin = ReadingOrigin.LIVE,
    ) -> None:
        node, times, columns = block
        self.nodes += [node] * (len(times) * len(columns))
        self.times += [*times] * len(columns)
        self.readings += chain.from_iterable(columns)
        self.verdicts += chain.from_iterable(judged)
        self.origins += [origin] * (len(times) * len(columns))

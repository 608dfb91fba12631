"""A stable sort by time that keeps its records on disk, so that memory stays flat."""

import heapq
import marshal
import os
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from operator import itemgetter
from typing import IO, Any

# The time, then anything that `marshal` can write.
Record = tuple[Any, ...]

RUN_CELLS = 250_000
BLOCK_CELLS = 4_000
MERGE_WIDTH = 64

_TIME = itemgetter(0)
_LENGTH_BYTES = 4
_FIRST_BLOCKS, _LATER_BLOCKS = 10, 20


class TimeOrder:
    """`spool` is an empty temporary file; `width` is the number of cells in a record."""

    def __init__(self, spool: IO[bytes], width: int) -> None:
        self.count = 0
        self._spool = spool
        self._run_size = max(1, RUN_CELLS // width)
        self._block_size = max(1, BLOCK_CELLS // width)
        self._waiting: list[Record] = []
        self._runs: list[range] = []
        self._latest = 0.0
        self._block_starts: list[int] = []

    def add(self, records: Iterable[Record]) -> None:
        self._waiting += records
        if len(self._waiting) >= self._run_size:
            self._spill()

    def blocks(self) -> Iterator[list[Record]]:
        """Everything that was added, in order, a few records at a time."""
        self._spill()
        runs = self._runs
        while len(runs) > MERGE_WIDTH:
            groups = (runs[at : at + MERGE_WIDTH] for at in range(0, len(runs), MERGE_WIDTH))
            runs = self._runs = [self._write(self._merge(group)) for group in groups]
        return self._read(runs[0]) if len(runs) == 1 else self._cut(self._merge(runs))

    def excerpts(self) -> Iterator[list[list[Record]]]:
        """Stretches in order of time: the beginning, and of a long table some from all over it."""
        blocks = self.blocks()
        yield list(islice(blocks, _FIRST_BLOCKS))
        if next(blocks, None):
            later = self._block_starts[_FIRST_BLOCKS:]
            for start in later[:: len(later) // _LATER_BLOCKS + 1]:
                yield list(self._read(range(start, start + 1)))

    def _spill(self) -> None:
        records, self._waiting = self._waiting, []
        if not records:
            return
        records.sort(key=_TIME)
        run = self._write(records, self._block_starts)
        # A file that is already in order becomes one run, which needs no merging.
        if self._runs and records[0][0] >= self._latest:
            run = range(self._runs.pop().start, run.stop)
        self._runs.append(run)
        self._latest = records[-1][0]
        self.count += len(records)

    def _merge(self, runs: list[range]) -> Iterable[Record]:
        return heapq.merge(*(chain.from_iterable(self._read(run)) for run in runs), key=_TIME)

    def _cut(self, records: Iterable[Record]) -> Iterator[list[Record]]:
        records = iter(records)
        while block := list(islice(records, self._block_size)):
            yield block

    def _write(self, records: Iterable[Record], starts: list[int] | None = None) -> range:
        start = end = self._spool.seek(0, os.SEEK_END)
        for block in self._cut(records):
            data = marshal.dumps(block)
            if starts is not None:
                starts.append(end)
            self._spool.seek(end)
            end += self._spool.write(len(data).to_bytes(_LENGTH_BYTES) + data)
        return range(start, end)

    def _read(self, run: range) -> Iterator[list[Record]]:
        position = run.start
        while position < run.stop:
            self._spool.seek(position)
            data = self._spool.read(int.from_bytes(self._spool.read(_LENGTH_BYTES)))
            position += _LENGTH_BYTES + len(data)
            yield marshal.loads(data)

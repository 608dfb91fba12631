"""A bounded record of vectors in rising time."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gateway.detect.methods.arrays import Floats
from gateway.detect.serialise import Array


@dataclass
class VectorBuffer:
    """Keeps the newest vectors, thinned evenly if that is needed to cover `span` seconds."""

    capacity: int
    span: float = 0.0
    # A vector that follows the last one sooner than this is not kept.
    spacing: float = 0.0
    size: int = 0
    # The time and then the vector, in each of the first `size` rows.
    table: Array = field(default_factory=lambda: np.zeros((0, 1)))

    @property
    def times(self) -> Floats:
        return self.table[: self.size, 0]

    @property
    def vectors(self) -> Floats:
        return self.table[: self.size, 1:]

    def add(self, time: float, vector: ArrayLike) -> None:
        if self.size and time - self.table[self.size - 1, 0] < self.spacing:
            return
        if self.size == len(self.table):
            self._make_room(np.size(vector))
        row = self.table[self.size]
        row[0], row[1:] = time, vector
        self.size += 1

    def absorb(self, other: Self) -> None:
        """Take in another history's vectors, each at its time."""
        if other.size:
            rows = np.vstack([part.table[: part.size] for part in (self, other) if part.size])
            self.table = rows[np.argsort(rows[:, 0], kind="stable")][-self.capacity :]
            self.size = len(self.table)

    def columns(self, chosen: list[int]) -> Self:
        """A copy with only some of the vectors' columns."""
        rows = (
            self.table[: self.size, [0, *(column + 1 for column in chosen)]] if self.size else None
        )
        return replace(self, table=self.table[:0, :1] if rows is None else rows)

    def _make_room(self, width: int) -> None:
        rows = self.table[: self.size].reshape(self.size, 1 + width)
        if self.size >= self.capacity:
            if rows[-1, 0] - rows[0, 0] < self.span:
                rows = rows[::2]
                self.spacing = 0.9 * float(np.median(np.diff(rows[:, 0])))
            else:
                rows = rows[self.capacity // 4 :]
        self.size = len(rows)
        self.table = np.zeros((min(2 * self.size + 16, self.capacity), 1 + width))
        self.table[: self.size] = rows

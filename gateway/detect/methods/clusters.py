"""Fixed-width hyperspherical clusters (Rajasegarar, Leckie and Palaniswami 2014).

On one node's vectors this is the paper's local detection; on all nodes' it is the centralised one.

>>> vectors = [[0.0], [0.1], [1.0], [1.1], [2.0], [3.0], [20.0]]
>>> Clustering.fit(vectors, width=0.5, neighbours=2).flags(vectors).astype(int).tolist()
[0, 0, 0, 0, 0, 0, 1]
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gateway.detect.methods.arrays import TINY, Flags, Floats, as_vectors, check_positive
from gateway.detect.serialise import Array

Indices = NDArray[np.intp]


class ClusterSummary(NamedTuple):
    """What a node sends in place of its vectors."""

    sums: Floats
    counts: Floats

    @property
    def centres(self) -> Floats:
        return self.sums / self.counts[:, None]


def cluster(vectors: Floats, width: float) -> tuple[ClusterSummary, Indices]:
    """One pass: join the nearest cluster within `width`, or found one. Also gives membership."""
    check_positive(width=width)
    centres, counts = np.empty_like(vectors), np.zeros(len(vectors))
    members = np.empty(len(vectors), dtype=np.intp)
    size = 0
    for row, vector in enumerate(vectors):
        squares = _squares(centres[:size], vector)
        if not size or squares[home := int(squares.argmin())] > width * width:
            home, size = size, size + 1
            centres[home] = vector
        counts[home] += 1
        centres[home] += (vector - centres[home]) / counts[home]
        members[row] = home
    return ClusterSummary(centres[:size] * counts[:size, None], counts[:size]), members


def merge(summary: ClusterSummary, threshold: float) -> tuple[ClusterSummary, Indices]:
    """Pair off clusters nearer than `threshold` until none are. Also gives each one's new index."""
    homes = np.arange(len(summary.counts))
    while True:
        centres = summary.centres
        pairs = np.full(len(centres), -1)
        size = 0
        for index, centre in enumerate(centres):
            if pairs[index] < 0:
                pairs[index] = size
                near = (pairs < 0) & (_squares(centres, centre) < threshold * threshold)
                if near.any():
                    pairs[near.argmax()] = size
                size += 1
        if size == len(centres):
            return summary, homes
        sums = np.column_stack([np.bincount(pairs, column) for column in summary.sums.T])
        summary = ClusterSummary(
            sums.astype(float), np.bincount(pairs, summary.counts).astype(float)
        )
        homes = pairs[homes]


@dataclass(frozen=True, eq=False)
class Clustering:
    """Clusters, each anomalous if it lies unusually far from its nearest neighbours."""

    centres: Array
    # Each cluster's mean distance to its nearest neighbours.
    isolation: Array
    limit: float
    width: float
    neighbours: int

    @classmethod
    def fit(
        cls, vectors: ArrayLike, width: float, neighbours: int = 4, deviations: float = 1.0
    ) -> Self:
        centres = cluster(as_vectors(vectors), width)[0].centres
        return cls.of(centres, width, neighbours, deviations)

    @classmethod
    def of(cls, centres: Floats, width: float, neighbours: int, deviations: float) -> Self:
        """`neighbours` and `deviations` are the paper's K and ψ."""
        from scipy.spatial import KDTree

        check_positive(neighbours=neighbours)
        # A centre's nearest point is itself, so the ranks start at two.
        ranks = list(range(2, min(neighbours + 1, len(centres)) + 1))
        isolation = np.mean(KDTree(centres).query(centres, ranks or [1])[0], axis=1)
        limit = float(isolation.mean() + deviations * isolation.std()) + TINY
        return cls(centres, isolation, limit, width, neighbours)

    @property
    def anomalous(self) -> Flags:
        return self.isolation > self.limit

    def is_anomalous(self, vector: Floats) -> bool:
        """A vector shares the verdict of the cluster it falls in, or is judged as a new one."""
        squares = _squares(self.centres, vector)
        nearest = squares.argmin()
        if squares[nearest] <= self.width**2:
            return bool(self.isolation[nearest] > self.limit)
        squares.sort()
        distances = np.sqrt(squares[: self.neighbours])
        return bool(distances.sum() > self.limit * len(distances))

    def flags(self, vectors: ArrayLike) -> Flags:
        table = as_vectors(vectors, width=self.centres.shape[1])
        return np.array([self.is_anomalous(vector) for vector in table])

    def nearest_normal(self, vector: Floats) -> Floats:
        squares = np.where(self.anomalous, np.inf, _squares(self.centres, vector))
        centre: Floats = self.centres[squares.argmin()]
        return centre


def _squares(centres: Floats, vector: Floats) -> Floats:
    offsets = centres - vector
    squares: Floats = np.einsum("ij,ij->i", offsets, offsets)
    return squares

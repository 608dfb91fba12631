"""The self-organising map: a grid of units that spreads itself over the training vectors.

>>> vectors = np.random.default_rng(0).uniform(size=(500, 2))
>>> som = train_som(vectors, shape=(8, 8))
>>> som.quantisation_error(vectors) < 0.06
True
>>> som.errors([[0.5, 0.5], [3.0, 0.5]]).round().tolist()
[0.0, 2.0]
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gateway.detect.methods.arrays import Floats, as_vectors, check_choice, check_positive
from gateway.detect.serialise import Array

if TYPE_CHECKING:
    from minisom import MiniSom

Trainer = Literal["batch", "sequential"]

# The thesis's learning rate falls from the first of these to the second.
FIRST_RATE = 0.9
LAST_RATE = 1e-5
# At this radius, in grid steps, a unit answers almost only to its own vectors.
LAST_RADIUS = 0.2
# So many distances are worked on at a time, to stay in the processor's cache.
CHUNK = 32_768


@dataclass(frozen=True, eq=False)
class Som:
    # Shape (rows, columns, features).
    weights: Array

    @cached_property
    def units(self) -> Floats:
        return self.weights.reshape(-1, self.weights.shape[2])

    def nearest(self, vectors: ArrayLike) -> Floats:
        """The weights of each vector's best-matching unit."""
        vectors = as_vectors(vectors, at_least=0, width=self.units.shape[1])
        return self.units[_winners(_with_ones(vectors - self._centre), self.units - self._centre)]

    def nearest_one(self, vector: Floats) -> Floats:
        """`nearest` for one vector, without checks."""
        scores = self.units.dot(vector - self._centre) - self._half_norms
        unit: Floats = self.units[scores.argmax()]
        return unit

    def errors(self, vectors: ArrayLike) -> Floats:
        """Each vector's distance from its best-matching unit."""
        vectors = as_vectors(vectors, at_least=0)
        distances: Floats = np.linalg.norm(vectors - self.nearest(vectors), axis=1)
        return distances

    def quantisation_error(self, vectors: ArrayLike) -> float:
        return float(self.errors(vectors).mean())

    @cached_property
    def _centre(self) -> Floats:
        centre: Floats = self.units.mean(axis=0)
        return centre

    @cached_property
    def _half_norms(self) -> Floats:
        norms: Floats = ((self.units - self._centre) ** 2).sum(axis=1)
        return norms / 2


def train_som(
    vectors: ArrayLike,
    shape: tuple[int, int] = (10, 10),
    epochs: int = 50,
    trainer: Trainer = "batch",
    seed: int = 0,
) -> Som:
    """Fit a map. Only the sequential trainer draws random numbers, from `seed`."""
    vectors = as_vectors(vectors)
    check_choice("trainer", trainer, get_args(Trainer))
    check_positive(rows=shape[0], columns=shape[1], epochs=epochs)
    if trainer == "batch":
        return Som(_train_batch(vectors, shape, epochs))
    som = published_map(vectors, shape, seed)
    som.train(vectors, epochs * len(vectors), random_order=True)
    return Som(som.get_weights())


def published_map(vectors: Floats, shape: tuple[int, int], seed: int = 0) -> "MiniSom":
    """An untrained MiniSom with the thesis's Gaussian neighbourhood and learning rate."""
    from minisom import MiniSom

    # The thesis gives no radius, so MiniSom's own stands.
    som = MiniSom(
        *shape,
        vectors.shape[1],
        learning_rate=FIRST_RATE,
        decay_function=lambda rate, step, steps: rate * (LAST_RATE / rate) ** (step / steps),
        random_seed=seed,
    )
    som.random_weights_init(vectors)
    return som


def _train_batch(vectors: Floats, shape: tuple[int, int], epochs: int) -> Floats:
    """Each epoch moves every unit to the neighbourhood-weighted mean of all the vectors."""
    mean = vectors.mean(axis=0)
    centred = vectors - mean
    units = _principal_plane(centred, shape)
    # The ones count each unit's vectors in the same pass that sums them.
    extended = _with_ones(centred)
    cells = extended.T.ravel()
    bins = len(units) * np.arange(extended.shape[1])[:, None]
    for down, across in _neighbourhoods(*shape, epochs):
        winners = _winners(extended, units)
        totals = np.bincount((bins + winners).ravel(), cells, len(bins) * len(units))
        # A Gaussian neighbourhood is separable: one small product for each side of the grid.
        sums = (down @ totals.reshape(-1, *shape) @ across).reshape(len(bins), -1)
        np.divide(sums[:-1], sums[-1], out=units.T, where=sums[-1] > 1e-12)
    weights: Floats = (units + mean).reshape(*shape, -1)
    return weights


@lru_cache(maxsize=1)
def _neighbourhoods(rows: int, columns: int, epochs: int) -> list[tuple[Floats, Floats]]:
    """For each epoch, how much the units weigh with each other, down the grid and across it."""
    down, across = (np.subtract.outer(np.arange(n), np.arange(n)) ** 2 for n in (rows, columns))
    radii = np.geomspace(LAST_RADIUS, max(rows / 4, columns / 4, 1), epochs)[::-1]
    return [(np.exp(down * falloff), np.exp(across * falloff)) for falloff in -0.5 / radii**2]


def _principal_plane(centred: Floats, shape: tuple[int, int]) -> Floats:
    """Units laid out along the two directions in which the vectors vary most."""
    variances, directions = np.linalg.eigh(centred.T @ centred / len(centred))
    axes = (directions * np.sqrt(variances.clip(0))).T[::-1]
    down, across = map(_across_a_side, shape)
    # With one feature both sides run along it, the second in the gaps of the first.
    second = axes[1] if len(axes) > 1 else axes[0] / shape[0]
    units: Floats = ((down * axes[0])[:, None] + across * second).reshape(-1, len(axes))
    return units


@lru_cache(maxsize=2)
def _across_a_side(units: int) -> Floats:
    return np.linspace(-1, 1, units)[:, None]


def _with_ones(vectors: Floats) -> Floats:
    return np.column_stack([vectors, np.ones(len(vectors))])


def _winners(extended: Floats, units: Floats) -> NDArray[np.intp]:
    """`extended` is the vectors `_with_ones`."""
    # The nearest unit has the largest x·w − |w|²/2, which is one matrix product.
    right = np.concatenate([units.T, (units * units).sum(axis=1)[None] / -2])
    winners = np.empty(len(extended), dtype=np.intp)
    step = max(CHUNK // len(units), 1)
    for start in range(0, len(extended), step):
        (extended[start : start + step] @ right).argmax(axis=1, out=winners[start : start + step])
    return winners

"""The thesis's three decisions on a map's error, for any vectors grouped by channel.

Fed plain readings, this is the thesis's "SOM alone" baseline.

>>> normal = np.random.default_rng(0).normal(size=(1000, 2))
>>> decision = SomDecision.fit(normal, channels=2, shape=(6, 6))
>>> decision.flags([[0.0, 0.0], [0.0, 9.0]]).tolist()
[[False, False], [False, True]]
>>> decision.score(np.array([0.0, 9.0])) > 1
True
"""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import ge, le
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from gateway.detect.methods.arrays import (
    TINY,
    Flags,
    Floats,
    as_vectors,
    check_share,
    quantile,
    spread,
)
from gateway.detect.methods.som import Som, Trainer, train_som
from gateway.detect.serialise import Array
from gateway.errors import MotewatchError


class Judgement(NamedTuple):
    """`errors` and `abnormal` have an entry for each vector; the rest add a column per channel."""

    errors: Floats
    # The global decision: the map does not know this vector.
    abnormal: Flags
    # The local decision: these channels are to blame.
    blamed: Flags
    # The double check: these blamed channels are also outside their own normal range.
    confirmed: Flags


@dataclass(frozen=True, eq=False)
class SomDecision:
    som: Som
    mean: Array
    scale: Array
    # The normal interval of the error, and of each channel's part of it, in standard deviations.
    interval: tuple[float, float]
    channel_intervals: Array
    # The double check's limit, in standard deviations.
    deviations: float

    @classmethod
    def fit(
        cls,
        vectors: ArrayLike,
        channels: int = 1,
        *,
        shape: tuple[int, int] = (10, 10),
        epochs: int = 50,
        confidence: float = 0.99,
        floor: ArrayLike = TINY,
        two_sided: bool = False,
        trainer: Trainer = "batch",
        seed: int = 0,
    ) -> Self:
        """Learn from normal vectors in which each channel has as many neighbouring columns.

        `floor` is the least standard deviation credited to a column. `two_sided` also calls too
        small an error abnormal, as the thesis does.
        """
        vectors = as_vectors(vectors, at_least=2)
        check_share("confidence", confidence)
        if channels < 1 or vectors.shape[1] % channels:
            raise MotewatchError(
                f"{vectors.shape[1]} columns do not divide into {channels} channels"
            )
        mean, scale = vectors.mean(axis=0), spread(vectors, floor)
        scaled = (vectors - mean) / scale
        som = train_som(scaled, shape, epochs, trainer, seed)
        parts = _channel_errors(scaled - som.nearest(scaled), channels)
        low, high = _interval(np.linalg.norm(parts, axis=1), confidence, two_sided)
        deviations = NormalDist().inv_cdf((1 + confidence) / 2)
        intervals = _interval(parts, confidence, two_sided)
        return cls(som, mean, scale, (float(low), float(high)), intervals, deviations)

    @property
    def channels(self) -> int:
        return int(self.channel_intervals.shape[1])

    def judge(self, vectors: ArrayLike) -> Judgement:
        scaled = (as_vectors(vectors, width=len(self.mean)) - self.mean) / self.scale
        return self._decide(scaled, scaled - self.som.nearest(scaled))

    def flags(self, vectors: ArrayLike) -> Flags:
        """For each vector and channel, whether all three decisions call it abnormal."""
        return self.judge(vectors).confirmed

    def score(self, vector: Floats) -> float:
        """One vector's error as a multiple of the largest normal error. Quick, without checks."""
        scaled = (vector - self.mean) / self.scale
        residual = scaled - self.som.nearest_one(scaled)
        return math.sqrt(residual.dot(residual)) / self.interval[1]

    def has_extreme(self, vector: Sequence[float]) -> bool:
        """The double check alone, over all of one vector's channels. Quick, without checks."""
        lowest, highest = self._normal_range
        return any(map(le, vector, lowest)) or any(map(ge, vector, highest))

    @cached_property
    def _normal_range(self) -> tuple[Sequence[float], Sequence[float]]:
        reach = self.deviations * self.scale
        return array("d", self.mean - reach), array("d", self.mean + reach)

    def judge_one(self, vector: Floats) -> Judgement:
        """`judge` for one vector, without checks and without the leading axis."""
        scaled = (vector - self.mean) / self.scale
        return self._decide(scaled, scaled - self.som.nearest_one(scaled))

    def expected(self, vector: Floats) -> Floats:
        """The nearest vector that the map knows, in the units of the input."""
        unit = self.som.nearest_one((vector - self.mean) / self.scale)
        nearest: Floats = unit * self.scale + self.mean
        return nearest

    def _decide(self, scaled: Floats, residuals: Floats) -> Judgement:
        parts = _channel_errors(residuals, self.channels)
        errors = np.sqrt((parts * parts).sum(axis=-1))
        abnormal = (errors < self.interval[0]) | (errors > self.interval[1])
        low, high = self.channel_intervals
        blamed = abnormal[..., None] & ((parts < low) | (parts > high))
        extreme = np.abs(scaled).reshape(*parts.shape, -1).max(axis=-1) >= self.deviations
        return Judgement(errors, abnormal, blamed, blamed & extreme)


def _channel_errors(residuals: Floats, channels: int) -> Floats:
    grouped = residuals.reshape(*residuals.shape[:-1], channels, -1)
    errors: Floats = np.sqrt((grouped * grouped).sum(axis=-1))
    return errors


def _interval(errors: Floats, confidence: float, two_sided: bool) -> Floats:
    tail = (1 - confidence) / 2
    high = quantile(errors, 1 - tail if two_sided else confidence)
    low = quantile(errors, tail) if two_sided else np.zeros_like(high)
    # A map that holds every training vector must not flag rounding errors.
    return np.array([low, np.maximum(high, TINY)])

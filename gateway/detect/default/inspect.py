"""A stored model of the default verdict, as a technician sees it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gateway.clock.times import HOUR
from gateway.detect.default.habits import Habits
from gateway.detect.default.hourly_history import hour_of
from gateway.detect.default.shapes import BLOCK, haar
from gateway.detect.methods.arrays import Floats
from gateway.detect.serialise import load


class MapView(NamedTuple):
    # Each unit's mean distance from those beside it.
    distances: list[list[float]]
    # How many of the recent blocks each unit won, and how many the map does not know.
    hits: list[list[int]]
    strange: int


def neighbours_in(model: bytes) -> list[str]:
    """The nodes that the channel is compared with, the most alike first."""
    return list(load(Habits, model).neighbours)


def map_view(model: bytes, values: Sequence[float], times: Sequence[float]) -> MapView | None:
    """Place recent readings, oldest first, on the SOM. None while there is no map yet.

    They are placed by their own shape alone, since their context is not at hand.
    """
    habits = load(Habits, model)
    if (decision := habits.som) is None:
        return None
    weights, units = decision.som.weights, decision.som.units[:, :BLOCK]
    hits, strange = np.zeros(len(units), int), 0
    if len(values) > BLOCK:
        trends = [habits.usual_change(hour_of(time)) for time in times[1:]]
        steps = np.diff(values) - np.minimum(np.diff(times) / HOUR, 1) * trends
        blocks = np.lib.stride_tricks.sliding_window_view(steps, BLOCK)
        vectors = np.array([haar(block) for block in blocks.tolist()])
        vectors = vectors[np.isfinite(vectors).all(axis=1)]
        scaled = (vectors - decision.mean[:BLOCK]) / decision.scale[:BLOCK]
        distances = np.linalg.norm(scaled[:, None] - units, axis=2)
        known = distances.min(axis=1) <= decision.interval[1]
        hits = np.bincount(distances.argmin(axis=1)[known], minlength=len(units))
        strange = int((~known).sum())
    return MapView(_u_matrix(weights).tolist(), hits.reshape(weights.shape[:2]).tolist(), strange)


def _u_matrix(weights: Floats) -> Floats:
    padded = np.pad(weights, ((1, 1), (1, 1), (0, 0)), constant_values=np.nan)
    beside = (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
    distances: Floats = np.nanmean(np.linalg.norm(np.array(beside) - weights, axis=3), axis=0)
    return distances

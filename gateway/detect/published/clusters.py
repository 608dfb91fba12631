"""Hyperspherical clusters, live."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gateway.clock.times import HOUR
from gateway.detect.detector import Farm
from gateway.detect.methods.arrays import Floats, spread
from gateway.detect.methods.cluster_network import detect_centralised, detect_distributed
from gateway.detect.methods.clusters import Clustering
from gateway.detect.published.grouped import GroupedMethod
from gateway.detect.published.live import blame_furthest, noise_floor
from gateway.detect.published.options import ClusterOptions
from gateway.detect.published.trained import FEWEST, TrainedStream
from gateway.detect.published.vector_buffer import VectorBuffer
from gateway.detect.serialise import Array
from gateway.detect.verdict import GOOD, Verdict

# The most vectors of one node in a window. Slow sampling stretches a window to hold `FEWEST`.
WINDOW = 128


@dataclass(frozen=True, eq=False)
class WindowModel:
    mean: Array
    scale: Array
    clustering: Clustering


class LiveClusters(GroupedMethod[WindowModel]):
    """A reading is judged on arrival by the clusters of the last window.

    As published, the window holds flagged readings too: the method finds them by their isolation.
    """

    model_type = WindowModel
    group_size = 64

    def __init__(self, farm: Farm, settings: ClusterOptions) -> None:
        super().__init__(farm, settings)
        self._settings = settings

    def _region(self, node: str) -> str:
        return node if self._settings.scope == "local" else super()._region(node)

    def _history(self) -> VectorBuffer:
        return VectorBuffer(WINDOW, self._settings.window_hours * HOUR)

    def _is_warm(self, stream: TrainedStream) -> bool:
        filled = stream.time - stream.began >= self._settings.window_hours * HOUR
        return stream.count >= FEWEST and (filled or super()._is_warm(stream))

    def _learn(self, stream: TrainedStream, features: Floats, flagged: bool) -> None:
        stream.clean.add(stream.time, features)

    def _fitter(self, stream: TrainedStream) -> Callable[[], WindowModel]:
        settings, parents = self._settings, dict(self.farm.parents)
        windows = {node: self._window(member) for node, member in self._teachers(stream).items()}
        # A still window must not shrink the clusters below what a probe can resolve.
        floor = [noise_floor(channel) / settings.width for channel in stream.channels]

        def fit() -> WindowModel:
            pooled = np.vstack(list(windows.values()))
            mean, scale = pooled.mean(axis=0), spread(pooled, floor)
            nodes = {node: (window - mean) / scale for node, window in windows.items()}
            rule = settings.width, settings.neighbours, settings.deviations
            if settings.scope == "distributed":
                return WindowModel(
                    mean, scale, detect_distributed(nodes, parents, *rule).clustering
                )
            return WindowModel(mean, scale, detect_centralised(nodes, *rule).clustering)

        return fit

    def _window(self, member: TrainedStream) -> Floats:
        inside = int((member.clean.times > member.time - self._settings.window_hours * HOUR).sum())
        return member.clean.vectors[-max(inside, FEWEST) :].copy()

    def _judge(
        self, model: WindowModel, stream: TrainedStream, features: Floats
    ) -> Sequence[Verdict] | None:
        if not self._is_warm(stream):
            return None
        vector = (features - model.mean) / model.scale
        if not model.clustering.is_anomalous(vector):
            return [GOOD] * len(stream.channels)
        usual = model.clustering.nearest_normal(vector) * model.scale + model.mean
        by = "the zone's recent readings" if len(self._groups.members(stream)) > 1 else ""
        return blame_furthest(stream, usual.tolist(), model.scale.tolist(), by)

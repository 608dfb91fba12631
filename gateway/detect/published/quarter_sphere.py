"""The quarter-sphere SVM, live."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gateway.detect.detector import Farm
from gateway.detect.methods.arrays import TINY
from gateway.detect.methods.quarter_sphere import SlidingSphere, SphereOptions
from gateway.detect.published.groups import Groups
from gateway.detect.published.live import Channels, LiveMethod, Stream, blame_furthest
from gateway.detect.published.options import QuarterSphereOptions
from gateway.detect.verdict import GOOD, Verdict
from gateway.sensors.quantities import quantity_of

# The paper's neighbourhood is a node and six others.
NEIGHBOURHOOD = 7
# The paper scales a finished data set to [0, 1]. Live, that range is this many times a probe's
# accuracy (10 °C of air temperature), which also makes the nodes' radii comparable.
RANGE = 25


@dataclass
class SphereStream(Stream):
    model: SlidingSphere = field(default_factory=lambda: SlidingSphere(SphereOptions()))
    # Both are set from the first window.
    origin: list[float] = field(default_factory=list)
    scale: list[float] = field(default_factory=list)


class LiveQuarterSphere(LiveMethod[SphereStream]):
    """Sliding the window, outliers and all, is the method itself, so nothing is trained apart.

    Neighbours share a zone or, failing that, a parent in the routing tree.
    """

    stream_type = SphereStream

    def __init__(self, farm: Farm, settings: QuarterSphereOptions) -> None:
        super().__init__(farm, settings)
        self._options = SphereOptions(**settings.model_dump(exclude={"method"}))
        self._groups: Groups[SphereStream] = Groups(NEIGHBOURHOOD)

    def adopt(self, key: str, model: bytes) -> None:
        """Any stored model is another method's."""

    def restore(self, parts: Mapping[str, bytes]) -> None:
        super().restore(parts)
        for streams in self._streams.values():
            self._groups.restore(streams.values())

    def accept(self, node: str) -> None:
        super().accept(node)
        for stream in self._streams.get(node, {}).values():
            if self._is_ready(stream):
                stream.model.update()

    def _open(self, node: str, channels: Channels, time: float) -> SphereStream:
        return SphereStream(node, channels, time, time, model=SlidingSphere(self._options))

    def _close(self, stream: SphereStream) -> Sequence[str]:
        self._groups.remove(stream)
        return []

    def _is_ready(self, stream: SphereStream) -> bool:
        return stream.model.sphere is not None

    def _step(self, stream: SphereStream) -> Sequence[Verdict] | None:
        zone, parent = self.farm.zones.get(stream.node), self.farm.parents.get(stream.node, "")
        self._groups.place(stream, f"below {parent}" if zone is None else f"in {zone}")
        sphere = stream.model.sphere
        if sphere is None:
            self._warm_up(stream)
            return None
        vector = np.subtract(stream.recent[-1], stream.origin) / stream.scale
        others = [m.model for m in self._groups.members(stream).values() if m is not stream]
        if not stream.model.observe(vector, others):
            return [GOOD] * len(stream.channels)
        usual = sphere.vectors.mean(axis=0) * stream.scale + stream.origin
        return blame_furthest(stream, usual.tolist(), stream.scale)

    def _warm_up(self, stream: SphereStream) -> None:
        model = stream.model
        model.pending.append(stream.recent[-1])
        if len(model.pending) == self._options.window:
            rows = np.array(model.pending)
            stream.origin = rows.min(axis=0).tolist()
            stream.scale = [
                RANGE * quantity_of(channel).accuracy or (extent if extent > TINY else 1.0)
                for channel, extent in zip(
                    stream.channels, np.ptp(rows, axis=0).tolist(), strict=True
                )
            ]
            model.pending = ((rows - stream.origin) / stream.scale).tolist()
            model.update()

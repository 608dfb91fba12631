"""PCA across the nodes of a zone, live: for each segment of the day, or for the whole of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gateway.clock.times import DAY, MINUTE
from gateway.detect.detector import Farm
from gateway.detect.methods.arrays import Floats
from gateway.detect.methods.segmented_pca import SegmentedPca
from gateway.detect.published.grouped import GroupedMethod
from gateway.detect.published.live import noise_floor, unexpected
from gateway.detect.published.options import ComponentSettings
from gateway.detect.published.trained import FEWEST, TrainedStream
from gateway.detect.published.vector_buffer import VectorBuffer
from gateway.detect.verdict import GOOD, Verdict

# The paper takes one sample a minute.
FINEST_STEP = MINUTE
# A reading stands for its node up to this many steps away.
REACH = 3


@dataclass(frozen=True)
class ZoneModel:
    nodes: list[str]
    step: float
    segments: SegmentedPca


class LivePca(GroupedMethod[ZoneModel]):
    """A reading is judged beside the other nodes' unflagged readings of about the same time.

    Nodes that have none, because they lag or are silent, count as missing.
    """

    model_type = ZoneModel
    per_channel = True
    group_size = 16

    def __init__(self, farm: Farm, settings: ComponentSettings, segment: int | None) -> None:
        super().__init__(farm, settings)
        self._settings, self._segment = settings, segment

    def _history(self) -> VectorBuffer:
        # A full history drops a quarter of its rows.
        steps = self._schedule.history_days * DAY / FINEST_STEP
        return VectorBuffer(math.ceil(steps * 4 / 3), spacing=0.9 * FINEST_STEP)

    def _is_warm(self, stream: TrainedStream) -> bool:
        if self._segment is None:
            return super()._is_warm(stream)
        return stream.count >= FEWEST and stream.time - stream.began >= DAY

    def _fitter(self, stream: TrainedStream) -> Callable[[], ZoneModel]:
        teachers = self._teachers(stream)
        records = [(m.clean.times.copy(), m.clean.vectors[:, 0].copy()) for m in teachers.values()]
        step = max(float(np.median([member.period for member in teachers.values()])), FINEST_STEP)
        # Segments must divide the day, or the last would be too short to learn.
        segment = DAY / max(round(DAY / (self._segment * step)), 1) if self._segment else DAY
        settings, floor, nodes = self._settings, noise_floor(*stream.channels), list(teachers)
        times = stream.time - np.arange(0, settings.history_days * DAY, step)

        def fit() -> ZoneModel:
            table = np.column_stack([_resample(*record, times, REACH * step) for record in records])
            segments = SegmentedPca.fit(
                table, times, segment, DAY, settings.explained, settings.confidence, floor
            )
            return ZoneModel(nodes, step, segments)

        return fit

    def _judge(
        self, model: ZoneModel, stream: TrainedStream, features: Floats
    ) -> Sequence[Verdict] | None:
        pca = model.segments.model_at(stream.time)
        if pca is None or stream.node not in model.nodes:
            return None
        column, value = model.nodes.index(stream.node), stream.recent[-1][0]
        if math.isnan(pca.mean[column]):
            return None
        members, reach = self._groups.members(stream), REACH * model.step
        moment = [_value_near(members.get(node), stream.time, reach) for node in model.nodes]
        moment[column] = value
        diagnosis = pca.judge(np.array(moment))
        if column not in diagnosis.responsible:
            return [GOOD]
        expected = diagnosis.expected[diagnosis.responsible.index(column)]
        company = sum(not math.isnan(other) for other in moment) > 1
        return [
            unexpected(stream.channels[0], value, expected, by="the other nodes" if company else "")
        ]


def _value_near(member: TrainedStream | None, time: float, reach: float) -> float:
    if member is None or not member.clean.size:
        return math.nan
    table, row = member.clean.table, member.clean.size - 1
    if table.item(row, 0) > time:
        row = int(member.clean.times.searchsorted(time))
        if row and time - table.item(row - 1, 0) < table.item(row, 0) - time:
            row -= 1
    return float(table.item(row, 1)) if abs(table.item(row, 0) - time) <= reach else math.nan


def _resample(times: Floats, values: Floats, grid: Floats, reach: float) -> Floats:
    """The reading nearest each time of the grid, or NaN if none is within reach."""
    rows = np.searchsorted((times[1:] + times[:-1]) / 2, grid)
    return np.where(np.abs(times[rows] - grid) <= reach, values[rows], np.nan)

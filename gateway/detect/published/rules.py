"""The Short and Noise rules, live: either one, or the two together."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gateway.clock.times import DAY
from gateway.detect import finding_statements as say
from gateway.detect.detector import Farm
from gateway.detect.methods.arrays import Floats
from gateway.detect.published.live import noise_floor, suspect
from gateway.detect.published.options import Schedule
from gateway.detect.published.trained import CAPACITY, TrainedMethod, TrainedStream
from gateway.detect.published.vector_buffer import VectorBuffer
from gateway.detect.statements import Difference
from gateway.detect.verdict import GOOD, Kind, Verdict


@dataclass(frozen=True)
class Thresholds:
    step: float
    deviation: float


class LiveRules(TrainedMethod[Thresholds]):
    """Flags never change, so the Noise rule flags only the newest reading of its window."""

    model_type = Thresholds
    per_channel = True

    def __init__(self, farm: Farm, settings: Schedule, short: bool, window: int | None) -> None:
        super().__init__(farm, settings)
        self._short, self._noise = short, window is not None
        self.depth = window or 2

    def _history(self) -> VectorBuffer:
        return VectorBuffer(CAPACITY, spacing=self._schedule.history_days * DAY / CAPACITY)

    def _features(self, stream: TrainedStream) -> Floats:
        values = [value for (value,) in stream.recent]
        mean = sum(values) / len(values)
        deviation = math.sqrt(sum((value - mean) ** 2 for value in values) / len(values))
        return np.array([abs(values[-1] - values[-2]), deviation])

    def _learn(self, stream: TrainedStream, features: Floats, flagged: bool) -> None:
        # The thresholds are maxima, so a vector too soon to be kept still raises the last one.
        if stream.clean.size and not flagged:
            last = stream.clean.vectors[-1]
            np.maximum(last, features, out=last)
        super()._learn(stream, features, flagged)

    def _fitter(self, stream: TrainedStream) -> Callable[[], Thresholds]:
        largest = np.maximum(stream.clean.vectors.max(axis=0), noise_floor(*stream.channels))
        return partial(Thresholds, *largest.tolist())

    def _judge(
        self, model: Thresholds, stream: TrainedStream, features: Floats
    ) -> Sequence[Verdict]:
        step, deviation = features.tolist()
        amount = partial(Difference, stream.channels[0])
        if self._short and step > model.step:
            evidence = say.LARGE_STEP(amount=amount(step), usual=amount(model.step))
            return [suspect(Kind.SPIKE, evidence, stream.recent[-2][0], model.step)]
        if self._noise and deviation > model.deviation:
            evidence = say.VARIED(amount=amount(deviation), usual=amount(model.deviation))
            return [suspect(Kind.NOISE, evidence)]
        return [GOOD]

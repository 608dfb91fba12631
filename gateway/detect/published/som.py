"""The thesis's map, live: on wavelet coefficients, or on plain readings as its baseline."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gateway.detect import finding_statements as say
from gateway.detect.detector import Farm
from gateway.detect.methods.arrays import Floats
from gateway.detect.methods.som_decision import SomDecision
from gateway.detect.methods.wavelets import Transform
from gateway.detect.published.live import noise_floor, suspect, unexpected
from gateway.detect.published.options import MapSettings
from gateway.detect.published.trained import TrainedMethod, TrainedStream
from gateway.detect.statements import Difference
from gateway.detect.verdict import GOOD, Kind, Verdict


class LiveSom(TrainedMethod[SomDecision]):
    """Every reading ends a block of its own, so that its verdict need not wait for the next."""

    model_type = SomDecision

    def __init__(self, farm: Farm, settings: MapSettings, transform: Transform | None) -> None:
        super().__init__(farm, settings)
        self._settings = settings
        self._filters = transform.filters() if transform else np.ones((1, 1))
        self.depth = self._filters.shape[1]

    def _features(self, stream: TrainedStream) -> Floats:
        features: Floats = self._filters.dot(stream.recent).T.ravel()
        return features

    def _fitter(self, stream: TrainedStream) -> Callable[[], SomDecision]:
        return partial(
            SomDecision.fit,
            stream.clean.vectors.copy(),
            len(stream.channels),
            shape=(self._settings.side, self._settings.side),
            epochs=self._settings.epochs,
            confidence=self._settings.confidence,
            floor=np.repeat([noise_floor(name) for name in stream.channels], len(self._filters)),
            trainer=self._settings.trainer,
        )

    def _judge(
        self, model: SomDecision, stream: TrainedStream, features: Floats
    ) -> Sequence[Verdict]:
        if model.score(features) <= 1:
            return [GOOD] * len(stream.channels)
        confirmed = model.judge_one(features).confirmed
        shape = len(stream.channels), -1
        usual = model.expected(features).reshape(shape)
        strangest = np.abs((features - model.mean) / model.scale).reshape(shape).argmax(axis=1)
        return [
            explain_coefficient(stream, index, self._filters[row], float(usual[index, row]))
            if confirmed[index]
            else GOOD
            for index, row in enumerate(strangest)
        ]


def explain_coefficient(stream: TrainedStream, index: int, taps: Floats, usual: float) -> Verdict:
    """Say in the channel's unit what was wrong with a coefficient."""
    channel, values = stream.channels[index], [row[index] for row in stream.recent]
    # A low-pass filter's taps add up to its gain; a high-pass filter's add up to nothing.
    gain = float(taps.sum())
    if gain > 0.5:
        return unexpected(channel, values[-1], usual / gain)
    swing = Difference(channel, max(values) - min(values))
    return suspect(Kind.SPIKE, say.SWUNG(amount=swing, readings=len(values)))

"""The thesis's statistical baselines, live."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gateway.detect.detector import Farm
from gateway.detect.methods.arrays import Floats
from gateway.detect.methods.mahalanobis import Mahalanobis
from gateway.detect.methods.univariate import Univariate
from gateway.detect.methods.wavelet_threshold import WaveletThreshold
from gateway.detect.methods.wavelets import Transform
from gateway.detect.published.live import blame_furthest, noise_floor, unexpected
from gateway.detect.published.options import Confidence, WaveletThresholdOptions
from gateway.detect.published.som import explain_coefficient
from gateway.detect.published.trained import TrainedMethod, TrainedStream
from gateway.detect.verdict import GOOD, Flag, Verdict


class LiveUnivariate(TrainedMethod[Univariate]):
    model_type = Univariate
    per_channel = True

    def __init__(self, farm: Farm, settings: Confidence) -> None:
        super().__init__(farm, settings)
        self._fit = partial(Univariate.fit, confidence=settings.confidence)

    def _fitter(self, stream: TrainedStream) -> Callable[[], Univariate]:
        return partial(self._fit, stream.clean.vectors.copy(), floor=noise_floor(*stream.channels))

    def _judge(
        self, model: Univariate, stream: TrainedStream, features: Floats
    ) -> Sequence[Verdict]:
        value, mean, margin = features.item(), model.mean.item(), model.margin.item()
        if abs(value - mean) < margin:
            return [Verdict(Flag.GOOD, expected=mean, margin=margin)]
        return [unexpected(stream.channels[0], value, mean, margin)]


class LiveMahalanobis(TrainedMethod[Mahalanobis]):
    model_type = Mahalanobis

    def __init__(self, farm: Farm, settings: Confidence) -> None:
        super().__init__(farm, settings)
        self._fit = partial(Mahalanobis.fit, confidence=settings.confidence)

    def _fitter(self, stream: TrainedStream) -> Callable[[], Mahalanobis]:
        floor = [noise_floor(channel) for channel in stream.channels]
        return partial(self._fit, stream.clean.vectors.copy(), floor=floor)

    def _judge(
        self, model: Mahalanobis, stream: TrainedStream, features: Floats
    ) -> Sequence[Verdict]:
        offset = features - model.mean
        pull = model.precision.dot(offset)
        if pull.dot(offset) < model.limit:
            return [GOOD] * len(stream.channels)
        # Each channel's likeliest value, and its spread, given the others.
        weights = model.precision.diagonal()
        return blame_furthest(
            stream, (features - pull / weights).tolist(), (weights**-0.5).tolist()
        )


class LiveWaveletThreshold(TrainedMethod[WaveletThreshold]):
    model_type = WaveletThreshold
    per_channel = True

    def __init__(self, farm: Farm, settings: WaveletThresholdOptions) -> None:
        super().__init__(farm, settings)
        self._transform = Transform(settings.wavelet, settings.level, settings.band)
        self._filters = self._transform.filters()
        self.depth = self._filters.shape[1]

    def _features(self, stream: TrainedStream) -> Floats:
        features: Floats = self._filters.dot(stream.recent)[:, 0]
        return features

    def _fitter(self, stream: TrainedStream) -> Callable[[], WaveletThreshold]:
        vectors, floor = stream.clean.vectors.copy(), noise_floor(*stream.channels)
        return partial(WaveletThreshold.from_coefficients, vectors, self._transform, floor=floor)

    def _judge(
        self, model: WaveletThreshold, stream: TrainedStream, features: Floats
    ) -> Sequence[Verdict]:
        excess = np.abs(features - model.centre) / model.threshold
        worst = excess.argmax()
        if excess[worst] <= 1:
            return [GOOD]
        return [explain_coefficient(stream, 0, self._filters[worst], float(model.centre[worst]))]

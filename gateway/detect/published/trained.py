"""Live methods that judge by a model, refitted to unflagged readings as time passes."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from gateway.clock.times import DAY, HOUR
from gateway.detect.detector import Farm, Training
from gateway.detect.methods.arrays import Floats
from gateway.detect.published.live import Channels, LiveMethod, Stream
from gateway.detect.published.options import Schedule
from gateway.detect.published.vector_buffer import VectorBuffer
from gateway.detect.serialise import Array, dump, load
from gateway.detect.verdict import Flag, Verdict

CAPACITY = 2000
DOUBTED_CAPACITY = 500
# No model is fitted to fewer readings, however long they took to arrive.
FEWEST = 48


@dataclass
class TrainedStream(Stream):
    clean: VectorBuffer = field(default_factory=lambda: VectorBuffer(CAPACITY))
    # The latest run of flagged vectors, kept in case the operator accepts them.
    doubted: VectorBuffer = field(default_factory=lambda: VectorBuffer(DOUBTED_CAPACITY))
    # When a model last fell due.
    trained: float | None = None
    # Whatever else the method carries from one reading to the next.
    memory: Array = field(default_factory=lambda: np.zeros(0))


M = TypeVar("M")


class TrainedMethod(LiveMethod[TrainedStream], Generic[M]):
    """A method supplies `_fitter` and `_judge`, and `_features` if it needs more than the row."""

    stream_type = TrainedStream
    model_type: type[M]
    # The least that `_fitter` can work with.
    least_vectors = 2

    def __init__(self, farm: Farm, settings: Schedule) -> None:
        super().__init__(farm, settings)
        self._schedule = settings
        self._models: dict[str, M] = {}
        # Keys whose training may still be running on readings that a reset has disowned.
        self._disowned: set[str] = set()

    @abstractmethod
    def _fitter(self, stream: TrainedStream) -> Callable[[], M]:
        """Copy what training needs, and return the work for later."""

    @abstractmethod
    def _judge(self, model: M, stream: TrainedStream, features: Floats) -> Sequence[Verdict] | None:
        """One verdict for each channel, or None if the model has nothing to say."""

    def _features(self, stream: TrainedStream) -> Floats:
        """The vector to judge and learn from, with as many columns for each channel."""
        return np.array(stream.recent[-1])

    def _history(self) -> VectorBuffer:
        return VectorBuffer(CAPACITY, self._schedule.history_days * DAY)

    def _model_key(self, stream: TrainedStream) -> str:
        return self._key("model", stream.node, stream.channels)

    def adopt(self, key: str, model: bytes) -> None:
        if key.startswith(self._prefix) and key not in self._disowned:
            self._models[key] = load(self.model_type, model)

    def reset(self, node: str) -> Sequence[str]:
        keys = super().reset(node)
        self._disowned.update(keys)
        self.due[:] = [training for training in self.due if training.key not in keys]
        return keys

    def accept(self, node: str) -> None:
        super().accept(node)
        streams = self._streams.get(node, {})
        for channels in sorted(streams):
            stream = streams[channels]
            if stream.doubted.size:
                stream.clean.absorb(stream.doubted)
                stream.doubted = VectorBuffer(DOUBTED_CAPACITY)
                self._request(stream)

    def _open(self, node: str, channels: Channels, time: float) -> TrainedStream:
        stream = TrainedStream(node, channels, time, time, clean=self._history())
        # When a channel drops out, what was learned of the others is not lost with it.
        wider = [s for s in self._streams[node].values() if set(channels) < set(s.channels)]
        source = max(wider, key=lambda s: (s.clean.size, s.channels), default=None)
        if source and source.clean.size:
            columns = np.arange(source.clean.vectors.shape[1]).reshape(len(source.channels), -1)
            chosen = columns[[source.channels.index(channel) for channel in channels]]
            stream.clean = source.clean.columns(chosen.ravel().tolist())
            stream.began, stream.count = source.began, source.count
        return stream

    def _close(self, stream: TrainedStream) -> Sequence[str]:
        key = self._model_key(stream)
        self._models.pop(key, None)
        return [key]

    def _is_ready(self, stream: TrainedStream) -> bool:
        return self._model_key(stream) in self._models

    def _step(self, stream: TrainedStream) -> Sequence[Verdict] | None:
        features = self._features(stream)
        model = self._models.get(self._model_key(stream))
        verdicts = None if model is None else self._judge(model, stream, features)
        self._learn(stream, features, any(v.flag == Flag.SUSPECT for v in verdicts or ()))
        if self._is_due(stream, model is not None):
            self._request(stream)
        return verdicts

    def _learn(self, stream: TrainedStream, features: Floats, flagged: bool) -> None:
        if not flagged:
            stream.clean.add(stream.time, features)
            return
        if stream.doubted.size and stream.time - stream.doubted.times[-1] > DAY:
            stream.doubted = VectorBuffer(DOUBTED_CAPACITY)
        stream.doubted.add(stream.time, features)

    def _is_warm(self, stream: TrainedStream) -> bool:
        enough = stream.count >= self._schedule.warm_up_readings
        return enough or (stream.count >= FEWEST and stream.time - stream.began >= DAY)

    def _is_due(self, stream: TrainedStream, has_model: bool) -> bool:
        if stream.trained is None:
            return self._is_warm(stream)
        # A first model that never came back, as after a crash, is asked for again soon.
        wait = self._schedule.retrain_hours * HOUR if has_model else HOUR
        return stream.time - stream.trained >= wait

    def _request(self, stream: TrainedStream) -> None:
        if stream.clean.size < self.least_vectors:
            return
        key, fit = self._model_key(stream), self._fitter(stream)
        stream.trained = stream.time
        self._disowned.discard(key)
        self.due.append(Training(key, stream.time, lambda: dump(fit())))

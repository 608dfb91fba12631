"""The echo state network, live."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gateway.detect.detector import Farm
from gateway.detect.methods.arrays import Floats
from gateway.detect.methods.esn import WASHOUT, Esn, Reservoir
from gateway.detect.methods.peaks import ECHO
from gateway.detect.published.live import noise_floor, unexpected
from gateway.detect.published.options import EsnOptions
from gateway.detect.published.trained import CAPACITY, TrainedMethod, TrainedStream
from gateway.detect.published.vector_buffer import VectorBuffer
from gateway.detect.verdict import Flag, Verdict

# A stream's memory holds these, and then the reservoir's state.
MODEL, PREDICTION, ERROR, PEAK_LENGTH, STATE = range(5)


class LiveEsn(TrainedMethod[Esn]):
    """Flags never change, so of the paper's peak detector only what needs no hindsight is kept:
    a peak's first reading is flagged, and the rest once it has outlasted a lone spike's echo."""

    model_type = Esn
    per_channel = True
    depth = WASHOUT + 1

    def __init__(self, farm: Farm, settings: EsnOptions) -> None:
        super().__init__(farm, settings)
        self._reservoir = Reservoir(
            settings.neurons, settings.density, activation=settings.activation
        )
        self._ridge = settings.ridge
        # With fewer samples than weights, the errors that set the threshold would be nothing.
        self.least_vectors = WASHOUT + settings.neurons * 4 // 3

    def _history(self) -> VectorBuffer:
        # Thinning would change the step that the network learns to predict.
        return VectorBuffer(CAPACITY)

    def _features(self, stream: TrainedStream) -> Floats:
        return np.array([stream.recent[-1][0], stream.recent[-2][0]])

    def _learn(self, stream: TrainedStream, features: Floats, flagged: bool) -> None:
        in_peak = len(stream.memory) > 0 and stream.memory[PEAK_LENGTH] > 0
        super()._learn(stream, features, flagged or in_peak)

    def _fitter(self, stream: TrainedStream) -> Callable[[], Esn]:
        values, previous = stream.clean.vectors.T.copy()
        # Where readings were left out, the one before is not the one on record.
        follows = previous == np.roll(values, 1)
        follows[-1] |= not follows[WASHOUT + 1 :].any()
        floor = noise_floor(*stream.channels)
        return partial(Esn.fit, values, self._reservoir, self._ridge, floor, follows)

    def _judge(self, model: Esn, stream: TrainedStream, features: Floats) -> Sequence[Verdict]:
        fingerprint = model.mean + model.scale + model.readout.item(0)
        if stream.unbroken == 1 or not len(stream.memory) or stream.memory[MODEL] != fingerprint:
            self._settle(model, stream, fingerprint)
        memory, value = stream.memory, stream.recent[-1][0]
        expected = memory.item(PREDICTION)
        error = abs(value - expected)
        in_peak = (error + memory.item(ERROR)) / 2 > model.peaks.high
        length = memory.item(PEAK_LENGTH) + 1 if in_peak else 0
        memory[PREDICTION:STATE] = model.advance(memory[STATE:], value), error, length
        margin = 2 * model.peaks.high
        if length == 1 or length > ECHO:
            return [unexpected(stream.channels[0], value, expected, margin)]
        return [Verdict(Flag.GOOD, expected=expected, margin=margin)]

    def _settle(self, model: Esn, stream: TrainedStream, fingerprint: float) -> None:
        """After a gap, or under a new model, rebuild the state from the readings before this."""
        state = self._reservoir.start()
        predictions = [model.advance(state, value) for (value,) in stream.recent[:-1]]
        stream.memory = np.concatenate([[fingerprint, predictions[-1], 0, 0], state])

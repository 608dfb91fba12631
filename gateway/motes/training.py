"""From one input's clean counts to the readout that a mote runs."""

from typing import NamedTuple

import numpy as np

from gateway.detect.methods.arrays import Flags, Floats
from gateway.detect.methods.esn import WASHOUT, Esn
from gateway.detect.methods.peaks import ECHO, smooth
from gateway.errors import MotewatchError
from gateway.motes import fixed_esn
from gateway.motes.fixed_esn import Integers
from gateway.wire.probes import MoteProbe
from gateway.wire.readouts import QUARTERS, Readout

# Several for each of the readout's 52 weights.
FEWEST_READINGS = 200
# The high threshold lies this far above the worst error in the history.
MARGIN = 1.5
_LEAST_ERROR_COUNTS = 2


class CountHistory(NamedTuple):
    counts: Integers
    # False at each count that does not come one period after the one before it.
    follows: Flags
    # The coarsest rounding that the radio gave the counts. The mote itself sees none.
    step: int

    @property
    def usable(self) -> Flags:
        """Leaves out the samples during which the reservoir settles, at first and after a gap."""
        places = np.arange(len(self.follows))
        last_gap = np.maximum.accumulate(np.where(self.follows, 0, places))
        usable: Flags = (places - last_gap > ECHO) & (places > WASHOUT)
        return usable


class _Manner(NamedTuple):
    # The input's scale, in standard deviations of the history.
    width: float
    ridge: float


# A mote keeps its readout for days, while soil dries and weather turns. A close fit then predicts
# wildly outside the range that it has seen, so it has to earn its place.
_CAUTIOUS = _Manner(width=4, ridge=1e-3)
# A smaller ridge gives weights so large that they magnify the rounding of the neurons.
_CLOSE = _Manner(width=1, ridge=1e-6)
_CLOSE_MUST_WIN_BY = 3


def train_readout(history: CountHistory, probe: MoteProbe, period: int) -> Readout:
    readout = fixed_esn.quantise(fit_network(history, probe), probe, period)
    errors = fixed_esn.errors(readout, history.counts) * history.usable
    worst = max(smooth(errors).max() / QUARTERS, history.step, _LEAST_ERROR_COUNTS)
    high = fixed_esn.in_quarters(MARGIN * worst)
    return readout._replace(high=high, low=high // 2)


def fit_network(history: CountHistory, probe: MoteProbe) -> Esn:
    """The float model that `train_readout` quantises."""
    usable = history.usable
    if usable.sum() < FEWEST_READINGS:
        raise MotewatchError(
            f"{probe.name} has {usable.sum()} usable readings at this period, and a readout "
            f"needs {FEWEST_READINGS}; wait for more"
        )
    counts = history.counts.astype(float)
    cut = np.flatnonzero(usable)[2 * usable.sum() // 3]

    def later_error(manner: _Manner) -> float:
        network = _fit(counts[:cut], usable[:cut], history.step, manner)
        return float(np.linalg.norm((counts - network.predict(counts))[cut:][usable[cut:]]))

    close_wins = _CLOSE_MUST_WIN_BY * later_error(_CLOSE) < later_error(_CAUTIOUS)
    return _fit(counts, usable, history.step, _CLOSE if close_wins else _CAUTIOUS)


def _fit(counts: Floats, usable: Flags, step: int, manner: _Manner) -> Esn:
    scale = fixed_esn.nearest_scale(manner.width * max(counts.std(), step))
    return Esn.fit(counts, ridge=manner.ridge, floor=scale, follows=usable)

import math
from random import Random

import numpy as np

from gateway.motes.training import CountHistory


def daily_wave(length, seed=0):
    """SHT11 temperature counts, every two minutes."""
    random = Random(seed)
    wave = (6000 + 300 * math.sin(math.tau * i / 720) for i in range(length))
    return [round(count + random.gauss(0, 3)) for count in wave]


def history_of(counts, step=1):
    return CountHistory(np.array(counts), np.ones(len(counts), dtype=bool), step)

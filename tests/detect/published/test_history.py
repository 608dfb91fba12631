import numpy as np
import pytest

from gateway.clock.times import DAY
from gateway.detect.published.vector_buffer import VectorBuffer


@pytest.mark.parametrize("period", [5, 31, 300])
def test_it_covers_about_its_span_in_bounded_memory_at_any_rate(period):
    history = VectorBuffer(200, span=DAY)
    for time in range(0, 3 * 86400, period):
        history.add(time, [time])
    assert len(history.table) <= 200
    assert history.times[-1] > 2.98 * DAY
    assert 0.7 * DAY < np.ptp(history.times) < 2 * DAY
    assert (history.vectors[:, 0] == history.times).all()


def test_absorbed_vectors_take_their_place_in_time():
    history, other = VectorBuffer(4), VectorBuffer(4)
    for time in range(6):
        (other if time % 2 else history).add(time, [-time])
    history.absorb(other)
    history.add(6, [-6])
    assert history.vectors[:, 0].tolist() == [-3, -4, -5, -6]

import numpy as np
import pywt
from hypothesis import given
from hypothesis import strategies as st

from gateway.wire.coding import haar

counts = st.integers(0, 16383)


@given(st.lists(counts, min_size=1, max_size=16))
def test_any_length_is_reversible_and_fits_16_bits(values):
    coefficients = haar.forward(values)
    assert haar.inverse(coefficients) == values
    assert len(coefficients) == len(values)
    assert all(-32768 <= coefficient <= 32767 for coefficient in coefficients)


def scaled_pywavelets(values):
    """PyWavelets keeps energy; we keep means and plain differences."""
    mean, *levels = pywt.wavedec(np.array(values, float), "haar", level=4)
    details = [level * 2 / 2 ** ((4 - i) / 2) for i, level in enumerate(levels)]
    return np.concatenate([mean / 4, *details])


@given(st.lists(counts, min_size=16, max_size=16))
def test_equals_pywavelets_when_nothing_is_rounded(values):
    values = [16 * value for value in values]
    assert np.allclose(haar.forward(values), scaled_pywavelets(values), rtol=0, atol=1e-6)


@given(st.lists(counts, min_size=16, max_size=16))
def test_rounding_costs_at_most_half_a_count_per_level(values):
    assert np.abs(haar.forward(values) - scaled_pywavelets(values)).max() <= 2 + 1e-6


@given(st.lists(counts, min_size=1, max_size=16))
def test_low_pass_is_the_level_one_approximation_rounded_down(values):
    approximation, _ = pywt.dwt(np.array(values, float), "haar", mode="symmetric")
    assert haar.low_pass(values) == np.floor(approximation / np.sqrt(2) + 1e-6).tolist()

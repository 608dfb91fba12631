"""The reversible integer Haar transform, for any number of values.

A pair (a, b) becomes its mean, rounded down, and its difference a - b. The means are paired again
until one is left; a value with no partner passes to the next level unchanged.

>>> forward([10, 12, 15, 11])
[12, -2, -2, 4]
>>> inverse([12, -2, -2, 4])
[10, 12, 15, 11]
"""

from collections.abc import Sequence
from functools import cache


def low_pass(values: Sequence[int]) -> list[int]:
    """One level's means."""
    means = [(values[i] + values[i + 1]) >> 1 for i in range(0, len(values) - 1, 2)]
    return [*means, values[-1]] if len(values) % 2 else means


def forward(values: Sequence[int]) -> list[int]:
    """The overall mean, then the differences from the coarsest level to the finest."""
    details: list[int] = []
    while len(values) > 1:
        details[:0] = [values[i] - values[i + 1] for i in range(0, len(values) - 1, 2)]
        values = low_pass(values)
    return [*values, *details]


def inverse(coefficients: Sequence[int]) -> list[int]:
    values = list(coefficients)
    for detail_at, first, second in _splits(len(values)):
        detail = coefficients[detail_at]
        values[second] = lower = values[first] - (detail >> 1)
        values[first] = lower + detail
    return values


@cache
def _splits(length: int) -> list[tuple[int, int, int]]:
    """Where each difference is, and its pair: a mean waits in the place of its first value."""
    if length <= 1:
        return []
    half = (length + 1) // 2
    coarser = [(detail_at, 2 * first, 2 * second) for detail_at, first, second in _splits(half)]
    return coarser + [(half + pair, 2 * pair, 2 * pair + 1) for pair in range(length - half)]

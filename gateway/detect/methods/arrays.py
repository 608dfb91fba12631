"""The checks and the scaling that every method applies to its input."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gateway.errors import MotewatchError

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]

# Stands in for the spread of a column that never moved.
TINY = 1e-9


def as_vectors(
    data: ArrayLike, *, at_least: int = 1, width: int | None = None, gaps: bool = False
) -> Floats:
    """Check a table with one vector in each row. A flat series becomes one column."""
    try:
        vectors = np.asarray(data, dtype=float)
    except (TypeError, ValueError):
        raise MotewatchError("the data is not a table of numbers") from None
    if vectors.ndim == 1:
        vectors = vectors[:, None]
    if vectors.ndim != 2 or not vectors.shape[1]:
        raise MotewatchError(f"the data has shape {vectors.shape}; give one vector in each row")
    if len(vectors) < at_least:
        raise MotewatchError(f"the data has {len(vectors)} rows; give at least {at_least}")
    if width is not None and vectors.shape[1] != width:
        raise MotewatchError(f"the data has {vectors.shape[1]} columns; give {width}")
    if np.isinf(vectors).any() or (not gaps and np.isnan(vectors).any()):
        raise MotewatchError("the data holds NaN or infinity; leave those rows out")
    return vectors


def as_series(data: ArrayLike, *, at_least: int = 1) -> Floats:
    return as_vectors(data, at_least=at_least, width=1)[:, 0]


def spread(vectors: Floats, floor: ArrayLike = TINY) -> Floats:
    """Each column's standard deviation, but no less than `floor`."""
    deviation: Floats = np.maximum(vectors.std(axis=0), np.maximum(floor, TINY))
    return deviation


def quantile(values: Floats, share: float) -> Floats:
    """Down each column. NumPy's own spends ten times as long preparing as a short sort takes."""
    ranked, place = np.sort(values, axis=0), share * (len(values) - 1)
    below, above = ranked[math.floor(place)], ranked[math.ceil(place)]
    between: Floats = below + (above - below) * (place % 1)
    return between


def check_share(name: str, share: float) -> None:
    if not 0 < share < 1:
        raise MotewatchError(f"{name} is {share}; give a share between 0 and 1")


def check_choice(name: str, choice: str, choices: tuple[str, ...]) -> None:
    if choice not in choices:
        raise MotewatchError(f"{name} is {choice!r}; choose from {', '.join(choices)}")


def check_positive(**numbers: float) -> None:
    for name, number in numbers.items():
        if not number > 0:
            raise MotewatchError(f"{name} is {number}; give a number above 0")

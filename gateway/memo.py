"""A cache for the paths that every reading takes."""

from collections.abc import Callable, Hashable
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")

_LONGEST_KEPT = 80


class Memo(dict[Key, Result]):
    """Bounded, and as quick as a dict: a hit does not enter Python, or reorder anything."""

    def __init__(self, compute: Callable[[Key], Result], size: int) -> None:
        self._compute = compute
        self._size = size

    def __missing__(self, key: Key) -> Result:
        result = self._compute(key)
        if len(self) >= self._size:
            self.clear()
        if not isinstance(key, str) or len(key) <= _LONGEST_KEPT:
            self[key] = result
        return result

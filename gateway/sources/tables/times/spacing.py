"""How well the rows of a file run on from one date to the next."""

from collections.abc import Mapping
from datetime import datetime
from itertools import pairwise
from statistics import median

from gateway.clock.times import DAY, HOUR

_ENOUGH_STEPS = 1000


class Spacing:
    """The first and last time of each date as it is written, and the usual step between rows."""

    def __init__(self) -> None:
        self._days: dict[str, tuple[float, float]] = {}
        self._steps: list[float] = []
        self._previous = ("", 0.0)

    def add(self, day: str, seconds: float) -> None:
        first, last = self._days.get(day, (seconds, seconds))
        self._days[day] = min(first, seconds), max(last, seconds)
        step = abs(seconds - self._previous[1])
        if day == self._previous[0] and step and len(self._steps) < _ENOUGH_STEPS:
            self._steps.append(step)
        self._previous = day, seconds

    def unbroken_midnights(self, meaning: Mapping[str, datetime]) -> int:
        """How often the rows run on from one date into the next, if the dates mean this."""
        longest = min(max(3 * median(self._steps or [0]), 6 * HOUR), DAY - 1)
        days = sorted((meaning[day], *span) for day, span in self._days.items())
        return sum(
            (tomorrow - today).days == 1 and DAY + first - last <= longest
            for (today, _, last), (tomorrow, first, _) in pairwise(days)
        )

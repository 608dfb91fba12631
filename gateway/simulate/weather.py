"""The weather that every node shares, and how soil and compost respond."""

import math
from bisect import bisect_right
from random import Random
from typing import NamedTuple

from gateway.clock.times import DAY, HOUR, MINUTE

# Older rains and turnings no longer show.
_REMEMBERED = 6


class Swell:
    """Smooth, irregular movement around zero: a few waves whose periods do not line up."""

    def __init__(self, random: Random, size: float, shortest: float, longest: float) -> None:
        periods = [shortest * (longest / shortest) ** ((i + random.random()) / 3) for i in range(3)]
        self._waves = [(math.tau / period, random.uniform(0, math.tau)) for period in periods]
        self._size = size / 2

    def at(self, time: float) -> float:
        return self._size * sum([math.sin(speed * time + phase) for speed, phase in self._waves])


class Rain(NamedTuple):
    start: float
    end: float
    millimetres: float


class Weather:
    """A mild growing season at longitude 0, so that noon is at 12:00 UTC."""

    def __init__(self, random: Random, start: float, end: float) -> None:
        self._mean = random.uniform(14, 19)
        self._fronts = Swell(random, 3.0, 3 * DAY, 15 * DAY)
        self._sunshine = Swell(random, 1.2, 1.5 * DAY, 6 * DAY)
        self._clouds = Swell(random, 0.35, 40 * MINUTE, 5 * HOUR)
        # The first fell before the run, so that the soil is already drying.
        self.rains = [Rain(start - 2 * DAY, start - 2 * DAY + 2 * HOUR, 10.0)]
        time = start + random.uniform(1, 4) * DAY
        while time < end:
            self.rains.append(Rain(time, time + random.uniform(1, 3) * HOUR, random.uniform(6, 18)))
            time += random.uniform(2.5, 6) * DAY
        self._rain_starts = [rain.start for rain in self.rains]

    def air(self, time: float) -> tuple[float, float]:
        """The temperature and the dew point."""
        mean = self._mean + self._fronts.at(time)
        swing = 5.0 + self._sunshine.at(time)
        angle = math.tau * (time - 15 * HOUR) / DAY
        dry = mean + swing * (math.cos(angle) + 0.15 * math.cos(2 * angle + 1))
        dew_point = mean - 1.15 * swing - 1.5
        # Rain cools the air and moistens it until the two nearly meet.
        closing = 0.9 * self._wetness(time) * (dry - dew_point)
        return dry - 0.4 * closing + self._clouds.at(time), dew_point + 0.6 * closing

    def recent_rains(self, time: float) -> list[Rain]:
        fallen = bisect_right(self._rain_starts, time)
        return self.rains[max(0, fallen - _REMEMBERED) : fallen]

    def _wetness(self, time: float) -> float:
        rain = self.recent_rains(time)[-1]
        onset = 1 - math.exp(-(time - rain.start) / (25 * MINUTE))
        return onset * math.exp(-max(0.0, time - rain.end) / (3 * HOUR))


def relative_humidity(celsius: float, dew_point: float) -> float:
    """By the Magnus formula."""
    exponent = 17.62 * (dew_point / (243.12 + dew_point) - celsius / (243.12 + celsius))
    return min(100.0, 100 * math.exp(exponent))


class Soil:
    """The moisture at one probe: it rises with rain, drains for hours and dries for days."""

    def __init__(self, random: Random, weather: Weather) -> None:
        self._weather = weather
        self._driest = random.uniform(15, 21)
        self._gain = random.uniform(0.55, 0.8)
        self._drying = random.uniform(3, 4.5) * DAY

    def at(self, time: float) -> float:
        moisture = self._driest + 0.12 * math.cos(math.tau * (time - 6 * HOUR) / DAY)
        for start, end, millimetres in self._weather.recent_rains(time):
            soaked = min(1.0, (time - start) / (end - start))
            since = max(0.0, time - end)
            left = 0.3 * math.exp(-since / (6 * HOUR)) + 0.7 * math.exp(-since / self._drying)
            moisture += self._gain * millimetres * soaked * left
        return moisture


class PileTurning(NamedTuple):
    start: float
    end: float
    # The share of the pile's heat that is lost.
    loss: float


class Pile:
    """A compost pile, built shortly before the run, that heats and is turned every few days."""

    def __init__(self, random: Random, start: float, end: float) -> None:
        self._built = start - random.uniform(0.4, 1.0) * DAY
        self._peak = random.uniform(60, 65)
        self._activity = Swell(random, 1.2, 1.5 * DAY, 8 * DAY)
        self._reheating = random.uniform(7, 11) * HOUR
        self.turnings: list[PileTurning] = []
        day = math.ceil(start / DAY) + random.randint(1, 3)
        while (time := day * DAY + random.uniform(8, 16) * HOUR) < end:
            self.turnings.append(PileTurning(time, time + 10 * MINUTE, random.uniform(0.35, 0.5)))
            day += random.randint(3, 4)
        self._turning_starts = [turning.start for turning in self.turnings]

    def at(self, time: float) -> float:
        """The core temperature."""
        heat = 1 / (1 + math.exp(-(time - self._built - 0.7 * DAY) / (0.25 * DAY)))
        turned = bisect_right(self._turning_starts, time)
        for start, end, loss in self.turnings[max(0, turned - _REMEMBERED) : turned]:
            opened = min(1.0, (time - start) / (end - start))
            heat *= 1 - loss * opened * math.exp(-max(0.0, time - end) / self._reheating)
        return 18 + (self._peak + self._activity.at(time) - 18) * heat

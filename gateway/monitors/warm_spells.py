"""Whether a temperature that is not known to be a pile's climbs or stands as only a pile does."""

from dataclasses import dataclass, field

from gateway.clock.times import DAY, HOUR
from gateway.monitors.probe_heat import AIR, APPROACH, UNRELATED, is_credible

# A faulty probe leaps further than this from one reading to the next, in °C and °C an hour.
LARGEST_STEP, FASTEST_CLIMB = 15.0, 10.0
FEWEST_READINGS = 3
# After a leap it may have been pushed into a pile, or have a bad contact, which does not last.
SETTLED_AFTER = HOUR
# Air cools every night, and a dying mote's runaway passes through a pile's range in hours.
OUTLASTS_AIR = DAY
# What a DS18B20 gives when it has not measured.
POWER_ON_VALUE = 85.0

Point = tuple[float, float]


@dataclass(slots=True)
class WarmSpell:
    """A run of readings that are all warmer than air, with no leap between them."""

    # It began with a leap from something else.
    abrupt: bool = False
    lasted: float = 0.0
    # Of that, the time at the temperatures of a sound pile.
    composting: float = 0.0
    moved: bool = False
    last: list[Point] = field(default_factory=list)
    like_a_pile: bool = False
    # In a row.
    warm_readings: int = 0
    cool_readings: int = 0

    def continues(self, time: float, value: float) -> bool:
        then, before = self.last[-1]
        return abs(value - before) <= LARGEST_STEP + FASTEST_CLIMB * abs(time - then) / HOUR

    def add(self, time: float, value: float, fire: float, may_be_air: bool) -> None:
        if self.last:
            then, before = self.last[-1]
            apart = min(abs(time - then), UNRELATED)
            self.lasted += apart
            self.composting += apart if value < fire - APPROACH else 0.0
            self.moved |= value != before
        self.warm_readings += 1
        self.last = [*self.last[1 - FEWEST_READINGS :], (time, value)]
        if may_be_air:
            shown = self.moved and self.composting >= OUTLASTS_AIR
        elif self.abrupt:
            shown = self.moved and self.lasted >= SETTLED_AFTER
        else:
            shown = self.moved or value != POWER_ON_VALUE
        self.like_a_pile = shown and len(self.last) == FEWEST_READINGS


# By probe. None stands for one that was cool when it was last read.
Spells = dict[str, WarmSpell | None]


def pile_readings(
    spells: Spells, key: str, time: float, value: float, fire: float, may_be_air: bool
) -> list[Point]:
    """Take a reading, and return those that are now to be taken as a pile's, oldest first."""
    spell = spells.get(key)
    if spell and spell.like_a_pile:
        if is_credible(value):
            spell.cool_readings = spell.cool_readings + 1 if value < AIR else 0
        if spell.cool_readings >= FEWEST_READINGS:
            spells[key] = None
        return [(time, value)]
    if not is_credible(value):
        return []
    if value < AIR:
        if spell and spell.warm_readings > 1:
            # One bad reading among good ones must not put the watch off for ever.
            spell.warm_readings = 0
        else:
            spells[key] = None
        return []
    if spell is None or not spell.continues(time, value):
        abrupt = spell is not None or (key in spells and value > AIR + LARGEST_STEP)
        spell = spells[key] = WarmSpell(abrupt)
    spell.add(time, value, fire, may_be_air)
    return spell.last if spell.like_a_pile else []

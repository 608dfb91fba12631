"""A channel with everything that helps to judge it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

from gateway.clock.times import DAY, HOUR
from gateway.detect.default.case import Case
from gateway.detect.default.habits import Habits
from gateway.detect.default.memory import Memory
from gateway.detect.default.relations import NEIGHBOURS, Relation
from gateway.detect.default.track import Track
from gateway.detect.detector import Farm
from gateway.detect.statements import Difference
from gateway.sensors.quantities import Quantity

AIR, HUMIDITY = "air_temperature", "relative_humidity"
SOIL, MOISTURE, COMPOST = "soil_temperature", "soil_moisture", "compost_temperature"
AFTER_THAW = 2 * DAY
ONLOOKERS = 6
# Without a known accuracy, an error matters once it is these shares of the range and the level.
SHARE_OF_RANGE, SHARE_OF_LEVEL = 0.08, 0.01


@dataclass(slots=True, eq=False)
class Channel:
    node: str
    name: str
    quantity: Quantity
    memory: Memory
    case: Case
    # Every node's channel of this name, and every channel of this node; both with this one.
    namesakes: dict[str, "Channel"]
    housemates: dict[str, "Channel"]
    farm: Farm
    uses_neighbours: bool = True
    habits: Habits | None = None
    # Humidity for an air temperature, and the reverse.
    sibling: "Channel | None" = None
    # The smallest error that matters, in the channel's unit. For a quantity that is not known,
    # zero until it has habits.
    accuracy: float = 0.0
    track: Track = field(init=False)
    # A reading within all of these is plain. `Judge` sets them from the habits.
    least_leap: float = 0.0
    least_pace: float = 0.0
    least_roughness: float = 0.0
    least_run: float = 0.0
    plain_until: float = -math.inf
    _mates: tuple[object, list[str]] = field(default_factory=lambda: (None, []))

    def __post_init__(self) -> None:
        self.track = self.memory.track
        self.accuracy = self.quantity.accuracy

    def adopt(self, habits: Habits) -> None:
        self.habits, self.plain_until = habits, -math.inf
        self.accuracy = self.quantity.accuracy or max(
            SHARE_OF_RANGE * (habits.highest - habits.lowest),
            SHARE_OF_LEVEL * max(habits.highest, -habits.lowest),
            # A channel that has never moved has shown no scale, so a first step of 1 is no news.
            habits.quantum,
        )

    @property
    def grain(self) -> float:
        """The steps that rounding and coding alone cause; never nothing, since it divides."""
        track, accuracy = self.track, self.accuracy
        return max(min(track.quantum, accuracy), track.tolerance, accuracy / 25)

    @property
    def medium(self) -> tuple[bool, bool, bool, bool]:
        """Whether it is in the air, and whether it is humidity, moisture or compost."""
        name = self.quantity.name
        return (
            name not in (SOIL, MOISTURE, COMPOST),
            name == HUMIDITY,
            name == MOISTURE,
            name == COMPOST,
        )

    @property
    def from_rest(self) -> float:
        """In accuracies, up to 8: from where water pins a reading, at freezing or saturation."""
        value, name = self.track.values[-1], self.quantity.name
        if name == MOISTURE:
            # Water that freezes is lost to the probe.
            beside = (o for o in self.housemates.values() if o.quantity.name == SOIL and o.habits)
            return min((min(max(o.track.values[-1], 0.0) * 2, 8.0) for o in beside), default=8.0)
        return min((100 - value if name == HUMIDITY else abs(value)) / self.accuracy, 8.0)

    @property
    def is_snowed_in(self) -> bool:
        return self._air.case.under_snow or self.is_thawing

    @property
    def is_thawing(self) -> bool:
        """It is coming out of the snow, or has just done so, with habits learned under it."""
        air = self._air
        if air.case.under_snow:
            return air.track.values[-1] > 0 and air.track.diary.levels[-2] > -2
        return self.track.times[-1] - air.case.thawed < AFTER_THAW

    @property
    def _air(self) -> "Channel":
        return self.sibling if self.sibling and self.quantity.name == HUMIDITY else self

    @property
    def zone_mates(self) -> list[str]:
        """The other nodes of its zone, who are neighbours before anything has been learned."""
        zones = self.farm.zones
        if (zone := zones.get(self.node)) is None:
            return []
        # Looking through a large farm is slow, so it is done once an hour.
        if self._mates[0] != (moment := (zone, self.track.diary.hour, len(self.namesakes))):
            mates = sorted(n for n in self.namesakes if zones.get(n) == zone and n != self.node)
            self._mates = moment, mates
        return self._mates[1]

    @property
    def keeps_to_its_zone(self) -> bool:
        """Another pile says nothing about this one, however alike they have been."""
        return bool(self.zone_mates) or (
            self.quantity.name == COMPOST and self.node in self.farm.zones
        )

    def neighbours(self) -> list["Channel"]:
        """Those not at fault themselves: a faulty neighbour is no witness."""
        if not self.uses_neighbours:
            return []
        nodes: Iterable[str] = (self.habits and self.habits.neighbours) or self.zone_mates
        if (
            not nodes
            and self.habits
            and self.habits.usual_day is None
            and self.quantity.name != COMPOST
        ):
            # Until it is known who tracks whom, any node is a better witness than none.
            nodes = (node for node in self.namesakes if node != self.node)
        found = map(self.namesakes.get, islice(nodes, NEIGHBOURS))
        return [other for other in found if other and other.habits and not other.case.faults]

    def onlookers(self) -> list["Channel"]:
        """A few sound namesakes that share its weather, whether or not they track it."""
        if not self.uses_neighbours or self.quantity.name == COMPOST:
            return []
        nodes = self.zone_mates or sorted(self.namesakes.keys() - {self.node})
        found = map(self.namesakes.get, islice(nodes, ONLOOKERS))
        now = self.track.times[-1]
        return [
            other
            for other in found
            if other and other.habits and not other.case.faults
            if now - other.track.times[-1] < 3 * HOUR + other.track.period
        ]

    def relations(self) -> list[tuple["Channel", Relation]]:
        if self.habits is None or not self.is_as_at(self.habits.related):
            return []
        return [
            (other, relation)
            for node, relation in self.habits.neighbours.items()
            if (other := self.namesakes.get(node)) and other.is_as_at(self.habits.related)
        ]

    @property
    def usual_day(self) -> Relation | None:
        habits = self.habits
        return habits.usual_day if habits and self.is_as_at(habits.related) else None

    def is_as_at(self, time: float) -> bool:
        """Whether what was learned of this channel at that time still holds."""
        return self.track.born <= time and self.memory.relearned <= time

    def amount(self, difference: float) -> Difference:
        return Difference(self.quantity.name, abs(difference))

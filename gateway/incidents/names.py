"""Nodes, zones and probes as values of a statement: an id, with the name that it had then."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

from gateway.config.places import Places, node_in_zone, probe_in_zone
from gateway.detect.statements import Value
from gateway.sensors.quantities import quantity_of
from gateway.sensors.units import TemperatureUnit


class Name(Value, tag="name"):
    @abstractmethod
    def today(self, places: Places) -> Self: ...


@dataclass(frozen=True)
class ZoneName(Name, tag="zone"):
    # None stands for the whole farm.
    id: str | None
    name: str | None

    @classmethod
    def of(cls, places: Places, zone_id: str | None) -> Self:
        return cls(zone_id, places.labels.zone(zone_id))

    def today(self, places: Places) -> Self:
        return replace(self, name=places.labels.zones.get(self.id or "", self.name))

    def words(self, unit: TemperatureUnit, form: str) -> str:
        return self.name or "The farm"


@dataclass(frozen=True)
class NodeName(Name, tag="node"):
    """It reads "North pile, probe 2". In the form `alone` it has no zone, and in the forms `probe`
    and `Probe` it reads "probe 2 (node 7)"."""

    id: str
    name: str | None
    zone: ZoneName

    @classmethod
    def of(cls, places: Places, node: str) -> Self:
        return cls(node, places.names.get(node), ZoneName.of(places, places.zone_id(node)))

    def today(self, places: Places) -> Self:
        """It stays in the zone where it was. A command run without the file may know no name."""
        now = self.of(places, self.id)
        zone = self.zone.today(places) if self.zone.id else now.zone
        name = now.name or self.name
        if now.name and now.zone.name not in (None, zone.name):
            name = now.name.removeprefix(f"{now.zone.name}, ")
        return replace(self, name=name, zone=zone)

    def words(self, unit: TemperatureUnit, form: str) -> str:
        if form.lower() != "probe":
            return node_in_zone(self.id, self.name, None if form == "alone" else self.zone.name)
        name = probe_in_zone(self.id, self.name, self.zone.name)
        return name if form == "probe" else name[:1].upper() + name[1:]


@dataclass(frozen=True)
class ProbeName(Name, tag="probe"):
    """It reads "soil moisture 30cm". The form `aside` sets that off, if it adds anything."""

    node: str
    key: str
    channel: str

    @classmethod
    def of(cls, places: Places, node: str, key: str) -> Self:
        return cls(node, key, places.labels.channel(node, key))

    def today(self, places: Places) -> Self:
        return self.of(places, self.node, self.key)

    def words(self, unit: TemperatureUnit, form: str) -> str:
        label = quantity_of(self.channel).label
        if form == "aside":
            return "" if self.channel == "compost_temperature" else f", {label},"
        return label

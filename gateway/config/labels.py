"""Zones and probes keep their ids when they are renamed. This gives the name for each id.

An id is the first name that the thing had, so one that was never renamed needs no entry, and a
mirror's ids agree with its gateway's. If that name is another's id, a number is added.
"""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import overload

from gateway.sensors.roles import ProbeRole

# No channel's name has it, and a key that ends in it still tells the probe's role.
_NUMBERED = "_#"


@dataclass(frozen=True)
class Labels:
    # Each zone's name, by id. Ids that share a name have been joined; the first stands for all.
    zones: Mapping[str, str] = field(default_factory=dict)
    # By node and key, the channel of each probe whose key is not its channel's name.
    probes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    # By node and key, the roles that people have confirmed.
    roles: Mapping[str, Mapping[str, ProbeRole]] = field(default_factory=dict)

    @overload
    def zone(self, zone_id: str) -> str: ...
    @overload
    def zone(self, zone_id: None) -> None: ...
    def zone(self, zone_id: str | None) -> str | None:
        return zone_id and self.zones.get(zone_id, zone_id)

    @overload
    def zone_id(self, name: str) -> str: ...
    @overload
    def zone_id(self, name: None) -> None: ...
    def zone_id(self, name: str | None) -> str | None:
        """Whatever its case. For a new name, the id that it would be given."""
        return name and self.zone_ids(name)[0]

    def zone_ids(self, name: str) -> list[str]:
        """All that stored rows may know the zone by."""
        if known := self._ids.get(name.casefold()):
            return known
        numbered = (f"{name} #{number}" if number > 1 else name for number in count(1))
        return [next(free for free in numbered if free not in self.zones)]

    def spelt(self, name: str) -> str:
        """So that "north pile" is no second zone beside "North pile"."""
        known = self._ids.get(name.casefold())
        return self.zones[known[0]] if known else name

    def with_zones(self, names: Iterable[str | None]) -> "Labels":
        labels = self
        for name in names:
            if name and name.casefold() not in labels._ids:
                labels = replace(labels, zones={**labels.zones, labels.zone_id(name): name})
        return labels

    def channel(self, node: str, key: str) -> str:
        return self.probes.get(node, {}).get(key) or key.partition(_NUMBERED)[0]

    def probe_key(self, node: str, channel: str) -> str:
        """For a new channel, the key that it would be given."""
        own = self.probes.get(node, {})
        for key, name in own.items():
            if name == channel:
                return key
        numbered = (f"{channel}{_NUMBERED}{n}" if n > 1 else channel for n in count(1))
        return next(free for free in numbered if free not in own)

    def counterpart(
        self, node: str, channel: str, other: str, known: Container[tuple[str, str]]
    ) -> str:
        """The `other` node's channel in this probe's spot, before or after a replacement."""
        keys = channel, self.probe_key(node, channel)
        names = channel, *(self.channel(other, key) for key in keys)
        return next((name for name in names if (other, name) in known), channel)

    @cached_property
    def _ids(self) -> dict[str, list[str]]:
        ids: dict[str, list[str]] = {}
        for zone_id, name in self.zones.items():
            ids.setdefault(name.casefold(), []).append(zone_id)
        return ids

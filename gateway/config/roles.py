"""Each probe's role: from the console, or else the file, or else its name."""

from dataclasses import dataclass

from gateway.config.compost import CompostSettings
from gateway.config.labels import Labels
from gateway.sensors.roles import ProbeRole, role_by_name


@dataclass(frozen=True)
class ProbeRoles:
    compost: CompostSettings
    labels: Labels

    def of(self, node: str, channel: str) -> ProbeRole | None:
        """None for a temperature whose role nobody has confirmed."""
        return self.of_key(node, self.labels.probe_key(node, channel))

    def of_key(self, node: str, key: str) -> ProbeRole | None:
        channel = self.labels.channel(node, key)
        # No slip of a finger may take the watch off a probe that is, or was, called compost.
        if self.is_named_compost(key) or self.is_named_compost(channel):
            return ProbeRole.COMPOST
        return self._confirmed(node, key, channel) or role_by_name(channel)

    def confirmed(self, node: str, channel: str) -> ProbeRole | None:
        return self._confirmed(node, self.labels.probe_key(node, channel), channel)

    def is_named_compost(self, channel: str) -> bool:
        return self.compost.follows(channel) or role_by_name(channel) is ProbeRole.COMPOST

    def counts_for_batches(self, node: str, channel: str) -> bool:
        return self.compost.follows(channel) or self.confirmed(node, channel) is ProbeRole.COMPOST

    def _confirmed(self, node: str, key: str, channel: str) -> ProbeRole | None:
        # The file may still know a renamed probe by its first name.
        names = (f"{node}/{channel}", f"{node}/{key}", channel, key)
        given = next(filter(None, map(self.compost.roles.get, names)), None)
        return self.labels.roles.get(node, {}).get(key) or given

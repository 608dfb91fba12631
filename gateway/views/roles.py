"""Which probes are known to be in compost, and which temperatures nobody has spoken for."""

from collections.abc import Iterable
from typing import NamedTuple

from gateway.config import Config
from gateway.config.roles import ProbeRoles
from gateway.sensors.roles import ProbeRole, may_be_temperature


class ProbeWithRole(NamedTuple):
    node: str
    channel: str
    # None until somebody confirms one.
    role: ProbeRole | None
    # Its name leaves no choice.
    fixed: bool


def with_roles(config: Config, probes: Iterable[tuple[str, str]]) -> list[ProbeWithRole]:
    """Of these nodes and channels, those that may be temperatures."""
    roles, key_of = ProbeRoles(config.compost, config.labels), config.labels.probe_key
    return [
        ProbeWithRole(
            node,
            channel,
            roles.of(node, channel),
            roles.is_named_compost(channel) or roles.is_named_compost(key_of(node, channel)),
        )
        for node, channel in probes
        if may_be_temperature(channel)
    ]


def without_role(config: Config, probes: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    roles = ProbeRoles(config.compost, config.labels)
    return [
        (node, channel)
        for node, channel in probes
        if roles.of(node, channel) is None
        if not (node in config.nodes and config.nodes[node].retired)
    ]

"""The nodes that run Motewatch's firmware, as they last described themselves."""

from dataclasses import dataclass

from sqlalchemy import Connection

from gateway.config import Config
from gateway.errors import MotewatchError
from gateway.sensors.calibration import calibration_for
from gateway.store.changes import NodeRecord
from gateway.store.readings import queries
from gateway.wire.motewatch import FORMAT, input_of
from gateway.wire.probes import MoteProbe, probe_labelled


@dataclass(frozen=True)
class Mote:
    record: NodeRecord
    # Empty until a status has come. An input that is ignored has no channel.
    channels: dict[MoteProbe, str | None]

    @property
    def node(self) -> str:
        return self.record.id

    def reported(self, setting: str) -> int:
        self.need_status()
        return int(self.record.details[setting])

    def probe(self, name: str) -> MoteProbe:
        """By the name of its input or of its channel."""
        self.need_status()
        for probe, channel in self.channels.items():
            if name.strip().lower() in (probe.name, channel):
                return probe
        known = ", ".join(probe.name for probe in self.channels)
        raise MotewatchError(f"node {self.node} has no input {name!r}; it has {known}")

    def need_status(self) -> None:
        if not self.channels:
            raise MotewatchError(
                f"node {self.node} has not described itself yet; "
                f"ask it with `motewatch mote status {self.node}`"
            )


def active_motes(connection: Connection, config: Config) -> list[Mote]:
    retired = {node for node, settings in config.nodes.items() if settings.retired}
    records = queries.nodes(connection)
    return [_mote(r, config) for r in records if r.format == FORMAT and r.id not in retired]


def named_motes(connection: Connection, config: Config, names: list[str]) -> list[Mote]:
    """The name `all` stands for every mote that is not retired."""
    if "all" in names:
        if motes := active_motes(connection, config):
            return motes
        raise MotewatchError("no node with Motewatch's firmware has been heard yet")
    records = {record.id: record for record in queries.nodes(connection)}
    nodes = dict.fromkeys(map(plain_id, names))
    for node in nodes:
        if node not in records:
            raise MotewatchError(f"there is no node {node}; `motewatch status` lists them")
        if records[node].format != FORMAT:
            raise MotewatchError(
                f"node {node} sends {records[node].format} data, and takes no commands; "
                "flash it with Motewatch's firmware"
            )
    return [_mote(records[node], config) for node in nodes]


def plain_id(name: str) -> str:
    return name.lstrip("0") or "0" if name.isdecimal() else name


def _mote(record: NodeRecord, config: Config) -> Mote:
    labels = str(record.details.get("probes", "")).split(", ")
    probes = [probe_labelled(label) for label in labels if label]
    calibration = calibration_for(list(map(input_of, probes)), config.inputs_of(record.id))
    return Mote(record, {probe: calibration.channels.get(probe.name) for probe in probes})

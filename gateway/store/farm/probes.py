"""A probe is one input of a node. It keeps its id and readings when its channel is renamed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from sqlalchemy import Connection, select, update

from gateway.clock.json_time import Moment
from gateway.config import Config
from gateway.config.compost import CompostSettings
from gateway.config.farm_history import Entry, History, Subject
from gateway.config.labels import Labels
from gateway.sensors.inputs import InputSettings, inputs_from
from gateway.sensors.quantities import STANDARD, is_restless, quantity_of
from gateway.sensors.roles import ProbeRole
from gateway.store.readings.node_inputs import RecentPackets
from gateway.store.readings.references import PROBE_KEY
from gateway.store.schema import channels


@dataclass(frozen=True)
class Probe:
    id: int
    node: str
    channel: str
    # What it measures, and in what.
    role: str
    # Its role in words, with its depth or spot.
    label: str
    # Since when nothing is on its input, or something else is.
    ended: Moment | None


class ProbeChanges(NamedTuple):
    node: str
    time: float
    # The new channel, by key, so that storing this twice does no harm.
    renamed: dict[str, str]
    # These two are by the new names.
    ended: set[str]
    resumed: set[str]

    def applied_to(self, labels: Labels) -> Labels:
        own = {**labels.probes.get(self.node, {}), **self.renamed}
        return replace(labels, probes={**labels.probes, self.node: own}) if own else labels


def every(connection: Connection, node: str | None = None) -> list[Probe]:
    query = select(*channels.c["id", "node", "name", "ended"]).order_by(channels.c.id)
    rows = connection.execute(query if node is None else query.filter_by(node=node))
    return [
        Probe(number, owner, name, quantity_of(name).name, quantity_of(name).label, ended)
        for number, owner, name, ended in rows
    ]


def set_role(connection: Connection, node: str, channel: str, role: ProbeRole | None) -> None:
    connection.execute(update(channels).filter_by(node=node, name=channel).values(role=role))


def has_same_role(channel: str, other: str, compost: CompostSettings) -> bool:
    """Whether the detector, the fire watch and batches would all treat the two alike."""

    def role(name: str) -> object:
        quantity = quantity_of(name)
        measures = quantity.name if quantity.name in STANDARD else quantity.unit
        return measures, is_restless(name), compost.follows(name)

    return role(channel) == role(other)


def renamings(
    before: Mapping[str, str], after: Mapping[str, str], compost: CompostSettings
) -> dict[str, str]:
    """Old and new channel, given each input's. An input with another role is another probe."""
    pairs = ((before[name], after[name]) for name in before if name in after)
    return {old: new for old, new in pairs if old != new and has_same_role(old, new, compost)}


def changes_between(
    connection: Connection,
    node: str,
    before: Mapping[str, InputSettings],
    after: Mapping[str, InputSettings],
    time: float,
    config: Config,
) -> ProbeChanges:
    packets, labels = RecentPackets(connection, node), config.labels
    was, now = packets.channels(before), packets.channels(after)
    keys = connection.scalars(select(PROBE_KEY).where(channels.c.node == node))
    taken = {labels.channel(node, key) for key in keys}
    renamed = {old: new for old, new in renamings(was, now, config.compost).items() if old in taken}
    ended = set(was.values()) - renamed.keys() - set(now.values())
    # A former probe gives its name up.
    for name in sorted(taken.intersection(renamed.values()) - renamed.keys()):
        free = f"{name}_former"
        while free in taken:
            free += "_former"
        renamed[name] = free
        ended.add(free)
    by_key = {labels.probe_key(node, old): new for old, new in renamed.items()}
    return ProbeChanges(node, time, by_key, ended, set(now.values()))


def changes_in(
    connection: Connection, known: History, entries: Iterable[Entry], config: Config
) -> list[ProbeChanges]:
    """What these new entries of the history do to probes."""
    return [
        changes_between(
            connection,
            entry.node,
            inputs_from(last.value["inputs"]),
            inputs_from(entry.value["inputs"]),
            entry.since,
            config,
        )
        for entry in entries
        if entry.subject is Subject.CALIBRATION and entry.node
        if (last := known.calibration_at(entry.node))
    ]


def store(connection: Connection, changes: ProbeChanges) -> None:
    column, own = channels.c, update(channels).filter_by(node=changes.node)
    # In two steps, since two probes may exchange their names.
    parked = own.where(PROBE_KEY.in_(changes.renamed))
    connection.execute(parked.values(key=PROBE_KEY, name=" " + column.name))
    for key, name in changes.renamed.items():
        connection.execute(own.filter_by(key=key).values(name=name))
    connection.execute(own.where(column.name.in_(changes.ended)).values(ended=changes.time))
    resumed = own.where(column.name.in_(changes.resumed), column.ended.is_not(None))
    connection.execute(resumed.values(ended=None))

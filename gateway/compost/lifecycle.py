"""Starting, finishing and correcting a batch."""

import math
import time as clock
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from sqlalchemy import Connection

from gateway.clock.times import describe_duration
from gateway.compost.kept_settings import KeptSettings
from gateway.compost.record import LONGEST_BATCH, as_json, work_out
from gateway.compost.turnings import SAME_TURNING
from gateway.config import Config, load_config
from gateway.config.compost import Rule
from gateway.config.roles import ProbeRoles
from gateway.errors import MotewatchError
from gateway.store.farm import batches, history, settings, typed_text
from gateway.store.farm import probes as stored_probes
from gateway.store.farm.batches import Act, Batch, Event, ProbeChannel
from gateway.store.farm.placing import CLOCK_SLACK

LONGEST_REASON = 300


def probes_by_zone(connection: Connection, config: Config) -> dict[str, list[ProbeChannel]]:
    zones, roles = config.places().zones, ProbeRoles(config.compost, config.labels)
    found: dict[str, list[ProbeChannel]] = {}
    for node, channel in _in_use(connection, math.inf):
        if (
            node in zones
            and roles.counts_for_batches(node, channel)
            and not config.nodes[node].retired
        ):
            found.setdefault(zones[node], []).append(ProbeChannel(node, channel))
    return {zone: sorted(found[zone], key=lambda p: (len(p.node), p)) for zone in sorted(found)}


def draft_batch(
    connection: Connection, config: Config, name: str, zone: str, rule: Rule, started: float
) -> Batch:
    """A batch on the probes that have been in the zone since it started. It is not stored."""
    zones = probes_by_zone(connection, config)
    stays = history.following(connection, config).stays_in(zone)
    nodes = {stay.node for stay in stays if stay.until > started}
    known, roles = _in_use(connection, started), ProbeRoles(config.compost, config.labels)
    probes = {probe for probe in known if probe.node in nodes and roles.counts_for_batches(*probe)}
    probes.update(zones.get(zone, ()))
    if not probes:
        mend = f"choose from {', '.join(zones)}" if zones else "put the pile's nodes in a zone"
        raise MotewatchError(f"no node in {zone!r} measures {config.compost.channel}; {mend}")
    if len(probes) < rule.least_probes:
        raise MotewatchError(
            f"the rule needs {rule.least_probes} probes, and {zone} has {len(probes)}"
        )
    return Batch(
        0, name, zone, rule, tuple(sorted(probes, key=lambda p: (len(p.node), p))), started
    )


def start_batch(connection: Connection, batch: Batch, now: float) -> Batch:
    if not now - LONGEST_BATCH <= batch.started <= now + CLOCK_SLACK:
        raise MotewatchError(f"a batch must start in the last {describe_duration(LONGEST_BATCH)}")
    _check_zone_is_free(connection, batch)
    return replace(batch, id=batches.add(connection, batch))


def finish_batch(
    connection: Connection, batch: Batch, ended: float, now: float, config: Config | None = None
) -> None:
    """Its record is kept as it now stands. `config` has the console's settings in it."""
    if not batch.started <= ended <= now + CLOCK_SLACK:
        raise MotewatchError("a batch must end between its start and now")
    if ended == batch.ended:
        return
    if batch.ended is not None:
        batches.note(connection, batch.id, Event(now, Act.REOPENED, reason="to change its end"))
    batches.set_end(connection, batch.id, ended)
    _keep(connection, replace(batch, ended=ended), now, config)


def reopen_batch(
    connection: Connection, batch: Batch, now: float | None = None, reason: str = ""
) -> None:
    _check_zone_is_free(connection, batch)
    if batch.ended is not None:
        reason = typed_text.checked_text("a reason", reason, LONGEST_REASON)
        batches.note(
            connection, batch.id, Event(now or clock.time(), Act.REOPENED, reason=reason or None)
        )
    batches.set_end(connection, batch.id, None)


def keep_finished(connection: Connection, config: Config, only: int | None = None) -> None:
    """Keep the records of the batches that an earlier release finished, before anything changes."""
    for batch in batches.unkept(connection, only):
        _keep(connection, batch, batch.ended or batch.started, config)


def rule_on_probe(connection: Connection, config: Config, batch: Batch, event: Event) -> None:
    """Strike a probe out of the whole batch, restore it, or record that it reads right."""
    record = work_out(connection, batch, event.time, config.timezone, config)
    if not any(p.node == event.node and event.channel in (None, p.channel) for p in record.probes):
        raise MotewatchError(f"node {event.node} has no such probe in {batch.name}")
    reason = typed_text.checked_text("a reason", event.reason or "", LONGEST_REASON)
    if not reason and event.act is not Act.RESTORED:
        raise MotewatchError("give a reason; the report will show it")
    with _amending(connection, batch, event.time, config, "to rule on a probe"):
        batches.note(connection, batch.id, replace(event, reason=reason or None))


def correct_turning(
    connection: Connection,
    batch: Batch,
    time: float,
    turned: bool | None,
    now: float,
    config: Config | None = None,
) -> None:
    """Replace any correction near that time, so that one turning is never counted twice."""
    if not batch.started <= time <= (batch.ended or now + CLOCK_SLACK):
        raise MotewatchError("a turning must lie between the batch's start and its end, or now")
    with _amending(connection, batch, now, config, "to correct a turning"):
        for other in batches.corrections(connection, batch.id):
            if abs(other - time) <= SAME_TURNING:
                batches.correct(connection, batch.id, other, None)
        batches.correct(connection, batch.id, time, turned)


@contextmanager
def _amending(
    connection: Connection, batch: Batch, now: float, config: Config | None, why: str
) -> Iterator[None]:
    """A finished batch is reopened for it, on the record, and finished again."""
    if batch.ended is not None:
        batches.note(connection, batch.id, Event(now, Act.REOPENED, reason=why))
    yield
    if batch.ended is not None:
        _keep(connection, batch, now, config)


def _keep(connection: Connection, batch: Batch, now: float, config: Config | None) -> None:
    config = config or settings.effective_config(connection, load_config())
    record = work_out(connection, batch, now, config.timezone, config)
    event = Event(now, Act.FINISHED, reason=record.outcome.value)
    kept = replace(record, settings=KeptSettings.of(config, record.observations))
    batches.note(connection, batch.id, event, as_json(kept))


def _in_use(connection: Connection, time: float) -> list[ProbeChannel]:
    """The probes that had not ended by then."""
    every = stored_probes.every(connection)
    return [ProbeChannel(p.node, p.channel) for p in every if p.ended is None or p.ended > time]


def _check_zone_is_free(connection: Connection, batch: Batch) -> None:
    for other in batches.running(connection):
        if other.zone == batch.zone and other.id != batch.id:
            raise MotewatchError(f"{other.name} is still running in {batch.zone}; finish it first")

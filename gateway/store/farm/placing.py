"""The operator moves, replaces, retires and calibrates nodes, and dates what was done.

Each function takes a `database.writing()` connection and the file's configuration. It changes the
settings and the history together.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from sqlalchemy import Connection, update

from gateway.clock.times import HOUR, MINUTE, format_time
from gateway.config import Config
from gateway.config.farm_history import BEGINNING, Entry, EntrySource, History, Subject
from gateway.errors import MotewatchError
from gateway.sensors.inputs import InputSettings
from gateway.store.farm import batches, history, readdressing, requests, settings, typed_text
from gateway.store.readings import queries

# The operator's clock and the gateway's may differ a little.
CLOCK_SLACK = 5 * MINUTE
_LONGEST_OVERLAP = 6 * HOUR


def move(
    connection: Connection, file: Config, node: str, zone: str, now: float, at: float | None = None
) -> None:
    """An empty `zone` is none. With the zone that it is in already, `at` dates that move."""
    config, past = _begin(connection, file, node, now, at)
    zone = typed_text.checked_name("a zone", zone)
    place = typed_text.spelt_as(config.places().zones.values(), zone) or None
    own = config.nodes.get(node)
    if own and own.retired and place:
        settings.store_node(connection, node, {"retired": False})
    if place != (own and own.zone) or not config.speaks_of_nodes:
        settings.store_node(connection, node, {"zone": place})
    _place(connection, past, node, {"zone": place}, now, at)


def retire(
    connection: Connection, file: Config, node: str, now: float, at: float | None = None
) -> None:
    _, past = _begin(connection, file, node, now, at)
    settings.store_node(connection, node, {"retired": True})
    _place(connection, past, node, {"zone": None, "retired": True}, now, at)


def bring_back(
    connection: Connection, file: Config, node: str, now: float, at: float | None = None
) -> None:
    """To the zone that it had, unless another has taken its place there."""
    config, past = _begin(connection, file, node, now, at)
    if not (own := config.nodes.get(node)) or not own.retired:
        return
    given = {"name": None, "zone": None} if past.successor(node) else {}
    settings.store_node(connection, node, {"retired": False, **given})
    _place(
        connection,
        past,
        node,
        {"zone": given.get("zone", own.zone or _last_zone(past, node))},
        now,
        at,
    )


def replace_node(
    connection: Connection, file: Config, old: str, new: str, now: float, at: float | None = None
) -> None:
    """`new` takes the name, zone, limits and inputs of `old`, which is retired."""
    config, past = _begin(connection, file, old, now, at)
    settings.check_node(connection, typed_text.checked_text("a node's id", new), config)
    if new == old:
        raise MotewatchError("a node cannot replace itself; after changing its probe, reset it")
    if (taken := past.successor(old)) and config.nodes[old].retired:
        raise MotewatchError(f"node {old} has been replaced already, by node {taken.node}")
    since = now if at is None else at
    # Without the file, the history still knows the old node's zone and inputs.
    zone = config.places().zones.get(old) or _last_zone(past, old)
    if present := zone is not None and past.zone_at(new) == zone:
        _check_is_a_newcomer(connection, past, old, new)
    leaving = past.at(old, Subject.ZONE)
    if leaving and leaving.value.get("retired"):
        history.remove(connection, leaving)
        past = history.stored(connection)
    _place(connection, past, old, {"zone": None, "retired": True}, now, since)
    if not present:
        _place(connection, past, new, {"zone": zone}, now, since)
    history.add(
        connection, [Entry(new, Subject.REPLACEMENT, since, {"of": old}, EntrySource.OPERATOR)]
    )
    name = config.places().names.get(old)
    settings.store_node(connection, old, {"retired": True})
    settings.store_node(
        connection, new, {"zone": zone, "retired": False, **({"name": name} if name else {})}
    )
    readdressing.follow_replacement(connection, old, new)
    calibrated = past.at(old, Subject.CALIBRATION)
    if calibrated and not past.at(new, Subject.CALIBRATION):
        inputs = {key: InputSettings(**own) for key, own in calibrated.value["inputs"].items()}
        calibrate(connection, file, new, inputs)


def calibrate(
    connection: Connection, file: Config, node: str, inputs: Mapping[str, InputSettings | None]
) -> None:
    """From the node's newest reading on. None gives an input back to the file."""
    _, past = _begin(connection, file, node, 0, None)
    own = settings.console_inputs(connection, node)
    own |= history.as_json({name: given for name, given in inputs.items() if given})
    kept = {name: given for name, given in own.items() if inputs.get(name, given) is not None}
    settings.store_node(connection, node, {"inputs": kept})
    present = settings.effective_config(connection, file).inputs_of(node)
    since = history.newest_reading(connection, node)
    entry = history.calibration(connection, past, node, present, since, EntrySource.OPERATOR)
    history.add(connection, [entry])
    requests.submit(connection, requests.RequestKind.RELEARN, node)


def redate(
    connection: Connection, file: Config, node: str, since: float, to: float, now: float
) -> None:
    """Move the node's change of place at `since` in time, with a replacement's other half."""
    _, past = _begin(connection, file, node, now, to)
    if not any(abs(entry.since - since) < 1e-3 for entry in past.of(node, Subject.ZONE)):
        raise MotewatchError(f"node {node} was not moved at {format_time(since)}")
    same = [e for e in past.entries if abs(e.since - since) < 1e-3]
    nodes = {node}
    for entry in same:
        if entry.subject is Subject.REPLACEMENT and node in (entry.node, entry.value["of"]):
            nodes |= {entry.node, entry.value["of"]}
    for entry in same:
        if entry.node in nodes and entry.subject is not Subject.CALIBRATION:
            _shift(connection, past, entry, to)
    settings.store_node(connection, node, {})


def rename_zone(connection: Connection, file: Config, old: str, new: str) -> None:
    """The pile is the same, so nothing is moved: its history and its batches go with it."""
    config = settings.effective_config(connection, file)
    past, new = history.catch_up(connection, config), typed_text.checked_name("a zone", new)
    stays = list(past.stays_in(old))
    if not stays or not new:
        raise MotewatchError(f"no node has been in {old!r}" if new else "give the zone a name")
    alike = typed_text.spelt_as(set(config.places().zones.values()) - {old}, new)
    if alike != old and _had_batches_at_once(connection, old, alike):
        raise MotewatchError(f"{alike} is another pile, with a batch of its own; choose a new name")
    if {stay.node for stay in past.stays_in(alike)} - {stay.node for stay in stays}:
        raise MotewatchError(f"{alike} is another zone; choose a new name, or move the nodes")
    if any(limit.zone == old for limit in file.limits) or any(
        old in r.zones for r in file.alerts.routes
    ):
        raise MotewatchError(f"the configuration file names {old}; rename it there first")
    renamed = (e for e in past.entries if e.value.get("zone") == old)
    history.add(connection, [replace(e, value={**e.value, "zone": new}) for e in renamed])
    for node, zone in config.places().zones.items():
        if zone == old:
            settings.store_node(connection, node, {"zone": new})
    readdressing.follow_renaming(connection, old, new)
    connection.execute(update(batches.batches).filter_by(zone=old).values(zone=new))


def _had_batches_at_once(connection: Connection, zone: str, other: str) -> bool:
    """Under one name, each batch would count the other pile's heat."""
    every = batches.every(connection)
    return any(
        max(a.started, b.started) < min(a.ended or math.inf, b.ended or math.inf)
        for a in every
        if a.zone == zone
        for b in every
        if b.zone == other
    )


def _begin(
    connection: Connection, file: Config, node: str, now: float, at: float | None
) -> tuple[Config, History]:
    config = settings.effective_config(connection, file)
    settings.check_node(connection, typed_text.checked_text("a node's id", node), config)
    if at is not None and not BEGINNING <= at <= now + CLOCK_SLACK:
        raise MotewatchError("that time has not come yet; record the change once it is made")
    return config, history.catch_up(connection, config)


def _last_zone(past: History, node: str) -> str | None:
    """The one that it was in, or was retired from."""
    entries = [e for e in past.of(node, Subject.ZONE) if not e.value.get("retired")]
    return entries[-1].value["zone"] if entries else None


def _check_is_a_newcomer(connection: Connection, past: History, old: str, new: str) -> None:
    """One that has stood beside the old node measures another spot, and cannot answer for it."""
    heard = {node.id: node for node in queries.nodes(connection) if node.id in (old, new)}
    if len(heard) == 2 and (entry := past.at(new, Subject.ZONE)):
        arrived = max(entry.since, heard[new].first_heard)
        if heard[old].last_heard - arrived > _LONGEST_OVERLAP:
            raise MotewatchError(
                f"node {new} already stands in {entry.value['zone']}, beside node {old}; retire "
                f"{old} instead, or first give the time at which {new} really went in"
            )


def _place(
    connection: Connection,
    past: History,
    node: str,
    place: dict[str, object],
    now: float,
    at: float | None,
) -> None:
    last = past.at(node, Subject.ZONE)
    if place["zone"] == (last and last.value["zone"]) and not (
        last and place.get("retired") != last.value.get("retired")
    ):
        if last and at is not None:
            _shift(connection, past, last, at)
            settings.store_node(connection, node, {})
        return
    if at is None:
        at = max(now, last.since) if last else BEGINNING
    elif last and at < last.since:
        raise MotewatchError(
            f"node {node} was last moved on {format_time(round(last.since))}, which is later; "
            "correct that date first"
        )
    history.add(connection, [Entry(node, Subject.ZONE, at, place, EntrySource.OPERATOR)])
    settings.store_node(connection, node, {})
    if at > BEGINNING:
        requests.submit(connection, requests.RequestKind.RELEARN, node)


def _shift(connection: Connection, past: History, entry: Entry, to: float) -> None:
    first, last = sorted((entry.since, to))
    before = past.at(entry.node, entry.subject, entry.since)
    if undated := before if before and before.value.get("undated") else None:
        history.remove(connection, undated)
    for other in past.of(entry.node, entry.subject):
        if other is not undated and other is not entry and first <= other.since <= last:
            raise MotewatchError(
                f"node {entry.node} was also moved on {format_time(round(other.since))}; "
                "its moves must keep their order"
            )
    history.remove(connection, entry)
    history.add(connection, [replace(entry, since=to, source=EntrySource.OPERATOR)])

"""Each probe's calibrations over time, and changes to them that reach into the past.

The history says which settings every stored reading has. So a change to the past is made to the
history first, and a queued recalibration then brings the readings into line with it. Where their
packets are gone it could not, so there the history keeps what the readings have.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any

from sqlalchemy import Connection

from gateway.config import Config
from gateway.config.compost import CompostSettings
from gateway.config.farm_history import (
    BEGINNING,
    EVERY_NODE,
    Entry,
    EntrySource,
    History,
    Subject,
)
from gateway.sensors.inputs import InputSettings, inputs_from
from gateway.sensors.quantities import quantity_of
from gateway.store.farm import history, probes, recalibrations, requests, settings
from gateway.store.farm.batches import ProbeChannel
from gateway.store.farm.protected_ranges import protected_ranges
from gateway.store.labels import stored_labels
from gateway.store.readings import pruned, series
from gateway.store.readings.node_inputs import RecentPackets

# The stored settings of each of a node's inputs, by its name.
Inputs = dict[str, Any]
# Each holds for the readings after its time, up to the next. The first is at BEGINNING.
Snapshots = list[tuple[float, Inputs]]
# The same for one input. None stands for no settings.
Timeline = list[tuple[float, Any]]

# Stored times are in microseconds.
_JUST_AFTER = 1e-6


def snapshots(past: History, node: str) -> Snapshots:
    own = past.of(node, Subject.CALIBRATION)
    first = own[0].since if own else math.inf
    usual = [entry for entry in past.of(EVERY_NODE, Subject.CALIBRATION) if entry.since < first]
    return list(({BEGINNING: {}} | {e.since: e.value["inputs"] for e in (*usual, *own)}).items())


def timeline(every: Snapshots, name: str) -> Timeline:
    own = [(since, inputs.get(name) or None) for since, inputs in every]
    return [each for at, each in enumerate(own) if not at or each[1] != own[at - 1][1]]


def after(every: Timeline, time: float) -> Any:
    """What holds for the readings just after this time."""
    return next(value for since, value in reversed(every) if since <= time)


def changeable(every: Timeline, gone: float) -> Timeline:
    """Without what can no longer be changed, if the packets up to that time are gone."""
    early = [(t, {"": bool(own and own.get("ignore"))}) for t, own in every if t < gone]
    return timeline([*early, *((t, {"": own}) for t, own in _within(every, gone, math.inf))], "")


def last_change(past: History, node: str, name: str) -> float:
    """After this time, the input has had today's settings, whatever it was called."""
    unnamed = [(since, _unnamed(inputs_from(own))) for since, own in snapshots(past, node)]
    return timeline(unnamed, name)[-1][0]


def calibrate(
    connection: Connection, file: Config, node: str, inputs: Mapping[str, InputSettings | None]
) -> None:
    """From the node's newest reading on. None gives an input back to the file."""
    config = settings.effective_config(connection, file)
    settings.check_node(connection, node, config)
    before = snapshots(history.catch_up(connection, config), node)
    own = settings.console_inputs(connection, node)
    own |= history.as_json({name: given for name, given in inputs.items() if given})
    own = {name: given for name, given in own.items() if inputs.get(name, given) is not None}
    settings.store_node(connection, node, {"inputs": own})
    was = before[-1][1]
    # A command that was given no file knows the other inputs only from the history.
    wanted = history.as_json(settings.effective_config(connection, file).inputs_of(node))
    if not file.speaks_of_nodes:
        wanted = {name: given for name, given in was.items() if name not in inputs} | wanted
    present = _keeping_channels(RecentPackets(connection, node), was, wanted, inputs)
    pinned = {name: given for name, given in present.items() if given != wanted.get(name)}
    settings.store_node(connection, node, {"inputs": own | pinned})
    since = history.newest_reading(connection, node)
    earlier = (each for each in before if each[0] < since)
    _change(connection, config, node, before, [*earlier, (since, present)])


def apply_to_past(
    connection: Connection,
    config: Config,
    node: str,
    names: Collection[str] | None,
    since: float,
    until: float = math.inf,
    *,
    batches_too: bool,
) -> int:
    """Give today's settings of these inputs to past readings. Return the recalibration's number.

    Without `names` it is every input, but the past of one that is ignored today stays as it is.
    """
    before = snapshots(history.catch_up(connection, config), node)
    today, packets = before[-1][1], RecentPackets(connection, node)

    def applied(inputs: Inputs) -> Inputs:
        chosen = names
        if chosen is None:
            gone = {name for name in today if today[name].get("ignore")}
            gone -= {name for name in inputs if inputs[name].get("ignore")}
            chosen = {*today, *inputs} - gone
        wanted = {name: own for name, own in inputs.items() if name not in chosen}
        wanted |= {name: today[name] for name in chosen if name in today}
        return _keeping_channels(packets, inputs, wanted, chosen)

    pairs = [(inputs, applied(inputs)) for _, inputs in _within(before, since, until)]
    formers = present_names(connection, node, before, config.compost)
    affected = _affected(packets, pairs, today, config, formers)
    spared, counts = [], Counter[str]()
    ids, newest = series.channel_ids(connection, node), history.newest_reading(connection, node)
    ranges = {} if batches_too else protected_ranges(connection)
    for channel in set().union(*affected.values()):
        for batch, first, last in ranges.get(ProbeChannel(node, channel), ()):
            first, last = max(first, since), min(last, newest, until)
            if first < last and (node, channel) in ids:
                spared.append((first, last))
                counts[batch] += series.count_between(connection, ids[node, channel], first, last)

    def spliced(time: float) -> Inputs:
        reached = since <= time < until and not any(a <= time < b for a, b in spared)
        return applied(after(before, time)) if reached else after(before, time)

    cuts = {since, until, *dict(before), *(end for span in spared for end in span)} - {math.inf}
    changed = _feasible(connection, node, before, [(time, spliced(time)) for time in sorted(cuts)])
    kept = {first for first, _ in spared}
    store_snapshots(connection, node, changed, EntrySource.OPERATOR, config, kept)
    inputs = None if names is None else affected
    return _queue(connection, node, inputs, (since, until), batches_too, counts)


def restore(
    connection: Connection,
    config: Config,
    node: str,
    timelines: Mapping[str, Timeline],
    keep_readings: bool = False,
) -> bool:
    """Give these inputs those timelines again, and their readings too.

    With `keep_readings`, nothing is done if a reading would change.
    Return whether some keep their settings because their packets are gone.
    """
    before = snapshots(history.stored(connection), node)

    def restored(time: float) -> Inputs:
        inputs = after(before, time) | {name: after(own, time) for name, own in timelines.items()}
        return {name: own for name, own in inputs.items() if own is not None}

    cuts = sorted({*dict(before), *(time for own in timelines.values() for time, _ in own)})
    whole = [(time, restored(time)) for time in cuts]
    wanted, packets = _feasible(connection, node, before, whole), RecentPackets(connection, node)
    pairs = {time: (after(before, time), new) for time, new in wanted if after(before, time) != new}
    formers = present_names(connection, node, wanted, config.compost)
    affected = _affected(packets, [*pairs.values()], wanted[-1][1], config, formers)
    if keep_readings and affected:
        ids, newest = series.channel_ids(connection, node), history.newest_reading(connection, node)
        if any(
            series.count_between(connection, number, since, until)
            for since, until in pairwise([*dict(wanted), newest])
            if since in pairs
            for number in ids.values()
        ):
            return False
    _change(connection, config, node, before, wanted)
    if affected:
        # The reading at an entry's own time belongs to the entry before.
        _queue(connection, node, affected, (min(pairs) + _JUST_AFTER, math.inf), True, Counter())
    return any(
        _unnamed(inputs_from(restored(time))) != _unnamed(inputs_from(inputs))
        for time, inputs in wanted
    )


def store_snapshots(
    connection: Connection,
    node: str,
    wanted: Snapshots,
    source: EntrySource,
    config: Config | None = None,
    for_batches: Collection[float] = (),
) -> None:
    """In place of the node's own entries. One that still means the same is kept as it is.

    Those at the times `for_batches` only keep a batch's readings as they were.
    """
    past, compost = history.stored(connection), config.compost if config else CompostSettings()
    old, usual = snapshots(past, node), snapshots(past, EVERY_NODE)
    own = {entry.since: entry for entry in past.of(node, Subject.CALIBRATION)}
    packets = RecentPackets(connection, node)
    owners = _owners(connection, node, packets, wanted)
    entries: list[Entry] = []
    last = usual[0][1]
    for since, inputs in wanted:
        before, last = last, inputs
        if inputs == (before if entries else after(usual, since)):
            continue
        were, earlier = (
            [each for time, each in reversed(every) if time < since] or [usual[0][1]]
            for every in (old, wanted)
        )
        bases = history.baselines(packets, earlier, inputs, compost)
        if (
            since in own
            and (were[0], own[since].value["inputs"]) == (before, inputs)
            and history.baselines(packets, were, inputs, compost) == bases
        ):
            entries.append(own[since])
            continue
        fed, shifts = packets.channels(inputs_from(inputs)), dict[str, float]()
        inputs_of = {channel: name for name, channel in fed.items()}
        for channel, by in history.shifts_from(connection, node, before, bases, inputs).items():
            same = (c for c in owners if probes.has_same_role(c, channel, compost))
            named = [c for c in same if owners[c] == inputs_of.get(channel)]
            shifts |= dict.fromkeys(named or [channel], by)
        value = {"inputs": inputs, "shifts": shifts}
        origin = EntrySource.BATCH if since in for_batches else source
        entries.append(Entry(node, Subject.CALIBRATION, since, value, origin))
    for entry in own.values():
        history.remove(connection, entry)
    history.add(connection, entries)
    settings.raise_revision(connection)


def present_names(
    connection: Connection, node: str, every: Snapshots, compost: CompostSettings
) -> dict[tuple[str, str], str]:
    """By input and a channel that it has given up, what that probe is called now, even if ended."""
    packets = RecentPackets(connection, node)
    owners = _owners(connection, node, packets, every)
    return {
        (name, old): channel
        for _, inputs in every
        for name, old in packets.channels(inputs_from(inputs)).items()
        for channel, owner in owners.items()
        if owner == name != owners.get(old) and probes.has_same_role(old, channel, compost)
    }


def _owners(
    connection: Connection, node: str, packets: RecentPackets, every: Snapshots
) -> dict[str, str]:
    """The input that each probe is on, or was last on, by the probe's present channel."""
    found: dict[str, str] = {}
    for _, inputs in every:
        for name, channel in (fed := packets.channels(inputs_from(inputs))).items():
            if found.get(channel, name) != name:
                former = f"{channel}_former"
                while former in found:
                    former += "_former"
                found[former] = found[channel]
            found[channel] = name
        # One that was renamed and then ignored before its next reading.
        found = {own["channel"]: n for n, own in inputs.items() if "channel" in own} | found
    known = {*fed.values(), *(probe.channel for probe in probes.every(connection, node))}
    return {channel: name for channel, name in found.items() if channel in known}


def _feasible(connection: Connection, node: str, before: Snapshots, wanted: Snapshots) -> Snapshots:
    """Readings whose packets are gone can be removed and brought back, but not recomputed."""
    gone, packets = pruned.gone_until(connection, node), RecentPackets(connection, node)

    def feasible(time: float) -> Inputs:
        old, new = after(before, time), after(wanted, time)
        if time >= gone:
            return dict(new)
        was, now = ({n for n in each if each[n].get("ignore")} for each in (old, new))
        kept = old | {n: old.get(n, {}) | {"ignore": True} for n in now - was}
        kept |= {n: {key: v for key, v in old[n].items() if key != "ignore"} for n in was - now}
        kept = {n: own for n, own in kept.items() if own or n not in was}
        return _keeping_channels(packets, old, kept, was ^ now)

    return [(time, feasible(time)) for time in sorted({gone, *dict(wanted)})]


def _change(
    connection: Connection, config: Config, node: str, before: Snapshots, wanted: Snapshots
) -> None:
    """The node's present settings change."""
    was, now = inputs_from(before[-1][1]), inputs_from(wanted[-1][1])
    time = history.newest_reading(connection, node)
    config = config.labelled(stored_labels(connection))
    changes = probes.changes_between(connection, node, was, now, time, config)
    probes.store(connection, changes)
    store_snapshots(connection, node, wanted, EntrySource.OPERATOR, config)
    if renamed := {config.labels.channel(node, key): new for key, new in changes.renamed.items()}:
        limits = [
            own.model_copy(update={"channel": renamed.get(own.channel, own.channel)})
            if own.node == node and own.channel != quantity_of(own.channel).name
            else own
            for own in settings.console_limits(connection)
        ]
        settings.store_limits(connection, limits)
    # What was learned of a probe still holds under a new name.
    if changes.ended or _unnamed(was) != _unnamed(now):
        requests.submit(connection, requests.RequestKind.RELEARN, node)


def _unnamed(inputs: Mapping[str, InputSettings]) -> Inputs:
    plain = history.as_json(
        {n: own.model_copy(update={"channel": None}) for n, own in inputs.items()}
    )
    return {name: own for name, own in plain.items() if own}


def _within(every: Snapshots, since: float, until: float) -> Snapshots:
    return [(since, after(every, since)), *(each for each in every if since < each[0] < until)]


def _keeping_channels(
    packets: RecentPackets, before: Inputs, wanted: Inputs, changed: Collection[str]
) -> Inputs:
    """Otherwise a name that one input gives up would pass to the next."""
    was, now = packets.channels(inputs_from(before)), packets.channels(inputs_from(wanted))
    claimed = {now.get(name) for name in changed}
    moved = (n for n in was if n not in changed and was[n] != now.get(n) and was[n] not in claimed)
    return wanted | {name: wanted.get(name, {}) | {"channel": was[name]} for name in moved}


def _affected(
    packets: RecentPackets,
    pairs: list[tuple[Inputs, Inputs]],
    today: Inputs,
    config: Config,
    formers: Mapping[tuple[str, str], str],
) -> dict[str, set[str]]:
    """The inputs whose readings differ within any pair, with the channels that they have fed."""
    present, found = packets.channels(inputs_from(today)), dict[str, set[str]]()
    for pair in pairs:
        seen = [packets.sightings(inputs_from(inputs)) for inputs in pair]
        named = [
            probes.renamings(packets.channels(inputs_from(inputs)), present, config.compost)
            for inputs in pair
        ]
        unnamed = [_unnamed(inputs_from(inputs)) for inputs in pair]
        for name in seen[0]:
            old, new = (each[name] for each in seen)
            fed = [
                by.get(c) or formers.get((name, c), c)
                for by, c in zip(named, (old.channel, new.channel), strict=True)
                if c
            ]
            same = unnamed[0].get(name) == unnamed[1].get(name) and old.value == new.value
            if not same or len(set(fed)) > 1:
                found.setdefault(name, set()).update(fed)
    return found


def _queue(
    connection: Connection,
    node: str,
    inputs: Mapping[str, set[str]] | None,
    span: tuple[float, float],
    batches_too: bool,
    spared: Counter[str],
) -> int:
    key = stored_labels(connection).probe_key
    keys = None if inputs is None else {n: [key(node, c) for c in fed] for n, fed in inputs.items()}
    # It waits for this, since until then the gateway may store readings by the old settings.
    requests.submit(connection, requests.RequestKind.CATCH_UP, "")
    return recalibrations.add(connection, node, keys, span, batches_too, +spared)

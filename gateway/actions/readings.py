"""Readings that are entered by hand or posted by a sensor, and notes."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from gateway.actions.context import ActionContext, Author
from gateway.clock.times import format_time
from gateway.errors import MotewatchError, NotFoundError
from gateway.monitors.probe_heat import is_credible
from gateway.motes.roster import plain_id
from gateway.pipeline import Pipeline, sample_batches
from gateway.sensors.quantities import quantity_of
from gateway.sensors.samples import Reading, Sample
from gateway.store.alerts.acknowledgements import LONGEST_NOTE
from gateway.store.changes import POSTED
from gateway.store.errors import StoreError
from gateway.store.farm import observations, settings, typed_text
from gateway.store.farm.observations import Observation
from gateway.store.farm.placing import CLOCK_SLACK
from gateway.store.farm.requests import RequestKind
from gateway.store.readings import nodes, series
from gateway.views.display import Display
from gateway.views.farm import FarmView

MOST_CHANNELS = 64
LONGEST_REMARK = 300
_CHANNEL = re.compile(r"[a-z][a-z0-9_]{0,63}")


class EnteredReading(NamedTuple):
    node: str | None
    channel: str
    # In the stored unit.
    value: float
    time: float | None = None
    # Left out, it is hand-held if it names a zone, or a node that reports in another way.
    hand_held: bool | None = None
    zone: str | None = None
    text: str = ""
    # Seconds between a sensor's posts.
    period: float | None = None


@dataclass(frozen=True)
class Receipt:
    # Those that went through the pipeline, as a sensor's.
    readings: int
    hand_held: list[Observation]
    # False: the gateway holds them, and has yet to store or weigh them.
    done: bool


def enter_readings(author: Author, posts: Sequence[EnteredReading]) -> Receipt:
    """If one is refused, none is taken.

    It is given the author, and no transaction, since a fire must be told even with a full disk.
    """
    with author.reading() as view:
        taken, samples = _sort_out(view, posts)
        dangers = _dangers(view, taken)

    def take(pipeline: Pipeline) -> None:
        for sample, period in samples:
            pipeline.ingest(sample_batches.posted([sample], period))

    def raise_unstored(pipeline: Pipeline) -> None:
        for danger in dangers:
            pipeline.ingest(sample_batches.hand_held(**json.loads(danger)), author.clock())

    done = author.pipeline.call(take) if samples else True
    try:
        if taken:
            with author.acting() as farm:
                taken = [_observe(farm, "reading.enter", each) for each in taken]
                for danger in dangers:
                    farm.ask(RequestKind.HAND_HELD, danger)
            done &= farm.follow_up.done
    except StoreError:
        if dangers:
            with suppress(StoreError):
                author.pipeline.call(raise_unstored)
        raise
    return Receipt(sum(len(sample.readings) for sample, _ in samples), taken, done)


def add_farm_note(
    farm: ActionContext, text: str, node: str | None, zone: str | None, time: float | None
) -> Observation:
    """About a node, a zone, or the whole farm."""
    text = typed_text.checked_text(
        "a note", text.replace("\r\n", "\n"), LONGEST_NOTE, allowed="\n\t"
    )
    if not text:
        raise MotewatchError("the note is empty; write something in it")
    node = None if node is None else farm.node(node).id
    zone = None if zone is None else settings.known_zone(farm.config, zone)
    note = Observation(0, _moment(farm, time), node, zone, None, None, text, farm.clock_time)
    return _observe(farm, "note.add", note)


def withdraw_observation(farm: ActionContext, number: int) -> None:
    if not observations.withdraw(farm.connection, number, farm.clock_time):
        raise NotFoundError("there is no such entry; it may have been withdrawn already")
    farm.log("observation.withdraw", f"observation/{number}")


def _observe(farm: ActionContext, action: str, observation: Observation) -> Observation:
    added = observations.add(farm.connection, observation)
    after = {key: getattr(added, key) for key in ("node", "zone", "channel", "value", "text")}
    farm.log(action, f"observation/{added.id}", after=after | {"time": format_time(added.time)})
    return added


def _moment(farm: FarmView, time: float | None) -> float:
    time = farm.clock_time if time is None else time
    if time > farm.clock_time + CLOCK_SLACK:
        now = Display(farm.config, farm.now).time(farm.clock_time)
        raise MotewatchError(f"that time has not come yet; on the farm it is {now}")
    return time


def _node_id(text: str) -> str:
    if not (node := plain_id(typed_text.checked_name("a node's id", text))).strip("."):
        raise MotewatchError("name the `node` that took the reading")
    return node


def _by_hand(
    farm: FarmView, posted: EnteredReading, node: str | None, reading: Reading
) -> Observation:
    quantity, show = quantity_of(reading.channel), Display(farm.config, farm.now)
    # A pile on fire is beyond any probe's range.
    burning = quantity.name == "compost_temperature" and is_credible(reading.value)
    if not (burning or quantity.lowest <= reading.value <= quantity.highest):
        shown = show.value(reading.channel, reading.value)
        raise MotewatchError(f"{shown} is not a possible {quantity.label}; check the number")
    zone = None if posted.zone is None else settings.known_zone(farm.config, posted.zone)
    text = typed_text.checked_text("a remark", posted.text, LONGEST_REMARK)
    time = _moment(farm, posted.time)
    return Observation(0, time, node, zone, reading.channel, reading.value, text, farm.clock_time)


def _sort_out(
    farm: FarmView, posts: Sequence[EnteredReading]
) -> tuple[list[Observation], list[tuple[Sample, float | None]]]:
    formats = nodes.formats(farm.connection)
    taken, periods = [], {}
    rows: dict[tuple[float, str], dict[str, Reading]] = defaultdict(dict)
    for posted in posts:
        if not _CHANNEL.fullmatch(posted.channel):
            raise MotewatchError(
                "a channel has up to 64 lower-case letters, digits and underscores, "
                "as in compost_temperature"
            )
        node = None if posted.node is None and posted.zone else _node_id(posted.node or "")
        reading = Reading(posted.channel, posted.value)
        is_sensor = node is not None and formats.get(node, POSTED) == POSTED and not posted.zone
        if posted.hand_held or (posted.hand_held is None and not is_sensor):
            taken.append(_by_hand(farm, posted, node, reading))
        elif node is None or not is_sensor or posted.text:
            raise MotewatchError(
                "a sensor posts under a node id of its own, with no `zone` or `text`; "
                "put it in a zone on its page"
            )
        else:
            row = rows[_moment(farm, posted.time), node]
            if row.setdefault(reading.channel, reading) != reading:
                raise MotewatchError(
                    f"node {node} has two values of {reading.channel} for one time; "
                    "give each its own `time`"
                )
            periods[node] = posted.period
    samples = [Sample(*key, tuple(row.values())) for key, row in sorted(rows.items())]
    _check_room(farm, samples, set(formats))
    return taken, [(sample, periods[sample.node]) for sample in samples]


def _check_room(farm: FarmView, samples: list[Sample], known: set[str]) -> None:
    channels: dict[str, set[str]] = defaultdict(set)
    for sample in samples:
        channels[sample.node].update(reading.channel for reading in sample.readings)
    if channels.keys() - known and len(known | channels.keys()) > farm.config.max_nodes:
        raise MotewatchError(f"there may be {farm.config.max_nodes} nodes at most; see max_nodes")
    for node, names in channels.items():
        names.update(name for _, name in series.channel_ids(farm.connection, node))
        if len(names) > MOST_CHANNELS:
            raise MotewatchError(f"a node may post {MOST_CHANNELS} channels at most")


def _dangers(farm: FarmView, taken: list[Observation]) -> list[str]:
    """As requests for the overheating watch, which knows which channels are a pile's."""
    hot = [o for o in taken if o.value is not None and o.value > farm.config.compost.overheating]
    return [
        json.dumps(
            {"zone": each.zone_in(farm.history)}
            | {key: getattr(each, key) for key in ("node", "channel", "time", "value")}
        )
        for each in hot
        if "compost" in (each.channel or "") or farm.config.compost.follows(each.channel or "")
    ]

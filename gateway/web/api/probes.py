"""What is on each of a node's inputs, its calibration, and its mote's settings."""

import re
from dataclasses import dataclass
from typing import Any, Literal

from fastapi import APIRouter
from pydantic import Field, ValidationError

from gateway.clock.times import MINUTE
from gateway.compost import lifecycle
from gateway.config.errors import explain
from gateway.config.farm_history import Subject
from gateway.detect.verdict import Kind
from gateway.errors import MotewatchError
from gateway.motes import command_requests
from gateway.motes.roster import named_motes
from gateway.sensors.conversions import CONVERSIONS
from gateway.sensors.inputs import InputSettings, Sensor
from gateway.sensors.quantities import quantity_of
from gateway.sensors.shown_units import from_shown
from gateway.sensors.trimming import trimmed
from gateway.sensors.units import TemperatureUnit
from gateway.store.farm import mote_commands, placing
from gateway.store.farm import settings as farm_settings
from gateway.store.readings import series
from gateway.store.readings.node_inputs import last_sightings
from gateway.views.display import Display
from gateway.web.api.asking import await_requests
from gateway.web.api.charts import channel_id
from gateway.web.api.inputs import App, Body, Id, read_time
from gateway.web.api.nodes import Command, commands_for, importance, node_record
from gateway.web.context import AppContext, NotFoundError, RequestContext
from gateway.web.recomputing import Recomputation
from gateway.wire.codec import Mode

router = APIRouter()

# A probe's reading stands for a hand-held one that was taken this near to it.
NEAR_IN_TIME = 45 * MINUTE
# These say nothing of the kind of probe, so they outlast a change of it.
_OF_THE_INPUT = {"channel", "ignore", "adc_bits", "reference_mv"}


@dataclass(frozen=True)
class ListedInput:
    name: str
    sensor: Sensor
    # What the node's packets say is on it.
    usual_sensor: Sensor
    # None while it is ignored.
    channel: str | None
    # From its last packet, under today's settings.
    counts: int
    value: float | None
    settings: InputSettings
    set_in_console: bool


class Reach(Body):
    """How far back a change applies."""

    node: str
    past: Literal["none", "since", "all"] = "none"
    since: str = ""
    # Also change the readings that batches' records rest on.
    batches: bool = False


class InputChange(Reach):
    input: str
    # Laid over the input's own. A key that is null or empty goes back to its default.
    settings: dict[str, Any] = Field(default_factory=dict)
    # Such as "60 cm". It ends the name of the channel.
    position: str = Field("", max_length=30)


class TrimPoint(Body):
    value: float
    # What the probe showed. Left out, it is the probe's reading at `time`, or now.
    shown: float | None = None
    time: str = ""


class Trim(Reach):
    input: str
    points: list[TrimPoint] = Field(min_length=1, max_length=2)
    unit: TemperatureUnit = "C"


class Wanted(Body):
    node: str
    # In seconds.
    period: float | None = None
    mode: Mode | None = None
    status: bool = False


def inputs_of(farm: RequestContext, node: str) -> list[ListedInput]:
    settings, own = farm.config.inputs_of(node), farm_settings.console_inputs(farm.connection, node)
    found = [
        ListedInput(
            name,
            (given := settings.get(name, InputSettings())).sensor or seen.input.sensor,
            seen.input.sensor,
            seen.channel,
            seen.counts,
            seen.value,
            given,
            name in own,
        )
        for name, seen in last_sightings(farm.connection, node, settings).items()
    ]
    return sorted(found, key=lambda item: importance(item.channel or ""))


def _one_input(farm: RequestContext, node: str, name: str) -> ListedInput:
    every = inputs_of(farm, node_record(farm, node).id)
    for item in every:
        if item.name == name:
            return item
    known = ", ".join(item.name for item in every) or "none, since it sends no packets"
    raise NotFoundError(f"node {node} has no input {name[:40]!r}; it has {known}")


def _merged(item: ListedInput, asked: InputChange) -> InputSettings:
    keys = item.settings.model_dump(mode="json", exclude_defaults=True)
    given = {key: None if value == "" else value for key, value in asked.settings.items()}
    if "sensor" in given and (given["sensor"] or item.usual_sensor) != item.sensor:
        keys = {key: value for key, value in keys.items() if key in _OF_THE_INPUT}
    keys = {key: value for key, value in (keys | given).items() if value is not None}
    if isinstance(typed := keys.get("coefficients"), str):
        keys["coefficients"] = re.split(r"\s*;\s*|,?\s+", typed.strip())
    if suffix := re.sub(r"(?<=\d) (?=[a-z])", "", asked.position.strip().lower()):
        usual = next(
            (c for s, c in CONVERSIONS.items() if s == keys.get("sensor", item.usual_sensor)), None
        )
        if not (measured := keys.get("channel") or (usual and usual.channel)):
            raise MotewatchError("say what the probe measures, as well as where")
        keys["channel"] = f"{quantity_of(str(measured)).name}_{'_'.join(suffix.split())}"
    try:
        return InputSettings.model_validate(keys)
    except ValidationError as error:
        raise MotewatchError(explain(error, InputSettings)) from None


def _shown_at(farm: RequestContext, node: str, channel: str, text: str) -> float:
    show, time = Display(farm.config, farm.now), read_time(farm, text) if text else farm.now
    number = channel_id(farm, node, channel)
    near = series.points(farm.connection, number, time - NEAR_IN_TIME, time + NEAR_IN_TIME)
    real = [(abs(p.time - time), p.time, p.value) for p in near if p.kind != Kind.RANGE]
    if not (found := sorted(each for each in real if each[2] is not None)):
        raise MotewatchError(
            f"the probe has no reading near {show.time(time)}; "
            "wait for its next one, or give what it showed"
        )
    _, taken, value = found[0]
    last = farm.history.at(node, Subject.CALIBRATION)
    if value is None or (last and taken <= last.since):
        raise MotewatchError(
            "the probe's reading of that time is from before its last calibration; "
            "wait for a new one"
        )
    return value


def _start_of(farm: RequestContext, reach: Reach) -> float | None:
    if bool(reach.since) != (reach.past == "since"):
        raise MotewatchError("to apply it from a time, choose that and give the time")
    return read_time(farm, reach.since) if reach.since else None


def _apply(
    site: AppContext, farm: RequestContext, reach: Reach, name: str, settings: InputSettings | None
) -> float | None:
    site.recomputer.check_idle()
    lifecycle.keep_finished(farm.connection, farm.config)
    placing.calibrate(farm.connection, site.config, reach.node, {name: settings})
    return _start_of(farm, reach)


def _follow_up(site: AppContext, reach: Reach, since: float | None) -> list[ListedInput]:
    if reach.past != "none":
        # Until the gateway has taken the change up, it stores readings by the old calibration.
        await_requests(site)
        site.recomputer.start(site.database, site.config, reach.node, since, reach.batches)
    return list_inputs(site, reach.node)


@router.get("/inputs")
def list_inputs(site: App, node: str) -> list[ListedInput]:
    with site.reading() as farm:
        return inputs_of(farm, node_record(farm, node).id)


@router.patch("/inputs")
def change_input(site: App, asked: InputChange) -> list[ListedInput]:
    with site.writing() as farm:
        item = _one_input(farm, asked.node, asked.input)
        if (settings := _merged(item, asked)) == item.settings:
            since = _start_of(farm, asked)
        else:
            since = _apply(site, farm, asked, item.name, settings)
    return _follow_up(site, asked, since)


@router.post("/inputs/trim")
def trim_input(site: App, asked: Trim) -> list[ListedInput]:
    """One hand-held reading shifts the probe's readings; two also set their slope."""
    with site.writing() as farm:
        item = _one_input(farm, asked.node, asked.input)
        if (channel := item.channel) is None:
            raise MotewatchError(f"{item.name} is ignored; first say what is on it")
        points = [
            (
                _shown_at(farm, asked.node, channel, point.time)
                if point.shown is None
                else from_shown(channel, point.shown, asked.unit),
                from_shown(channel, point.value, asked.unit),
            )
            for point in asked.points
        ]
        settings = trimmed(item.settings, quantity_of(channel), points)
        since = _apply(site, farm, asked, item.name, settings)
    return _follow_up(site, asked, since)


@router.post("/recomputations", status_code=202)
def recompute(site: App, asked: Reach) -> Recomputation:
    """Apply the node's present calibration to its past, from `since` or from its first reading."""
    with site.writing() as farm:
        lifecycle.keep_finished(farm.connection, farm.config)
        node = node_record(farm, asked.node).id
        since = read_time(farm, asked.since) if asked.since else None
    return site.recomputer.start(site.database, site.config, node, since, asked.batches)


@router.get("/recomputations")
def list_recomputations(site: App) -> list[Recomputation]:
    """Each node's last, since the console started."""
    return list(site.recomputer.outcomes.values())


@router.post("/commands", status_code=201)
def command_mote(site: App, asked: Wanted) -> list[Command]:
    """The gateway repeats each until the mote confirms it."""
    wanted = [
        *([] if asked.period is None else [command_requests.period(asked.period)]),
        *([] if asked.mode is None else [command_requests.mode(asked.mode)]),
        *([command_requests.STATUS] if asked.status else []),
    ]
    if not wanted:
        raise MotewatchError("give a `period` or a `mode`, or ask for a `status`")
    with site.writing() as farm:
        node = node_record(farm, asked.node).id
        named_motes(farm.connection, farm.config, [node])
        numbers = [wish.queue(farm.connection, node, farm.clock_time) for wish in wanted]
        return [command for command in commands_for(farm, node) if command.id in numbers]


@router.delete("/commands/{number}", status_code=204)
def cancel_command(site: App, number: Id) -> None:
    """One that was sent may still take effect."""
    with site.database.writing() as connection:
        if not mote_commands.advance(connection, number, mote_commands.CommandState.CANCELLED):
            raise NotFoundError(f"command {number} is not waiting")

"""Starting, finishing, correcting and deleting compost batches."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from gateway.actions.context import ActionContext
from gateway.clock.times import format_time
from gateway.compost import lifecycle
from gateway.config.compost import Rule
from gateway.config.errors import explain
from gateway.errors import MotewatchError
from gateway.store.farm import batches, history, recalibrations, typed_text
from gateway.store.farm.batches import Act, Batch, Event
from gateway.views.display import Display


def start_batch(
    farm: ActionContext,
    zone: str,
    name: str,
    started: float | None,
    rule: str,
    own: Mapping[str, Any],
) -> Batch:
    """`own` overrides keys of the named rule."""
    started, zone = farm.now if started is None else started, farm.zone_spelt(zone)
    name = typed_text.checked_name("a name", name)
    name = name or f"{zone}, {Display(farm.config, farm.now).date(started)}"
    try:
        chosen = Rule(**farm.config.compost.rule_named(rule).model_dump() | dict(own))
    except ValidationError as error:
        raise MotewatchError(f"the rule is not valid: {explain(error, Rule)}") from None
    history.catch_up(farm.connection, farm.config)
    draft = lifecycle.draft_batch(farm.connection, farm.config, name, zone, chosen, started)
    batch = lifecycle.start_batch(farm.connection, draft, farm.now)
    farm.log("batch.start", f"batch/{batch.id}", after=_described(batch))
    return batch


def finish_batch(farm: ActionContext, number: int, ended: float | None) -> Batch:
    batch = farm.batch(number)
    # Its record is kept as it now stands, so it must not be made of half-changed readings.
    nodes = {stay.node for stay in farm.history.stays_in(batch.zone)}
    for job in recalibrations.find(farm.connection, state="running", batches_too=True):
        if job.node in nodes:
            raise MotewatchError(f"node {job.node}'s past is being recomputed; wait for that")
    if ended is None:
        ended = batch.ended or max(farm.now, batch.started)
    lifecycle.finish_batch(farm.connection, batch, ended, farm.now, farm.config)
    return _log_change(farm, "batch.finish", batch)


def reopen_batch(farm: ActionContext, number: int, reason: str) -> Batch:
    lifecycle.reopen_batch(farm.connection, batch := farm.batch(number), farm.now, reason)
    return _log_change(farm, "batch.reopen", batch, reason)


def delete_batch(farm: ActionContext, number: int) -> None:
    """Its readings are kept."""
    batch = farm.batch(number)
    batches.remove(farm.connection, number)
    farm.log("batch.delete", f"batch/{number}", before=_described(batch))


def correct_turning(farm: ActionContext, number: int, time: float, turned: bool | None) -> None:
    """True adds a turning, False strikes one out, and None takes a correction back."""
    lifecycle.correct_turning(
        farm.connection, farm.batch(number), time, turned, farm.now, farm.config
    )
    farm.log(
        "batch.turning", f"batch/{number}", after={"time": format_time(time), "turned": turned}
    )


def rule_on_probe(
    farm: ActionContext, number: int, act: Act, node: str, channel: str | None, reason: str
) -> None:
    """Strike a probe out, restore it, or record that a hand-held thermometer agrees with it."""
    event = Event(farm.now, act, node, channel, reason)
    lifecycle.rule_on_probe(farm.connection, farm.config, farm.batch(number), event)
    after = {"node": node, "channel": channel, "act": act}
    farm.log("batch.probe", f"batch/{number}", after=after, reason=reason.strip() or None)


def _log_change(farm: ActionContext, action: str, before: Batch, reason: str = "") -> Batch:
    if (after := farm.batch(before.id)) != before:
        states = _described(before), _described(after)
        farm.log(action, f"batch/{after.id}", *states, reason=reason.strip() or None)
    return after


def _described(batch: Batch) -> dict[str, Any]:
    return {
        "name": batch.name,
        "zone": batch.zone,
        "rule": batch.rule.model_dump(),
        "started": format_time(batch.started),
        "ended": None if batch.ended is None else format_time(batch.ended),
    }

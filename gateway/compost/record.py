"""A batch's record, worked out from the stored readings and the farm's history."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, tzinfo
from enum import StrEnum
from itertools import pairwise

import numpy as np
from pydantic import TypeAdapter
from sqlalchemy import Connection

from gateway.clock.json_time import Moment
from gateway.clock.times import DAY, HOUR
from gateway.compost.assignments import ProbeAssignment, assignments_of
from gateway.compost.cross_checks import cross_checked, with_agreements
from gateway.compost.heat import (
    FALL_WITHIN,
    Heat,
    HeatState,
    Trace,
    count_began,
    in_hot_period,
    measure_heat,
    time_reached,
)
from gateway.compost.kept_settings import KeptSettings
from gateway.compost.probe_records import ProbeRecord, probe_record, span_of, with_hindsight
from gateway.compost.traces import read_trace
from gateway.compost.turnings import Origin, detect_turnings, reheats, with_corrections
from gateway.config import Config, load_config
from gateway.config.compost import LEAD_IN, LONG_MEMORY
from gateway.config.farm_history import BEGINNING, History
from gateway.detect.methods.arrays import Floats
from gateway.detect.verdict import Kind
from gateway.store.farm import batches, history, observations
from gateway.store.farm import settings as farm_settings
from gateway.store.farm.batches import Act, Batch, Event
from gateway.store.farm.observations import Observation
from gateway.store.readings import series, summary_series

# Keeps a batch that was never finished from growing without end.
LONGEST_BATCH = 400 * DAY


class Outcome(StrEnum):
    RUNNING = "running"
    MET = "met"
    NOT_MET = "not met"


@dataclass(frozen=True)
class Turning:
    time: Moment
    origin: Origin
    # The pile was at temperature just before it, and again afterwards.
    counts: bool


@dataclass(frozen=True)
class Period:
    start: Moment
    end: Moment
    coldest: float | None
    hottest: float | None
    hours_at_temperature: float
    hours_below: float
    hours_over_ceiling: float
    hours_without_data: float
    # What stands towards the rule at the period's end.
    hours_counted: float


@dataclass(frozen=True)
class Record:
    outcome: Outcome
    met: Moment | None
    # The best that the count has been. `total.hours_counted` is what it is now.
    hours_counted: float
    turnings_counted: int
    total: Period
    # Within the time at temperature: a probe was checked only in hindsight; one had a short hole.
    hours_unjudged: float
    hours_short_of_probes: float
    # A flagged probe read below the temperature. That time does not count.
    hours_doubted: float
    turnings: list[Turning]
    probes: list[ProbeRecord]
    days: list[Period]
    hours: list[Period]
    # The time zone whose midnights cut `days`.
    timezone: str = "UTC"
    # As the pile was called when the record was made.
    zone: str | None = None
    events: list[Event] = field(default_factory=list)
    # For a finished batch, where they differ from `outcome`: what the rules of its day gave; and
    # what readings or dates that were stored later would give.
    earlier_outcome: Outcome | None = None
    later_outcome: Outcome | None = None
    # Hand-held readings and notes. None of them counts as heat.
    observations: list[Observation] = field(default_factory=list)
    # For a finished batch: those that have been added or withdrawn since.
    later_observations: list[Observation] = field(default_factory=list)
    settings: KeptSettings | None = None


_KEPT = TypeAdapter(Record)


def record_of(
    connection: Connection,
    batch: Batch,
    now: float,
    zone: tzinfo,
    config: Config | None = None,
    past: History | None = None,
) -> Record:
    """A finished batch's is the one that was kept. `config` has the console's settings in it.

    `past` spares reading the farm's history, where the caller has it.
    """
    config = config or farm_settings.effective_config(connection, load_config())
    past = past or history.following(connection, config)
    events = batches.events(connection, batch.id)
    stored = None if batch.ended is None else batches.kept_record(connection, batch.id)
    if stored is None:
        record = work_out(connection, batch, now, zone, config, past=past)
    else:
        record = _KEPT.validate_python(stored)
        then = record.settings.over(config) if record.settings else config
        later = work_out(connection, batch, now, zone, then, {p.node for p in record.probes}, past)
        changes = _changes(record.observations, later.observations)
        record = replace(record, later_observations=changes)
        # Without the readings from before the batch, a doubt may only seem to have gone.
        forgotten = later.outcome is Outcome.MET and _is_pruned(connection, batch, record)
        if later.outcome is not record.outcome and not forgotten:
            record = replace(record, later_outcome=later.outcome)
    earlier = next((Outcome(e.reason or "") for e in events if e.act is Act.EARLIER_RULES), None)
    differs = batch.ended is not None and earlier is not record.outcome
    return replace(record, events=events, earlier_outcome=earlier if differs else None)


def _changes(kept: Sequence[Observation], present: Sequence[Observation]) -> list[Observation]:
    known = {(each.id, each.withdrawn is None) for each in kept}
    return [each for each in present if (each.id, each.withdrawn is None) not in known]


def as_json(record: Record) -> object:
    return _KEPT.dump_python(record)


def work_out(
    connection: Connection,
    batch: Batch,
    now: float,
    zone: tzinfo,
    config: Config,
    known: Collection[str] | None = None,
    past: History | None = None,
) -> Record:
    """A first zone given to any but the `known` nodes does not reach back into the batch."""
    end = min(now if batch.ended is None else batch.ended, batch.started + LONGEST_BATCH)
    end = max(end, batch.started + 1)
    events = batches.events(connection, batch.id)
    past = past or history.following(connection, config)
    noted = observations.in_zone(connection, past, batch.zone, batch.started, end)
    if any(event.act is Act.EARLIER_RULES for event in events) and batch.ended is not None:
        known = {node for node, _ in batch.probes}
    if known is not None:
        past = History(e for e in past.entries if e.node in known or e.since > BEGINNING)
    duties = assignments_of(connection, batch, past, events, config.compost, end)
    ids, places = series.channel_ids(connection), config.places()
    vetted = [read_trace(connection, ids.get(duty.probe, 0), duty, batch, end) for duty in duties]
    corrections = batches.corrections(connection, batch.id)
    falling = [each.for_turnings(batch.rule.temperature) for each in vetted]
    duties = [
        with_agreements(duty, each.trace, noted, batch.rule, end)
        for duty, each in zip(duties, vetted, strict=True)
    ]
    vetted = list(cross_checked(vetted, duties, noted, batch.rule))
    traces = [each.trace for each in vetted]
    record = assess(
        batch, traces, corrections, end, zone, duties, config.compost.overheating, falling
    )
    probes = [
        with_hindsight(probe, each, record.total.start, end, places.of_probe(probe.node))
        for probe, each in zip(record.probes, vetted, strict=True)
    ]
    return replace(record, probes=probes, observations=noted)


def _is_pruned(connection: Connection, batch: Batch, record: Record) -> bool:
    ids = series.channel_ids(connection)
    used = [ids.get((probe.node, probe.channel), 0) for probe in record.probes]
    return any(
        summary_series.buckets(
            connection, n, batch.started - LEAD_IN - LONG_MEMORY, batch.started, 1
        )
        for n in used
    )


def trace_of(points: Sequence[series.Point]) -> Trace:
    rows = [
        (time, None if kind == Kind.RANGE else value, tolerance, flag)
        for time, value, _, tolerance, flag, kind in points
    ]
    return Trace(*np.array(rows, dtype=float).reshape(-1, 4).T)


def assess(
    batch: Batch,
    traces: list[Trace],
    corrections: Mapping[float, bool],
    end: float,
    zone: tzinfo,
    duties: Sequence[ProbeAssignment] | None = None,
    overheating: float = math.inf,
    for_turnings: Sequence[Trace] | None = None,
) -> Record:
    """Without `duties`, each of the batch's probes must show the heat throughout."""
    duties = [ProbeAssignment(probe) for probe in batch.probes] if duties is None else duties
    pairs = list(zip(duties, traces, strict=True))
    spans = [span_of(duty, trace, batch.rule) for duty, trace in pairs]
    hours, days = _calendar(batch.started, end, zone)
    heat = measure_heat(traces, batch.rule, sorted({*hours, *days}), spans, overheating)
    falling = zip(duties, for_turnings or traces, strict=True)
    working = [trace for duty, trace in falling if duty.struck_out is None]
    detected = detect_turnings(working)
    marked = with_corrections(detected, corrections)
    marked = {time: origin for time, origin in marked.items() if batch.started <= time <= end}
    real = [
        time
        for time, origin in marked.items()
        if origin is Origin.ADDED or (origin is Origin.DETECTED and reheats(working, time))
    ]
    met = time_reached(heat, batch.rule, real)
    first_hot, last_hot = _deciding_span(heat, met, running=batch.ended is None)
    hot, real = heat.states == HeatState.HOT, in_hot_period(heat, real)
    turnings = [
        Turning(time, origin, time in real and first_hot <= time <= last_hot - FALL_WITHIN)
        for time, origin in marked.items()
    ]
    unmet = Outcome.RUNNING if batch.ended is None else Outcome.NOT_MET
    return Record(
        outcome=unmet if met is None else Outcome.MET,
        met=met,
        hours_counted=float(heat.count.max()) / HOUR,
        turnings_counted=sum(turning.counts for turning in turnings),
        total=_periods(heat, [batch.started, end])[0],
        hours_unjudged=heat.seconds(hot & heat.unjudged) / HOUR,
        hours_short_of_probes=heat.seconds(hot & (heat.due & ~heat.trusted).any(axis=0)) / HOUR,
        hours_doubted=heat.seconds(heat.doubted) / HOUR,
        turnings=turnings,
        probes=[probe_record(*pair, heat, row, batch.rule) for row, pair in enumerate(pairs)],
        days=_periods(heat, days),
        hours=_periods(heat, hours),
        timezone=str(zone),
        zone=batch.zone,
    )


def _deciding_span(heat: Heat, met: float | None, running: bool) -> tuple[float, float]:
    """The first and last hot times of the count that met the rule, still may, or came nearest."""
    starts, began = heat.edges[:-1], count_began(heat)
    if met is not None:
        chosen = int(np.searchsorted(starts, met)) - 1
    else:
        chosen = -1 if running else int(heat.count.argmax())
    hot = starts[(heat.states == HeatState.HOT) & (began == began[chosen])]
    return float(began[chosen]), float(hot.max(initial=-math.inf))


def _calendar(start: float, end: float, zone: tzinfo) -> tuple[list[float], list[float]]:
    """The span cut at each hour, and at each of the farm's midnights."""
    first = datetime.fromtimestamp(start, zone).replace(hour=0, minute=0, second=0, microsecond=0)
    midnights = [(first + timedelta(n)).timestamp() for n in range(int((end - start) / DAY) + 3)]
    hours = np.arange(midnights[0], end, HOUR).tolist()
    return (
        [start, *(time for time in hours if start < time < end), end],
        [start, *(time for time in midnights if start < time < end), end],
    )


def _periods(heat: Heat, cuts: list[float]) -> list[Period]:
    at = np.searchsorted(heat.edges, cuts)
    columns = (
        _or_none(np.fmin.reduceat(heat.coldest, at[:-1])),
        _or_none(np.fmax.reduceat(heat.hottest, at[:-1])),
        *(
            (np.add.reduceat(heat.lengths * (heat.states == state), at[:-1]) / HOUR).tolist()
            for state in (HeatState.HOT, HeatState.COLD, HeatState.TOO_HOT, HeatState.GAP)
        ),
        (heat.count[at[1:] - 1] / HOUR).tolist(),
    )
    return [Period(*span, *row) for span, *row in zip(pairwise(cuts), *columns, strict=True)]


def _or_none(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]

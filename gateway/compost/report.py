"""A batch's record in words, and as rows for a spreadsheet."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from gateway.clock.times import format_time
from gateway.compost.probe_records import ProbeRecord, ProbeStatus
from gateway.compost.record import Outcome, Record
from gateway.compost.turnings import Origin
from gateway.config.compost import Rule
from gateway.store.farm.batches import Act, Batch
from gateway.views import observations
from gateway.views.display import Display, counted, sentence_case
from gateway.views.exports import Row

DISCLAIMER = (
    "This is a record of what the probes measured, not a certification. "
    "It says nothing of the parts of the pile that held no probe."
)
COLUMNS = (
    "batch",
    "name",
    "zone",
    "start",
    "end",
    "coldest_celsius",
    "hottest_celsius",
    "hours_at_temperature",
    "hours_below",
    "hours_over_ceiling",
    "hours_without_data",
    "hours_counted",
    "remark",
)
# Less than this would be shown as no time at all.
_WORTH_SAYING = 0.05


def describe_rule(rule: Rule, show: Display) -> str:
    days = counted(rule.days, "day")
    words = f"{show.temperature(rule.temperature)} or more for {days}"
    words += " in a row" if rule.consecutive else " in all"
    if rule.turnings:
        words += f", with {counted(rule.turnings, 'turning')}"
    if rule.ceiling is not None:
        words += f", not counting time above {show.temperature(rule.ceiling)}"
    if rule.least_probes > 1:
        words += f", on at least {rule.least_probes} probes"
    return words


def as_kept(record: Record, show: Display) -> Display:
    """A record is shown in the time zone in which its days were cut, and with its own settings."""
    config = record.settings.over(show.config) if record.settings else show.config
    with suppress(ZoneInfoNotFoundError, ValueError):
        config = config.model_copy(update={"timezone": ZoneInfo(record.timezone)})
    return Display(config, show.now)


def describe_outcome(batch: Batch, record: Record, show: Display) -> str:
    words = _outcome(batch, record, show)
    if record.earlier_outcome:
        words += (
            f" When it was finished, an earlier version of Motewatch recorded it as "
            f"{record.earlier_outcome}; today's rules give another outcome."
        )
    if record.later_outcome:
        words += (
            " That is the record as it stood when the batch was finished. With readings or dates "
            f"stored since, the outcome would be: {record.later_outcome}. Reopen it to use them."
        )
    return words


def _outcome(batch: Batch, record: Record, show: Display) -> str:
    if record.met is not None:
        return f"The rule was met on {show.time(record.met)}."
    progress = f"{show.days(hours_standing(record))} of {counted(batch.rule.days, 'day')}"
    if batch.rule.turnings:
        progress += f" and {record.turnings_counted} of {counted(batch.rule.turnings, 'turning')}"
    if record.outcome is Outcome.RUNNING:
        return f"The rule is not met yet: {progress} so far."
    return f"The rule was not met: {progress}."


def hours_standing(record: Record) -> float:
    """A running batch can build only on its present count, however good an earlier one was."""
    running = record.outcome is Outcome.RUNNING
    return record.total.hours_counted if running else record.hours_counted


def cautions(batch: Batch, record: Record, show: Display) -> list[str]:
    """What a reader should know before relying on the outcome."""
    total, wanted = record.total, show.temperature(batch.rule.temperature)
    too_hot = "overheating" if batch.rule.ceiling is None else "over its ceiling"
    remarks = (
        (total.hours_over_ceiling, f"the pile was {too_hot}. That time does not count."),
        (total.hours_without_data, "a probe was silent or in doubt. That time does not count."),
        (record.hours_doubted, f"a flagged probe read below {wanted}. That time does not count."),
        (
            record.hours_short_of_probes,
            "at temperature, a probe missed a few readings while another showed the heat.",
        ),
        (
            record.hours_unjudged,
            "at temperature, a probe had not been checked for faults yet. "
            "It was checked in hindsight.",
        ),
    )
    lines = [f"For {hours:.1f} hours {text}" for hours, text in remarks if hours >= _WORTH_SAYING]
    lines += observations.cautions(record.observations, batch.rule, as_kept(record, show))
    kept = {each.id for each in record.observations}
    for each in record.later_observations:
        change = "Withdrawn" if each.id in kept else "Added"
        lines.append(f"{change} since the batch was finished: {observations.line_for(each, show)}.")
    for probe in record.probes:
        if probe.hours_unchecked >= 1:
            lines.append(
                f"{name_of(probe, show)} went unchecked for {probe.hours_unchecked:.1f} hours at "
                "temperature: no other probe shared the pile, and no hand-held reading vouches "
                "for it. If it slowly drifted upwards, this record would not show that."
            )
        if probe.heard_late and probe.arrived is not None:
            lines.append(
                f"{name_of(probe, show)} gave no reading before {show.time(probe.arrived)}."
            )
    listed = {probe.node for probe in record.probes}
    for node in sorted({node for node, _ in batch.probes if batch.id} - listed):
        lines.append(
            f"Node {node} was listed when the batch was set up, but its dates put it elsewhere."
        )
    struck = (probe for probe in record.probes if probe.struck_out is not None)
    return [*(f"{name_of(p, show)} is struck out: {p.struck_out}" for p in struck), *lines]


def name_of(probe: ProbeRecord, show: Display) -> str:
    name = sentence_case(probe.name or f"node {probe.node}")
    usual = probe.channel == "compost_temperature"
    return name if usual else f"{name}, {show.label(probe.channel).lower()}"


def probe_notes(probe: ProbeRecord, show: Display) -> list[str]:
    """Its moves, and whatever was held against it."""
    notes = []
    if probe.arrived is not None:
        came = f"Took the place of node {probe.replaces}" if probe.replaces else "Joined"
        notes.append(f"{came} on {show.time(probe.arrived)}.")
    for time, shift in map(astuple, probe.calibrations):
        by = show.difference(probe.channel, abs(shift))
        notes.append(f"Calibrated {'up' if shift > 0 else 'down'} by {by} on {show.time(time)}.")
    if probe.left is not None:
        went = f"Moved to {probe.left_for}" if probe.left_for else "Taken out"
        went = f"Replaced by node {probe.replaced_by}" if probe.replaced_by else went
        unproven = ", without showing the heat" if probe.standing is ProbeStatus.LOST else ""
        notes.append(f"{went} on {show.time(probe.left)}{unproven}.")
    if probe.frozen_readings:
        notes.append(f"Frozen for {counted(probe.frozen_readings, 'reading')}.")
    if probe.lifted_readings:
        readings = counted(probe.lifted_readings, "reading")
        notes.append(f"Hot only by a jump, an offset or a calibration for {readings}.")
    if probe.contradicted_readings:
        readings = counted(probe.contradicted_readings, "reading")
        notes.append(
            f"In doubt for {readings}: it crept up on the other probes, or a hand-held reading "
            "beside it was colder."
        )
    if probe.struck_out is not None:
        notes.append(f"Struck out: {probe.struck_out}")
    return notes


def event_lines(record: Record, show: Display) -> list[str]:
    """What was done to the batch. A batch that was simply finished has nothing to list."""
    events = [event for event in record.events if event.act is not Act.EARLIER_RULES]
    if all(event.act is Act.FINISHED for event in events):
        return []
    return [
        f"{show.time(e.time)}: {'' if e.node is None else f'node {e.node} '}{e.act}"
        + ("" if e.reason is None else f" ({e.reason})")
        for e in events
    ]


def probe_line(probe: ProbeRecord, show: Display) -> str:
    values = f"lowest {show.temperature(probe.lowest)}, highest {show.temperature(probe.highest)}"
    summary = f"{name_of(probe, show)}: {values}, trusted {probe.trusted_share:.1%} of the time."
    return " ".join([summary, *probe_notes(probe, show)])


def text_lines(batch: Batch, record: Record, show: Display) -> Iterator[str]:
    show = as_kept(record, show)
    if show.config.console.farm_name:
        yield show.config.console.farm_name
    yield f"{batch.name} ({record.zone or batch.zone})"
    yield f"{show.time(batch.started)} to {show.time(record.total.end)} ({show.config.timezone})"
    yield f"Rule: {describe_rule(batch.rule, show)}."
    yield describe_outcome(batch, record, show)
    yield from cautions(batch, record, show)
    yield ""
    yield f"{'Day':12}{'Coldest':>10}{'Hottest':>10}{'Hours hot':>11}{'No data':>9}"
    for day in record.days:
        yield (
            f"{show.date(day.start):12}{show.temperature(day.coldest):>10}"
            f"{show.temperature(day.hottest):>10}"
            f"{day.hours_at_temperature:11.1f}{day.hours_without_data:9.1f}"
        )
    yield ""
    for turning in record.turnings:
        standing = "counts" if turning.counts else "does not count"
        yield f"Turning on {show.time(turning.time)}: {turning.origin}; {standing}."
    yield from (probe_line(probe, show) for probe in record.probes)
    yield from event_lines(record, show)
    yield from (observations.line_for(each, show) for each in record.observations)
    yield ""
    yield DISCLAIMER


def csv_rows(batch: Batch, record: Record, show: Display) -> Iterator[Row]:
    """One row an hour. The last one's remark gives the rule, the outcome and its cautions."""
    show = as_kept(record, show)
    for hour in record.hours:
        start, end, *numbers = vars(hour).values()
        remarks = [
            f"Turning {'added by hand' if turning.origin is Origin.ADDED else turning.origin}."
            for turning in record.turnings
            if start <= turning.time < end or turning.time == end == record.total.end
        ]
        remarks += [
            f"{observations.line_for(each, show)}."
            for each in record.observations
            if start <= each.time < end or each.time == end == record.total.end
        ]
        if hour is record.hours[-1]:
            if show.config.console.farm_name:
                remarks += [f"Farm: {show.config.console.farm_name}."]
            remarks += [f"Rule: {describe_rule(batch.rule, show)}."]
            remarks += [describe_outcome(batch, record, show), *cautions(batch, record, show)]
            remarks += [probe_line(probe, show) for probe in record.probes]
            remarks += [*(f"{line}." for line in event_lines(record, show)), DISCLAIMER]
        yield (
            *(
                batch.id or None,
                batch.name,
                record.zone or batch.zone,
                format_time(start),
                format_time(end),
            ),
            *(None if number is None else round(number, 3) for number in numbers),
            " ".join(remarks),
        )

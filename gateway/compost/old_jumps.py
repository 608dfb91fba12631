"""Finds the jumps that a probe made long before a batch, and has not undone."""

import numpy as np
from sqlalchemy import Connection

from gateway.compost import hindsight
from gateway.compost.assignments import ProbeAssignment
from gateway.store.readings import probe_rows, summaries


def carried_debt(
    connection: Connection, channel_id: int, duty: ProbeAssignment, since: float, until: float
) -> float:
    span = connection, channel_id, since, until
    pruned = summaries.stored(*span)
    # Most probes have made no such step, which the database finds out much faster.
    if not pruned and probe_rows.largest_rise(*span) < hindsight.SMALLEST_JUMP:
        return 0.0
    if not (points := _with_pruned(probe_rows.possible_values(*span), pruned)):
        return 0.0
    times, values = np.array(points, dtype=float).T
    for changed, shift in duty.shifts:
        values[times > changed] -= shift
    return hindsight.carried(times, values, duty.moves, duty.checked, duty.alone)


def _with_pruned(
    kept: list[tuple[float, float]], pruned: list[summaries.HourlySummary]
) -> list[tuple[float, float]]:
    """Hourly summaries stand in for what retention has deleted, so that it forgives no jump."""
    if not pruned:
        return kept
    # The first and last time, and the lowest and highest value.
    spans: list[tuple[float, float, float | None, float | None]]
    spans = [(each.first_time, each.last_time, each.lowest, each.highest) for each in pruned]
    spans += [(time, time, value, value) for time, value in kept]
    points: list[tuple[float, float]] = []
    flagged_since = None
    for first, last, low, high in sorted(spans, key=lambda span: span[0]):
        if low is None or high is None:
            flagged_since = flagged_since or first
            continue
        falls = points and abs(points[-1][1] - high) < abs(points[-1][1] - low)
        begin, finish = (high, low) if falls else (low, high)
        if flagged_since and points:
            # Summaries leave flagged readings out, so a step hides where the flags began. A pile
            # that only heats up again after a turning makes none.
            recent = max(v for t, v in points if t >= points[-1][0] - hindsight.LONGEST_OUT)
            if not points[-1][1] < begin <= recent + hindsight.SMALLEST_JUMP:
                points.append((flagged_since, begin))
        flagged_since = None
        points += [(first, begin), (last, finish)] if last > first else [(first, begin)]
    return sorted(dict(points).items())

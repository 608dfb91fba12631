"""How long the gateway was really off, by the motes' own counts.

Without a hardware clock or the internet, a gateway wakes from a power cut as if no time had
passed. Hours of weather would then look like a jump of every probe.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gateway.clock.steady import LONGEST_STOP
from gateway.clock.times import MINUTE, from_micros
from gateway.detect.serialise import load
from gateway.ingest.series import PacketSeries
from gateway.wire.packet import Arrival
from gateway.wire.payloads import read_report

# Less could be a mote's own drift or delay, and is too little for a probe to have moved.
NOTICEABLE = 15 * MINUTE


class OutageEstimate(NamedTuple):
    # Seconds that passed and that the clock does not show. None if the format cannot tell.
    missed: float | None


@dataclass
class _Stored:
    series: dict[str, PacketSeries]


def weigh(arrival: Arrival, checkpoints: Mapping[str, bytes]) -> OutageEstimate | None:
    """Compare a packet, in steady time, with the interpreter's checkpoint from before the stop."""
    report = read_report(arrival.packet)
    if report.node is None or (part := checkpoints.get(str(report.node))) is None:
        return None
    stamp = report.stamp
    if stamp is None or stamp.period is None:
        return OutageEstimate(None) if report.columns and not report.housekeeping else None
    series = load(_Stored, part).series.get(report.series)
    if series is None or not series.timelines:
        return None
    timeline = series.timelines[-1]
    skipped = stamp.first - timeline.end % stamp.modulus
    same_pace = timeline.period == stamp.period * 1e6 and not timeline.hurried
    if timeline.boot != stamp.boot or skipped < 0 or not same_pace:
        return None
    due = from_micros(timeline.last) + (skipped + stamp.length) * stamp.period + stamp.age
    missed = due - arrival.time
    return OutageEstimate(missed if NOTICEABLE < missed < LONGEST_STOP else 0.0)

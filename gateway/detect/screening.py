"""The checks that need no model, made before any detector sees a reading."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from operator import lt

from gateway.detect import finding_statements as say
from gateway.detect.detector import Detector
from gateway.detect.statements import Measured
from gateway.detect.verdict import UNKNOWN, Finding, Flag, Kind, Severity, Verdict
from gateway.memo import Memo
from gateway.sensors.quantities import quantity_of
from gateway.sensors.samples import Reading, Sample, SampleBlock

# This many impossible readings among the last WINDOW are a fault; in a row, a dead probe.
IMPOSSIBLE_READINGS = 3
WINDOW = 20
# Squares of larger values would overflow a detector's sums.
LARGEST_VALUE = 1e15

_IN_A_ROW = (1 << IMPOSSIBLE_READINGS) - 1


@dataclass(slots=True)
class ChannelProgress:
    newest: float = -math.inf
    # One bit per recent reading, set if it was impossible; the newest is the lowest.
    impossible: int = 0


@dataclass(slots=True)
class ScreeningState:
    nodes: dict[str, dict[str, ChannelProgress]] = field(default_factory=dict)


def _possible(channel: str) -> tuple[float, float]:
    quantity = quantity_of(channel)
    return max(float(quantity.lowest), -LARGEST_VALUE), min(float(quantity.highest), LARGEST_VALUE)


_POSSIBLE = Memo(_possible, 4096)


def is_possible(reading: Reading) -> bool:
    lowest, highest = _POSSIBLE[reading.channel]
    return lowest <= reading.value <= highest


def _all_possible(readings: Sequence[Reading]) -> bool:
    lowest, highest = _POSSIBLE[readings[0].channel]
    values = [reading.value for reading in readings]
    # NaN slips past min and max.
    return math.isfinite(sum(values)) and lowest <= min(values) and max(values) <= highest


def judge_alone(reading: Reading) -> Verdict:
    """All that can be said of a reading that came after newer ones."""
    return UNKNOWN if is_possible(reading) else Verdict(Flag.BAD, Kind.RANGE)


class Screening:
    """Gives the detector what it is promised: possible values, in rising time."""

    def __init__(
        self,
        detector: Detector,
        state: ScreeningState | None = None,
        on_error: Callable[[Sample, Exception], None] | None = None,
    ) -> None:
        self.detector = detector
        self.state = state or ScreeningState()
        self._on_error = on_error

    def judge(self, sample: Sample) -> list[Verdict | None]:
        """One verdict per reading; None for one that is no newer than its channel's newest."""
        time, node, readings = sample
        channels = self.state.nodes.get(node)
        if channels is None:
            channels = self.state.nodes[node] = {}
        held: dict[str, Verdict | None] = {}
        for reading in readings:
            name = reading.channel
            progress = channels.get(name)
            if progress is None:
                progress = channels[name] = ChannelProgress()
            if time <= progress.newest:
                held[name] = None
                continue
            progress.newest = time
            if progress.impossible:
                progress.impossible = (progress.impossible << 1) & ((1 << WINDOW) - 1)
            lowest, highest = _POSSIBLE[name]
            if not lowest <= reading.value <= highest:
                progress.impossible |= 1
                held[name] = _condemn(reading, progress.impossible)
        if not held:
            return [*self._observe(sample)]
        passed = tuple(reading for reading in readings if reading.channel not in held)
        judged = iter(self._observe(Sample(time, node, passed)) if passed else ())
        return [held[r.channel] if r.channel in held else next(judged) for r in readings]

    def judge_block(self, block: SampleBlock) -> Sequence[Sequence[Verdict]] | None:
        """Verdicts channel by channel; None if the samples must be judged one by one."""
        node, times, columns = block
        channels = self.state.nodes.get(node, {})
        known = [channels.get(readings[0].channel) for readings in columns]
        sound = [p for p in known if p and not p.impossible and p.newest < times[0]]
        if len(sound) < len(columns) or not all(map(lt, times, times[1:])):
            return None
        if not all(map(_all_possible, columns)):
            return None
        try:
            verdicts = self.detector.observe_block(block)
        except Exception as error:
            if self._on_error is None:
                raise
            self._on_error(Sample(times[0], node, tuple(each[0] for each in columns)), error)
            verdicts = [[UNKNOWN] * len(times)] * len(columns)
        if verdicts is not None:
            for progress in sound:
                progress.newest = times[-1]
        return verdicts

    def judge_late(self, sample: Sample) -> list[Verdict]:
        """One verdict for each of the readings that `judge` gave None for."""
        late = sample._replace(readings=tuple(filter(is_possible, sample.readings)))
        judged = iter(self._observe(late, late=True) if late.readings else ())
        return [next(judged) if is_possible(r) else judge_alone(r) for r in sample.readings]

    def _observe(self, sample: Sample, late: bool = False) -> Sequence[Verdict]:
        try:
            verdicts = self.detector.observe_late(sample) if late else self.detector.observe(sample)
            if len(verdicts) != len(sample.readings):
                raise ValueError(f"{len(verdicts)} verdicts for {len(sample.readings)} readings")
            return verdicts
        except Exception as error:
            if self._on_error is None:
                raise
            self._on_error(sample, error)
            return [UNKNOWN] * len(sample.readings)


def _condemn(reading: Reading, recent: int) -> Verdict:
    if recent.bit_count() < IMPOSSIBLE_READINGS:
        return Verdict(Flag.BAD, Kind.RANGE)
    if math.isfinite(reading.value):
        evidence = say.IMPOSSIBLE(value=Measured(reading.channel, reading.value))
    else:
        evidence = say.MEANINGLESS()
    if recent & _IN_A_ROW == _IN_A_ROW:
        finding = Finding(Kind.RANGE, Severity.CRITICAL, evidence)
    else:
        finding = Finding(Kind.RANGE, Severity.WARNING, say.NOW_AND_THEN(what=evidence))
    return Verdict(Flag.BAD, Kind.RANGE, finding)

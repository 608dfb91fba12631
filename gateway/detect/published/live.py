"""What all the live methods share: streams of readings, findings, and checkpoints."""

import zlib
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Generic, TypeVar

from pydantic import BaseModel

from gateway.detect import finding_statements as say
from gateway.detect.detector import Detector, Farm
from gateway.detect.methods.arrays import TINY
from gateway.detect.serialise import dump, load
from gateway.detect.statements import Measured, Sentence
from gateway.detect.verdict import GOOD, UNKNOWN, Finding, Flag, Kind, Severity, Verdict
from gateway.sensors.quantities import BATTERY, quantity_of
from gateway.sensors.samples import Sample

# A finding stands while `ENOUGH` of a channel's last `LOOK_BACK` readings are flagged.
ENOUGH = 3
LOOK_BACK = 10
# A silence of this many sampling periods breaks a series.
GAP = 10
# Beyond this many streams, or channels, a node forgets the one that it has used least recently.
MOST_STREAMS = 64
# Larger values are judged as this, so that their squares and cubes stay finite.
LARGEST = 1e12

Channels = tuple[str, ...]


@dataclass
class Stream:
    """The channels of one node that arrive, and are judged, together."""

    node: str
    channels: Channels
    began: float
    time: float
    count: int = 0
    period: float = 0.0
    # Readings since the last gap, this one included.
    unbroken: int = 0
    # The method's `depth` latest rows, oldest first. The first after a gap fills them all.
    recent: list[list[float]] = field(default_factory=list)
    # For methods that compare nodes: the region, and the group within it.
    region: str = ""
    group: int = -1

    def advance(self, time: float, values: list[float], depth: int) -> None:
        step = time - self.time
        if not self.recent or step > GAP * self.period:
            self.recent, self.unbroken = [values] * depth, 0
        self.period += (min(step, GAP * self.period) - self.period) / 10 if self.period else step
        self.recent = [*self.recent[1:], values]
        self.time = time
        self.count += 1
        self.unbroken += 1


@dataclass
class FlagHistory:
    """A channel's last flags, newest in the lowest bit, and what the last flag was for."""

    bits: int = 0
    kind: Kind = Kind.UNUSUAL
    evidence: Sentence = ""


S = TypeVar("S", bound=Stream)


@dataclass
class NodeTallies:
    node: str
    channels: dict[str, FlagHistory]


class LiveMethod(Detector, Generic[S]):
    """A method supplies `_open` and `_step`; this routes readings to streams and counts flags."""

    stream_type: type[S]
    # Whether each channel is judged by itself.
    per_channel: ClassVar[bool] = False
    depth = 1

    def __init__(self, farm: Farm, settings: BaseModel) -> None:
        super().__init__(farm)
        # What was stored under other settings would not fit, so they are part of every key.
        self._prefix = f"alone-{zlib.crc32(settings.model_dump_json().encode()):08x}/"
        self._streams: dict[str, dict[Channels, S]] = {}
        self._tallies: dict[str, dict[str, FlagHistory]] = {}

    @abstractmethod
    def _open(self, node: str, channels: Channels, time: float) -> S:
        """Start a stream."""

    @abstractmethod
    def _step(self, stream: S) -> Sequence[Verdict] | None:
        """Judge and learn from the stream's newest row. None means that it cannot be judged yet."""

    @abstractmethod
    def _is_ready(self, stream: S) -> bool:
        """Whether the stream has warmed up."""

    def _close(self, stream: S) -> Sequence[str]:
        """Let go of a stream. Return the keys of the models that go with it."""
        return []

    def observe(self, sample: Sample) -> Sequence[Verdict]:
        values = {
            reading.channel: min(max(reading.value, -LARGEST), LARGEST)
            for reading in sample.readings
            if reading.channel != BATTERY
        }
        verdicts: dict[str, Verdict] = {}
        if self.per_channel:
            for channel in values:
                verdicts |= self._feed(sample, (channel,), values)
        elif values:
            verdicts = self._feed(sample, tuple(sorted(values)), values)
            if not verdicts and (known := self._known_part(sample, values)):
                verdicts = self._feed(sample, known, values)
        return [
            self._count(sample.node, channel, verdicts.get(channel, UNKNOWN))
            if channel in values
            else GOOD
            for channel, *_ in sample.readings
        ]

    def checkpoint(self) -> dict[str, bytes]:
        parts = {
            f"{self._prefix}flags/{node}": dump(NodeTallies(node, tallies))
            for node, tallies in self._tallies.items()
        }
        for streams in self._streams.values():
            parts |= {self._key("stream", s.node, s.channels): dump(s) for s in streams.values()}
        return parts

    def restore(self, parts: Mapping[str, bytes]) -> None:
        for key, data in parts.items():
            if key.startswith(f"{self._prefix}flags/"):
                tallies = load(NodeTallies, data)
                self._tallies[tallies.node] = tallies.channels
            elif key.startswith(f"{self._prefix}stream/"):
                stream = load(self.stream_type, data)
                self._streams.setdefault(stream.node, {})[stream.channels] = stream

    def reset(self, node: str) -> Sequence[str]:
        self._tallies.pop(node, None)
        return [
            key for stream in self._streams.pop(node, {}).values() for key in self._close(stream)
        ]

    def accept(self, node: str) -> None:
        self._tallies.pop(node, None)

    def _key(self, kind: str, owner: str, channels: Channels) -> str:
        return f"{self._prefix}{kind}/{owner}/{'+'.join(channels)}"

    def _feed(
        self, sample: Sample, channels: Channels, values: dict[str, float]
    ) -> dict[str, Verdict]:
        streams = self._streams.setdefault(sample.node, {})
        if channels not in streams:
            if len(streams) >= max(MOST_STREAMS, len(values)):
                stalest = min(streams.values(), key=lambda stream: (stream.time, stream.channels))
                self._close(streams.pop(stalest.channels))
            streams[channels] = self._open(sample.node, channels, sample.time)
        stream = streams[channels]
        stream.advance(sample.time, [values[channel] for channel in channels], self.depth)
        verdicts = self._step(stream)
        return dict(zip(channels, verdicts, strict=True)) if verdicts else {}

    def _known_part(self, sample: Sample, values: dict[str, float]) -> Channels:
        """While a new channel warms up, the others stay with the stream that knows them."""
        parts = [
            channels
            for channels, stream in self._streams[sample.node].items()
            if set(channels) < values.keys() and self._is_ready(stream)
        ]
        return max(parts, key=lambda channels: (len(channels), channels), default=())

    def _count(self, node: str, channel: str, verdict: Verdict) -> Verdict:
        tallies = self._tallies.setdefault(node, {})
        # Only channels with a recent flag have a tally; the least recently read comes first.
        tally = tallies.pop(channel, None)
        if tally is None and verdict.finding is None:
            return verdict
        tally = tally or FlagHistory()
        tally.bits = (tally.bits << 1 | (verdict.finding is not None)) % (1 << LOOK_BACK)
        if verdict.finding:
            tally.kind, tally.evidence = verdict.finding.kind, verdict.finding.evidence
        if tally.bits:
            tallies[channel] = tally
            if len(tallies) > MOST_STREAMS:
                del tallies[next(iter(tallies))]
        flagged = tally.bits.bit_count()
        if flagged < ENOUGH:
            return verdict._replace(finding=None)
        evidence = say.OFTEN_FLAGGED(what=tally.evidence, flagged=flagged, readings=LOOK_BACK)
        return verdict._replace(finding=Finding(tally.kind, Severity.WARNING, evidence))


def suspect(
    kind: Kind, evidence: str, expected: float | None = None, margin: float | None = None
) -> Verdict:
    """A flag with its evidence, which `LiveMethod` holds back until flags have gathered."""
    return Verdict(Flag.SUSPECT, kind, Finding(kind, Severity.WARNING, evidence), expected, margin)


def unexpected(
    channel: str, value: float, expected: float, margin: float | None = None, by: str = ""
) -> Verdict:
    read, usual = Measured(channel, value), Measured(channel, expected)
    evidence = say.UNEXPECTED(value=read, source=by or "its past readings", expected=usual)
    return suspect(Kind.UNUSUAL, evidence, expected, margin)


def blame_furthest(
    stream: Stream, expected: Sequence[float], scales: Sequence[float], by: str = ""
) -> list[Verdict]:
    """For methods that judge whole vectors: flag the channels that lie furthest out."""
    values = stream.recent[-1]
    offsets = [abs(v - e) / s for v, e, s in zip(values, expected, scales, strict=True)]
    return [
        unexpected(channel, value, usual, by=by) if offset >= max(offsets) / 2 else GOOD
        for channel, value, usual, offset in zip(
            stream.channels, values, expected, offsets, strict=True
        )
    ]


def noise_floor(channel: str) -> float:
    """The least spread credited to a channel, so that a still warm-up does not flag every step."""
    return max(quantity_of(channel).accuracy / 10, TINY)

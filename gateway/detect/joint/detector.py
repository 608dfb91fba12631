"""The default detector: keeps every channel's context, and asks the judge about each reading."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from gateway.detect.detector import Detector, Farm, Training
from gateway.detect.joint.context import Channel
from gateway.detect.joint.glide import Glide, glide
from gateway.detect.joint.habits import Habits
from gateway.detect.joint.judge import Judge, begin_new_normal
from gateway.detect.joint.learning import is_warm, prepare_lesson
from gateway.detect.joint.settings import Part
from gateway.detect.joint.track import Track
from gateway.detect.serialise import dump, load
from gateway.detect.verdict import GOOD, UNKNOWN, Verdict
from gateway.sensors.quantities import BATTERY, is_restless, probe_of, quantity_of
from gateway.sensors.samples import Block, Reading, Sample

# A channel, its readings in a block, and the verdicts on them so far.
_Column = tuple[Channel, Sequence[Reading], list[Verdict]]


@dataclass(slots=True)
class NodeState:
    tracks: dict[str, Track]


class JointDetector(Detector):
    def __init__(self, farm: Farm, without: Collection[Part] = ()) -> None:
        super().__init__(farm)
        self._judge = Judge(without)
        self._uses_neighbours = "neighbours" not in without
        self._nodes: dict[str, dict[str, Channel]] = {}
        self._namesakes: dict[str, dict[str, Channel]] = {}

    def observe(self, sample: Sample) -> Sequence[Verdict]:
        time, node, readings = sample
        known = self._nodes.get(node) or {}
        verdicts: list[Verdict] = []
        stepped = []
        # Every channel steps first, because each is judged by its sibling's step too.
        for reading in readings:
            channel = known.get(reading[0])
            if channel is None:
                if unjudged := _unjudged(reading[0]):
                    verdicts.append(unjudged)
                    continue
                channel = self._add(node, reading.channel, Track(born=time))
            stepped.append((len(verdicts), channel, channel.track.advance(time, reading), reading))
            verdicts.append(UNKNOWN)
        for place, channel, new_slot, reading in stepped:
            verdicts[place] = self._judge.verdict(channel, time, new_slot, reading[4])
            if time >= channel.track.next_training and is_warm(channel, time):
                self.due.append(Training(_key(channel), time, prepare_lesson(channel, time).learn))
        return verdicts

    def observe_block(self, block: Block) -> Sequence[Sequence[Verdict]] | None:
        node, times, columns = block
        known = self._nodes.get(node, {})
        judged: list[list[Verdict]] = []
        # Only the channels of one probe bear on each other, so only they must keep in step.
        probes: dict[str, list[_Column]] = {}
        for readings in columns:
            name = readings[0].channel
            if unjudged := _unjudged(name):
                judged.append([unjudged] * len(times))
            elif name in known and times[-1] < known[name].track.next_training:
                judged.append([])
                probes.setdefault(probe_of(name), []).append((known[name], readings, judged[-1]))
            else:
                return None
        for probe in probes.values():
            done = 0
            while done < len(times):
                done += self._glide_together(probe, times, done)
                if done < len(times):
                    sample = Sample(times[done], node, tuple([r[done] for _, r, _ in probe]))
                    for (*_, verdicts), verdict in zip(probe, self.observe(sample), strict=True):
                        verdicts.append(verdict)
                    done += 1
        return judged

    def _glide_together(self, probe: list[_Column], times: Sequence[float], start: int) -> int:
        """Take samples from `start` on while all their readings are plain. Return how many."""
        end, glides = len(times), list[Glide]()
        while len(glides) < len(probe):
            channel, readings, _ = probe[len(glides)]
            found = glide(self._judge, channel, times[start:end], readings[start:end])
            if not found.verdicts:
                return 0
            if glides and start + len(found.verdicts) < end:
                glides = []  # Those before it went too far.
            else:
                glides.append(found)
            end = start + len(found.verdicts)
        for (*_, verdicts), found in zip(probe, glides, strict=True):
            found.land()
            verdicts += found.verdicts
        return end - start

    def adopt(self, key: str, model: bytes) -> None:
        node, _, name = key.rpartition("/")
        habits = load(Habits, model)
        channel = self._nodes.get(node, {}).get(name)
        # A training that was under way when its node was reset is about the old probe.
        if channel and habits.trained >= channel.track.born:
            channel.adopt(habits)

    def checkpoint(self) -> dict[str, bytes]:
        return {
            node: dump(NodeState({name: channel.track for name, channel in channels.items()}))
            for node, channels in self._nodes.items()
        }

    def restore(self, parts: Mapping[str, bytes]) -> None:
        for node, data in parts.items():
            for name, track in load(NodeState, data).tracks.items():
                self._add(node, name, track)

    def reset(self, node: str) -> Sequence[str]:
        channels = self._nodes.pop(node, {})
        for name in channels:
            del self._namesakes[name][node]
        return [_key(channel) for channel in channels.values()]

    def accept(self, node: str) -> None:
        for channel in self._nodes.get(node, {}).values():
            track = channel.track
            for kind, size in track.severest.items():
                track.tolerated[kind] = max(size, track.tolerated.get(kind, 0.0))
            if track.troubled_since is not None:
                begin_new_normal(channel)
            track.spikes, track.spiking_until, track.noisy = [], 0, 0
            track.repeats.doubted, track.repeats.evidence = False, ""

    def _add(self, node: str, name: str, track: Track) -> Channel:
        namesakes = self._namesakes.setdefault(name, {})
        channel = Channel(node, name, quantity_of(name), track, namesakes, self.farm)
        channel.uses_neighbours = self._uses_neighbours
        channel.adopt(None)
        own = self._nodes.setdefault(node, {})
        for other in own.values():
            if probe_of(other.name) == probe_of(name):
                channel.sibling, other.sibling = other, channel
        own[name] = namesakes[node] = channel
        return channel


@lru_cache(maxsize=4096)
def _unjudged(name: str) -> Verdict | None:
    if quantity_of(name).name == BATTERY:
        return GOOD  # Batteries have a watch of their own.
    return UNKNOWN if is_restless(name) else None


def _key(channel: Channel) -> str:
    return f"{channel.node}/{channel.name}"

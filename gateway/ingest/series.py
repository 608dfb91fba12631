"""One kind of packet from one node: is it new, late, a duplicate, or the sign of a reboot?"""

import zlib
from dataclasses import dataclass, field

from gateway.ingest.timeline import DRIFT, SECOND, Gap, Numbering, Timeline, place, squeeze
from gateway.wire.report import Stamp

# No packet gets from sensor to gateway faster. Backdating by it also leaves microseconds free, so
# that blocks arriving all at once still get rising times that are not in the future.
HEADROOM = 50_000
# A packet that could be a reboot's or a delayed one is a reboot's if the delay would be this long.
_LONG_DELAY = 3600 * SECOND
_SHORT_DELAY = 60 * SECOND
# For a format that does not say: the period of TinyOS 1.x's Oscilloscope.
_ASSUMED_PERIOD = SECOND / 8
_BOOTS_KEPT = 3
# How many samples from before the first one heard may still come.
_BACKLOG = 4096
# A count that skips this many samples more than time allows has been set, and has not lost them.
_LEAP = 1024
_DOUBTS_ALLOWED = 2
_DIGESTS_KEPT = 16
_REPEAT_WINDOW = 600 * SECOND


@dataclass(slots=True)
class PacketSeries:
    # In samples. `lost` stays None for packets that are not numbered.
    received: int = 0
    lost: int | None = None
    duplicates: int = 0
    reordered: int = 0
    reboots: int = 0
    # False for packets about the node's health, which the link counts leave out.
    counted: bool = True
    # The latest time given to any sample.
    newest: int | None = None
    # The current boot comes last.
    timelines: list[Timeline] = field(default_factory=list)
    # Packets in a row that were taken for duplicates too old to compare.
    doubts: int = 0
    # Digest and arrival of recent packets that are not numbered.
    recent: list[tuple[int, int]] = field(default_factory=list)

    def admit_unnumbered(self, arrival: int, fingerprint: bytes | None) -> list[int]:
        """The time of the packet's one sample; nothing for a duplicate."""
        if fingerprint is not None:
            digest = zlib.crc32(fingerprint)
            if any(seen == digest and arrival - at < _REPEAT_WINDOW for seen, at in self.recent):
                self.duplicates += 1
                return []
            self.recent = [*self.recent, (digest, arrival)][-_DIGESTS_KEPT:]
        self.received += 1
        self.newest = arrival
        return [arrival]

    def admit(self, arrival: int, stamp: Stamp, fingerprint: bytes) -> list[int]:
        """The times of the packet's samples; nothing for a duplicate."""
        period = stamp.period and stamp.period * SECOND
        headroom = HEADROOM if period or stamp.length > 1 else 0
        latest = arrival - round(stamp.age * SECOND) - headroom
        end = stamp.first + stamp.length
        block = Numbering(stamp.first, end, period, latest, arrival, zlib.crc32(fingerprint))
        self.lost = self.lost or 0
        times = self._sort(block, stamp)
        if times:
            self.received += stamp.length
            self.newest = times[-1] if self.newest is None else max(self.newest, times[-1])
            self.doubts = 0
        else:
            self.duplicates += stamp.length
        return times

    def count_recovered(self, stamp: Stamp) -> None:
        """These samples have come after all, from the mote's log."""
        self.received += stamp.length
        self.reordered += stamp.length
        raw = Numbering(stamp.first, stamp.first + stamp.length, None, 0, 0, 0)
        gaps = (timeline.gap_for(raw) for timeline in self.timelines if timeline.boot == stamp.boot)
        if self.lost and any(gap and gap.counted for gap in gaps):
            self.lost = max(self.lost - stamp.length, 0)

    def _sort(self, raw: Numbering, stamp: Stamp) -> list[int]:
        if self.newest is None:
            return self._begin(raw, stamp.boot)
        # Only a mote that was silent for as long as it says it has been up can have rebooted.
        could_be_new = self._boot_time(raw) >= self.newest - SECOND
        candidates = [
            (timeline, _unwrap(raw, stamp.modulus, timeline))
            for timeline in reversed(self.timelines)
            if timeline.boot == stamp.boot
        ]
        for timeline, block in candidates:
            if could_be_new and _too_late(timeline, block, stamp):
                continue
            if timeline.has_seen(block):
                return []
            if timeline is self.timelines[-1] and block.first >= timeline.end:
                return self._extend(timeline, block, raw, candidates)
            if gap := timeline.gap_for(block):
                return self._fill(timeline, gap, block)
        if not could_be_new and not self.timelines[-1].hurried:
            if self._is_old_duplicate(candidates):
                return []
            if not candidates and (times := self._precede(raw, stamp.boot)):
                return times
        self.reboots += 1
        return self._begin(raw, stamp.boot)

    def _extend(
        self,
        timeline: Timeline,
        block: Numbering,
        raw: Numbering,
        candidates: list[tuple[Timeline, Numbering]],
    ) -> list[int]:
        assert self.newest is not None
        skipped = block.first - timeline.end
        ahead = -timeline.lag(block) / (timeline.period or 1)
        if skipped and ahead > skipped / 2:
            # After reflashing, a straggler from before has the same boot count and a high number.
            for earlier, straggler in candidates[1:]:
                if earlier.has_seen(straggler):
                    return []
                if gap := earlier.gap_for(straggler):
                    return self._fill(earlier, gap, straggler)
        unexplained = ahead > skipped / 2 and not timeline.hurried
        wrapped = raw.first < _LEAP and block.first != raw.first and not block.period
        if skipped > _LEAP and (unexplained or wrapped):
            self.reboots += raw.first < _LEAP
            return self._begin(raw, timeline.boot)
        self.lost = (self.lost or 0) + skipped
        timeline.remember(block)
        return timeline.extend(block, self.newest)

    def _fill(self, timeline: Timeline, gap: Gap, block: Numbering) -> list[int]:
        assert self.newest is not None
        self.reordered += block.length
        if gap.counted:
            self.lost = (self.lost or 0) - block.length
        timeline.remember(block)
        return timeline.fill(gap, block) or squeeze(block._replace(latest=self.newest), self.newest)

    def _is_old_duplicate(self, candidates: list[tuple[Timeline, Numbering]]) -> bool:
        """Numbers that came too long ago to compare. If more follow, it is a reboot after all."""
        for timeline, block in candidates:
            if block.period and block.end <= timeline.end and not timeline.contradicts(block):
                self.doubts += abs(timeline.lag(block)) > _SHORT_DELAY
                return self.doubts <= _DOUBTS_ALLOWED
        return False

    def _begin(self, block: Numbering, boot: int) -> list[int]:
        """Start a timeline, leaving room for stragglers on both sides of the reboot."""
        timed = block._replace(period=block.period or _ASSUMED_PERIOD)
        backlog = min(block.first, _BACKLOG)
        reach = round((backlog + 0.5) * (timed.period or 0) * (1 + DRIFT))
        floor = self.newest
        if floor is None:
            floor = block.latest - reach - round(block.length * (timed.period or 0))
        times = place(timed, block.latest, floor)
        border = times[0] - reach
        if border <= floor:
            border = (floor + times[0]) // 2
        timeline = Timeline(boot, block.end, times[-1], block.period, last_bound=block.latest)
        timeline.remember(block)
        # Samples from the boot on may still come, and so may the last ones from before it.
        head = Gap(block.first - backlog, block.first, border, times[0], None, block.period, False)
        timeline.add_gap(head)
        if self.timelines:
            old = self.timelines[-1]
            room = round((border - floor) / (old.period or _ASSUMED_PERIOD)) + 64
            old.add_gap(Gap(old.end, old.end + room, floor, border, old.period, None, False))
        self.timelines = [*self.timelines, timeline][-_BOOTS_KEPT:]
        return times

    def _precede(self, block: Numbering, boot: int) -> list[int] | None:
        """A straggler from the boot before the only one that has been heard."""
        current = self.timelines[0]
        if self.reboots or (current.boot - boot) % 256 != 1 or not block.period:
            return None
        head = current.gaps[0] if current.gaps else None
        if head is None or head.counted:
            return None
        earlier = PacketSeries()
        times = earlier._begin(block._replace(latest=min(block.latest, head.after - 1)), boot)
        old = earlier.timelines[0]
        room = round((head.after - old.last) / block.period) + 64
        old.add_gap(Gap(old.end, old.end + room, old.last, head.after, old.period, None, False))
        self.timelines.insert(0, old)
        self.reboots += 1
        self.reordered += block.length
        return times

    @staticmethod
    def _boot_time(block: Numbering) -> float:
        """The latest that sample 0 can have been taken."""
        if not block.period:
            return -float("inf")
        return block.latest - (block.end - 1) * block.period * (1 - DRIFT)


def _too_late(timeline: Timeline, block: Numbering, stamp: Stamp) -> bool:
    """Whether a block that could come from a new boot is too far off the grid to be of this one."""
    if block.first == timeline.end:
        return False
    elapsed = abs(block.latest - timeline.last)
    follows_silence = stamp.counts_samples and block.first > timeline.end
    limit = _SHORT_DELAY if follows_silence else _LONG_DELAY
    return abs(timeline.lag(block)) > limit + DRIFT * elapsed


def _unwrap(block: Numbering, modulus: int, timeline: Timeline) -> Numbering:
    """Of the numbers that the counter may stand for, take the nearest to what the time suggests."""
    expected = timeline.end
    if timeline.period:
        expected += max(0, round((block.latest - timeline.last) / timeline.period))
    shift = (expected - block.end + modulus // 2) // modulus * modulus
    return block._replace(first=block.first + shift, end=block.end + shift) if shift else block

"""What has been said of an overheating pile, and when it is worth saying again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from gateway.clock.times import HOUR, MINUTE
from gateway.monitors.probe_heat import Alarm, ProbeHeat, is_credible

# Everybody is told again when the pile is this much hotter, even if they have acknowledged.
WORSE_BY = 10.0
# Probes that pass the level one after another are news only this often.
SAME_SPREAD = 30 * MINUTE
# A probe that comes and goes is news only this often.
SAME_LOSS = 6 * HOUR
# Heat that rises and falls below its peak is news only this often.
SAME_RISE = 2 * HOUR


@dataclass(slots=True)
class AnnouncedHeat:
    peak: float
    highest: float
    standing: str = ""
    value: float = 0.0
    # When each probe was last known to be lost, for each reason.
    doubts: dict[str, float] = field(default_factory=dict)
    # When a reading last showed heat above the level.
    burning: float | None = None
    # How many probes are known to have passed the level, when the first did, and the last spread.
    spots: int = 0
    first_passed: float = -math.inf
    spread: float = -math.inf
    # When it last got worse, and the least that its hottest working probe has read since.
    worsened: float = -math.inf
    lowest: float = math.inf

    def worsens(
        self,
        now: float,
        probes: Sequence[tuple[ProbeHeat, Alarm]],
        fire: float,
        hot: ProbeHeat | None,
    ) -> bool:
        """Take the pile as it is now. `hot` has just shown heat above the level."""
        # A mistyped hand-held reading must not be the mark that the probes have to beat.
        own = [alarm.peak for _, alarm in probes if alarm.passed and not alarm.by_hand]
        peak = max(own or (alarm.peak for _, alarm in probes))
        # It falls when a reading is withdrawn.
        self.peak = min(self.peak, peak)
        if worse := peak >= self.peak + WORSE_BY or self.peak <= fire < peak:
            self.peak = peak
        spots = sum(alarm.passed for _, alarm in probes)
        if not self.spots:
            self.first_passed = now
        spreads = spots > self.spots and now != self.first_passed
        if spreads and abs(now - self.spread) >= SAME_SPREAD:
            worse, self.spread = True, now
        if worse or not spreads:
            self.spots = spots
        lost = {f"{p.node}/{alarm.doubt}" for p, alarm in probes if alarm.doubt and alarm.is_grave}
        worse |= any(abs(now - self.doubts.get(loss, -math.inf)) > SAME_LOSS for loss in lost)
        self.doubts.update(dict.fromkeys(lost, now))
        if hot and self.burning is not None:
            # An incident may stand open for months, acknowledged, for want of a lost probe.
            worse |= abs(now - self.burning) > max(SAME_LOSS, 2.5 * hot.wait)
        if hot or self.burning is None:
            self.burning = now
        # A wild reading, or a probe that burnt out, may have left a peak far above the pile.
        live = (p.fresh.value for p, alarm in probes if not (alarm.doubt or alarm.late))
        heat = max(filter(is_credible, live), default=math.inf)
        if hot and fire < heat < math.inf and abs(now - self.worsened) >= SAME_RISE:
            worse |= heat >= self.lowest + WORSE_BY
        self.lowest = heat if worse else min(self.lowest, heat)
        if worse:
            self.worsened = now
        return worse

    def shift(self, seconds: float) -> None:
        self.doubts = {loss: time + seconds for loss, time in self.doubts.items()}
        self.spread += seconds
        self.worsened += seconds
        self.burning = self.burning and self.burning + seconds

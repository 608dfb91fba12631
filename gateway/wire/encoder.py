"""The mote's side of the data packet: the reference that firmware must match byte for byte.

>>> from gateway.wire.probes import TEMPERATURE
>>> encoder = MoteEncoder(7, MoteSettings((TEMPERATURE,), period=300, max_wait=600))
>>> [[block.length for block in encoder.add([count])] for count in (6100, 6112, 6131)]
[[], [], [3]]
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.errors import MotewatchError
from gateway.wire.codec import CodedChannel, Mode, compress, must_be_exact
from gateway.wire.envelope import encode_message
from gateway.wire.messages import MAX_PAYLOAD, MAX_PROBES, MAX_SIGNED_BLOCK, Data, block_length
from gateway.wire.probes import COMPENSATED, DEFAULT_TOLERANCE, PORTS, TEMPERATURE, MoteProbe
from gateway.wire.signing import OPEN_KEY

_LONGEST = 65535
_WIDEST_TOLERANCE = 255


@dataclass(frozen=True)
class MoteSettings:
    probes: tuple[MoteProbe, ...]
    # Whole seconds between samples.
    period: int = 120
    # The longest that a sample may wait for its block to fill, in seconds.
    max_wait: int = 1800
    mode: Mode = Mode.BOUNDED
    # In counts, for the probes that should not use their kind's default.
    tolerances: Mapping[MoteProbe, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 0 < len({probe.name for probe in self.probes}) == len(self.probes) <= MAX_PROBES:
            raise MotewatchError(f"a mote takes 1 to {MAX_PROBES} probes, each on its own input")
        if not all(0 <= probe.port < (PORTS if probe.on_adc else 1) for probe in self.probes):
            raise MotewatchError(f"ADC ports run from 0 to {PORTS - 1}, and the SHT11 has none")
        if not (1 <= self.period <= _LONGEST and 0 <= self.max_wait <= _LONGEST):
            raise MotewatchError(f"the period is 1 to {_LONGEST} s, and the wait 0 to {_LONGEST} s")
        if not all(0 <= counts <= _WIDEST_TOLERANCE for counts in self.tolerances.values()):
            raise MotewatchError(f"a tolerance is 0 to {_WIDEST_TOLERANCE} counts")

    def tolerance_of(self, probe: MoteProbe) -> int:
        return self.tolerances.get(probe, DEFAULT_TOLERANCE[probe.kind])


class _Waiting(NamedTuple):
    counts: list[int]
    alarms: set[MoteProbe]


class MoteEncoder:
    """Takes one sample each period, and returns the blocks that fall due."""

    def __init__(
        self,
        origin: int,
        settings: MoteSettings,
        boot: int = 0,
        index: int = 0,
        era: int | None = None,
    ) -> None:
        """With an era the blocks are those of version 2, which have less room."""
        self.era = era
        self.origin = origin
        self.settings = settings
        self.boot = boot
        # The number that the next sample will have.
        self.index = index
        self._waiting: list[_Waiting] = []

    def add(self, counts: Sequence[int | None], alarms: Collection[MoteProbe] = ()) -> list[Data]:
        """`counts` follow the order of the probes; None is a failed read.

        Each block's age is that of this moment; add any time spent queueing before encoding it.
        """
        self.hold(counts)
        for probe in alarms:
            self.flag(probe)
        return self.flush() if alarms or self.is_full else []

    def hold(self, counts: Sequence[int | None]) -> None:
        """Take a sample, and leave it to the caller to `flush`."""
        clamped = [
            probe.full_scale if count is None else min(max(count, 0), probe.full_scale)
            for probe, count in zip(self.settings.probes, counts, strict=True)
        ]
        self._waiting.append(_Waiting(clamped, set()))
        self.index += 1

    def flag(self, probe: MoteProbe, samples_ago: int = 0) -> None:
        """A sample that has left passes its flag to the oldest that is waiting."""
        self._waiting[max(len(self._waiting) - 1 - samples_ago, 0)].alarms.add(probe)

    @property
    def is_full(self) -> bool:
        return len(self._waiting) >= self._full_length

    def flush(self) -> list[Data]:
        """Send what is waiting, as a mote does before it changes its settings."""
        alarmed = any(sample.alarms for sample in self._waiting)
        mode = Mode.LOSSLESS if alarmed else self.settings.mode
        blocks = []
        while self._waiting:
            block = self._block(len(self._waiting), mode)
            while not _fits(block):
                block = self._block((block.length + 1) // 2, mode)
            blocks.append(block)
            del self._waiting[: block.length]
        return blocks

    @property
    def _full_length(self) -> int:
        return block_length(self.settings.period, self.settings.max_wait)

    def _block(self, length: int, mode: Mode) -> Data:
        return Data(
            origin=self.origin,
            boot=self.boot,
            age=(len(self._waiting) - length) * self.settings.period,
            first_index=self.index - len(self._waiting),
            period=self.settings.period,
            length=length,
            full_length=self._full_length,
            mode=mode,
            channels=self._channels(self._waiting[:length], mode),
            era=self.era,
        )

    def _channels(self, samples: list[_Waiting], mode: Mode) -> tuple[CodedChannel, ...]:
        rows = (sample.counts for sample in samples)
        columns = dict(zip(self.settings.probes, zip(*rows, strict=True), strict=True))
        # A value is only exact if the temperature that compensates it is exact too.
        exact_temperature = any(
            probe.kind in COMPENSATED and must_be_exact(probe, counts)
            for probe, counts in columns.items()
        )
        channels = []
        for probe, counts in columns.items():
            exact = exact_temperature and probe == TEMPERATURE
            coded = compress(probe, counts, mode, 0 if exact else self.settings.tolerance_of(probe))
            alarms = sum(1 << i for i, sample in enumerate(samples) if probe in sample.alarms)
            channels.append(coded._replace(alarms=alarms))
        return tuple(channels)


def _fits(block: Data) -> bool:
    if block.era is None:
        return len(encode_message(block)) <= MAX_PAYLOAD
    return len(encode_message(block, OPEN_KEY)) <= MAX_SIGNED_BLOCK

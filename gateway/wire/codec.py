"""One channel's block of counts as Rice-coded Haar coefficients. See docs/packets.md."""

from collections.abc import Sequence
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from gateway.wire.coding import haar
from gateway.wire.coding.bits import BitReader, BitWriter, MalformedPayload
from gateway.wire.probes import DEFAULT_TOLERANCE, MoteProbe, read_probe, write_probe


class Mode(StrEnum):
    """The order is that of the numbers sent over the air."""

    APPROXIMATION = "approximation"
    BOUNDED = "bounded"
    LOSSLESS = "lossless"


MODES = tuple(Mode)
# Looking up a member of an enum is slow.
_APPROXIMATION, _BOUNDED, _LOSSLESS = MODES


class CodedChannel(NamedTuple):
    probe: MoteProbe
    # No recovered count is further than this from the true one.
    tolerance: int
    coefficients: tuple[int, ...]
    # Bit i is set if the mote's echo state network flagged sample i of the block.
    alarms: int = 0


def step_of(mode: Mode, tolerance: int) -> int:
    """How many counts one unit of a coefficient stands for."""
    return 2 * tolerance + 1 if mode is _BOUNDED else 1


def compress(probe: MoteProbe, counts: Sequence[int], mode: Mode, tolerance: int) -> CodedChannel:
    """Quantising comes first and the rest is reversible, so the tolerance is a guarantee."""
    if mode is _APPROXIMATION:
        means = haar.low_pass(counts)
        worst = max(abs(count - means[i // 2]) for i, count in enumerate(counts))
        return CodedChannel(probe, worst, tuple(haar.forward(means)))
    if mode is _LOSSLESS or must_be_exact(probe, counts):
        tolerance = 0
    step = step_of(mode, tolerance)
    levels = [(count + tolerance) // step for count in counts]
    return CodedChannel(probe, tolerance, tuple(haar.forward(levels)))


def must_be_exact(probe: MoteProbe, counts: Sequence[int]) -> bool:
    """Rounding would hide a probe that is stuck, or one that is at either end of its scale."""
    lowest, highest = min(counts), max(counts)
    return lowest == highest or lowest == 0 or highest == probe.full_scale


def expand(channel: CodedChannel, mode: Mode, count: int) -> list[int]:
    """Recover a block's counts."""
    levels = haar.inverse(channel.coefficients)
    step = step_of(mode, channel.tolerance)
    full_scale = channel.probe.full_scale
    lowest, highest = min(levels), max(levels)
    if lowest < 0 or highest > _highest_level(channel.probe, mode, channel.tolerance):
        raise MalformedPayload(f"its {channel.probe.name} counts are off the scale")
    if mode is _APPROXIMATION:
        return [levels[i // 2] for i in range(count)]
    if step == 1:
        return levels
    counts = [level * step for level in levels]
    if lowest > 0 and highest * step < full_scale:
        return counts
    # A rounded block never touched the ends of the scale, and must not seem to.
    return [min(max(rounded, 1), full_scale - 1) for rounded in counts]


def write_channel(writer: BitWriter, channel: CodedChannel, mode: Mode) -> None:
    probe, tolerance, (mean, *details), _ = channel
    write_probe(writer, probe)
    is_default = mode is _BOUNDED and tolerance == DEFAULT_TOLERANCE[probe.kind]
    if mode is _BOUNDED:
        writer.write(is_default, 1)
    if mode is not _LOSSLESS and not is_default:
        writer.write_gamma(tolerance)
    writer.write(mean, _highest_level(probe, mode, tolerance).bit_length())
    if details:
        _write_details(writer, details)


def read_channel(reader: BitReader, mode: Mode, count: int) -> CodedChannel:
    probe = read_probe(reader)
    if mode is _LOSSLESS:
        tolerance = 0
    elif mode is _BOUNDED and reader.read(1):
        tolerance = DEFAULT_TOLERANCE[probe.kind]
    else:
        tolerance = reader.read_gamma()
    if tolerance > probe.full_scale:
        raise MalformedPayload(f"its {probe.name} tolerance is wider than the scale")
    mean = reader.read(_highest_level(probe, mode, tolerance).bit_length())
    length = (count + 1) // 2 if mode is _APPROXIMATION else count
    details = _read_details(reader, length - 1) if length > 1 else []
    return CodedChannel(probe, tolerance, (mean, *details))


@lru_cache(maxsize=256)
def _highest_level(probe: MoteProbe, mode: Mode, tolerance: int) -> int:
    step = step_of(mode, tolerance)
    return (probe.full_scale + step // 2) // step


def _write_details(writer: BitWriter, details: list[int]) -> None:
    if not any(details):
        writer.write_rice(0, 1)
        return
    folded = [2 * detail if detail >= 0 else -2 * detail - 1 for detail in details]
    shift = _best_shift(folded)
    writer.write_rice(shift + 1, 1)
    for value in folded:
        writer.write_rice(value, shift)


def _best_shift(folded: list[int]) -> int:
    """Each step up costs a bit per value; stop when it no longer saves more than that."""
    shift = 0
    while sum(((value >> shift) + 1) >> 1 for value in folded) > len(folded):
        shift += 1
    return shift


def _read_details(reader: BitReader, length: int) -> list[int]:
    shift = reader.read_rice(1) - 1
    if shift < 0:
        return [0] * length
    return [~value >> 1 if value & 1 else value >> 1 for value in reader.read_rices(shift, length)]

"""Each way in which readings come, as a batch for `Pipeline.ingest`."""

from collections.abc import Iterable, Sequence

from gateway.config.labels import Labels
from gateway.sensors.samples import (
    BY_HAND,
    FILES,
    POSTS,
    Reading,
    ReadingOrigin,
    Sample,
    SampleBatch,
    SampleBlock,
)
from gateway.store.changes import POSTED, TABLE


def radio_block(block: SampleBlock, source: str) -> SampleBatch:
    origin = ReadingOrigin.IMPORTED if source == FILES else ReadingOrigin.LIVE
    return SampleBatch(source, origin, block)


def table_rows(samples: Sequence[Sample]) -> SampleBatch:
    return SampleBatch(FILES, ReadingOrigin.IMPORTED, samples, TABLE)


def posted(samples: Sequence[Sample], period: float | None = None) -> SampleBatch:
    return SampleBatch(POSTS, ReadingOrigin.LIVE, samples, POSTED, period)


def refused(samples: Sequence[Sample]) -> SampleBatch:
    """Posts that cannot be stored may still show a fire."""
    return SampleBatch(POSTS, ReadingOrigin.LIVE, samples, stored=True)


def imported(samples: Sequence[Sample]) -> SampleBatch:
    """What an import has stored."""
    return SampleBatch(FILES, ReadingOrigin.IMPORTED, samples, stored=True)


def hand_held(
    zone: str | None, node: str | None, channel: str, time: float, value: float
) -> SampleBatch:
    sample = Sample(time, node or "", (Reading(channel, value),))
    return SampleBatch(BY_HAND, ReadingOrigin.BY_HAND, [sample], zone=zone, stored=True)


def by_probe_key(
    samples: Sequence[Sample] | SampleBlock, labels: Labels
) -> Sequence[Sample] | SampleBlock:
    """From here on a reading's `channel` is its probe's key, which a rename does not change."""
    if not (renamed := labels.probes):
        return samples

    def keyed(node: str, readings: Iterable[Reading]) -> tuple[Reading, ...]:
        return tuple(r._replace(channel=labels.probe_key(node, r.channel)) for r in readings)

    if not isinstance(samples, SampleBlock):
        return [
            s._replace(readings=keyed(s.node, s.readings)) if s.node in renamed else s
            for s in samples
        ]
    if samples.node not in renamed:
        return samples
    return samples._replace(columns=[keyed(samples.node, column) for column in samples.columns])

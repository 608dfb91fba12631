"""The stored counts from which a readout may be learned."""

import numpy as np
from sqlalchemy import Connection

from gateway.detect.verdict import Flag
from gateway.motes.training import CountHistory
from gateway.store.readings import probe_rows
from gateway.wire.messages import MAX_BLOCK

# However long or short the period, this many readings are looked at.
_FEWEST, _MOST = 1000, 20_000


def clean_history(
    connection: Connection, node: str, channel: str, period: int, span: float
) -> CountHistory:
    """The newest good readings taken at `period`. Pair means would teach a rhythm of their own."""
    wanted = min(max(round(span / period), _FEWEST), _MOST)
    rows = probe_rows.newest_counts(connection, node, channel, wanted)
    good = [row[:2] for row in reversed(rows) if row.flag == Flag.GOOD and row.raw is not None]
    times = np.array([time for time, _ in good], dtype=float)
    counts = np.array([raw for _, raw in good], dtype=np.int64)
    since = (good[0][0] if good else 0) - MAX_BLOCK * period
    blocks = probe_rows.whole_blocks(connection, node, channel, period, since) if good else ()
    kept, coarsest = np.zeros(len(times), dtype=bool), 1
    for first, length, step in blocks:
        start, end = np.searchsorted(times, [first - 1e-3, first + (length - 0.5) * period])
        kept[start:end] = True
        coarsest = max(coarsest, step)
    follows = np.abs(np.diff(times[kept], prepend=-np.inf) - period) < period / 2
    return CountHistory(counts[kept], follows, coarsest)

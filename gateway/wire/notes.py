"""What a mote tells beside its readings: a self-test, clusters, outliers. See docs/packets.md."""

import struct
from enum import IntEnum
from typing import NamedTuple

from gateway.wire.bodies import split_platform
from gateway.wire.coding.bits import MalformedPayload
from gateway.wire.messages import Features, MoteFault, MoteNote
from gateway.wire.probes import TEMPERATURE, MoteProbe, probe_of

# In samples.
CLUSTER_WINDOW = 120
SPHERE_WINDOW = 64
_FAILED_READ = 0xFFFF
_SEVERAL = 0xFFFF
_CLUSTER_SCALE = 16
_SPHERE_SCALE = 8
_TEST = struct.Struct(">BHHHBB")
_OUTLIERS = struct.Struct(">HHB3sQ")


class NoteSubject(IntEnum):
    TEST = 0
    CLUSTERS = 1
    OUTLIERS = 2


class SelfTest(NamedTuple):
    faults: MoteFault
    battery_mv: int | None
    parent: int
    path_etx: int
    link_quality: int
    platform: str
    features: Features
    # None for a read that failed.
    counts: dict[MoteProbe, int | None]


class Cluster(NamedTuple):
    # None if it holds several nodes' vectors.
    node: int | None
    size: int
    centre: tuple[float, ...]


class Clusters(NamedTuple):
    """Here and in `Outliers` the unit is a count of 12 bits; see `full_count`."""

    probes: tuple[MoteProbe, ...]
    width: int
    clusters: tuple[Cluster, ...]


class Outliers(NamedTuple):
    probes: tuple[MoteProbe, ...]
    radius: float
    median_radius: float
    neighbours: int
    first_index: int
    # Counted from the window's first sample.
    outliers: tuple[int, ...]


def full_count(probe: MoteProbe, coordinate: float) -> int:
    """The in-network methods drop two of the temperature's 14 bits."""
    return round(4 * coordinate + 1.5 if probe == TEMPERATURE else coordinate)


def read_note(note: MoteNote) -> SelfTest | Clusters | Outliers:
    readers = {
        NoteSubject.TEST: _test,
        NoteSubject.CLUSTERS: _clusters,
        NoteSubject.OUTLIERS: _outliers,
    }
    if note.subject not in readers:
        raise MalformedPayload(f"subject {note.subject} is unknown; update Motewatch")
    try:
        return readers[NoteSubject(note.subject)](note.body)
    except struct.error:
        raise MalformedPayload("its note is the wrong length") from None


def _test(body: bytes) -> SelfTest | Clusters | Outliers:
    faults, battery, parent, etx, quality, platform = _TEST.unpack_from(body)
    counts = {
        probe_of(code): None if count == _FAILED_READ else count
        for code, count in struct.iter_unpack(">BH", body[_TEST.size :])
    }
    battery = None if battery == _FAILED_READ else battery
    return SelfTest(
        MoteFault(faults), battery, parent, etx, quality, *split_platform(platform), counts
    )


def _clusters(body: bytes) -> SelfTest | Clusters | Outliers:
    probes, rest = _inputs(body)
    (width,) = struct.unpack_from(">H", rest)
    clusters = tuple(
        Cluster(None if node == _SEVERAL else node, size, tuple(x / _CLUSTER_SCALE for x in centre))
        for node, size, *centre in struct.iter_unpack(f">{2 + len(probes)}H", rest[2:])
    )
    if not (width and clusters and all(cluster.size for cluster in clusters)):
        raise MalformedPayload("its clusters are missing, empty or of no width")
    return Clusters(probes, width, clusters)


def _outliers(body: bytes) -> SelfTest | Clusters | Outliers:
    probes, rest = _inputs(body)
    radius, median, neighbours, first, bits = _OUTLIERS.unpack(rest)
    outliers = tuple(i for i in range(SPHERE_WINDOW) if bits >> (SPHERE_WINDOW - 1 - i) & 1)
    radii = radius / _SPHERE_SCALE, median / _SPHERE_SCALE
    return Outliers(probes, *radii, neighbours, int.from_bytes(first), outliers)


def _inputs(body: bytes) -> tuple[tuple[MoteProbe, ...], bytes]:
    _, dimensions = struct.unpack_from("BB", body)
    probes = tuple(map(probe_of, struct.unpack_from(f"{dimensions}B", body, 2)))
    if not probes or len({probe.name for probe in probes}) < dimensions:
        raise MalformedPayload("its inputs are missing or repeated")
    return probes, body[2 + dimensions :]

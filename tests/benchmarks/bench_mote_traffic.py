"""The radio traffic of the in-network methods, against sending the readings themselves.

Twelve motes run the sensor's own logic on the host, in a tree of four hops, on a day of the Intel
lab's temperature and humidity. The radio loses nothing. Run `make -C firmware hosted` first.
"""

import csv
import gzip
import math
import os
from collections import Counter, defaultdict
from pathlib import Path

from gateway.wire.envelope import decode_message
from gateway.wire.messages import Data, MoteNote
from tests.firmware.motes import HUMIDITY, STEADY, TEMPERATURE, Sensor

DATA = Path(os.environ.get("MOTEWATCH_DATA", "../shared")) / "data" / "intel-lab-52-motes.csv.gz"
DAY, PERIOD, SAMPLES = "2004-03-05", 120, 720
PARENTS = {1: 0, 2: 1, 3: 1, 4: 2, 6: 2, 7: 3, 8: 3, 9: 4, 10: 4, 11: 7, 12: 7, 13: 8}
# A packet for each sample would have a header, a number, two counts, a tag and a check.
BARE_SAMPLE = 4 + 3 + 4 + 4 + 2


def intel_counts():
    """By node and sample. A gap repeats the sample before."""
    rows = defaultdict(dict)
    with gzip.open(DATA, "rt") as file:
        for row in csv.DictReader(file):
            time, values = row["time"], (row["air_temperature"], row["relative_humidity"])
            if time.startswith(DAY) and all(values):
                minute = 60 * int(time[11:13]) + int(time[14:16])
                rows[int(row["node"])].setdefault(60 * minute // PERIOD, tuple(map(float, values)))
    counts = {}
    for node in PARENTS:
        last, counts[node] = rows[node][min(rows[node])], []
        for number in range(SAMPLES):
            celsius, percent = last = rows[node].get(number, last)
            humidity = (0.0405 - math.sqrt(0.0405**2 - 11.2e-6 * (percent + 4))) / 5.6e-6
            counts[node].append(
                {TEMPERATURE: round(100 * celsius + 3960), HUMIDITY: round(humidity)}
            )
    return counts


def hops(node):
    return 0 if node == 0 else 1 + hops(PARENTS[node])


def traffic(method, counts):
    """Packets and payload bytes, once for each hop, by what they carry."""
    packets, sizes = Counter(), Counter()
    motes = {node: Sensor(node, f"air-{method}") for node in PARENTS}
    for node, mote in motes.items():
        mote.parent = PARENTS[node]

    def count(kind, payload, times=1):
        packets[kind] += times
        sizes[kind] += times * len(payload)

    for number in range(SAMPLES):
        # Children go first, so that a window reaches the top in the turn in which it ends.
        for node, mote in sorted(motes.items(), reverse=True):
            mote.counts = {**STEADY, **counts[node][number]}.get
            (mote if number else mote.power_on()).run(PERIOD if number else PERIOD - 1)
            for payload in [*mote.forwarded, *(payload for _, payload in mote.delivered)]:
                message = decode_message(payload)
                if isinstance(message, Data):
                    count("blocks", payload, hops(node))
                elif isinstance(message, MoteNote):
                    count(method, payload)
                    if mote.parent:
                        motes[mote.parent].forward(message.origin, payload)
            for payload in mote.broadcasts:
                count(method, payload)
                for other in motes.values():
                    if node == other.parent or mote.parent in (other.node, other.parent):
                        other.tell("neighbour", 0, payload)
            for sent in mote.forwarded, mote.delivered, mote.broadcasts:
                sent.clear()
    for mote in motes.values():
        mote.power_off()
    return {kind: (packets[kind], sizes[kind]) for kind in packets}


def main():
    counts = intel_counts()
    bare = SAMPLES * sum(map(hops, PARENTS))
    found = {"a packet for each sample": (bare, bare * BARE_SAMPLE)}
    for method in "clusters", "sphere":
        found |= traffic(method, counts)
    print(f"{'':<26}{'packets':>9}{'bytes':>9}   saved: packets, bytes")
    for kind, (packets, size) in found.items():
        saved = f"{1 - packets / bare:.1%}, {1 - size / (bare * BARE_SAMPLE):.1%}"
        print(f"{kind:<26}{packets:>9,}{size:>9,}   {saved}")


if __name__ == "__main__":
    main()

"""Bytes on the air for the trials' readings, in each mode.

Readings become the counts that an SHT11 or an EC-5 would give, and go through the mote's encoder
and the gateway's decoder. A channel's bytes include its name, tolerance, mean and Rice parameter.
"""

import csv
import gzip
import math
import os
import sys
from collections import Counter, defaultdict
from pathlib import Path

from gateway.sensors.calibration import Column, calibration_for
from gateway.simulate import counts
from gateway.wire.codec import Mode, write_channel
from gateway.wire.coding.bits import BitWriter
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.envelope import encode_message
from gateway.wire.motewatch import input_of, read_motewatch
from gateway.wire.probes import HUMIDITY, TEMPERATURE, MoteProbe, ProbeKind

TARGET_RATIO = 4.0
PROBES = {
    "air_temperature": TEMPERATURE,
    "relative_humidity": HUMIDITY,
    "soil_moisture": MoteProbe(ProbeKind.EC5),
}
BOUNDS = {"air_temperature": 0.1, "relative_humidity": 0.5, "soil_moisture": 0.5}
PERIODS = {
    "alpine-soil": 120,
    "greenhouse": 300,
    "lab-battery": 31,
    "lab-mixed": 31,
    "telosb-steam": 5,
}
FULL_BLOCKS = 65535


def load_counts(path):
    """The trial's channels, and each node's rows of counts. An empty cell is a failed read."""
    nodes = defaultdict(list)
    with gzip.open(path, "rt") as file:
        table = csv.DictReader(file)
        channels = [channel for channel in PROBES if channel in table.fieldnames]
        for row in table:
            nodes[row["node"]].append([to_count(channel, row) for channel in channels])
    return channels, list(nodes.values())


def to_count(channel, row):
    full_scale = PROBES[channel].full_scale
    if not row[channel]:
        return full_scale
    value = float(row[channel])
    if channel == "relative_humidity":
        count = counts.sht11_humidity(value, float(row["air_temperature"] or 25))
    else:
        count = counts.ec5(value) if channel == "soil_moisture" else counts.sht11_temperature(value)
    return min(max(count, 0), full_scale)


def encode(rows, settings):
    encoder = MoteEncoder(1, settings)
    return [block for row in rows for block in encoder.add(row)] + encoder.flush()


def values_of(columns):
    samples = calibration_for([column.input for column in columns], {}).apply(
        [column._replace(tolerance=0) for column in columns]
    )
    return [[reading.value for reading in sample] for sample in samples]


def error_between(true, recovered):
    if math.isnan(true) or math.isnan(recovered):
        return 0.0 if math.isnan(true) and math.isnan(recovered) else math.inf
    return abs(true - recovered)


def measure(channels, nodes, truths, settings):
    """Bits and worst error for each channel, and the bytes of whole payloads."""
    bits, worst, payload_bytes = Counter(), dict.fromkeys(channels, 0.0), 0
    for rows, truth in zip(nodes, truths, strict=True):
        recovered = []
        for block in encode(rows, settings):
            payload = encode_message(block)
            payload_bytes += len(payload)
            recovered += values_of(read_motewatch(payload).columns)
            for channel, coded in zip(channels, block.channels, strict=True):
                writer = BitWriter()
                write_channel(writer, coded, block.mode)
                bits[channel] += writer.length
        for true_row, row in zip(truth, recovered, strict=True):
            for channel, true, value in zip(channels, true_row, row, strict=True):
                worst[channel] = max(worst[channel], error_between(true, value))
    return bits, worst, payload_bytes


def report(trial, path):
    """Print one trial's rows, and return the targets that it misses."""
    channels, nodes = load_counts(path)
    probes = tuple(PROBES[channel] for channel in channels)
    inputs = [input_of(probe) for probe in probes]
    truths = [values_of(list(map(Column, inputs, zip(*rows, strict=True)))) for rows in nodes]
    samples = sum(map(len, nodes))
    runs = [(mode.value, mode, FULL_BLOCKS) for mode in Mode]
    if MoteSettings.max_wait < 15 * PERIODS[trial]:
        runs.append(("bounded, default wait", Mode.BOUNDED, MoteSettings.max_wait))
    misses = []
    for label, mode, wait in runs:
        settings = MoteSettings(probes, PERIODS[trial], wait, mode)
        bits, worst, payload_bytes = measure(channels, nodes, truths, settings)
        per_reading = payload_bytes / samples / len(channels)
        for channel in channels:
            ratio = 16 * samples / bits[channel]
            print(
                f"{trial:13} {label:22} {channel:18} {ratio:6.2f} {worst[channel]:8.3f}"
                f" {payload_bytes:9} {per_reading:8.2f}"
            )
            bound = {Mode.BOUNDED: BOUNDS[channel] + 1e-9, Mode.LOSSLESS: 0}.get(mode)
            if bound is not None and worst[channel] > bound:
                misses.append(f"{trial} {channel}: {label} errs by {worst[channel]:.3f}")
            if label == "bounded" and ratio < TARGET_RATIO:
                misses.append(f"{trial} {channel}: {ratio:.2f} times is under {TARGET_RATIO}")
    return misses


def main():
    folder = Path(os.environ.get("MOTEWATCH_DATA", "../shared")) / "trials"
    if not folder.is_dir():
        return f"{folder} is absent; set MOTEWATCH_DATA to the folder of reference data"
    print("ratio: 16-bit samples over coefficient bytes; payload: all channels, header and check")
    print(f"{'trial':13} {'mode':22} {'channel':18}  ratio    error   payload /reading")
    misses = [miss for trial in PERIODS for miss in report(trial, folder / f"{trial}.csv.gz")]
    return "\n".join(f"missed: {miss}" for miss in misses) or 0


if __name__ == "__main__":
    sys.exit(main())

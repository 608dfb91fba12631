"""Traffic for a real daemon, and what its process has used."""

import math
import os
import subprocess
import time
from functools import cache
from itertools import count
from pathlib import Path
from random import Random

from gateway.wire.codec import step_of
from gateway.wire.dialects import build_packet
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.envelope import encode_message
from gateway.wire.messages import AM_TYPE
from gateway.wire.packet import Dialect
from gateway.wire.probes import HUMIDITY, TEMPERATURE, MoteProbe, ProbeKind
from gateway.wire.stream import encode_packet
from tests.rig import COMMAND

# Bytes a second at 115,200 baud, with a start and a stop bit.
LINE = 11_520
PROBES = (TEMPERATURE, HUMIDITY, MoteProbe(ProbeKind.THERMOCOUPLE_K, 7))
_CYCLE = 1024


def frame(block):
    return encode_packet(build_packet(Dialect.TOS2, AM_TYPE, encode_message(block)))


class Crowd:
    """Motes with three probes. With one sample a second in each packet, they fill the line.

    Each stands at levels of its own, so that a cache gains no more than it would on a farm.
    """

    def __init__(self, samples_a_packet):
        random = Random(1)
        encoder = MoteEncoder(1, MoteSettings(PROBES, period=1, max_wait=samples_a_packet - 1))
        self.blocks = []
        for index in range(_CYCLE):
            swing = math.sin(math.tau * index / _CYCLE)
            counts = (6000 + 30 * swing, 1500 - 10 * swing, 2280 + 2 * swing)
            self.blocks += encoder.add([round(c + random.gauss(0, 2)) for c in counts])
        self.nodes = 320

    def frames(self):
        for cycle in count():
            for block in self.blocks:
                first = cycle * _CYCLE + block.first_index
                for node in range(1, self.nodes + 1):
                    yield frame(at_node(block, node)._replace(first_index=first))


@cache
def _shifts(node):
    """In counts: up to 5 °C of air, 15% of humidity and 15 °C of compost, either way."""
    random = Random(node)
    return [random.randint(-most, most) for most in (500, 450, 100)]


def at_node(block, node):
    channels = []
    for channel, shift in zip(block.channels, _shifts(node), strict=True):
        mean, *details = channel.coefficients
        mean += shift // step_of(block.mode, channel.tolerance)
        channels.append(channel._replace(coefficients=(mean, *details)))
    return block._replace(origin=node, channels=tuple(channels))


def saturate(port, frames, seconds, between=lambda: b""):
    """Write at the line's rate, as a USB adapter hands it over. Return the frames and bytes."""
    began, sent, size = time.monotonic(), 0, 0
    while (elapsed := time.monotonic() - began) < seconds:
        data = between()
        while size + len(data) < elapsed * LINE:
            data += next(frames)
            sent += 1
        port.write(data)
        size += len(data)
        time.sleep(0.016)
    return sent, size


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(process):
    """None once it has ended."""
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next((int(line.split()[1]) * 1024 / 1e6 for line in lines if "VmHWM" in line), None)


def await_end(process):
    """Its CPU seconds and its peak memory."""
    peak = 0
    while (now := peak_megabytes(process)) is not None:
        peak = now
        time.sleep(0.02)
    seconds = cpu_seconds(process)
    assert process.wait() == 0
    return seconds, peak


def measured(*words):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return await_end(subprocess.Popen([*COMMAND, *map(str, words)], **quiet))


def simulate(path, nodes, days, *words):
    measured("simulate", "--nodes", nodes, "--days", days, "--seed", 1, "--out", path, *words)
    return path

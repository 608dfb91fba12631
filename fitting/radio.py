"""Series as a gateway would get them from motes: as counts, in blocks, through the real codec."""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from fitting.series import Network, Node
from gateway.detect.methods.arrays import Floats
from gateway.sensors.calibration import Column, calibration_for
from gateway.sensors.quantities import quantity_of
from gateway.sensors.samples import Sample
from gateway.simulate import counts
from gateway.wire.codec import Mode, expand
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.motewatch import input_of
from gateway.wire.probes import COMPENSATED, HUMIDITY, TEMPERATURE, MoteProbe, ProbeKind

_KINDS = {
    "soil_moisture": ProbeKind.EC5,
    "soil_temperature": ProbeKind.THERMISTOR,
    "compost_temperature": ProbeKind.THERMOCOUPLE_K,
}
_ON_BOARD = {"air_temperature": TEMPERATURE, "relative_humidity": HUMIDITY}
# In °C: the air at a mote whose table has none.
_ROOM = 20.0
_LONGEST_PERIOD = 65535


@cache
def _thermistor_curve() -> tuple[Floats, Floats]:
    source, every = input_of(MoteProbe(ProbeKind.THERMISTOR)), range(20, 4076)
    (readings,) = calibration_for([source], {}).convert([Column(source, every)])
    values = np.array([reading.value for reading in readings])
    order = np.argsort(values)[: np.isfinite(values).sum()]
    return values[order], np.array(every, float)[order]


_TO_COUNT: dict[ProbeKind, Callable[[float, float], int]] = {
    ProbeKind.SHT11_TEMPERATURE: lambda value, _: counts.sht11_temperature(value),
    ProbeKind.SHT11_HUMIDITY: counts.sht11_humidity,
    ProbeKind.EC5: lambda value, _: counts.ec5(value),
    ProbeKind.THERMISTOR: lambda value, _: round(float(np.interp(value, *_thermistor_curve()))),
    ProbeKind.THERMOCOUPLE_K: counts.thermocouple_k,
}


def through_the_radio(network: Network, mode: Mode = Mode.BOUNDED) -> list[list[Sample]]:
    """Blocks in the order in which they become known, each with its last sample."""
    blocks = (block for name, node in network.nodes.items() for block in _blocks(name, node, mode))
    return sorted(filter(None, blocks), key=lambda block: block[-1][:2])


def _blocks(name: str, node: Node, mode: Mode) -> Iterator[list[Sample]]:
    probes = {
        channel: _ON_BOARD.get(channel) or MoteProbe(_KINDS[quantity_of(channel).name], port)
        for port, channel in enumerate(node.channels)
    }
    wired = list(probes.values())
    columns = [values.tolist() for values in node.channels.values()]
    air = np.nan_to_num(node.channels.get("air_temperature", node.times * np.nan), nan=_ROOM)
    if TEMPERATURE not in wired and any(probe.kind in COMPENSATED for probe in wired):
        wired.append(TEMPERATURE)
        columns.append(air.tolist())
    period = min(round(node.period), _LONGEST_PERIOD)
    encoder = MoteEncoder(1, MoteSettings(tuple(wired), period, mode=mode))
    sent, last = [], [0] * len(wired)
    before = [math.nan] * len(wired)
    for warmth, *row in zip(air.tolist(), *columns, strict=True):
        for place, (probe, value) in enumerate(zip(wired, row, strict=True)):
            # A value that repeats is a count that repeats, whatever the air does meanwhile.
            if value == value and value != before[place]:
                last[place] = _TO_COUNT[probe.kind](value, warmth)
        before = row
        sent += encoder.add(last)
    inputs = [input_of(probe) for probe in wired]
    calibration, times = calibration_for(inputs, {}), node.times.tolist()
    for block in [*sent, *encoder.flush()]:
        coded = [
            Column(source, expand(channel, block.mode, block.length), channel.tolerance)
            for source, channel in zip(inputs, block.channels, strict=True)
        ]
        samples = []
        for index, readings in enumerate(calibration.apply(coded), block.first_index):
            heard = tuple(
                reading._replace(channel=channel)
                for channel, reading, values in zip(probes, readings, columns, strict=False)
                if not math.isnan(values[index] + reading.value)
            )
            if heard:
                samples.append(Sample(times[index], name, heard))
        yield samples

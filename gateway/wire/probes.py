"""What a Motewatch mote can have attached, and how its packets name each input."""

from enum import IntEnum
from functools import cache
from typing import NamedTuple

from gateway.wire.coding.bits import BitReader, BitWriter, MalformedPayload

PORTS = 16


class ProbeKind(IntEnum):
    """The numbers are sent over the air."""

    SHT11_TEMPERATURE = 0
    SHT11_HUMIDITY = 1
    EC5 = 2
    THERMOCOUPLE_K = 3
    THERMISTOR = 4
    VOLTAGE = 5
    PRECISION_VOLTAGE = 6


# In counts. They keep temperatures within 0.1 °C, and humidity and moisture within 0.5 %.
# Humidity's holds where a count is worth most: in dry air at the SHT11's highest temperature.
# One count of a thermocouple is already 0.15 °C.
DEFAULT_TOLERANCE = {
    ProbeKind.SHT11_TEMPERATURE: 10,
    ProbeKind.SHT11_HUMIDITY: 10,
    ProbeKind.EC5: 6,
    ProbeKind.THERMOCOUPLE_K: 0,
    ProbeKind.THERMISTOR: 1,
    ProbeKind.VOLTAGE: 2,
    ProbeKind.PRECISION_VOLTAGE: 0,
}

# These are converted with the help of the SHT11's temperature.
COMPENSATED = frozenset({ProbeKind.SHT11_HUMIDITY, ProbeKind.THERMOCOUPLE_K})

_NAMES = {ProbeKind.SHT11_TEMPERATURE: "temperature", ProbeKind.SHT11_HUMIDITY: "humidity"}
_ON_ADC = frozenset(ProbeKind) - _NAMES.keys()
_FULL_SCALES = {ProbeKind.SHT11_TEMPERATURE: 16383}


class MoteProbe(NamedTuple):
    kind: ProbeKind
    # The ADC input. The SHT11 has none.
    port: int = 0

    @property
    def on_adc(self) -> bool:
        return self.kind in _ON_ADC

    @property
    def name(self) -> str:
        """The input's name in the configuration file."""
        return _NAMES.get(self.kind) or f"adc{self.port}"

    @property
    def label(self) -> str:
        """Such as "ec5 on adc0"."""
        kind = self.kind.name.lower()
        return f"{kind} on {self.name}" if self.on_adc else kind

    @property
    def code(self) -> int:
        """Kind and port in one byte, as statuses and commands have them."""
        return self.kind << 4 | self.port

    @property
    def full_scale(self) -> int:
        """The highest count, which a mote also sends for a read that failed."""
        return _FULL_SCALES.get(self.kind, 4095)


TEMPERATURE = MoteProbe(ProbeKind.SHT11_TEMPERATURE)
HUMIDITY = MoteProbe(ProbeKind.SHT11_HUMIDITY)


def write_probe(writer: BitWriter, probe: MoteProbe) -> None:
    writer.write_rice(probe.kind, 1)
    if probe.on_adc:
        writer.write(probe.port, 4)


def read_probe(reader: BitReader) -> MoteProbe:
    number = reader.read_rice(1)
    probe = probe_of(number << 4)
    return probe_of(number << 4 | reader.read(4)) if probe.kind in _ON_ADC else probe


def probe_labelled(label: str) -> MoteProbe:
    kind, _, port = label.partition(" on adc")
    return MoteProbe(ProbeKind[kind.upper()], int(port or 0))


@cache
def probe_of(code: int) -> MoteProbe:
    return MoteProbe(probe_kind(code >> 4), code & 15)


def probe_kind(number: int) -> ProbeKind:
    try:
        return ProbeKind(number)
    except ValueError:
        raise MalformedPayload(f"probe kind {number} is unknown; update Motewatch") from None

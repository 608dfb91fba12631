"""Packets from a mote whose one reading is the sample's own number."""

from gateway.wire.codec import Mode
from gateway.wire.dialects import build_packet
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.envelope import encode_message
from gateway.wire.messages import AM_TYPE
from gateway.wire.packet import Dialect
from gateway.wire.probes import MoteProbe, ProbeKind

START = 1_780_000_000.0


def packet_of(message):
    return build_packet(Dialect.TOS2, AM_TYPE, encode_message(message))


def block(first, length=4, period=60, boot=1, age=0.0, salt=0):
    settings = MoteSettings((MoteProbe(ProbeKind.VOLTAGE),), period, 65535, Mode.LOSSLESS)
    encoder = MoteEncoder(7, settings, boot, first)
    counts = [(number + salt) % 4096 for number in range(first, first + length)]
    (data,) = [data for count in counts for data in encoder.add([count])] + encoder.flush()
    return packet_of(data._replace(age=age))

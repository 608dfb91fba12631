"""A database in which node 7, with Motewatch's firmware, has been heard."""

from gateway.config import Config
from gateway.pipeline import Pipeline
from gateway.wire.codec import Mode
from gateway.wire.dialects import build_packet
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.envelope import encode_message
from gateway.wire.messages import AM_TYPE, Status
from gateway.wire.packet import Arrival, Dialect
from gateway.wire.probes import TEMPERATURE, MoteProbe, ProbeKind
from tests.rig import START

EC5 = MoteProbe(ProbeKind.EC5, 1)


def packet_of(message):
    return build_packet(Dialect.TOS2, AM_TYPE, encode_message(message))


def status_of(node=7, boot=1, uptime=0, period=600, readout=0):
    return Status(
        *(node, boot, 0.0, uptime, 2950, 0, 10, 100, "micaz", (0, 1, 0)),
        *(period, 1800, Mode.BOUNDED, readout),
        tolerances=((TEMPERATURE, 10), (EC5, 6)),
    )


class Farm:
    def __init__(self, database):
        self.now, self.period = START, 600
        self._pipeline = Pipeline(Config(), database)
        self._index = 0

    def hear(self, *messages):
        for message in messages:
            self.now += 1e-3
            self._pipeline.receive(Arrival(self.now, packet_of(message)))
        self._pipeline.commit()

    def report(self, **fields):
        self.now += 1
        self.hear(status_of(uptime=round(self.now - START), period=self.period, **fields))

    def sample(self, temperatures, mode=Mode.LOSSLESS):
        """The soil probe is unplugged throughout."""
        settings = MoteSettings((TEMPERATURE, EC5), self.period, 65535, mode)
        encoder = MoteEncoder(7, settings, 1, self._index)
        for count in temperatures:
            self.now += self.period
            for block in encoder.add([count, 0]):
                self._pipeline.receive(Arrival(self.now, packet_of(block)))
        self._index = encoder.index
        self.hear(*encoder.flush())

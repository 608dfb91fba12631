import re
from pathlib import Path
from random import Random

import pytest

from gateway.ingest.interpreter import Interpreter
from gateway.wire.codec import Mode
from gateway.wire.coding.bits import MalformedPayload
from gateway.wire.dialects import build_packet
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.envelope import decode_message, encode_message, seal
from gateway.wire.messages import AM_TYPE, MAX_PAYLOAD, Heartbeat, Status
from gateway.wire.packet import Dialect
from gateway.wire.probes import TEMPERATURE, MoteProbe, ProbeKind

EC5 = MoteProbe(ProbeKind.EC5, 1)
STATUS = Status(7, 3, 1.5, 86400, 2950, 4, 23, 91, "micaz", (1, 2, 3), 300, 1800, Mode.BOUNDED)
HEARTBEAT = Heartbeat(0, 2, 3600, 60, (1, 2, 3), 5, 6)


def describe(payload):
    return Interpreter().describe(build_packet(Dialect.TOS2, AM_TYPE, payload))


def test_the_worked_example_in_the_manual():
    page = (Path(__file__).parents[2] / "docs" / "packets.md").read_text()
    example = page[page.index("## Worked example") : page.index("## Compression")]
    payload = bytes.fromhex(re.search(r"```\n(.*?)```", example, re.S)[1])
    encoder = MoteEncoder(7, MoteSettings((TEMPERATURE, EC5), 300, 900), boot=3, index=1000)
    rows = [(6100, 900), (6130, 900), (6185, 900), (6170, 900)]
    (block,) = [block for row in rows for block in encoder.add(row)]
    assert encode_message(block._replace(age=2.5)) == payload

    bits = "".join(re.findall(r"^\| `([01 ]+)` \|", example, re.M)).replace(" ", "")
    assert bits == "".join(f"{byte:08b}" for byte in payload[13:-2])

    samples = describe(payload).samples
    assert [sample.time for sample in samples] == [-902.5, -602.5, -302.5, -2.5]
    assert [sample.readings[0].value for sample in samples] == [21.3, 21.72, 22.35, 22.14]
    assert samples[0].readings[1].value == pytest.approx(25.27, abs=0.005)


def test_a_status_with_eight_probes_fits_a_frame():
    status = STATUS._replace(tolerances=tuple((MoteProbe(ProbeKind.EC5, i), i) for i in range(8)))
    payload = encode_message(status)
    assert len(payload) <= MAX_PAYLOAD
    assert decode_message(payload) == status


def test_a_status_gives_battery_parent_and_settings():
    result = describe(encode_message(STATUS._replace(dropped_samples=9, tolerances=((EC5, 6),))))
    ((battery,),) = (sample.readings for sample in result.samples)
    assert (battery.channel, battery.value) == ("battery_voltage", pytest.approx(2.95))
    assert (result.node, result.parent, result.report_interval) == ("7", "4", 2100)
    wanted = {"firmware": "1.2.3", "path_etx": 2.3, "dropped_samples": 9, "tolerance_adc1": 6}
    assert wanted.items() <= result.details.items()


def test_a_heartbeat_belongs_to_no_node():
    result = describe(encode_message(HEARTBEAT))
    assert decode_message(encode_message(HEARTBEAT)) == HEARTBEAT
    assert (result.heartbeat, result.node, result.report_interval) == (True, None, 60)
    assert result.details["dropped_to_serial"] == 5


def test_foreign_payloads_of_our_am_type_give_no_readings():
    random = Random(0)
    payloads = [b"\x11" + random.randbytes(random.randrange(56)) for _ in range(20_000)]
    payloads += [bytes([fill]) * length for fill in range(256) for length in range(57)]
    assert not any(describe(payload).samples for payload in payloads)


def test_any_flipped_bit_is_noticed():
    number = int.from_bytes(payload := encode_message(STATUS))
    for bit in range(8 * len(payload)):
        assert decode_message((number ^ 1 << bit).to_bytes(len(payload))) is None


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("21 0007 01", "version 2"),
        ("18 0007 01", "kind 8"),
        ("12 0007 01 0000", "wrong length"),
        ("11 0007 01 000000 000000 0000 00 4400", "period"),
        ("11 0007 01 000000 000000 003C 00 40", "missing"),
        ("11 0007 01 000000 000000 003C FF 4400", "cut short"),
        ("11 0007 01 000000 000000 003C 00 C400", "mode 3"),
    ],
)
def test_our_own_packets_that_break_the_rules_say_why(content, problem):
    payload = seal(bytes.fromhex(content))
    with pytest.raises(MalformedPayload, match=problem):
        decode_message(payload)
    assert describe(payload).format == "malformed"

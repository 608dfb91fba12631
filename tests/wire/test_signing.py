"""Version 2 packets: their tags, and what they carry beyond version 1."""

import pytest

from gateway.wire import commands
from gateway.wire.coding.bits import MalformedPayload
from gateway.wire.coding.siphash import siphash
from gateway.wire.encoder import MoteEncoder, MoteSettings
from gateway.wire.envelope import decode_message, encode_message, seal
from gateway.wire.messages import CommandOutcome, Confirmation, Features, MoteFault, MoteNote
from gateway.wire.motewatch import read_motewatch
from gateway.wire.probes import TEMPERATURE
from gateway.wire.signing import OPEN_KEY, Protection, protection_of
from tests.motes.farm import status_of

# The authors' vectors: the key is the bytes 0 to 15, and the message the first so many bytes.
VECTORS = {
    0: "310e0edd47db6f72",
    1: "fd67dc93c539f874",
    2: "5a4fa9d909806c0d",
    3: "2d7efbd796666785",
    4: "b7877127e09427cf",
    15: "e545be4961ca29a1",
    63: "724506eb4c328a95",
}
KEY = bytes(range(16))
(BLOCK,) = MoteEncoder(7, MoteSettings((TEMPERATURE,), max_wait=0), 3, era=200).add([6000])


@pytest.mark.parametrize(("length", "expected"), VECTORS.items())
def test_the_published_vectors(length, expected):
    assert siphash(KEY, bytes(range(length))).hex() == expected


@pytest.mark.parametrize(
    "message",
    [
        BLOCK._replace(age=2.5),
        BLOCK._replace(age=40 * 86400.0, cuts=2),
        status_of()._replace(
            features=Features(True, False, "sphere"), faults=MoteFault(5), backlog=48
        ),
        Confirmation(7, 1, 9, CommandOutcome.STALE, 0, 2**31 + 5),
        MoteNote(7, 1, 2, b"body"),
    ],
)
def test_every_message_comes_back_and_any_change_spoils_its_tag(message):
    payload = encode_message(message, KEY)
    assert decode_message(payload) == message
    assert protection_of(payload, KEY) is Protection.PROTECTED
    for bit in range(8 * (len(payload) - 2)):
        changed = (int.from_bytes(payload[:-2]) ^ 1 << bit).to_bytes(len(payload) - 2)
        assert protection_of(seal(changed), KEY) is not Protection.PROTECTED


def test_what_a_packet_shows_of_its_sender():
    assert [
        protection_of(encode_message(BLOCK, key), KEY) for key in (None, OPEN_KEY, bytes(16))
    ] == [
        Protection.OLD_FIRMWARE,
        Protection.NO_KEY,
        Protection.OTHER_KEY,
    ]


def test_a_block_has_one_receipt_however_it_comes():
    ways = BLOCK, BLOCK._replace(age=99.0), BLOCK._replace(age=9e5, cuts=1)
    others = BLOCK._replace(era=201), BLOCK._replace(first_index=1), BLOCK._replace(origin=8)
    receipts = [commands.receipt_for(encode_message(each, KEY), KEY) for each in (*ways, *others)]
    assert len(set(receipts[:3])) == 1 and len(set(receipts)) == 4


@pytest.mark.parametrize(
    ("subject", "body", "problem"),
    [
        (9, "00", "subject 9"),
        (0, "00 0b", "wrong length"),
        (1, "00 00 0040", "missing or repeated"),
        (1, "00 01 00 0040 0007 0000 1234", "empty"),
        (1, "00 01 00 0000 0007 0001 1234", "no width"),
        (2, "00 01 00 1234", "wrong length"),
    ],
)
def test_a_note_that_cannot_be_read_is_malformed(subject, body, problem):
    with pytest.raises(MalformedPayload, match=problem):
        read_motewatch(encode_message(MoteNote(7, 1, subject, bytes.fromhex(body)), KEY))

"""What goes round a message's body: a header, in version 2 a tag, and the check."""

import struct
from binascii import crc_hqx

from gateway.wire.bodies import DECODERS, decode_age, encode_body, extend
from gateway.wire.coding.bits import MalformedPayload
from gateway.wire.messages import VERSION, Message, MessageKind
from gateway.wire.signing import MOTE_TAG_SIZE, SIGNED_VERSION, tagged

_CHECK_SEED = 0x4D57
_CHECK_SIZE = 2
_AGE = slice(4, 7)
# Version and kind, origin, boot count.
_HEADER = struct.Struct(">BHB")


def encode_message(message: Message, key: bytes | None = None) -> bytes:
    """With a key it is of version 2, and signed.

    A data payload may come out longer than MAX_PAYLOAD; `MoteEncoder` then splits the block.
    """
    kind, body = encode_body(message)
    if key is None:
        return seal(encode_header(kind, message.origin, message.boot) + body)
    kind, body = extend(message, kind, body)
    header = encode_header(kind, message.origin, message.boot, SIGNED_VERSION)
    return seal(tagged(header + body, key, MOTE_TAG_SIZE))


def encode_header(kind: int, node: int, boot: int, version: int = VERSION) -> bytes:
    return _HEADER.pack(version << 4 | kind, node, boot % 256)


def decode_header(payload: bytes) -> tuple[int, int, int] | None:
    """Kind, origin and boot count, if the payload is ours and of a known version."""
    if not _is_ours(payload) or payload[0] >> 4 not in (VERSION, SIGNED_VERSION):
        return None
    tag, origin, boot = _HEADER.unpack_from(payload)
    return tag & 15, origin, boot


def age_of(payload: bytes) -> float:
    """Of a block that has not come from the log."""
    return decode_age(payload[_AGE])


def as_queued(payload: bytes) -> bytes:
    """A signed block as its mote keeps it, whether it has come from the log or not."""
    end = -_CHECK_SIZE - MOTE_TAG_SIZE - (payload[0] & 15 == MessageKind.LOGGED_DATA)
    header = bytes([SIGNED_VERSION << 4 | MessageKind.DATA]) + payload[1 : _HEADER.size]
    return header + bytes(3) + payload[_AGE.stop : end]


def check_of(content: bytes) -> int:
    return crc_hqx(content, _CHECK_SEED)


def seal(content: bytes) -> bytes:
    """Append the check that tells our payloads from others of the same AM type."""
    return content + check_of(content).to_bytes(_CHECK_SIZE)


def decode_message(payload: bytes) -> Message | None:
    """None if the payload is not ours. Raises MalformedPayload if it is, but cannot be read."""
    if not _is_ours(payload):
        return None
    tag, origin, boot = _HEADER.unpack_from(payload)
    version, kind = divmod(tag, 16)
    decoders, body = DECODERS.get(version, {}), payload[_HEADER.size : -_CHECK_SIZE]
    if kind not in decoders:
        raise MalformedPayload(f"version {version}, kind {kind} is unknown; update Motewatch")
    if version == SIGNED_VERSION and len(body := body[:-MOTE_TAG_SIZE]) < 2:
        raise MalformedPayload(f"its {len(payload)} bytes are too few for version {version}")
    try:
        return decoders[kind](origin, boot, body)
    except struct.error:
        raise MalformedPayload(f"its {len(payload)} bytes are the wrong length") from None


def fingerprint(payload: bytes) -> bytes:
    """The bytes of a data or status payload that stay the same when it is sent again later."""
    if payload[0] >> 4 != SIGNED_VERSION:
        return payload[: _AGE.start] + payload[_AGE.stop : -_CHECK_SIZE]
    return payload[:-_CHECK_SIZE] if payload[0] & 15 == MessageKind.STATUS else as_queued(payload)


def _is_ours(payload: bytes) -> bool:
    return len(payload) >= _HEADER.size + _CHECK_SIZE and not check_of(payload)

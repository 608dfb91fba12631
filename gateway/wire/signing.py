"""The tags of version 2 packets, and what they show of the sender. See docs/packets.md."""

from enum import StrEnum
from functools import lru_cache
from hmac import compare_digest

from gateway.wire.coding.siphash import siphash

SIGNED_VERSION = 2
MOTE_TAG_SIZE = 4
GATEWAY_TAG_SIZE = 6
# What a mote signs with until `motewatch flash` gives it the farm's.
OPEN_KEY = b"motewatch-no-key"
_CHECK_SIZE = 2


class Protection(StrEnum):
    """As a node's status shows it."""

    PROTECTED = "protected"
    OLD_FIRMWARE = "unprotected: its firmware is older than 0.2"
    NO_KEY = "unprotected: it was flashed without a key"
    OTHER_KEY = "unprotected: it has a key that this gateway lacks"


def tagged(content: bytes, key: bytes, size: int) -> bytes:
    return content + siphash(key, content)[:size]


@lru_cache(maxsize=4)
def name_of(key: bytes) -> str:
    """Tells one key from another, and gives nothing of it away. No packet begins with this text."""
    return siphash(key, b"name").hex()


def is_tagged(payload: bytes) -> bool:
    return payload[0] >> 4 == SIGNED_VERSION


def is_signed(payload: bytes, key: bytes, size: int = MOTE_TAG_SIZE) -> bool:
    """The payload ends with its check, which is taken to be right."""
    signed = payload[:-_CHECK_SIZE]
    return compare_digest(tagged(signed[:-size], key, size), signed)


def protection_of(payload: bytes, farm_key: bytes | None) -> Protection:
    """Of an intact packet from a mote."""
    if not is_tagged(payload):
        return Protection.OLD_FIRMWARE
    if farm_key and is_signed(payload, farm_key):
        return Protection.PROTECTED
    return Protection.NO_KEY if is_signed(payload, OPEN_KEY) else Protection.OTHER_KEY


def key_for(protection: Protection, farm_key: bytes | None) -> bytes | None:
    """The key that such a mote heeds, if the gateway has it."""
    return {Protection.PROTECTED: farm_key, Protection.NO_KEY: OPEN_KEY}.get(protection)

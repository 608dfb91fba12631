"""SipHash-2-4 (Aumasson and Bernstein 2012), a keyed hash that is small enough for a mote.

>>> siphash(bytes(range(16)), bytes(range(15)))[::-1].hex()
'a129ca6149be45e5'
"""

import struct

KEY_SIZE = 16

_MASK = (1 << 64) - 1
_CONSTANTS = struct.unpack(">4Q", b"somepseudorandomlygeneratedbytes")


def siphash(key: bytes, message: bytes) -> bytes:
    k0, k1 = struct.unpack("<2Q", key)
    c0, c1, c2, c3 = _CONSTANTS
    v0, v1, v2, v3 = c0 ^ k0, c1 ^ k1, c2 ^ k0, c3 ^ k1
    padded = message + bytes(7 - len(message) % 8) + bytes([len(message) % 256])
    for (word,) in struct.iter_unpack("<Q", padded):
        v0, v1, v2, v3 = _rounds(v0, v1, v2, v3 ^ word, 2)
        v0 ^= word
    v0, v1, v2, v3 = _rounds(v0, v1, v2 ^ 0xFF, v3, 4)
    return struct.pack("<Q", v0 ^ v1 ^ v2 ^ v3)


def _rounds(v0: int, v1: int, v2: int, v3: int, count: int) -> tuple[int, int, int, int]:
    for _ in range(count):
        v0 = v0 + v1 & _MASK
        v1 = (v1 << 13 & _MASK | v1 >> 51) ^ v0
        v2 = v2 + v3 & _MASK
        v3 = (v3 << 16 & _MASK | v3 >> 48) ^ v2
        v0 = (v0 << 32 | v0 >> 32) + v3 & _MASK
        v3 = (v3 << 21 & _MASK | v3 >> 43) ^ v0
        v2 = v2 + v1 & _MASK
        v1 = (v1 << 17 & _MASK | v1 >> 47) ^ v2
        v2 = v2 << 32 & _MASK | v2 >> 32
    return v0, v1, v2, v3

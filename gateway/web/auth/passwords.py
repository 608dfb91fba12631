"""Hashing the console's password, and limiting attempts at it."""

import hashlib
import hmac
import secrets
import threading
import time
import unicodedata
from collections import deque

from gateway.clock.times import MINUTE, Clock
from gateway.errors import MotewatchError
from gateway.web.failures import TooManyAttemptsError

SHORTEST, LONGEST = 8, 256
WINDOW = 5 * MINUTE
# Wrong passwords within the window: from one address, and from all together.
MOST_FROM_ONE, MOST_FROM_ALL = 5, 50

# 16 MiB a hash, which a Raspberry Pi can spare.
_COST = (2**14, 8, 5)


def hash_password(password: str) -> str:
    if not SHORTEST <= len(password) <= LONGEST:
        raise MotewatchError(f"a password has {SHORTEST} to {LONGEST} characters")
    salt = secrets.token_bytes(16)
    return "$".join(["scrypt", *map(str, _COST), salt.hex(), _scrypt(password, salt, *_COST)])


def is_password(password: str, hashed: str) -> bool:
    _, n, r, p, salt, wanted = hashed.split("$")
    found = _scrypt(password, bytes.fromhex(salt), int(n), int(r), int(p))
    return hmac.compare_digest(found, wanted)


def _scrypt(password: str, salt: bytes, n: int, r: int, p: int) -> str:
    return hashlib.scrypt(_encoded(password), salt=salt, n=n, r=r, p=p, dklen=32).hex()


def _encoded(password: str) -> bytes:
    # A phone and a terminal may spell one accented letter differently.
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


class LoginRateLimiter:
    """Checks one password at a time, so that attempts in parallel cannot outrun the limit."""

    def __init__(self, clock: Clock = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._failures: deque[tuple[float, str]] = deque()
        self._key = secrets.token_bytes(32)
        # A program sends the password with every request, and scrypt is slow on purpose.
        self._last_right = b""

    def admits(self, client: str, password: str, hashed: str) -> bool:
        with self._lock:
            self._check_attempts(client)
            digest = hmac.digest(self._key, hashed.encode() + _encoded(password), "sha256")
            if hmac.compare_digest(digest, self._last_right) or is_password(password, hashed):
                self._last_right = digest
                return True
            self._failures.append((self._clock(), client))
            return False

    def _check_attempts(self, client: str) -> None:
        now = self._clock()
        while self._failures and self._failures[0][0] <= now - WINDOW:
            self._failures.popleft()
        own = [when for when, who in self._failures if who == client]
        if len(own) >= MOST_FROM_ONE:
            raise TooManyAttemptsError(own[0] + WINDOW - now)
        if len(self._failures) >= MOST_FROM_ALL:
            raise TooManyAttemptsError(self._failures[0][0] + WINDOW - now)

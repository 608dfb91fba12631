"""Checks on the names and notes that the operator types."""

import unicodedata
from collections.abc import Iterable

from pydantic import TypeAdapter

from gateway.config.fields import Label
from gateway.errors import MotewatchError

LONGEST_NAME = 80
# Overrides of the writing direction, with which a name could disguise the text around it.
_REORDERING = {*map(chr, range(0x202A, 0x202F)), *map(chr, range(0x2066, 0x206A))}
_LABEL = TypeAdapter[str](Label)


def checked_text(what: str, text: str, longest: int = LONGEST_NAME, *, allowed: str = "") -> str:
    """Trim what the operator typed, and refuse it if it is too long or is not plain text."""
    text = text.strip()
    if len(text) > longest:
        raise MotewatchError(f"{what} may have {longest} characters at most; shorten it")
    for character in text:
        control = unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        if (control or character in _REORDERING) and character not in allowed:
            raise MotewatchError(
                f"{what} holds the control character U+{ord(character):04X}; remove it"
            )
    return text


def checked_name(what: str, text: str) -> str:
    """Spelt as the configuration's names are, so that two which look the same are the same."""
    return _LABEL.validate_python(checked_text(what, text))


def spelt_as(known: Iterable[str], name: str) -> str:
    """So that "north pile" is no second zone beside "North pile"."""
    alike = sorted(other for other in known if other.casefold() == name.casefold())
    return alike[0] if alike and name not in alike else name

"""An urgent incident in one SMS, with its advice.

An SMS holds 160 characters of the GSM alphabet. One character outside it, such as "°", makes the
whole message UCS-2, which holds 70. So wordings are tried from the fullest to the tersest.
"""

import unicodedata
from collections.abc import Iterator
from datetime import datetime
from itertools import product
from typing import NamedTuple

from gateway.detect.statements import Duration, Measured, Part, Statement
from gateway.detect.verdict import Kind
from gateway.incidents.book import Incident
from gateway.incidents.wording import mend_for
from gateway.notify.messages import URGENT, FailoverReason, MessageRenderer

SMS_LENGTH = 160
_UCS2_LENGTH = 70
# 3GPP TS 23.038. Those of the extension table take two places each.
_GSM = frozenset(
    "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?"
    "¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà"
)
_GSM_EXTENSION = frozenset("^{}\\[~]|€")
_LOOK_ALIKES = str.maketrans("\u2018\u2019“”\u2013—łŁđĐ\u0131", "''\"\"--lLdDi", "°")
# A name is shortened to these lengths in turn.
_NAME_LENGTHS = (60, 40, 24, 12, 6)

_FIRE_ADVICE = (
    "Keep off it. If it smokes or will not cool, call the fire service before opening it.",
    "If it smokes, call the fire service before opening it.",
    "Smoke? Call fire service first.",
)
_TURN_IT = ("Turn the hot part and water it as you open it.", "Turn and water it.")
# By the code of a statement in the summary: what has happened, and the advice.
_WORDINGS = {
    "base.lost": ("base station lost", "No pile is watched. Check its power and cable."),
    "base.silent": ("base station silent", "No pile is watched. Check its power and cable."),
    "store.failing": ("cannot store readings", "Check the disk, or the database's server."),
    "store.damaged": ("database damaged", "Monitoring goes on in a new one. Check the disk."),
    "store.salvaged": ("database displaced", "Check the console's names, limits and batches."),
    "battery.empty": ("battery empty", "Replace it now."),
    "battery.analogue": ("battery too low", "Replace it now."),
    "probe.flat_battery": ("probe fault, battery flat", "Replace the battery."),
}


class _Gist(NamedTuple):
    """Each has its fullest wording first."""

    what: tuple[str, ...]
    advice: tuple[str, ...]


def fits_one_sms(text: str, room: int = SMS_LENGTH) -> bool:
    if _is_gsm(text):
        return len(text) + sum(letter in _GSM_EXTENSION for letter in text) <= min(room, SMS_LENGTH)
    return len(text.encode("utf-16-le")) // 2 <= min(room, _UCS2_LENGTH)


def short_wording(
    incident: Incident,
    time: float,
    renderer: MessageRenderer,
    failure: FailoverReason | None = None,
    room: int = SMS_LENGTH,
) -> str:
    """To fit, it gives up the time, then the fuller advice, the reason, and part of the name."""
    gist, place = _gist(incident, renderer), _plain(renderer.place(incident))
    stamp = datetime.fromtimestamp(time, renderer.zone).strftime("%d %b %H:%M").lstrip("0")
    references = (f"({stamp}, incident {incident.id})", f"(incident {incident.id})")
    names = dict.fromkeys(_shortened(place, length) for length in _NAME_LENGTHS)
    # Clear advice matters more than the end of a long name, so the tersest is the last resort.
    tiers = (gist.advice[:-1], references), (gist.advice[-1:], (f"#{incident.id}",))
    for advices, ends in tiers:
        for name, what, reason, advice, end in product(
            names, gist.what, _reasons(failure), advices, ends
        ):
            text = f"{URGENT}{name}: {what}. {advice} {reason}{end}"
            if fits_one_sms(text, room):
                return text
    return f"{URGENT}{gist.what[-1].capitalize()}. {gist.advice[-1]} #{incident.id}"


def _reasons(failure: FailoverReason | None) -> list[str]:
    if failure is None:
        return [""]
    target = _shortened(_plain(failure.target), 20)
    # What follows the cause is advice on mending it.
    cause = _plain(failure.cause.partition(";")[0].partition(" (")[0])
    missed = f"{target} not reached"
    return [f"{missed}: {cause}. ", f"{missed}. ", "Passed on. ", ""]


def _gist(incident: Incident, renderer: MessageRenderer) -> _Gist:
    statements = list(_statements(incident.summary))
    codes = [statement.code for statement in statements]

    def measured(*keys: str) -> list[Measured]:
        parts = (statement.values.get(key) for statement in statements for key in keys)
        return [part for part in parts if isinstance(part, Measured)]

    def words(reading: Measured) -> str:
        return _plain(reading.words(renderer.unit, "").replace(" °", ""))

    if incident.is_overheating:
        mild = "heat.danger" not in codes and {"heat.near", "heat.ceiling"} & set(codes)
        advice = _TURN_IT if mild else _FIRE_ADVICE
        if not (readings := measured("value", "peak")):
            return _Gist(("overheating",), advice)
        hottest = max(readings, key=lambda reading: reading.value)
        verb = "at" if hottest in measured("value") else "reached"
        heat = words(hottest)
        for values in (statement.values for statement in statements):
            if values.get("peak") is hottest and isinstance(ago := values.get("ago"), Duration):
                heat += f" {ago.words(renderer.unit, '')} ago"
        what = "may be a pile" if "heat.presumed" in codes else "overheating"
        return _Gist((f"{what}, {verb} {heat}", heat), advice)
    headline = incident.headline
    what, mend = next((_WORDINGS[code] for code in codes if code in _WORDINGS), (headline, ""))
    whats: tuple[str, ...] = (what,)
    if incident.kind is Kind.LIMIT and (limits := measured("limit")):
        side = next(each.values["side"] for each in statements if "side" in each.values)
        value = words(measured("value")[0])
        whats = (f"{value}, {side} your limit of {words(limits[0])}", f"{value}, past its limit")
        mend = "Go and check it."
    mend = mend or mend_for(incident.kind, None) or "See the console."
    return _Gist(whats, (mend, "Check it."))


def _statements(part: Part) -> Iterator[Statement]:
    if isinstance(part, Statement):
        yield part
        part = tuple(part.values.values())
    if isinstance(part, tuple):
        for each in part:
            yield from _statements(each)


def _is_gsm(text: str) -> bool:
    return all(letter in _GSM or letter in _GSM_EXTENSION for letter in text)


def _plain(text: str) -> str:
    """In the GSM alphabet, if dropping accents and ornaments is enough for that."""

    def plain(letter: str) -> str:
        parts = letter if _is_gsm(letter) else unicodedata.normalize("NFKD", letter)
        return "".join(p for p in parts if _is_gsm(p) or p.isalnum())

    folded = " ".join("".join(map(plain, text.translate(_LOOK_ALIKES))).split())
    return folded if folded and _is_gsm(folded) else text


def _shortened(name: str, length: int) -> str:
    """From the middle, since names often differ only in a number at the end."""
    if len(name) <= length:
        return name
    tail = (length - 2) // 2
    return f"{name[: length - 2 - tail].rstrip()}..{name[-tail:].lstrip()}"

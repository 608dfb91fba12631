"""Fits a message into a service's length, keeping what matters most."""

import re

_LEFT_OUT = re.compile(r"And (\d+) more; see the console\.")
_INCIDENT = re.compile(r"incident \d+\)")


def shorten(body: str, longest: int) -> str:
    """Whole lines go first, from the end; what leads a message is the gravest."""
    if len(body) <= longest:
        return body
    lines, rest = body.split("\n"), 0
    if len(lines) > 1 and (earlier := _LEFT_OUT.fullmatch(lines[-1])):
        lines, rest = lines[:-1], int(earlier[1])
    room, kept = longest - len("\nAnd 99999 more; see the console."), 1
    size = len(lines[0])
    while kept < len(lines) and (size := size + len(lines[kept]) + 1) <= room:
        kept += 1
    if (rest := rest + len(lines) - kept) and len(lines[0]) <= room:
        return "\n".join([*lines[:kept], f"And {rest} more; see the console."])
    numbers = _INCIDENT.findall(lines[0])
    end = f"… ({numbers[-1]}" if numbers and longest >= 80 else "…"
    return lines[0][: max(longest - len(end), 0)].rstrip() + end

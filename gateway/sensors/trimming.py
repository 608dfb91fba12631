"""Trims an input so that it agrees with a trusted instrument at one point or two."""

from collections.abc import Sequence

from gateway.errors import MotewatchError
from gateway.sensors.inputs import InputSettings
from gateway.sensors.quantities import Quantity

# In the probe's accuracies. Between nearer points, noise would decide the slope.
_LEAST_SPREAD = 5
_MOST_SHIFT = 20
_MOST_GAIN = 2.0


def trimmed(
    settings: InputSettings, quantity: Quantity, points: Sequence[tuple[float, float]]
) -> InputSettings:
    """Each point is what the probe shows under these settings, and the true value.

    >>> from gateway.sensors.quantities import STANDARD
    >>> fit = trimmed(InputSettings(), STANDARD["compost_temperature"], [(2, 0), (52, 55)])
    >>> fit.scale, fit.offset
    (1.1, -2.2)
    """
    (shown, true), gain = points[0], 1.0
    if not all(quantity.lowest <= value <= quantity.highest for _, value in points):
        raise MotewatchError(f"that is not a possible {quantity.label}; check the number")
    if quantity.accuracy and any(abs(a - b) > _MOST_SHIFT * quantity.accuracy for a, b in points):
        raise MotewatchError(
            "the probe is too far from that for a calibration; "
            "check the number and its unit, the kind of probe, and its cable"
        )
    if len(points) > 1:
        spread = points[1][0] - shown
        if abs(spread) <= _LEAST_SPREAD * quantity.accuracy:
            raise MotewatchError("the two readings are too close together; use one of them alone")
        gain = (points[1][1] - true) / spread
        if (quantity.accuracy and not 1 / _MOST_GAIN <= gain <= _MOST_GAIN) or gain == 0:
            raise MotewatchError(
                "the two readings do not fit this probe; check that none is swapped"
            )
    scale, offset = settings.scale * gain, (settings.offset - shown) * gain + true
    return settings.model_copy(update={"scale": float(f"{scale:.9g}"), "offset": round(offset, 6)})


def without_trim(settings: InputSettings) -> InputSettings:
    scale, offset = settings.untrimmed or (1.0, 0.0)
    return settings.model_copy(update={"scale": scale, "offset": offset, "untrimmed": None})


def as_a_trim(before: InputSettings, after: InputSettings) -> InputSettings:
    """Remember what a change of scale or offset started from, if it is the same probe."""
    first = before.untrimmed or (before.scale, before.offset)
    is_trimmed = after.sensor == before.sensor and (after.scale, after.offset) != first
    return after.model_copy(update={"untrimmed": first if is_trimmed else None})

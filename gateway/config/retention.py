"""The `[retention]` table of the configuration file."""

from pydantic import field_validator

from gateway.clock.times import DAY
from gateway.config.fields import Interval, SettingsTable

# The detector catches up from this much after a crash.
SHORTEST = 7 * DAY


class RetentionSettings(SettingsTable):
    # None keeps them for ever.
    readings: Interval = None
    # Left out, it follows `readings`.
    packets: Interval = None

    @field_validator("readings", "packets")
    @classmethod
    def _long_enough(cls, seconds: float | None) -> float | None:
        if seconds is not None and seconds < SHORTEST:
            raise ValueError('keep at least 7 days, and give the unit, as in "365d"')
        return seconds

    @property
    def packets_kept(self) -> float | None:
        return self.packets if "packets" in self.model_fields_set else self.readings

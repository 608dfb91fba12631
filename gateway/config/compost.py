"""The `[compost]` table of the configuration file."""

from typing import Self

from pydantic import Field, FiniteFloat, model_validator

from gateway.clock.times import DAY, HOUR
from gateway.config.fields import Duration, SettingsTable
from gateway.errors import MotewatchError
from gateway.sensors.roles import ProbeRole

# 170 °F, as in 7 CFR 205.203. Rounded to 77 °C, it would pass what that rule does not.
USUAL_CEILING = 76.666666
# A jump this long before a batch still weighs on it; a large one, this much longer.
LEAD_IN, LONG_MEMORY = 3 * DAY, 60 * DAY


class Rule(SettingsTable):
    """What a batch must achieve. Temperatures are in °C."""

    temperature: FiniteFloat = Field(55.0, gt=0, le=100)
    days: FiniteFloat = Field(3.0, gt=0, le=365)
    # Whether cooling starts the count again. Turning cools a windrow, so its days add up.
    consecutive: bool = True
    turnings: int = Field(0, ge=0, le=100)
    ceiling: FiniteFloat | None = Field(None, le=150)
    # With fewer probes than this showing the heat, the time is a gap.
    least_probes: int = Field(1, ge=1, le=100)
    # A shorter gap only pauses a consecutive count; a longer one starts it again.
    longest_gap: Duration = 2 * HOUR

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.ceiling is not None and self.ceiling <= self.temperature:
            raise ValueError("no batch could pass; put the ceiling above the temperature")
        return self


PRESETS = {"vessel": Rule(), "windrow": Rule(days=15, consecutive=False, turnings=5)}
PRESETS |= {
    f"organic-{name}": rule.model_copy(update={"ceiling": USUAL_CEILING})
    for name, rule in PRESETS.items()
}


class CompostSettings(SettingsTable):
    channel: str = "compost_temperature"
    # Above this, any compost probe raises an urgent alarm, and no batch counts the time.
    overheating: FiniteFloat = Field(80.0, gt=0)
    rules: dict[str, Rule] = Field(default_factory=dict)
    # By "NODE/CHANNEL", or by a channel for every node.
    roles: dict[str, ProbeRole] = Field(default_factory=dict)

    def follows(self, channel: str) -> bool:
        return channel == self.channel or channel.startswith(f"{self.channel}_")

    def all_rules(self) -> dict[str, Rule]:
        return {**PRESETS, **self.rules}

    def rule_named(self, name: str) -> Rule:
        rules = self.all_rules()
        if name not in rules:
            raise MotewatchError(f"there is no rule {name!r}; choose from {', '.join(rules)}")
        return rules[name]

"""The kinds of value that the tables of the configuration file share."""

import unicodedata
from collections.abc import Callable
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    SecretStr,
)

from gateway.clock.times import parse_duration
from gateway.config.hours import QuietHours, parse_quiet_hours
from gateway.errors import MotewatchError


def _seconds(value: object) -> float:
    try:
        return parse_duration(str(value))
    except MotewatchError as error:
        raise ValueError(str(error)) from None


def as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _plain(text: str) -> str:
    """What a paste brings along unseen must not make a second zone that looks like the first."""
    seen = unicodedata.normalize("NFC", text).translate(dict.fromkeys((0x200B, 0x2060, 0xFEFF)))
    return " ".join(seen.split())


def _lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def or_off(parse: Callable[[str], object]) -> BeforeValidator:
    """TOML has no null, so false or "off" turns a setting off."""
    return BeforeValidator(
        lambda value: (
            None if str(value).strip().lower() in ("false", "off", "none") else parse(str(value))
        )
    )


Urls = Annotated[tuple[SecretStr, ...], BeforeValidator(as_list)]
Hours = Annotated[QuietHours | None, or_off(parse_quiet_hours)]
Interval = Annotated[float | None, or_off(_seconds)]
Duration = Annotated[float, BeforeValidator(_seconds)]
Label = Annotated[str, AfterValidator(_plain)]
AnyCase = BeforeValidator(_lower_case)


class SettingsTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

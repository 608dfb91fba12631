"""The `[detection]` table: the default verdict, or one of the papers' methods alone."""

from typing import Annotated, get_args

from pydantic import Field

from gateway.detect.default.settings import DefaultSettings
from gateway.detect.published.settings import MethodSettings
from gateway.errors import MotewatchError

DetectionSettings = Annotated[DefaultSettings | MethodSettings, Field(discriminator="method")]

METHODS: dict[str, type[DefaultSettings | MethodSettings]] = {
    settings.model_fields["method"].default: settings
    for settings in (DefaultSettings, *get_args(MethodSettings))
}


def settings_for(method: str) -> DetectionSettings:
    """A method with its default settings."""
    if method not in METHODS:
        raise MotewatchError(f"there is no method {method!r}; use one of {', '.join(METHODS)}")
    return METHODS[method]()

"""Values for the named parameters of a system or of equations."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from fdigen.base import units
from fdigen.base.errors import InputError
from fdigen.options.schema import OptionGroup, option


def _settings(given: object, name: str) -> dict[str, float]:
    if isinstance(given, Mapping):
        given = [f"{key}={value}" for key, value in given.items()]
    if isinstance(given, Iterable) and not isinstance(given, str):
        given = ",".join(map(str, given))
    settings: dict[str, float] = {}
    items = re.split(r"[,;]|\s+(?=\S+=)", re.sub(r"\s*=\s*", "=", str(given).strip()))
    for item in filter(str.strip, items):
        key, _, value = item.strip().partition("=")
        if not key or not value:
            raise InputError(
                f"{name} gives each name its value, as in c=0.2 or a=1,b=2.5; decimals take a point"
            )
        if key in settings:
            raise InputError(f"{name} gives {key[:40]} twice; keep one")
        settings[key] = units.number(value, what=f"{key[:40]} in {name}")
    return settings


@dataclass(frozen=True, kw_only=True)
class ParameterOptions(OptionGroup):
    title = "Parameters"

    set: dict[str, float] | None = option(
        _settings, "NAME=VALUE...", "Give named parameters these values: c=0.2, or a=1,b=2.5."
    )

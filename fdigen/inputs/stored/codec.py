"""Turns dataclasses into JSON and back, by their fields' names and types.

Every field must be there: `migrations.py` fills in those that an earlier release did not store.
"""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from fdigen.base.errors import InputError
from fdigen.base.results import strict_json
from fdigen.base.textfile import read_text
from fdigen.control.evidence import Evidence, LoopBounds, Sensor
from fdigen.rational.discrete import DiscreteModel
from fdigen.system.delay import Plant, parse_plant

Json = dict[str, Any]
MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)
"""What building a value from JSON of the wrong shape raises."""

_T = TypeVar("_T")
_MOST_RIVALS = 40  # a fit saves about ten, and each costs a run of the loop
# What the types alone do not say, of the values that several files hold.
_IS_VALID: dict[type, Callable[[Any], bool]] = {
    Sensor: lambda sensor: min(sensor.noise, sensor.step) >= 0,
    LoopBounds: lambda bounds: min(bounds.ms, bounds.worst_ms, bounds.drive_noise) > 0,
    Evidence: lambda log: (
        log.period > 0 and all(low <= high for low, high in (log.input_range, log.output_range))
    ),
}


def read_stored(
    path: Path, max_bytes: int, newest: int, command: str, build: Callable[[Json], _T]
) -> _T:
    """`build` takes every format up to `newest`, and `command` makes such a file."""
    text, again = read_text(path, max_bytes), f"make it again with: {command} -o {path.parent}"
    try:
        stored = json.loads(text)
        if (stored_format := decode(int, stored["format"])) in range(1, newest + 1):
            return build(stored)
    except MALFORMED as error:
        raise InputError(f"{path} is damaged or was not written by fdigen; {again}") from error
    raise InputError(
        f"{path} has format {stored_format} and this fdigen reads format {newest}; "
        f"upgrade fdigen, or {again}"
    )


def encode(value: object) -> Any:
    """A plant becomes its expression, a complex number a pair, and infinity null."""
    if isinstance(value, Plant):
        return str(value)
    if isinstance(value, DiscreteModel):
        return encode({"zeros": value.zeros + 0j, "poles": value.poles + 0j, "gain": value.gain})
    if is_dataclass(value):
        return {field.name: encode(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    return strict_json(value)


def decode(kind: type[_T], stored: object) -> _T:
    """The inverse of `encode`, which ignores keys that are not fields. Raises one of MALFORMED."""
    return _decoded(kind, stored)


def require(condition: object) -> None:
    """For a stored value that has the right type and still makes no sense."""
    if not condition:
        raise ValueError("a stored value is out of range")


def _decoded(kind: Any, stored: Any) -> Any:
    if get_origin(kind):
        return _generic(get_origin(kind), get_args(kind), stored)
    if kind is float:
        require(math.isfinite(stored))
        return float(stored)
    if kind is complex:
        return complex(*decode(tuple[float, float], stored))
    if kind is Plant:
        return parse_plant(decode(str, stored))
    if kind is DiscreteModel:
        zeros, poles = (decode(list[complex], stored[key]) for key in ("zeros", "poles"))
        return DiscreteModel(zeros, poles, decode(float, stored["gain"]))
    if isinstance(kind, type) and is_dataclass(kind):
        return _dataclass(kind, stored)
    require(isinstance(stored, kind))
    return stored


def _generic(origin: Any, arguments: tuple[Any, ...], stored: Any) -> Any:
    if origin is UnionType:
        (kind,) = set(arguments) - {NoneType}
        return None if stored is None else _decoded(kind, stored)
    if issubclass(origin, Mapping):
        require(arguments[1] is not Plant or len(stored) <= _MOST_RIVALS)
        return {key: _decoded(arguments[1], item) for key, item in stored.items()}
    require(isinstance(stored, list))
    if origin is tuple and ... not in arguments:
        return tuple(_decoded(kind, item) for kind, item in zip(arguments, stored, strict=True))
    items = [_decoded(arguments[0], item) for item in stored]
    return tuple(items) if origin is tuple else items


def _dataclass(kind: Any, stored: Json) -> Any:
    types, values = get_type_hints(kind), {}
    for field in fields(kind):
        is_unbounded = stored[field.name] is None and field.default == math.inf
        if not is_unbounded:
            values[field.name] = _decoded(types[field.name], stored[field.name])
    value = kind(**values)
    require(kind not in _IS_VALID or _IS_VALID[kind](value))
    return value

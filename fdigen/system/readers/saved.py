"""The JSON files that impedance.py's `circuit.save` writes."""

import json
import re
from pathlib import Path
from typing import Any

from fdigen.errors import InputError
from fdigen.system.circuit import Circuit
from fdigen.system.readers import impedancepy
from fdigen.textfile import read_text
from fdigen.units import number

_TRUTH = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


def read_model(path: str | Path) -> Circuit:
    """The circuit with its fitted values or, as in impedance.py, its initial guess if unfitted."""
    fields = _fields(path)
    try:
        text = fields["circuitstring"]
        if not isinstance(text, str):
            raise InputError('"Circuit String" must be text, such as "R0-p(R1,C1)"')
        source = "Parameters" if _is_fitted(fields) else "Initial Guess"
        listed = _field(fields, source, list, "a list of numbers")
        fixed = _field(fields, "Constants", dict, 'names with numbers, such as {"R0": 0.1}')
        values = [number(v, what=f'value {i} of "{source}"') for i, v in enumerate(listed, 1)]
        constants = {k.strip(): number(v, what=f"the constant {k!r}") for k, v in fixed.items()}
        return impedancepy.read(text, values, constants, f'"{source}"')
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def model_notes(path: str | Path) -> list[str]:
    """What the user should be told about a model that `read_model` accepts."""
    if _is_fitted(_fields(path)):
        return []
    return [f"{Path(path).name} has not been fitted, so its initial guess is used."]


def _fields(path: str | Path) -> dict[str, Any]:
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty; save the model again with impedance.py")
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: this is not valid JSON "
            f"({error.msg}); correct it, or save the model again with impedance.py"
        ) from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (RecursionError, ValueError):
        data = None  # nested or numbered beyond what Python reads
    fields = {_plain(key): value for key, value in data.items()} if isinstance(data, dict) else {}
    if "circuitstring" not in fields:
        raise InputError(
            f'{path} is not an impedance.py model, since it has no "Circuit String"; '
            "give a file written by circuit.save(...)"
        )
    if len(fields) < len(data):
        raise InputError(f"{path} has one key in two spellings; keep one")
    return fields


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) is not value and found[key] != value:
            raise InputError(f"{key!r} is given twice; keep one")
    return found


def _plain(key: str) -> str:
    return re.sub(r"[\s_-]", "", key).lower()


def _field(fields: dict[str, Any], key: str, kind: type, what: str) -> Any:
    value = fields.get(_plain(key))
    if value is None:
        return kind()
    if not isinstance(value, kind):
        raise InputError(f'"{key}" must be {what}')
    return value


def _is_fitted(fields: dict[str, Any]) -> bool:
    said = fields.get("fit")
    if said is None:
        return fields.get("parameters") is not None
    fitted = _TRUTH.get(str(said).strip().lower())
    if fitted is None:
        raise InputError('"Fit" must be true or false')
    return fitted

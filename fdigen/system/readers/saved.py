"""The JSON files that impedance.py's `circuit.save` writes."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fdigen.base.errors import InputError
from fdigen.base.textfile import read_text
from fdigen.base.units import number
from fdigen.system.circuit import Circuit
from fdigen.system.readers import hyphenated
from fdigen.system.readers.outline import in_order, slots

_TRUTH = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


@dataclass(frozen=True)
class SavedModel:
    circuit: Circuit
    warnings: tuple[str, ...]


def read_saved_model(path: str | Path) -> SavedModel:
    """The circuit with its fitted values or, as in impedance.py, its initial guess if unfitted."""
    fields = _fields(path)
    try:
        fitted = _is_fitted(fields)
        circuit = _circuit(fields, "Parameters" if fitted else "Initial Guess")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    unfitted = f"{Path(path).name} has not been fitted, so its initial guess is used."
    return SavedModel(circuit, () if fitted else (unfitted,))


def _circuit(fields: dict[str, Any], source: str) -> Circuit:
    """`source` lists the parameters that are not among the constants."""
    text = fields["circuitstring"]
    if not isinstance(text, str):
        raise InputError('"Circuit String" must be text, such as "R0-p(R1,C1)"')
    listed = _field(fields, source, list, "a list of numbers")
    fixed = _field(fields, "Constants", dict, 'names with numbers, such as {"R0": 0.1}')
    values = [number(v, what=f'value {i} of "{source}"') for i, v in enumerate(listed, 1)]
    constants = {k.strip(): number(v, what=f"the constant {k!r}") for k, v in fixed.items()}
    outline = hyphenated.read(text, hyphenated.IMPEDANCE_PY)
    # A constant goes by the name as written, and so holds for every element of that name.
    keys = [
        slot.label + parameter.name.removeprefix(slot.name)
        for slot in slots(outline.root)
        for parameter in slot.parameters
    ]
    if unknown := [key for key in constants if key not in keys]:
        raise InputError(
            f"the constant {unknown[0]!r} belongs to no element; the circuit has {', '.join(keys)}"
        )
    free = iter(in_order([key for key in keys if key not in constants], values, f'"{source}"'))
    return outline.circuit([constants[key] if key in constants else next(free) for key in keys])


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
    members: dict[str, Any] = {}
    for key, value in pairs:
        if members.setdefault(key, value) is not value and members[key] != value:
            raise InputError(f"{key!r} is given twice; keep one")
    return members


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

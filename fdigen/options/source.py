"""An equivalent circuit in place of an expression."""

import re
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass

from fdigen.base import units
from fdigen.base.errors import InputError
from fdigen.options.schema import OptionGroup, option


def _circuit(given: object, name: str) -> str:
    if not isinstance(given, str):
        raise InputError(
            f"{name} is text, such as R0-p(R1,C1). For a circuit of pyimpspec give "
            "circuit.serialize(); for one of impedance.py give the file of circuit.save(...) "
            "as the system"
        )
    return given


def _values(given: object, name: str) -> list[float] | dict[str, float]:
    """Numbers in order, or by name, also as NumPy, Python and Julia print them."""
    if isinstance(given, Set | bytes):
        raise InputError(f"{name} must be a list in order, or a dictionary by name")
    if hasattr(given, "tolist") and not hasattr(given, "keys"):  # an array, even of no dimension
        given = given.tolist()
    if isinstance(given, list | tuple) and any(isinstance(v, str) and "=" in v for v in given):
        given = " ".join(map(str, given))
    if isinstance(given, str):
        given = _split(given, name)
    if isinstance(given, Mapping):
        return {str(key): units.number(v, what=f"{key} in {name}") for key, v in given.items()}
    listed = given if isinstance(given, Iterable) else [given]
    return [units.number(v, what=f"value {i} of {name}") for i, v in enumerate(listed, 1)]


def _split(given: str, name: str) -> list[str] | dict[str, str]:
    text = re.sub(r"(?:np|numpy)\.float\d+\(([^()]*)\)", r"\1", given).strip()
    text = re.sub(r"^(?:np\.)?array", "", text).strip("[](){}").strip().rstrip(",;")
    text = "=".join(part.strip().rstrip("\"'") for part in re.split("[=:]", text))
    # With semicolons or only spaces between the values, a comma would be a decimal one.
    mixed = ";" in text or re.search(r"\d\s+[-\d.]|\w\s+[A-Za-z][\w.]*=", text)
    items = re.split(r"\s*;\s*|\s+" if mixed else r"\s*,\s*|\s+", text)
    if "=" not in text:
        return items
    named = dict(item.lstrip("\"'").partition("=")[::2] for item in items if "=" in item)
    if len(named) < len(items):
        raise InputError(
            f"name each of {name} once, or none of them, as in R1=20,P2w=2.5e-5,P2n=0.89; "
            "decimals take a point"
        )
    return named


@dataclass(frozen=True, kw_only=True)
class SourceOptions(OptionGroup):
    title = "Circuit"

    circuit: str | None = option(
        _circuit, "TEXT", "In place of SYSTEM: an impedance.py, pyimpspec or AutoEIS circuit."
    )
    values: list[float] | dict[str, float] | None = option(
        _values, "LIST", "The circuit's values, in order or by name: 1.5,2e-3 or R0=1.5,C1=2e-3."
    )

    def refuse_values_alone(self) -> None:
        if self.values is not None and self.circuit is None:
            raise InputError("`values` goes with `circuit`")

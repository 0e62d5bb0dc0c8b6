"""What every stage may hand on to the report: checks, generated files and JSON values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

REPORT_FORMAT = 1

Files = dict[str, str]
"""Generated text by its path below the output folder, with forward slashes."""


@dataclass(frozen=True)
class Check:
    """A measured value. With a limit it passes or fails; without one it is for information."""

    name: str
    measured: float
    limit: float | None = None
    unit: str = ""
    advice: str = ""
    """What to do about it; shown only on failure."""

    @property
    def failed(self) -> bool:
        # Written so that NaN fails, and so does a limit that nothing could break.
        return self.limit is not None and not self.measured <= self.limit < math.inf

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "measured": self.measured,
            "limit": self.limit,
            "unit": self.unit,
            "passed": None if self.limit is None else not self.failed,
        } | ({"advice": self.advice} if self.failed else {})


def strict_json(value: Any) -> Any:
    """The same data in plain Python types, with null for NaN and infinity, which JSON lacks."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    if isinstance(value, complex):
        return strict_json([value.real + 0.0, value.imag + 0.0])
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value

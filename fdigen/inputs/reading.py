"""The account of how a file was read, which every fit repeats to its user."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Reading:
    source: str
    """The file, for messages."""
    layout: str
    """Its format, in words."""
    columns: dict[str, str] = field(default_factory=dict)
    """For each quantity, the column that it came from and how that was understood."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Each guess that could be wrong, with the option that settles it."""
    sweeps: int = 1
    """How many the file holds, if it is a spectrum."""

    def echo(self) -> list[str]:
        taken = "; ".join(f"{role} from {column}" for role, column in self.columns.items())
        return [f"Took {taken}.", *self.notes] if taken else list(self.notes)

    def to_json(self) -> dict[str, Any]:
        return {"source": self.source, "layout": self.layout, "columns": dict(self.columns)}

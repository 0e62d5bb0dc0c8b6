"""What a fit of any kind hands on."""

from dataclasses import dataclass
from typing import Any

from fdigen.base.results import Files
from fdigen.inputs.stored.fit import FIT_FILE, SavedFit
from fdigen.report.result import Section


@dataclass(frozen=True)
class Fitted:
    saved: SavedFit
    sections: list[Section]
    facts: dict[str, Any]
    """For the top level of the report."""

    @property
    def files(self) -> Files:
        return {FIT_FILE: self.saved.text()}

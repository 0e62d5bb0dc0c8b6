"""report.json, which holds values that later commands need, as well as the verdict."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from fdigen.base.errors import InputError
from fdigen.base.results import REPORT_FORMAT
from fdigen.identify.spectra.spectrum import SpectrumModel
from fdigen.inputs.stored.codec import Json, read_stored

REPORT_FILE = "report.json"
MAX_BYTES = 50_000_000

_T = TypeVar("_T")


def read_report(folder: Path, build: Callable[[Json], _T]) -> _T:
    if not (folder / REPORT_FILE).exists():
        raise InputError(
            f"{folder} has no report.json, so it is not an output folder; "
            f"make it with: fdigen build SYSTEM -o {folder}"
        )
    return read_stored(folder / REPORT_FILE, MAX_BYTES, REPORT_FORMAT, "fdigen build SYSTEM", build)


def reports_on(folder: Path, model: SpectrumModel) -> bool:
    """Whether the folder's report describes this very fit."""

    def is_same(report: Json) -> bool:
        fit = report.get("fit", {})
        return (fit.get("circuit"), fit.get("values")) == (model.text, model.values)

    return read_report(folder, is_same)
